"""Fetching from real servers on loopback. It needs root, as the tests of OpenSSH and vsftpd do."""

import statistics
import subprocess
import time

from benchmarks.harness import Bench, nth, read_until, show, subscribed
from indexfeed.delivery.inbox import Inbox
from indexfeed.delivery.sources.configured import sources
from indexfeed.settings import Settings
from tests.support.decoding import all_files
from tests.support.servers import Server


def fetching(bench: Bench) -> None:
    for scheme in ("sftp", "ftpes"):
        with Server(scheme, bench.folder / scheme, real=True) as server:
            server.put({f"folder {n % 20}/{n}.txt": b"x" for n in range(5000)})
            settings = Settings(**server.settings)
            inbox, times = Inbox(sources(settings)[0], settings, has_read=lambda _: True), []
            for _ in range(3):
                started = time.perf_counter()
                inbox.scan()
                inbox.source.rest()
                times.append(time.perf_counter() - started)
            assert inbox.looked_at == 15_000
            show(
                f"a poll of 5,000 unchanged files by {scheme}, slowest of 3",
                f"{max(times):.2f} s",
                "under 5 s",
                max(times) < 5,
            )

    with Server("sftp", bench.folder / "evening", real=True) as server:
        server.put(evening := all_files(1, None))
        rounds = [(_watched(bench, server, len(evening)), _by_hand(bench, server)) for _ in range(3)]
    ours, theirs = map(statistics.median, zip(*rounds, strict=True))
    show(f"an evening of {len(evening)} files: watch --source, from its start", f"{ours:.2f} s")
    show("sftp -r, then ingest", f"{theirs:.2f} s")
    show("ratio", f"{ours / theirs:.2f}x", "at most 2x", ours <= 2 * theirs)


def _watched(bench: Bench, server: Server, count: int) -> float:
    with bench.service() as service:
        service.call("ingest", service.inbox)  # makes the topics
        with subscribed(service, "files") as manifests:
            started = time.perf_counter()
            service.start("watch", **server.settings)
            return read_until(manifests, nth(count)) - started


def _by_hand(bench: Bench, server: Server) -> float:
    with bench.service() as service:
        service.call("ingest", service.inbox)
        options = ["-F", "none", "-i", server.folder / "user", "-o", f"UserKnownHostsFile={server.folder}/known_hosts"]
        started = time.perf_counter()
        command = ["sftp", "-qr", "-P", str(server.port), *options, "portal@127.0.0.1:/srv", service.inbox]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        assert service.call("ingest", service.inbox).returncode == 0
        return time.perf_counter() - started
