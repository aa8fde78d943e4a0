"""`indexfeed sync topics`, as a sink reads them: the last value of each key."""

import datetime as dt
import io
import re
from collections import Counter
from decimal import Decimal
from pathlib import Path

import fastavro
import orjson
import pytest

from indexfeed.answers.columns import TABLES, columns, key_of
from indexfeed.simulate.evening import evenings
from indexfeed.simulate.mishaps import MISHAPS
from indexfeed.warehouse.encodings import avro_schemas
from tests.support.decoding import CALENDAR
from tests.support.evenings import MONDAY, TUESDAY, Evening
from tests.support.flink import flink_rows, registry, schema_of
from tests.support.outside import ROOT
from tests.support.service import patched, until
from tests.warehouse.conftest import as_exported, exported

DYING = """
import itertools, os
from indexfeed.kafka.transactions import Transaction
from indexfeed.warehouse import table_topics
table_topics._MOST_BYTES, write, writes = 300_000, Transaction.write, itertools.count()
async def writing(*given):
    offsets = await write(*given)
    return os._exit(9) if next(writes) == {at} else offsets
Transaction.write = writing
"""


def compacted(service, table):
    latest = {record.key(): record.value() for record in service.records(f"table.{table}")}
    return {key: value for key, value in latest.items() if value}


def differences(service):
    found = {}
    for table, (names, *expected) in exported(service).items():
        rows = {key: orjson.loads(value) for key, value in compacted(service, table).items()}
        assert all(orjson.loads(key) == {name: row[name] for name in key_of(table)} for key, row in rows.items())
        typed = (
            [row[n] and Decimal(row[n]) if columns(table)[n] is Decimal else row[n] for n in names]
            for row in rows.values()
        )
        ours, theirs = Counter(tuple(map(as_exported, row)) for row in typed), Counter(expected)
        found |= {table: next(iter((ours - theirs) or (theirs - ours)))} if ours != theirs else {}
    return found


def corrected_and_withdrawn(service, *options):
    """Monday's J200 loses stock 20 and gets another level; J210 comes, and is withdrawn."""
    steps = [
        {"a": MONDAY.whole() + TUESDAY.close(), "stray": Evening("1207", "J210").close()},
        {"b": MONDAY.close(level="1000.12") + MONDAY.members((50, 30))},
    ]
    service.start("process")
    for files in steps:
        service.ingest(files, "--wait")
        assert service.call("sync", "topics", *options).returncode == 0
    service.call("withdraw", "stray", "--reason", "a slip")
    assert service.call("sync", "topics", *options).returncode == 0


def test_a_row_that_no_longer_stands_gets_a_tombstone(service):
    corrected_and_withdrawn(service)
    assert not differences(service)
    gone = [orjson.loads(record.key()) for record in service.records("table.constituents") if not record.value()]
    assert gone == [{"index_code": "J200", "date": "2026-12-07", "basis": "close", "row_key": "C20"}]
    assert "0 new files, 0 rows" in service.call("sync", "topics", data_dir=service.folder / "another").stderr


@pytest.mark.scenarios
def test_killed_in_mid_batch_the_topics_still_come_to_equal_export(service):
    service.start("process", partitions=2)
    products = ("DT", "DH", "NT", "csv", "statistics")
    for number, files in enumerate(evenings(dt.date(2026, 12, 15), 3, 1, CALENDAR, products, MISHAPS)):
        service.ingest(files, "--wait", partitions=2)
        for at in (2 * number + 2, 1):
            assert service.call("sync", "topics", command=patched(DYING.format(at=at)), partitions=2).returncode == 9
    # So that rows which were committed before a kill have to be taken back.
    for name in {manifest["sha256"] for manifest in service.values("files") if manifest["name"].startswith("dtc")}:
        service.call("withdraw", name, "--reason", "a slip")
    service.start("sync", database="topics", follow=True).ready()
    assert not differences(service) and any(not r.value() for r in service.records("table.constituents"))
    assert len(service.records("table.constituents", False)) > len(service.records("table.constituents"))


@pytest.mark.scenarios
def test_a_topic_that_is_deleted_is_filled_again_and_one_that_sync_does_not_know_is_refused(service):
    def delete(kind):
        service.admin.delete_topics([f"{service.prefix}.{kind}"])[f"{service.prefix}.{kind}"].result()

    service.start("process")
    service.ingest({"a": MONDAY.whole()}, "--wait")
    sync = service.start("sync", database="topics", follow=True, table="closes", stall_seconds=20).ready()
    assert not service.partitions("table.constituents")
    delete("table.closes")
    sync.logs("starting again")
    until(lambda: sync.log.count("rows written") == 2)
    assert len(compacted(service, "closes")) == 1 and sync.stop() == 0
    delete("sync")
    until(lambda: not service.partitions("sync"))
    assert "has messages that sync has no note of" in service.call("sync", "topics").stderr


@pytest.mark.scenarios
@pytest.mark.timeout(600)
def test_avro_in_a_real_registry_and_a_flink_job_equal_export(service, tmp_path):
    with registry(tmp_path) as url:
        corrected_and_withdrawn(service, "--registry", url)
        expected = {t: [dict(zip(its[0], row, strict=True)) for row in its[1:]] for t, its in exported(service).items()}
        rows = [
            fastavro.schemaless_reader(io.BytesIO(value[5:]), schema_of(url, value))
            for value in compacted(service, "closes").values()
        ]
        assert [(row["date"].day, row["level"]) for row in rows] == [(7, Decimal("1000.12")), (8, 1000)]
        refused = service.call("sync", "topics")
        assert refused.returncode == 2 and "has its rows as Avro" in refused.stderr

        (manual,) = re.findall(r"(?s)```sql\n(CREATE TABLE.*?);", (ROOT / "docs" / "table-topics.md").read_text())
        own = {"jse.": f"{service.prefix}.", "kafka:9092": service.broker, "http://registry:8081": url}
        own["'upsert-kafka',"] = "'upsert-kafka', 'scan.bounded.mode' = 'latest-offset',"
        for text, ours in own.items():
            manual = manual.replace(text, ours)
        names = "index_code, `date`, basis, row_key, isin, weight_pct"
        found = flink_rows(tmp_path, manual, f"SELECT {names} FROM constituents")
    theirs = [[row[name.strip("`")] for name in names.split(", ")] for row in expected["constituents"]]
    assert len(found) == 5
    assert {(*row[:-1], Decimal(row[-1])) for row in found} == {(*row[:-1], Decimal(row[-1])) for row in theirs}


@pytest.mark.parametrize("table", TABLES)
def test_todays_avro_schemas_read_what_the_first_ones_wrote(table):
    """A key must not change at all, or a tombstone would miss its row."""
    first = orjson.loads((Path(__file__).parents[1] / "compatibility" / "avro.json").read_bytes())[table]
    assert avro_schemas(table)["key"] == first["key"]
    examples = {"string": "x", "long": 1, "boolean": True, "date": dt.date(2026, 12, 7), "decimal": Decimal("1.5")}
    examples["timestamp-micros"] = dt.datetime(2026, 12, 7, tzinfo=dt.UTC)
    kinds = {f["name"]: f["type"][-1] if isinstance(f["type"], list) else f["type"] for f in first["value"]["fields"]}
    row = {name: examples[kind if isinstance(kind, str) else kind["logicalType"]] for name, kind in kinds.items()}
    fastavro.schemaless_writer(written := io.BytesIO(), first["value"], row)
    read = fastavro.schemaless_reader(io.BytesIO(written.getvalue()), first["value"], avro_schemas(table)["value"])
    assert read.items() >= row.items()
