"""Which FTPS servers are trusted: by a CA and the host's name, or by their very certificate."""

import ftplib
import hashlib
import re
import ssl
from contextlib import closing, suppress
from pathlib import Path

from indexfeed.delivery.sources.addresses import Address
from indexfeed.delivery.sources.ftp_client import Client

_PEM = re.compile(r"-----BEGIN CERTIFICATE-----.*?-----END CERTIFICATE-----", re.S)


def client_for(address: Address, timeout: float, ca_file: Path | None, *, by_name: bool) -> Client:
    """Reads the file each time, so that a certificate can be added without a restart."""
    if address.scheme == "ftp":
        return Client(address.host, timeout, None)
    context = ssl.create_default_context(cafile=ca_file)
    # So that the server's own certificate, however it was made, can be the one that is trusted.
    context.verify_flags = ssl.VERIFY_X509_PARTIAL_CHAIN
    listed = _PEM.findall(ca_file.read_text("latin-1")) if ca_file and not by_name else []
    context.check_hostname = not listed
    return Client(address.host, timeout, context, list(map(ssl.PEM_cert_to_DER_cert, listed)))


def distrust(address: Address, timeout: float, why: str) -> str:
    """What to tell the operator. It connects once more, only to see the certificate."""
    blind, fingerprint = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), "unknown"
    blind.check_hostname, blind.verify_mode = False, ssl.CERT_NONE
    client = Client(address.host, timeout, blind)
    with suppress(*ftplib.all_errors), closing(client), client.within(timeout):
        client.greet(address.port, is_implicit=address.scheme == "ftps")
        assert isinstance(client.sock, ssl.SSLSocket)
        fingerprint = hashlib.sha256(client.sock.getpeercert(binary_form=True) or b"").digest().hex(":").upper()
    start = "" if address.scheme == "ftps" else " -starttls ftp"
    return (
        f"its certificate, of SHA-256 fingerprint {fingerprint}, is not trusted ({why}), so no"
        " password was sent. If the server's operator confirms that fingerprint, put the certificate in"
        f" INDEXFEED_SOURCE_CA_FILE; `openssl s_client{start} -connect {address.host}:{address.port}` prints it"
    )
