"""Private CAs under the strict checking of Python 3.13."""

import socket
import ssl
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from indexfeed.kafka.security import client_options
from indexfeed.settings import Settings
from tests.support.outside import tool


def test_a_ca_without_key_usage_is_trusted_for_the_names_that_it_has_signed(tmp_path, monkeypatch):
    def strict(usual=ssl.create_default_context, **options):
        context = usual(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    def shake_hands(context, name):
        ours, theirs = socket.socketpair()
        with ThreadPoolExecutor(1) as thread, ours, theirs:
            served = thread.submit(server.wrap_socket, theirs, server_side=True)
            with context.wrap_socket(ours, server_hostname=name) as secured, served.result():
                return secured.version()

    new = [tool("openssl"), "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]
    for options in (
        "-subj /CN=cluster-ca -keyout ca.key -out ca.pem",
        "-subj /CN=kafka -addext subjectAltName=DNS:kafka -CA ca.pem -CAkey ca.key -keyout own.key -out own.pem",
    ):
        subprocess.run([*new, *options.split()], cwd=tmp_path, check=True, capture_output=True)
    (server := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(tmp_path / "own.pem", tmp_path / "own.key")
    with pytest.raises(ssl.SSLCertVerificationError, match="key usage"):
        shake_hands(strict(cafile=tmp_path / "ca.pem"), "kafka")
    monkeypatch.setattr(ssl, "create_default_context", strict)
    ours = client_options(Settings(security_protocol="SSL", ssl_ca_file=tmp_path / "ca.pem"))["ssl_context"]
    assert shake_hands(ours, "kafka")
    with pytest.raises(ssl.SSLCertVerificationError, match="mismatch"):
        shake_hands(ours, "another")
