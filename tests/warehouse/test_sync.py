"""`indexfeed sync`, on a real PostgreSQL."""

import datetime as dt
import random
import re
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest

from indexfeed.answers.columns import TABLES
from indexfeed.simulate.evening import evenings
from indexfeed.simulate.mishaps import MISHAPS, STRAY
from tests.support.csv_files import tracker
from tests.support.decoding import CALENDAR
from tests.support.evenings import MONDAY, TUESDAY, WEDNESDAY, Evening, december
from tests.support.outside import ROOT
from tests.support.postgres import PASSWORD, connect, rows
from tests.support.service import Service, patched, until
from tests.warehouse.conftest import differences

pytestmark = pytest.mark.xdist_group("postgres")

SLOW_TO_COMMIT = """
import time
from indexfeed.warehouse.database import Transaction
replace = Transaction.replace
Transaction.replace = lambda self, table, changes: (replace(self, table, changes), time.sleep(0.1))
"""


def synced(service, database, files=(), **options):
    if files:
        service.ingest(files, "--wait")
    done = service.call("sync", database, **options)
    assert done.returncode == 0, done.stderr
    return done.stderr


def following(service, database, *command):
    return service.start("sync", *command, database=database, follow=True)


def has_caught_up(service, database):
    return rows(database, "SELECT count(*) FROM indexfeed.sync_files") == [(len(service.values("files")),)]


@pytest.mark.scenarios
def test_a_correction_replaces_only_its_own_rows_and_a_withdrawal_brings_the_old_ones_back(service, database):
    def closes():
        return rows(database, "SELECT index_code, date, level, xmin::text FROM indexfeed.closes ORDER BY 1, 2")

    rows(database, "CREATE TABLE public.closes AS SELECT 7 AS own")
    service.start("process")
    other = Evening("1208", "J210")
    synced(service, database, {"a": MONDAY.whole(), "b": TUESDAY.whole() + other.close()})
    first = closes()
    assert [row[:3] for row in first] == [
        (code, dt.date(2026, 12, day), 1000) for code, day in (("J200", 7), ("J200", 8), ("J210", 8))
    ]
    assert "1 new file, 2 rows written" in synced(service, database, {"c.txt": other.close(level="1000.12")})
    assert closes()[:2] == first[:2] and closes()[2][2] == Decimal("1000.12")
    service.call("withdraw", "c.txt", "--reason", "a slip")
    synced(service, database)
    assert closes()[2][:3] == first[2][:3] and not differences(service, database)
    outside = "SELECT relname FROM pg_class WHERE relnamespace = 'public'::regnamespace"
    assert rows(database, outside) == [("closes",)] and rows(database, "TABLE public.closes") == [(7,)]
    assert ("constituents_isin_date",) in rows(database, "SELECT indexname FROM pg_indexes")


@pytest.mark.scenarios
def test_what_changes_on_other_days_than_a_files_own_is_found(service, database):
    service.start("process")
    following(service, database)
    june, july = Evening("0601"), Evening("0727")
    for name, content in {
        "net": Evening("0608", family="NT").divisor(),
        "first": june.divisor() + june.dividend(50, date="28/07/2026") + june.members(),
        "tickers": june.opening(equity="ABC"),
        "given again, weeks later": july.divisor() + july.dividend(50, 2, date="28/07/2026"),
    }.items():
        service.ingest({name: content}, "--wait")
        until(lambda: service.started[-1].ready() and has_caught_up(service, database))
        assert not differences(service, database), name
    assert rows(database, "SELECT amount FROM indexfeed.dividends") == [(2,)]
    assert rows(database, "SELECT DISTINCT family FROM indexfeed.divisors") == [("DF",)]
    assert rows(database, "SELECT DISTINCT alpha_code FROM indexfeed.constituents") == [("ABC",)]


@pytest.mark.scenarios
def test_two_syncs_end_equal_to_export_through_mishaps_and_kills_of_either_or_the_database(service, database, postgres):
    chance, products = random.Random(1), ("DT", "DH", "NT", "csv", "statistics", "intraday")
    slow = patched(SLOW_TO_COMMIT)
    service.start("process", partitions=3)
    service.start("watch").ready()
    syncs = [following(service, database, slow).ready() for _ in range(2)]
    writing = "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND query LIKE 'COPY%%'"
    history = list(evenings(dt.date(2026, 12, 15), 5, 1, CALENDAR, products, MISHAPS))
    for number, files in enumerate(chance.sample(history, len(history))):
        service.drop(files)
        until(lambda: rows(database, writing))
        if number % 2:
            postgres.kill()
            postgres.start()
        else:
            for sync in syncs:
                sync.kill()
            syncs = [following(service, database, slow) for _ in syncs]
    names = [name for files in history for name in files]
    until(lambda: len(service.values("files")) == len(names))
    for name in [name for name in names if STRAY in name][:2]:
        service.call("withdraw", name, "--reason", "a stray")
    until(lambda: has_caught_up(service, database))
    assert not differences(service, database) and all(sync.process.poll() is None for sync in syncs)
    assert [table for table in TABLES if not rows(database, f"TABLE indexfeed.{table} LIMIT 1")] == []
    assert not any(PASSWORD in running.log for running in service.started)


