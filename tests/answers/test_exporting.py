import datetime as dt
import itertools
from decimal import Decimal

import orjson
import pytest
from pyarrow import parquet

from indexfeed.answers import arrow_tables, exporting
from indexfeed.answers.arrow_tables import Rows
from indexfeed.errors import SetupError

COLUMNS = {"date": dt.date, "level": Decimal, "name": str}


@pytest.mark.parametrize("odd", ["0.123456789012345", "9" * 25, str(2**128 + 5), "1" * 20 + "." + "1" * 19])
def test_a_late_value_with_more_digits_is_not_rounded(tmp_path, odd):
    rows = [{"level": "1.5"}] * 1_000_001 + [{"level": odd, "date": "2026-12-15"}]
    assert exporting.write(tmp_path / "a.parquet", Rows(COLUMNS, lambda: map(orjson.dumps, rows))) == 1_000_002
    assert parquet.read_table(tmp_path / "a.parquet")["level"][-2:].to_pylist() == [Decimal("1.5"), Decimal(odd)]


def test_every_size_of_decimal_that_a_file_can_hold_comes_out_exactly():
    for whole, places in itertools.product(range(1, 41), (0, 8, 9, 19, 30, 39)):
        for digit in "149" if whole + places <= 40 else "":
            value = f"-{digit * whole}.{digit * places}".rstrip(".")
            table = arrow_tables.as_table(Rows(COLUMNS, lambda value=value: [orjson.dumps({"level": value})]))
            assert table["level"].to_pylist() == [Decimal(value)]


def test_a_column_that_is_first_filled_late_keeps_its_values_even_if_they_look_like_something_else():
    rows = [{"level": "1.5"}] * 1_000_001 + [{"name": "2026-12-15", "unknown": 1}]
    table = arrow_tables.as_table(Rows(COLUMNS, lambda: map(orjson.dumps, rows)))
    assert table[-2:].to_pylist() == [
        {"date": None, "level": Decimal("1.5"), "name": None},
        {"date": None, "level": None, "name": "2026-12-15"},
    ]


@pytest.mark.parametrize("name", ["a.csv", "a.parquet"])
@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_failure_leaves_the_old_file_and_no_other(tmp_path, name, fault):
    def rows():
        yield from [b'{"level": "1", "name": "%b"}' % (b"x" * 1000)] * 20_000
        raise fault

    (tmp_path / name).write_text("old")
    with pytest.raises((KeyboardInterrupt, SetupError)):
        exporting.write(tmp_path / name, Rows(COLUMNS, rows))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
