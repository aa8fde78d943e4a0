"""The watcher and the server are killed in mid-transfer."""

import random
from collections import Counter

import pytest
from inotify_simple import INotify, flags

from tests.support.decoding import simulated
from tests.support.servers import Server
from tests.support.service import until


@pytest.mark.scenarios
@pytest.mark.parametrize("scheme", ["sftp", "ftpes"])
def test_each_file_is_archived_once_and_whole(service, tmp_path, pytestconfig, scheme):
    count, chance = (pytestconfig.getoption("--faults") or 2), random.Random(pytestconfig.getoption("--fault-seed"))
    # Long enough to be caught between its opening and its closing.
    padding, files, caught = (b" " * 999 + b"\n") * 8000, {}, 0
    with Server(scheme, tmp_path / "server", real=True) as server, INotify() as reads:
        reads.add_watch(server.files, flags.OPEN | flags.CLOSE_NOWRITE)
        settings = server.settings | {"poll_seconds": 0.2}
        watcher = service.start("watch", **settings)

        def restart_after_a_failed_login():
            """A server that dies in mid-login seems to refuse it, and the watcher then pauses for minutes."""
            nonlocal watcher
            if "the login failed" in watcher.log:
                watcher.kill()
                watcher = service.start("watch", **settings)

        def soon(condition):
            until(lambda: restart_after_a_failed_login() or condition())

        for number, evening in enumerate(simulated(count, ("DT",))):
            long = chance.choice(list(evening))
            server.put(new := evening | {long: evening[long] + padding})
            files |= new
            soon(lambda long=long: any(e.name == long and e.mask & flags.OPEN for e in reads.read(1000)))
            (watcher.kill if number % 2 else server.__exit__)()
            caught += long not in {manifest["name"] for manifest in service.values("files")}
            if number % 2:
                watcher = service.start("watch", **settings)
            else:
                server.__enter__()
            soon(lambda files=files: len(service.values("files")) >= len(files))
    archived = Counter((manifest["name"], manifest["size"]) for manifest in service.values("files"))
    assert archived == Counter((name, len(content)) for name, content in files.items()) and caught
    print(f"\n{scheme}: {count} faults, {caught} before the file was archived; {len(files)} files, each once and whole")
