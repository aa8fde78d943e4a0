"""Servers that are old, busy, slow or sparing with facts."""

import ftplib
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
import trustme
from prometheus_client import REGISTRY

from indexfeed.delivery.sources import server as accounts
from tests.support.csv_files import tracker
from tests.support.outside import tool
from tests.support.poller import Poller
from tests.support.servers import PASSWORD
from tests.support.service import until

pytestmark = pytest.mark.scenarios

TRACKER = tracker().encode()
ONE = {"a.csv": TRACKER}


def is_up(server):
    return REGISTRY.get_sample_value("indexfeed_source_up", {"source": server.url})


@pytest.mark.parametrize("folder", ["", "old/"])
def test_a_listing_that_is_cut_short_is_an_outage_though_its_files_are_taken(serve, folder, caplog):
    server = serve("ftp", "Pure-FTPd", options=["-L", "5:5"])
    server.put({f"{folder}{number}.csv": TRACKER for number in range(8)})
    poller = Poller(server.settings)
    assert len(poller.settled() | poller.poll()) == 5 and is_up(server) == 0
    (error,) = [record.message for record in caplog.records if record.levelname == "ERROR"]
    assert "Output truncated" in error and f"not all files of /srv/{folder}".rstrip("/") in error
    for number in range(5):
        (server.files / f"{folder}{number}.csv").unlink()
    assert len(poller.settled()) == 3 and is_up(server) == 1


def test_the_folders_of_an_account_share_one_connection(serve, caplog):
    server = serve("ftp", "ProFTPD", options=["MaxClientsPerUser 1"])
    server.put({f"{folder}/{number}.csv": TRACKER for folder in "ab" for number in range(10)})
    poller = Poller(server.settings | {"source": f"{server.url}/a,{server.url}/b"})

    def fetch(inbox, threads):
        def work():
            inbox.scan()
            taken = list(inbox.take())
            inbox.note_published()
            return len(taken)

        return threads.submit(work)

    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        for expected in (0, 10, 0, 0):
            poller.now += 5
            assert [done.result() for done in list(map(fetch, poller.inboxes, (one, other)))] == [expected] * 2
    assert not caplog.text


@pytest.mark.parametrize(
    ("real", "options"),
    [
        ("ProFTPD", ["MaxClientsPerUser 1"]),
        ("ProFTPD", ["MaxClients 1"]),
        ("ProFTPD", ["MaxClientsPerHost 1"]),
        ("ProFTPD", ["MaxConnectionsPerHost 1"]),
        ("Pure-FTPd", ["-y", "1:1"]),
        (True, ["max_clients=1"]),
    ],
    ids=str,
)
def test_too_many_clients_is_no_failed_login(serve, real, options):
    server = serve("ftp", real, options=options)
    server.put(ONE)
    poller = Poller(server.settings)

    def log_in():
        try:
            return other.connect("127.0.0.1", server.port) and other.login("portal", PASSWORD)
        except (ftplib.Error, EOFError):  # the connection that saw it listen may still count
            other.close()

    with ftplib.FTP() as other:
        until(log_in)
        assert not poller.settled() and poller.problem.reason == "busy", poller.problem
    assert until(poller.poll) == ONE


@pytest.mark.parametrize(
    "reply", ["530 Login incorrect.", "421 Too many failed login attempts", "530 Maximum login attempts (3) exceeded"]
)
def test_a_refused_password_does_not_pass_for_a_busy_server(reply):
    assert not accounts._BUSY.search(reply)


def key_of_ssh_keygen(server, kind, passphrase):
    for name in ("user", "user.pub"):
        (server.folder / name).unlink()
    subprocess.run([tool("ssh-keygen"), "-qt", kind, "-N", passphrase, "-f", server.folder / "user"], check=True)
    server.__exit__()
    server.__enter__()
    return {"source_key_file": server.folder / "user", "source_password": passphrase or None}


def test_a_key_that_ssh_keygen_has_locked_logs_in(serve):
    server = serve("sftp", True)
    server.put(ONE)
    assert Poller(server.settings | key_of_ssh_keygen(server, "ed25519", "phrase")).settled() == ONE


@pytest.mark.parametrize(
    "option",
    ["Ciphers aes128-cbc", "KexAlgorithms diffie-hellman-group-exchange-sha1", "PubkeyAcceptedAlgorithms ssh-rsa"],
)
def test_old_algorithms_are_used_only_if_allowed_and_the_message_says_how(serve, option):
    server = serve("sftp", True, options=[option])
    server.put(ONE)
    settings = server.settings | (key_of_ssh_keygen(server, "ecdsa" if "ssh-rsa" not in option else "rsa", ""))
    poller = Poller(settings)
    assert not poller.settled() and "INDEXFEED_SOURCE_OLD_SSH=true" in str(poller.problem)
    unknown = Poller(settings | {"source_old_ssh": True, "source_known_hosts": os.devnull})
    assert not unknown.settled() and "add this line" in str(unknown.problem)
    assert Poller(settings | {"source_old_ssh": True}).settled() == ONE