@pytest.mark.scenarios
def test_a_reader_never_sees_half_a_correction(service, database):
    def version(price):
        return [line for index in indices for line in index.close(level=price) + index.members(price=price)]

    def keep_reading():
        seen = set()
        with connect(database) as reader:
            while (4,) not in seen:
                query = "SELECT level FROM indexfeed.closes UNION SELECT price FROM indexfeed.constituents"
                seen.add(tuple(value for (value,) in reader.execute(query)))
        return seen

    indices = [Evening("1207", f"J2{number}0") for number in range(6)]
    service.start("process", partitions=3)
    service.ingest({"1": version(1)}, "--wait", partitions=3)
    following(service, database, patched(SLOW_TO_COMMIT)).ready()
    with ThreadPoolExecutor(1) as thread:
        reading = thread.submit(keep_reading)
        for price in (2, 3, 4):
            service.ingest({str(price): version(price)}, "--wait")
    assert {(1,), (4,)} <= reading.result() <= {(1,), (2,), (3,), (4,)}


@pytest.mark.scenarios
def test_what_an_operator_or_an_earlier_release_left_lacking_is_made_good(service, database):
    service.start("process")
    synced(service, database, {"a": MONDAY.whole(), "b.csv": tracker()})
    rows(database, "ALTER TABLE indexfeed.closes DROP total_return_level, ADD own_note text")
    rows(database, "DROP TABLE indexfeed.dividends; TRUNCATE indexfeed.divisors")
    rows(
        database,
        "DELETE FROM indexfeed.constituents WHERE price = 50",
    )
    assert "indexfeed.divisors does not have the rows" in synced(service, database)
    assert not differences(service, database) and rows(database, "SELECT own_note FROM indexfeed.closes") == [(None,)]
    assert "0 new files, 0 rows written" in synced(service, database, data_dir=service.folder / "another")
    rows(database, "ALTER TABLE indexfeed.closes ALTER level TYPE numeric(10, 1)")
    assert "closes.level is numeric(10,1), which may round" in service.call("sync", database).stderr


@pytest.mark.scenarios
def test_another_archive_is_refused_and_a_replay_of_the_same_is_not(service, database):
    service.start("process")
    synced(service, database, {"a": MONDAY.whole() + MONDAY.dividend(50)})
    with Service(service.broker, f"{service.prefix}b", service.folder) as other:
        other.start("process")
        other.ingest({"a": MONDAY.whole()}, "--wait")
        refused = other.call("sync", database)
    assert refused.returncode == 2 and "filled from another archive" in refused.stderr
    assert not differences(service, database)
    service.call("replay", "--into", prefix := f"{service.prefix}c", closures="2026-12-08")
    synced(service, database, prefix=prefix, closures="2026-12-08")
    assert rows(database, "SELECT date FROM indexfeed.divisors") == [(dt.date(2026, 12, 9),)]


@pytest.mark.scenarios
def test_a_password_is_never_shown_and_a_table_of_someone_elses_is_left_alone(service, database):
    service.ingest({"a": MONDAY.close()})
    for url in (
        database.replace("fund@", f"fund:{wrong}@") for wrong in ("mis-typed", "mis@typed", "mis/typed", "mis%typed")
    ):
        done = service.call("sync", url)
        assert done.returncode == 2 and "typed" not in done.stderr and "password" in done.stderr, done.stderr
    rows(database, "CREATE SCHEMA indexfeed; CREATE TABLE indexfeed.closes AS SELECT 7")
    assert "was not made by `indexfeed sync`" in service.call("sync", database).stderr
    assert rows(database, "TABLE indexfeed.closes") == [(7,)]


@pytest.mark.scenarios
def test_the_sql_recipes(service, database):
    """Stock 20 is in the index for two spells, and the level goes from 1,000 at November's end to 1,030."""
    held = [(50, 30, 20), (50, 30), (50, 30), (50, 30, 20)]
    files = {
        "november": Evening("1130").close(),
        "dividend": WEDNESDAY.divisor() + WEDNESDAY.dividend(50, 2, date="10/12/2026"),
    }
    for number, (evening, stocks) in enumerate(zip(december(4), held, strict=True)):
        files[str(number)] = evening.close(level=1000 + 10 * number, total_return_level=1050) + evening.members(stocks)
    service.start("process")
    synced(service, database, files)
    recipes = re.findall(r"(?s)```sql\n(.*?)```", (ROOT / "docs" / "warehouse.md").read_text())
    spells, returns, dividends = (rows(database, sql.replace("ZAE000015889", "ZAE000000020")) for sql in recipes)
    assert [tuple(day and day.day for day in spell) for spell in spells] == [(7, 8), (10, None)]
    assert returns == [("J200", Decimal("3.00"), Decimal("5.00"))]
    assert [(day.day, name, amount, indices) for day, _, name, amount, _, indices in dividends] == [
        (10, "Stock 50", 2, "J200")
    ]
