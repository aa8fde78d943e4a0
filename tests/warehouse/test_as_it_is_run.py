"""`sync` on PostgreSQL behind a pooler, with a publication, through a failover, and beside other users."""

import os
import subprocess
import sys

import psutil
import pytest

from indexfeed.answers.columns import TABLES, key_of
from indexfeed.local_kafka.broker import free_port
from tests.support.evenings import MONDAY, TUESDAY
from tests.support.outside import ROOT, tool
from tests.support.postgres import PASSWORD, connect, rows
from tests.support.service import Running, get, until
from tests.warehouse.conftest import differences
from tests.warehouse.test_sync import has_caught_up, synced

pytestmark = [pytest.mark.xdist_group("postgres"), pytest.mark.scenarios]


def following(service, database, **settings):
    return service.start("sync", database=database, follow=True, stall_seconds=8, **settings)


def test_a_database_of_the_release_with_a_publication_gets_its_primary_keys(service, database, tmp_path):
    archive = subprocess.check_output(["git", "archive", "4d6746a", "service"], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=tmp_path, check=True)
    release = f"import sys; sys.path.insert(0, {str(tmp_path / 'service')!r}); from indexfeed.cli import main; main()"
    service.start("process")
    twice = MONDAY.action(50, "IS", new_shares=5) + MONDAY.action(50, "IS", previous_shares=5, new_shares=1_000_000)
    synced(service, database, {"a": MONDAY.whole() + twice}, command=[sys.executable, "-c", release])
    names = rows(database, "SELECT tablename FROM pg_tables WHERE schemaname = 'indexfeed'")
    tables = ", ".join(f"indexfeed.{name}" for (name,) in names)
    rows(database, f"CREATE PUBLICATION everything FOR TABLE {tables}")
    synced(service, database, {"b": TUESDAY.whole()})
    synced(service, database, {"c": TUESDAY.close(level=1001)})
    assert not differences(service, database)
    assert rows(database, "SELECT row_key FROM indexfeed.amendments ORDER BY 1") == [("C50 IS",), ("C50 IS #2",)]
    keys = dict(rows(database, "SELECT conname, pg_get_constraintdef(oid) FROM pg_constraint WHERE contype = 'p'"))
    assert {t: keys[f"{t}_pkey"] for t in TABLES} == {t: f"PRIMARY KEY ({', '.join(key_of(t))})" for t in TABLES}


def test_readiness_tells_a_whole_evening_from_half_of_one(service, database):
    def verdicts():
        return rows(database, "SELECT to_char(date, 'DD'), status, missing, failed FROM indexfeed.readiness ORDER BY 1")

    service.set_clock("2026-12-08")
    service.start("process")
    following(service, database, table="closes,readiness")
    monday = ("07", "ready", None, None)
    for step, tuesday in [
        ({"a": MONDAY.whole(), "b": TUESDAY.close()}, ("waiting", "constituents divisor opening", None)),
        ({"c": TUESDAY.members() + TUESDAY.divisor() + TUESDAY.opening()}, ("ready", None, None)),
        ({"d": TUESDAY.close(constituent_count=4)}, ("failed", None, "member_count tracker_close")),
        ("accept J200 --check member_count,tracker_close --reason phoned", ("ready", None, None)),
    ]:
        service.ingest(step, "--wait") if isinstance(step, dict) else service.call(*step.split())
        until(lambda: service.started[-1].ready() and has_caught_up(service, database))
        assert verdicts() == [monday, ("08", *tuesday)]
    signalled = until(lambda: (last := service.values("readiness")[-1]).get("accepted") and last["digest"])
    assert rows(database, "SELECT digest FROM indexfeed.readiness WHERE date = '2026-12-08'") == [(signalled,)]
    assert rows(database, "SELECT to_regclass('indexfeed.constituents')") == [(None,)]


def test_behind_pgbouncer_in_transaction_mode(service, database, postgres, tmp_path):
    port, name = free_port(), database.rpartition("/")[2]
    (tmp_path / "users").write_text(f'"fund" "{PASSWORD}"\n')
    (tmp_path / "pgbouncer.ini").write_text(
        f"[databases]\n{name} = host=127.0.0.1 port={postgres.port}\n[pgbouncer]\nlisten_addr = 127.0.0.1\n"
        f"listen_port = {port}\nunix_socket_dir =\nauth_type = scram-sha-256\nauth_file = {tmp_path / 'users'}\n"
        "pool_mode = transaction\ndefault_pool_size = 1\n"
    )
    as_another = [] if os.geteuid() else ["--user", "nobody"]
    with Running([tool("pgbouncer"), *as_another, tmp_path / "pgbouncer.ini"], tmp_path / "log") as pooler:
        pooler.logs("process up")
        service.start("process")
        for evening in (MONDAY, TUESDAY):
            synced(
                service, database.replace(str(postgres.port), str(port)), {evening.common["run_date"]: evening.whole()}
            )
    assert not differences(service, database)


def test_following_waits_out_trouble_and_says_so(service, database, postgres):
    def is_unready_then_catches_up(said, mend):
        until(lambda: sync.status("/readyz") == 503)
        sync.logs(said)
        mend()
        until(lambda: sync.ready() and has_caught_up(service, database))

    def read_only(value):
        postgres.as_admin(f"ALTER DATABASE {name} SET default_transaction_read_only = {value}")
        postgres.as_admin(f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{name}'")

    service.start("process")
    service.ingest({"a": MONDAY.whole()}, "--wait")
    sync, name = following(service, database).ready(), database.rpartition("/")[2]

    with connect(database, autocommit=False) as other:
        other.execute("LOCK indexfeed.closes")
        is_unready_then_catches_up("a table locked", other.rollback)

    ((pid,),) = rows(database, "SELECT pid FROM pg_stat_activity WHERE application_name = 'indexfeed sync'")
    (backend := psutil.Process(pid)).suspend()
    until(lambda: "does not answer" in get(f"{sync.url}/readyz").text)
    is_unready_then_catches_up("may be hung", backend.resume)

    read_only("on")
    service.ingest({"b": TUESDAY.whole()}, "--wait")
    is_unready_then_catches_up("read-only transaction", lambda: read_only("off"))

    for table in ("closes", "sync_position", "sync_days"):
        rows(database, f"TRUNCATE indexfeed.{table}")
        until(lambda table=table: rows(database, f"TABLE indexfeed.{table}"))
    assert not differences(service, database) and "Traceback" not in sync.log


def test_following_waits_for_room_on_its_own_disk(service, database, small_disk):
    service.start("process", data_dir=service.folder / "processor")
    service.ingest({"a": MONDAY.whole()}, "--wait")
    subprocess.run(["dd", "if=/dev/zero", f"of={small_disk / 'ballast'}", "bs=4k"], capture_output=True)
    sync = following(service, database, data_dir=small_disk)
    sync.logs("cannot grow")
    assert sync.status("/readyz") == 503
    (small_disk / "ballast").unlink()
    until(lambda: sync.ready() and has_caught_up(service, database))


def test_a_new_column_does_not_shut_readers_out_behind_a_long_query(service, database):
    service.start("process")
    synced(service, database, {"a": MONDAY.whole()})
    rows(database, "ALTER TABLE indexfeed.closes DROP total_return_level")
    with connect(database, autocommit=False) as long:
        long.execute("TABLE indexfeed.closes")
        sync = following(service, database)
        until(lambda: rows(database, "SELECT 1 FROM pg_locks WHERE NOT granted"))
        assert rows(database, "SELECT level FROM indexfeed.closes") == [(1000,)]
    sync.ready()
    assert not differences(service, database)
