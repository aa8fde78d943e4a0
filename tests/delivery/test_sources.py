"""Fetching from real servers: OpenSSH, vsftpd, and one of each protocol from a Python package.

The inbox's clock is the test's, so nothing here waits for files to settle.
"""

import hashlib
import logging
import os
import socket
import ssl
import subprocess
import threading
import time
from contextlib import ExitStack, suppress

import asyncssh
import psutil
import pytest
import trustme
from inotify_simple import INotify, flags
from prometheus_client import REGISTRY

from indexfeed.delivery.sources import ftp
from indexfeed.delivery.sources.addresses import addresses
from indexfeed.errors import SetupError
from indexfeed.formats import limits
from tests.support.csv_files import tracker
from tests.support.outside import tool
from tests.support.poller import Poller
from tests.support.servers import PASSWORD, SCHEMES, Server
from tests.support.service import until

TRACKER, CORRECTED = tracker("1.0").encode(), tracker("2.0").encode()
every_server = pytest.mark.parametrize(
    ("scheme", "real"), [(scheme, real) for real in (False, True) for scheme in SCHEMES], ids=str
)
both_protocols = pytest.mark.parametrize("scheme", ["sftp", "ftpes"])


@every_server
def test_files_in_subfolders_are_fetched_once_and_corrections_of_the_same_size_too(serve, scheme, real):
    server = serve(scheme, real)
    odd = ["Index Values/-a [1]*.csv", "5 Day Trackers/2026/ é.csv", os.fsdecode(b"\xe9.csv")][: 3 if real else 2]
    files = dict.fromkeys(odd, TRACKER) | {"big.txt": b"xxxxxx\n" * 200_000}
    server.put(files | {"x.md5": b"x", "@eaDir/a.csv": TRACKER, "a.csv.part": TRACKER}, modified=1_700_000_000)
    (server.files / "Index Values" / "loop").symlink_to("..")
    poller = Poller(server.settings)
    with INotify() as reads:
        reads.add_watch(server.files / "Index Values", flags.CLOSE_NOWRITE)
        assert poller.poll() == {} and poller.poll() == {
            n.encode(errors="replace").decode(): c for n, c in files.items()
        }
        assert poller.settled() == {} and (poller.problem, poller.inbox.unreadable_count) == (None, 0)
        assert len([event for event in reads.read(0) if event.name and not event.mask & flags.ISDIR]) == 1
    for content, modified in ((CORRECTED, 1_700_000_001), (TRACKER, 1_700_000_000)):
        server.put({odd[0]: content}, modified)
        assert poller.settled() == {odd[0]: content}


@pytest.mark.parametrize("real", [False, True])
def test_a_key_logs_in_also_if_it_has_a_passphrase(serve, real):
    server = serve("sftp", real)
    server.put({"a.csv": TRACKER})
    with_key = server.settings | {"source_key_file": server.folder / "user", "source_password": None}
    assert Poller(with_key).settled() == {"a.csv": TRACKER}
    key = asyncssh.read_private_key(server.folder / "user")
    key.write_private_key(server.folder / "user", "pkcs8-pem", "phrase")
    assert Poller(with_key | {"source_password": "phrase"}).settled() == {"a.csv": TRACKER}
    asyncssh.generate_private_key("ssh-ed25519").write_private_key(
        other := server.folder / "other", "pkcs8-pem", "phrase"
    )
    assert Poller(with_key | {"source_password": "phrase", "source_key_file": other}).settled() == {}
    assert "password" not in server.running.log
    with pytest.raises(SetupError, match="INDEXFEED_SOURCE_KEY_FILE"):
        Poller(with_key)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("known", ["nothing", "another key"])
def test_an_unknown_host_key_is_refused_with_the_line_that_trusts_it(serve, real, known, caplog):
    server = serve("sftp", real)
    server.put({"a.csv": TRACKER})
    (known_hosts := server.folder / "known_hosts").unlink()
    if known == "another key":
        known_hosts.write_text(f"[127.0.0.1]:{server.port} {(server.folder / 'user.pub').read_text()}")
    poller = Poller(server.settings)
    assert poller.settled() == {} and "password" not in server.running.log
    assert (
        subprocess.check_output([tool("ssh-keygen"), "-lf", server.folder / "host.pub"], text=True).split()[1]
        in caplog.text
    )
    known_hosts.write_text(str(poller.problem).rpartition("KNOWN_HOSTS): ")[2])
    assert poller.settled() == {"a.csv": TRACKER}


@pytest.mark.parametrize("scheme", ["ftpes", "ftps"])
def test_an_unknown_certificate_or_one_for_another_name_is_refused_with_its_fingerprint(serve, scheme):
    server = serve(scheme)
    own = server.certificate.cert_chain_pems[0].bytes()
    fingerprint = hashlib.sha256(ssl.PEM_cert_to_DER_cert(own.decode())).digest().hex(":").upper()
    trustme.CA().cert_pem.write_to_path(other := server.folder / "other.pem")
    for wrong in ({"source_ca_file": other}, {"source": server.url.replace("127.0.0.1", "localhost")}):
        poller = Poller(server.settings | wrong)
        assert poller.settled() == {} and fingerprint in str(poller.problem)
    assert "password given" not in server.running.log
    other.write_bytes(own)
    server.put({"a.csv": TRACKER})
    assert Poller(server.settings | {"source_ca_file": other}).settled() == {"a.csv": TRACKER}


