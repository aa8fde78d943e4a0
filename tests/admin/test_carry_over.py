"""Moving to another prefix and back."""

import pytest

from tests.support.csv_files import tracker
from tests.support.service import Service, until

pytestmark = pytest.mark.scenarios


def test_files_and_withdrawals_come_along_once_and_a_backup_goes_on_either_way(service, tmp_path):
    def carry(source, target):
        return target.call("carry-over", "--from", source.prefix)

    def backs_up(source, count):
        done = source.call("backup", "--out", tmp_path / "backup")
        return done.returncode == 0 and done.stderr.endswith(f"holds {count}\n")

    new = Service(service.broker, f"{service.prefix}b", tmp_path)
    service.ingest({"a.csv": tracker("1.0")})
    assert "has none of the 1 files" in carry(service, new).stderr and not new.partitions("files")
    service.call("replay", "--into", new.prefix)
    service.ingest({"b.csv": tracker("2.0")})
    assert "1 file carried over" in carry(service, new).stderr
    assert new.states()["J143"]["divisor"]["new_divisor"] == "2.0"

    new.ingest({"c.csv": tracker("3.0")})
    assert backs_up(new, 3)
    service.call("ingest", service.inbox / "c.csv")  # as the old prefix's watcher does after a bare rollback
    assert backs_up(service, 3) and backs_up(service, 3)

    new.call("withdraw", "b.csv", "--reason", "a slip")
    assert "1 file carried over" in carry(new, service).stderr
    assert [(m["name"], "withdrawal" in m) for m in service.values("files")] == [
        *((name, False) for name in ("a.csv", "b.csv", "c.csv")),
        ("b.csv", True),
    ]
    assert not service.values("reports")


def test_an_empty_archive_does_not_pass_verify_and_status_misses_a_watcher_that_has_stopped(service):
    watcher = service.start("watch").ready()
    service.start("process").ready()
    done = service.call("verify")
    assert done.returncode == 1 and "the archive is empty" in done.stderr
    until(lambda: b"watch    1 running" in service.call("status").stdout and service.offsets("watch"))
    assert service.call("status").returncode == 0 and watcher.stop() == 0
    done = until(lambda: (done := service.call("status")).returncode and done)
    assert done.returncode == 1 and b"! watch    no watcher is running" in done.stdout
