"""Reads the URLs of servers. No error quotes one, as it may hold a password by mistake."""

import re
from typing import NamedTuple
from urllib.parse import unquote

from indexfeed.errors import SetupError

_PORTS = {"sftp": 22, "ftpes": 21, "ftps": 990, "ftp": 21}
_URL = re.compile(
    r"(?P<scheme>\w+)://(?P<user>[^/:\s]+)@(?P<host>[\w.-]+|\[[0-9a-f:.]+\])(?::(?P<port>\d{1,5}))?(?P<path>/.*)?", re.I
)
_EXPECTED = (
    "expected sftp://USER@HOST[:PORT]/PATH, or the same with ftpes:// (explicit TLS), ftps:// (implicit) or ftp://"
)


class Address(NamedTuple):
    url: str
    scheme: str
    user: str
    host: str
    port: int
    path: str
    """Absolute, or else from the folder in which the user starts."""


def addresses(listed: str) -> list[Address]:
    urls = [url for url in re.split(r"[,\s]+(?=\w+://)", listed.strip(", \n")) if url]
    return list(dict.fromkeys(_address(url, number) for number, url in enumerate(urls, 1)))


def _address(url: str, number: int) -> Address:
    if re.search(r"^\w+://[^/@]*:.*@|[?;]pass\w*=", url):
        raise SetupError(f"source {number} holds a password; take it out, and set INDEXFEED_SOURCE_PASSWORD")
    match = _URL.fullmatch(url)
    if not match or (scheme := match["scheme"].lower()) not in _PORTS or int(match["port"] or 0) > 65535:
        raise SetupError(f"source {number} is no URL of a server: {_EXPECTED}")
    user, path = unquote(match["user"]), unquote(match["path"] or "/~", errors="surrogateescape")
    if re.search(r"[\0\r\n]", user + path):
        raise SetupError(f"source {number} has a control character")
    path = "." + path[2:] if f"{path}/".startswith("/~/") else path
    return Address(url.rstrip("/"), scheme, user, match["host"].strip("[]"), int(match["port"] or _PORTS[scheme]), path)
