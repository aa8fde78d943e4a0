"""The sources that the settings name."""

import warnings
from collections import defaultdict

from indexfeed.delivery.sources.addresses import addresses
from indexfeed.delivery.sources.base import Source
from indexfeed.delivery.sources.folder import Folder
from indexfeed.delivery.sources.server import Account
from indexfeed.errors import SetupError
from indexfeed.settings import Settings


def sources(settings: Settings) -> list[Source]:
    """Connects to none. Raises `SetupError` for all that is wrong without a connection."""
    if settings.inbox and settings.inbox.is_file():
        raise SetupError(f"the inbox {settings.inbox} is a file, not a folder")
    found: list[Source] = [Folder(settings.inbox)] if settings.inbox else []
    accounts: dict[tuple[str, str, int], Account] = defaultdict(Account)
    for address in addresses(settings.source):
        account = accounts[address.user, address.host.lower(), address.port]
        if address.scheme == "sftp":
            with warnings.catch_warnings(action="ignore"):  # asyncssh names ciphers that cryptography deprecates
                from indexfeed.delivery.sources.sftp import Sftp

            found.append(Sftp(address, settings, account))
        else:
            from indexfeed.delivery.sources.ftp import Ftp

            found.append(Ftp(address, settings, account))
    if not found:
        raise SetupError("give a folder to watch with --inbox, or a server with --source")
    return found
