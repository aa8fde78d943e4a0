import datetime as dt
import itertools
from decimal import Decimal

import orjson
import pytest

from indexfeed.answers import arrow_tables, columns, exporting
from indexfeed.answers.arrow_tables import Rows
from indexfeed.errors import SetupError
from indexfeed.formats.fixed_width.record_types import RECORD_TYPES

COLUMNS = {"date": dt.date, "level": Decimal, "name": str}


def test_a_late_value_that_does_not_fit_is_refused_with_its_line_and_nothing_is_written(tmp_path):
    odd = {"level": "0.123456789", "source": {"file": "a.csv", "line": 7}}
    rows = Rows(
        COLUMNS | {"source_file": str, "source_line": int},
        lambda: map(orjson.dumps, [{"level": "1.5"}] * 400_000 + [odd]),
    )
    with pytest.raises(SetupError, match=r"a.csv line 7: level is 0.123456789, which decimal\(28,8\) cannot hold"):
        exporting.write(tmp_path / "a.parquet", rows)
    assert not list(tmp_path.iterdir())


def test_every_size_of_decimal_that_a_file_can_hold_comes_out_exactly_or_is_refused():
    for whole, places, digit in itertools.product(range(1, 41), (0, 8, 9, 19, 30, 39), "0149"):
        value = f"-{(digit.strip('0') or '7') * whole}.{digit * places}".rstrip(".")
        rows = Rows(COLUMNS, lambda value=value: [orjson.dumps({"level": value})])
        if whole <= 20 and (places <= 8 or digit == "0"):
            assert arrow_tables.as_table(rows)["level"].to_pylist() == [Decimal(value)]
        elif whole + places <= 40:
            with pytest.raises(SetupError, match="cannot hold"):
                arrow_tables.as_table(rows)


def test_each_column_has_room_for_all_the_decimals_of_its_fixed_width_fields():
    fields = [field for kind in RECORD_TYPES for line in kind.lines for field in line.fields]
    for field in [*fields, *(inner for group in fields if group.slot for inner in group.slot.fields)]:
        assert columns.places(field.name) >= (field.width - len("0.") if field.kind == "written" else field.places), (
            field.name
        )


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