def test_explicit_tls_never_falls_back_to_plain(serve):
    server = serve("ftp")
    poller = Poller(server.settings | {"source": server.url.replace("ftp:", "ftpes:")})
    assert poller.settled() == {} and "refuses to start TLS" in str(poller.problem)
    assert "password given" not in server.running.log


@every_server
def test_a_wrong_password_is_tried_once_for_all_sources_of_the_account_and_never_shown(serve, scheme, real, caplog):
    caplog.set_level(logging.DEBUG, "indexfeed")
    server = serve(scheme, real)
    poller = Poller(server.settings | {"source_password": "mistyped-ö", "source": f"{server.url},{server.url}/b"})
    for inbox in poller.inboxes * 3:
        inbox.scan()
        assert inbox.outages.problem.reason == "login"
    if scheme == "sftp" or not real:
        until(lambda: server.running.log.count("Failed password" if real else "password given"))
        assert server.running.log.count("Failed password" if real else "password given") == 1
    assert "next try is in 5 minutes" in caplog.text and "mistyped" not in caplog.text
    assert REGISTRY.get_sample_value("indexfeed_source_up", {"source": server.url}) == 0


def test_a_server_that_gives_less_than_it_is_asked_for_still_gives_the_whole_file(serve):
    server = serve("sftp", fault="short reads")
    server.put({"a.csv": TRACKER})
    assert Poller(server.settings).settled() == {"a.csv": TRACKER}


@both_protocols
def test_a_transfer_that_ends_early_is_not_taken_for_the_file(serve, scheme, caplog):
    server = serve(scheme, fault="early end")
    server.put({"a.csv": TRACKER})
    poller = Poller(server.settings)
    assert poller.settled() == {} and poller.inbox.unreadable_count == 1
    assert f"though its size is {len(TRACKER):,}" in caplog.text


@both_protocols
def test_a_file_that_changes_while_it_is_read_is_fetched_anew_and_not_resumed(serve, scheme):
    server = serve(scheme)
    server.put({"changes.csv": TRACKER})
    (server.folder / "newer").write_bytes(CORRECTED)
    poller = Poller(server.settings)
    assert [poller.settled(), poller.poll()] == [{}, {"changes.csv": CORRECTED}]


@both_protocols
def test_a_file_on_which_the_server_hangs_times_out_and_holds_up_no_other(serve, scheme):
    server = serve(scheme)
    server.put({"hangs.csv": TRACKER}, modified=1_700_000_000)
    server.put({"z.csv": CORRECTED})
    poller = Poller(server.settings | {"source_timeout_seconds": 1})
    assert until(poller.poll) == {"z.csv": CORRECTED} and "does not answer in time" in str(poller.problem)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("drip", [b"", b"2"])
def test_a_silent_or_dripping_server_times_out_and_no_connection_is_left(scheme, drip):
    def answer(listener):
        with suppress(OSError), ExitStack() as held:
            while connection := held.enter_context(listener.accept()[0]):
                with suppress(OSError):
                    while drip:
                        connection.send(drip)
                        time.sleep(0.02)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=answer, args=(listener,), daemon=True).start()
        port = listener.getsockname()[1]
        poller = Poller(
            {"source": f"{scheme}://u@127.0.0.1:{port}", "source_password": "x", "source_timeout_seconds": 0.1}
        )
        pauses = []
        for _ in range(5):
            assert poller.poll() == {} and poller.problem.reason == "unreachable"
            pauses.append(poller.inbox.next_scan - poller.now)
        assert pauses == [30, 60, 120, 240, 240]
        assert not [c for c in psutil.Process().net_connections() if c.raddr and c.raddr.port == port]
        listener.shutdown(socket.SHUT_RDWR)


@every_server
def test_after_an_outage_it_goes_on_with_no_connection_left_over(serve, scheme, real):
    server = serve(scheme, real)
    server.put({"a.csv": TRACKER})
    poller = Poller(server.settings)
    poller.inbox.scan()
    server.__exit__()
    poller.now += 5
    assert not list(poller.inbox.take()) and not poller.settled() and poller.problem
    assert not [c for c in psutil.Process().net_connections() if c.raddr and c.raddr.port == server.port]
    with server:
        assert poller.settled() == {"a.csv": TRACKER}
    assert REGISTRY.get_sample_value("indexfeed_source_up", {"source": server.url}) == 1


