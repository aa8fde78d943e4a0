"""The sources that the settings name."""

import warnings
from pathlib import Path

from indexfeed.delivery.sources.addresses import Address, addresses
from indexfeed.delivery.sources.base import Source
from indexfeed.delivery.sources.folder import Folder
from indexfeed.delivery.sources.server import Account, ServerFolder
from indexfeed.errors import SetupError
from indexfeed.settings import Settings


def sources(settings: Settings) -> list[Source]:
    """Connects to none. Raises `SetupError` for all that is wrong without a connection."""
    if settings.inbox and settings.inbox.is_file():
        raise SetupError(f"the inbox {settings.inbox} is a file, not a folder")
    if settings.inbox and settings.source:
        check_apart(settings.inbox, settings.data_dir)
    found: list[Source] = [Folder(settings.inbox)] if settings.inbox else []
    accounts: dict[tuple[str, str, str, int], Account] = {}
    for address in addresses(settings.source):
        if (key := (address.scheme, address.user, address.host.lower(), address.port)) not in accounts:
            accounts[key] = _account(address, settings)
        found.append(ServerFolder(address, accounts[key]))
    if not found:
        raise SetupError("give a folder to watch with --inbox, or a server with --source")
    return found


def check_apart(inbox: Path, data_dir: Path) -> None:
    if data_dir.resolve().is_relative_to(inbox.resolve()):
        raise SetupError(f"the data folder {data_dir} lies inside the inbox; choose another of either")


def _account(address: Address, settings: Settings) -> Account:
    if address.scheme == "sftp":
        with warnings.catch_warnings(action="ignore"):  # asyncssh names ciphers that cryptography deprecates
            from indexfeed.delivery.sources.sftp import Sftp

        return Sftp(address, settings)
    from indexfeed.delivery.sources.ftp import Ftp

    return Ftp(address, settings)