def test_allowing_old_algorithms_does_not_shut_out_a_new_server(serve):
    server = serve("sftp", True)
    server.put(ONE)
    assert Poller(server.settings | key_of_ssh_keygen(server, "rsa", "") | {"source_old_ssh": True}).settled() == ONE


@pytest.mark.parametrize("scheme", ["ftpes", "ftps"])
def test_a_self_signed_certificate_of_another_name_is_trusted_if_it_is_that_very_one(serve, scheme):
    def self_signed(name):
        command = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=portal.invalid -keyout -"
        made = subprocess.run([tool("openssl"), *command.split()], capture_output=True, check=True).stdout
        (path := server.folder / name).write_bytes(made[made.index(b"-----BEGIN CERT") :])
        return made, {"source_ca_file": path}

    def offer(pem):
        (server.folder / "server.pem").write_bytes(pem)
        server.__exit__()
        server.__enter__()

    server = serve(scheme)
    server.put(ONE)
    (own, trusting_it), (_, trusting_another) = self_signed("own.pem"), self_signed("another.pem")
    offer(own)
    refused = Poller(server.settings | trusting_another)
    assert not refused.settled() and refused.problem.reason == "untrusted"
    assert "password given" not in server.running.log
    poller = Poller(server.settings | trusting_it)
    assert poller.settled() == ONE

    authority, logins = trustme.CA(), server.running.log.count("password given")
    with trusting_it["source_ca_file"].open("ab") as trusted:
        trusted.write(authority.cert_pem.bytes())
    offer(authority.issue_cert("elsewhere.invalid").private_key_and_cert_chain_pem.bytes())
    assert not poller.settled() and poller.problem.reason == "untrusted"
    assert server.running.log.count("password given") == logins


@pytest.mark.parametrize("fault", ["no file types", "no reads past the end"])
def test_sftp_servers_that_tell_or_allow_less_still_give_their_files(serve, fault, caplog):
    server = serve("sftp", fault=fault)
    server.put(files := ONE | {"in.2026/b": b"xxxxxx\n" * 200_000})
    (server.files / "empty").mkdir()
    poller = Poller(server.settings)
    assert poller.settled() == files and not poller.settled() and not caplog.text


def test_550_for_an_empty_folder_is_no_outage(serve, caplog):
    server = serve("ftp", fault="550 if empty")
    poller = Poller(server.settings)
    assert not poller.settled() and is_up(server) == 1
    (server.files / "empty").mkdir()
    server.put(ONE)
    assert poller.settled() == ONE and not caplog.text


def test_slow_answers_about_many_files_do_not_add_up_to_an_outage(serve, monkeypatch, caplog):
    monkeypatch.setattr("indexfeed.delivery.sources.ftp.LONGEST_IN_TIMEOUTS", 1)
    server = serve("ftp", fault="slow times")
    server.put({f"{number}.csv": TRACKER for number in range(12)})
    poller = Poller(server.settings | {"source_timeout_seconds": 2})
    poller.poll()
    assert poller.inbox.waiting_count == 12 and is_up(server) == 1 and not caplog.text


@pytest.mark.parametrize("fault", ["", "no SIZE"])
def test_neither_a_refused_size_nor_an_abandoned_upload_makes_a_server_pass_for_a_mailbox(serve, fault, caplog):
    server = serve("ftp", fault=fault)
    server.put({"abandoned.csv": TRACKER[:150], "stalled.csv": TRACKER[:150]})
    poller = Poller(server.settings)
    assert not poller.settled()
    (server.files / "abandoned.csv").unlink()
    poller.poll()
    poller = Poller(server.settings)
    server.put({"stalled.csv": TRACKER})
    assert [poller.poll(), poller.poll()] == [{}, {"stalled.csv": TRACKER}] and not caplog.text
    server.put({"changes.csv": TRACKER})
    (server.folder / "newer").write_bytes(newer := tracker("11.500000").encode())
    assert [poller.settled(), poller.poll()] == [{}, {"changes.csv": newer}]


def test_a_fetched_copy_that_someone_has_cut_is_fetched_again(serve, tmp_path):
    server = serve("sftp")
    server.put(files := {"a.csv": TRACKER.partition(b"YYYY")[0]})
    poller = Poller(server.settings | {"data_dir": tmp_path / "data", "unfinished_seconds": 10})
    assert not poller.settled()
    os.truncate(next((tmp_path / "data").rglob("a.csv")), 100)
    assert until(poller.poll) == files
