"""The archive outlives its cluster: backups, restores, and copies of its topics."""

import shutil

import pytest

from indexfeed.archive.backup import inspect
from indexfeed.archive.backup_folder import BackupFolder, Damaged
from indexfeed.local_kafka.broker import LocalKafka
from tests.support.copies import copy_topics
from tests.support.csv_files import tracker
from tests.support.decoding import all_files
from tests.support.service import Service, patched, until

pytestmark = pytest.mark.scenarios

ODD = {"blank": b"\n\n", "empty": b"", "no end": tracker("1.0").rstrip().encode(), ".. é*.zip": b"PK\x03\x04 cut"}
FILES = all_files(3, ("DT", "csv")) | {name.lstrip("."): content for name, content in ODD.items()}
DIE_MIDWAY = """
import os
from indexfeed.archive import backup_folder, loads, writer
loads.TRANSACTION_FILES, calls = 5, []
def dying(original):
    def call(*arguments):
        calls.append(1)
        return os._exit(9) if len(calls) == 3 else original(*arguments)
    return call
backup_folder.BackupFolder.write = dying(backup_folder.BackupFolder.write)
writer.Archive._commit = dying(writer.Archive._commit)
"""


@pytest.fixture(scope="module")
def archived(broker, tmp_path_factory):
    """A service with an aborted attempt and a withdrawal in its archive, and its backup as `out`."""
    with Service(broker, "archived", tmp_path_factory.mktemp("archived")) as service:
        worker = service.start("process", partitions=2).ready()
        producer = service.producer(**{"transactional.id": "aborted"})
        producer.init_transactions(), producer.begin_transaction()
        producer.produce("archived.raw", b"an aborted line", b"", partition=0)
        producer.flush(), producer.abort_transaction()
        for names in (list(FILES)[:9], list(FILES)[9:]):
            service.ingest({name: FILES[name] for name in names})
        service.call("withdraw", "dtv20261215.txt", "--reason", "a slip")
        service.decoded(len(FILES)), service.folded(), worker.stop()
        service.out = service.folder / "backup"
        assert service.call("backup", "--out", service.out).returncode == 0
        yield service


def contents(topics):
    manifests = [{name: value for name, value in m.items() if "offset" not in name} for m in topics.values("files")]
    events = sorted((record.value(), record.headers()) for record in topics.records("events"))
    return sorted(manifests, key=lambda m: m["received_at"]), events, topics.states()


def test_a_backup_moves_the_archive_to_another_broker_though_the_restore_is_interrupted(archived, tmp_path):
    with LocalKafka(tmp_path / "kafka", 0) as kafka, Service(kafka.address, "moved", tmp_path) as moved:
        assert moved.call("restore", archived.out, command=patched(DIE_MIDWAY)).returncode == 9
        assert 0 < len(moved.values("files")) < len(FILES)
        assert moved.call("restore", archived.out).returncode == 0
        assert "0 files restored" in moved.call("restore", archived.out).stderr
        assert contents(moved) == contents(archived)

        shutil.copytree(archived.inbox, moved.inbox, dirs_exist_ok=True)
        moved.start("watch"), moved.start("process")
        moved.drop({"new.csv": tracker("3.0")})
        assert len(moved.decoded(len(FILES) + 1)) == len(FILES) + 1 and moved.call("verify").returncode == 0
        assert "not of this backup" in moved.call("restore", archived.out).stderr
        assert (
            "1 file written" in moved.call("backup", "--out", shutil.copytree(archived.out, tmp_path / "more")).stderr
        )


def test_a_backup_holds_ordinary_files_and_any_damage_to_it_is_found(archived, tmp_path):
    stored = [path for path in (archived.out / "files").rglob("*") if path.is_file()]
    assert sorted(path.read_bytes() for path in stored) == sorted(c for name, c in FILES.items() if ".zip" not in name)
    out = shutil.copytree(archived.out, tmp_path / "out")
    for path in [out / "manifests.jsonl", out / max(stored, key=lambda p: p.stat().st_size).relative_to(archived.out)]:
        sound = path.read_bytes()
        flipped = [sound[:at] + bytes([sound[at] ^ 1]) + sound[at + 1 :] for at in range(0, len(sound), 499)]
        for damaged in (*flipped, b"", sound[: len(sound) // 2], sound.partition(b"\n")[2]):
            path.write_bytes(damaged)
            try:
                problems = inspect(BackupFolder(out), lambda *_: None)[1]
            except Damaged as damage:
                problems = [str(damage)]
            assert path.name in problems[0]
        path.write_bytes(sound)


def test_a_damaged_or_interrupted_backup_is_refused_until_another_run_mends_it(archived, service, tmp_path):
    out = tmp_path / "out"
    assert archived.call("backup", "--out", out, command=patched(DIE_MIDWAY)).returncode == 9
    refused = service.call("restore", out)
    assert refused.returncode == 2 and "interrupted" in refused.stderr
    assert archived.call("backup", "--out", out).returncode == service.call("restore", out, "--check").returncode == 0

    next(out.rglob("dtc20261215.txt")).write_bytes(b"other bytes")
    refused = service.call("restore", out)
    assert (
        refused.returncode == 2 and "dtc20261215.txt is damaged" in refused.stderr and not service.partitions("files")
    )
    assert service.call("restore", out, "--partial").returncode == 1 and len(service.values("files")) == len(FILES)
    assert "1 file written" in archived.call("backup", "--out", out).stderr
    assert "1 file restored" in service.call("restore", out).stderr and service.states() == archived.states()

    other = Service(service.broker, f"{service.prefix}b", tmp_path)
    other.ingest({"a.csv": tracker()})
    assert "holds a backup of which" in other.call("backup", "--out", out).stderr


def test_a_copy_of_the_archives_topics_can_be_exported_backed_up_replayed_and_run_on(archived, service, tmp_path):
    copy_topics(archived, service, ("raw", "files"), committed=False, repeat_every=701)
    assert service.call("files", "--export", "dtc20261215.txt").stdout == FILES["dtc20261215.txt"]
    assert service.call("backup", "--out", tmp_path / "out").returncode == 0
    assert (tmp_path / "out/manifests.jsonl").read_bytes() == (archived.out / "manifests.jsonl").read_bytes()
    replayed = Service(service.broker, f"{service.prefix}b", tmp_path)
    assert service.call("replay", "--into", replayed.prefix).returncode == 0
    service.start("process", partitions=2)
    until(lambda: len(service.values("reports", "FileWithdrawn")) and service.folded() == archived.states())
    assert contents(replayed)[1:] == contents(service)[1:] == contents(archived)[1:]


def test_on_a_copy_of_all_topics_new_files_are_neither_skipped_nor_repeated(archived, service):
    copy_topics(archived, service, ("raw", "files", "events", "reference", "reports", "corrections", "state"))
    service.start("process")
    new = {f"new{n}.csv": tracker(f"{n}.5") for n in range(5)}
    service.ingest(new)
    assert len(service.decoded(len(FILES) + 5)) == len(FILES) + 5
    assert service.folded()["J143"]["divisor"]["source"]["file"] == "new4.csv"
    assert service.call("verify").returncode == 0
    superseded = [identity for correction in service.values("corrections") for identity in correction["superseded"]]
    assert len(superseded) == len(set(superseded))
