import datetime as dt
from decimal import Decimal

import pytest
from pyarrow import parquet

from indexfeed.errors import SetupError
from indexfeed.history import exporting

COLUMNS = {"date": dt.date, "level": Decimal, "name": str}


@pytest.mark.parametrize("odd", ["0.123456789012345", "9" * 25, "1" * 20 + "." + "1" * 19])
def test_a_late_value_with_more_digits_is_not_rounded(tmp_path, odd):
    rows = [{"level": "1.5"}] * 10_001 + [{"level": odd, "date": "2026-12-15"}]
    assert exporting.write(tmp_path / "a.parquet", COLUMNS, lambda: rows) == 10_002
    assert parquet.read_table(tmp_path / "a.parquet")["level"].to_pylist()[-2:] == [Decimal("1.5"), Decimal(odd)]


@pytest.mark.parametrize("name", ["a.csv", "a.parquet"])
@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_failure_leaves_the_old_file_and_no_other(tmp_path, name, fault):
    def rows():
        yield from [{"level": "1"}] * 20_000
        raise fault

    (tmp_path / name).write_text("old")
    with pytest.raises((KeyboardInterrupt, SetupError)):
        exporting.write(tmp_path / name, COLUMNS, rows)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
