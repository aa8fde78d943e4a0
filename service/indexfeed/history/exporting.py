"""Writes a table as CSV or Parquet, or gives it as Arrow. Decimals stay exact, and a file is whole or not there."""

import csv
import datetime as dt
import io
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from itertools import islice, repeat
from pathlib import Path
from typing import Any, TypeVar

from indexfeed.errors import SetupError
from indexfeed.model import Json

Rows = Callable[[], Iterable[Json]]
"""Gives the same rows each time."""
Columns = Mapping[str, type]
_Result = TypeVar("_Result")

_BATCH_ROWS = 10_000
_CACHED_ROWS = 500
"""So few rows stay in the processor's cache while each column is taken from them."""
_PLACES = 8
"""The most that the JSE prints. More would make products of two columns overflow in SQL."""


def check_name(path: Path) -> None:
    """Before any work is done."""
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise SetupError(f"cannot tell a format from {path.name}; end the name in .parquet or .csv")
    if path.suffix.lower() == ".parquet":
        arrow()
    if path.is_dir() or not path.parent.is_dir():
        raise SetupError(
            f"cannot write {path}: " + ("it is a folder" if path.is_dir() else "its folder does not exist")
        )


def arrow() -> Any:
    try:
        import pyarrow
    except ImportError:
        raise SetupError(
            "Parquet and indexfeed.table need pyarrow: `pip install pyarrow`. CSV works without it"
        ) from None
    return pyarrow


def write(path: Path, columns: Columns, rows: Rows) -> int:
    """Returns the number of rows."""
    with _replacing(path) as draft:
        if path.suffix.lower() == ".csv":
            with draft.open("w", encoding="utf-8", newline="") as out:
                return write_csv(out, columns, rows())

        def parquet(schema: Any, batches: Iterator[Any]) -> int:
            from pyarrow.parquet import ParquetWriter

            count = 0
            with ParquetWriter(draft, schema, compression="zstd") as writer:
                for batch in batches:
                    writer.write_batch(batch)
                    count += batch.num_rows
            return count

        return _with_batches(columns, rows, parquet)


def as_arrow(columns: Columns, rows: Rows) -> Any:
    return _with_batches(columns, rows, lambda schema, batches: arrow().Table.from_batches(list(batches), schema))


def write_csv(out: io.TextIOBase, columns: Columns, rows: Iterable[Json]) -> int:
    writer, count = csv.writer(out), 0
    writer.writerow(columns)
    texts = [at for at, kind in enumerate(columns.values()) if kind is str]
    flags = [at for at, kind in enumerate(columns.values()) if kind is bool]
    for count, row in enumerate(rows, 1):  # noqa: B007
        cells: list[Any] = list(map(row.get, columns))
        for at in texts:
            # A spreadsheet would run text that starts like this as a formula; the apostrophe keeps it text.
            if cells[at] and cells[at][0] in "=+-@\t\r":
                cells[at] = f"'{cells[at]}"
        for at in flags:
            cells[at] = {True: "true", False: "false"}.get(cells[at])
        writer.writerow(cells)
    return count


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        yield draft
        with draft.open("rb") as written:
            os.fsync(written.fileno())
        draft.replace(path)
    except OSError as error:
        raise SetupError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        draft.unlink(missing_ok=True)


def _batched(rows: Iterator[Json]) -> Iterator[list[Json]]:
    while batch := list(islice(rows, _CACHED_ROWS)):
        yield batch


class _Wider(Exception):
    pass


def _with_batches(columns: Columns, rows: Rows, use: Callable[[Any, Iterator[Any]], _Result]) -> _Result:
    """A column's type must be chosen before its values are seen. If one does not fit, all starts again with room."""
    pa = arrow()
    kinds = {
        str: pa.string(),
        int: pa.int64(),
        bool: pa.bool_(),
        dt.date: pa.date32(),
        Decimal: pa.decimal128(28, _PLACES),
    }
    types = {name: kinds.get(kind, pa.timestamp("us", "UTC")) for name, kind in columns.items()}

    def batches(schema: Any) -> Iterator[Any]:
        remaining = iter(rows())
        while small := [as_batch(batch, schema) for batch in islice(_batched(remaining), _BATCH_ROWS // _CACHED_ROWS)]:
            yield from pa.Table.from_batches(small).combine_chunks().to_batches()

    def as_batch(batch: list[Json], schema: Any) -> Any:
        present = set().union(*batch)
        arrays = [typed(name, batch) if name in present else pa.nulls(len(batch), types[name]) for name in columns]
        return pa.RecordBatch.from_arrays(arrays, schema=schema)

    def typed(name: str, batch: list[Json]) -> Any:
        as_stored = types[name] if columns[name] in (int, bool) else pa.string()
        values = pa.array(list(map(dict.get, batch, repeat(name))), as_stored, from_pandas=False)
        if columns[name] is not Decimal:
            return values.cast(types[name])
        try:
            return values.cast(types[name])
        except pa.ArrowInvalid:
            parts = [value.lstrip("-").partition(".") for value in values.drop_null().to_pylist()]
            places = max(types[name].scale, *(len(fraction) for _, _, fraction in parts))
            digits = places + max(types[name].precision - types[name].scale, *(len(whole) for whole, _, _ in parts))
            if digits > 76 or (digits, places) == (types[name].precision, types[name].scale):
                raise SetupError(f"a value of {name} has more digits than Arrow can hold; use CSV") from None
            types[name] = (pa.decimal128 if digits <= 38 else pa.decimal256)(digits, places)
            raise _Wider from None

    while True:
        try:
            return use(schema := pa.schema(types), batches(schema))
        except _Wider:
            continue