@pytest.mark.parametrize("real", [False, True])
def test_the_address_in_a_reply_to_pasv_is_ignored(serve, real):
    server = serve("ftpes", real, fault="wrong address", options=["pasv_address=127.0.0.9"])
    server.put({"a.csv": TRACKER})
    assert Poller(server.settings).settled() == {"a.csv": TRACKER}


def test_a_listing_that_changes_its_date_format_makes_no_file_new(serve, monkeypatch):
    server, listed = serve("ftp", True), []
    server.put({"a.csv": TRACKER}, modified=time.time() - 182 * 86_400 + 2)  # vsftpd's six months
    monkeypatch.setattr(ftp, "parse_line", lambda line, parse=ftp.parse_line: listed.append(line) or parse(line))
    poller = Poller(server.settings)
    assert poller.settled() == {"a.csv": TRACKER}
    until(lambda: poller.poll() or ":" not in listed[-1])
    assert poller.count == 1 and poller.settled() == {}


def test_a_settled_listing_saves_asking_for_each_time_but_not_noticing_a_change(serve, monkeypatch):
    monkeypatch.setattr(ftp, "_SURE_AFTER_SECONDS", 0)
    server, asked = serve("ftp"), []
    server.put({"a.csv": TRACKER}, modified=1_700_000_000)
    poller = Poller(server.settings)
    poller.settled()
    monkeypatch.setattr(ftp.Ftp, "_version", lambda *a, ask=ftp.Ftp._version: asked.append(1) or ask(*a))
    assert poller.settled() == {} and not asked
    server.put({"a.csv": CORRECTED})
    assert poller.settled() == {"a.csv": CORRECTED}


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (
            "-rw-r--r--    1 0        0            1204 Dec 17 18:02 a 12 Dec 1 2020 b",
            ("a 12 Dec 1 2020 b", "file", 1204),
        ),
        ("drwxr-xr-x+ 2 ftp 4096 Jan  5  2025 Index Values", ("Index Values", "folder", 4096)),
        ("lrwxrwxrwx 1 0 0 4 Jan 05 2025 new -> 2026", ("new", "link", None)),
        ("12-17-26  06:02PM       <DIR>          5 Day Trackers", ("5 Day Trackers", "folder", None)),
        ("12-17-2026  18:02                 1204 dfv.txt", ("dfv.txt", "file", 1204)),
        ("Size=7;Modify=20261217180200;Type=file; a; b", ("a; b", "file", 7)),
        ("type=cdir;perm=el; /srv", (".", "other", None)),
    ],
)
def test_the_lines_of_listings(line, expected):
    assert ftp.parse_line(line)[:3] == expected


def test_names_from_a_server_are_only_text_and_listings_have_an_end(tmp_path, caplog):
    for fault, said in (("paths for names", "may not be a path"), ("endless listing", "limit of 500")):
        with Server("sftp", tmp_path / fault, fault=fault) as server:
            server.put({"a.csv": TRACKER, "../outside.csv": CORRECTED})
            (server.files / "link.csv").symlink_to("../outside.csv")
            poller = Poller(server.settings)
            poller.inbox.source.most_entries = 500
            assert poller.settled() == {"a.csv": TRACKER} and said in caplog.text and "leads outside" in caplog.text


@both_protocols
def test_a_file_beyond_the_limit_is_not_fetched_whole_and_the_next_one_is(serve, scheme):
    server = serve(scheme, True)
    server.put({"a.txt": b""}, modified=1_700_000_000)
    os.truncate(server.files / "a.txt", 100 * limits.FILE_BYTES)
    server.put({"b.csv": TRACKER})
    poller = Poller(server.settings)
    assert poller.settled() | poller.poll() == {"a.txt": b"", "b.csv": TRACKER}


@both_protocols
def test_a_folder_that_may_not_be_listed_does_not_pass_for_empty(serve, scheme):
    server = serve(scheme, True)
    server.put({"locked/a.csv": TRACKER, "b.csv": TRACKER})
    (server.files / "locked").chmod(0o711)
    poller = Poller(server.settings)
    assert list(poller.settled()) == ["b.csv"] and poller.inbox.unreadable_count == 1


@both_protocols
def test_a_mistyped_folder_is_said(serve, scheme):
    server = serve(scheme)
    poller = Poller(server.settings | {"source": f"{server.url}/typo"})
    assert poller.settled() == {} and poller.problem.reason == "missing"


def test_urls():
    first, second = addresses("sftp://me@fund.example@host/Index Values/a,b/, FTPS://u%3A@[::1]:21/~/5%20Day")
    assert first[1:] == ("sftp", "me@fund.example", "host", 22, "/Index Values/a,b/")
    assert second[1:] == ("ftps", "u:", "::1", 21, "./5 Day")
    for wrong in (
        f"sftp://u:{PASSWORD}@host/",
        "ftp://u:s3/cret@host",
        "http://u@host",
        "u:s3cret@host",
        "sftp://host",
    ):
        with pytest.raises(SetupError) as refusal:
            addresses(wrong)
        assert "s3" not in str(refusal.value)
