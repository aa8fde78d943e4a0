"""Makes Arrow tables and Parquet files of rows. No decimal is rounded."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from decimal import Decimal
from typing import IO, Any, NamedTuple

from indexfeed.answers.columns import places
from indexfeed.errors import SetupError

_JSON_BYTES_AT_ONCE = 4_500_000
_DIGITS = 28


class Rows(NamedTuple):
    """Events as JSON. The fields of `source` are the columns `source_*`, and a list is a row for each member."""

    columns: Mapping[str, type]
    events: Callable[[], Iterable[bytes]]
    of_members: frozenset[str] = frozenset()
    """The columns that members have."""


def arrow() -> Any:
    try:
        import pyarrow
    except ImportError:
        raise SetupError(
            "Parquet and indexfeed.table need pyarrow: `pip install pyarrow`. CSV works without it"
        ) from None
    return pyarrow


def write_parquet(file: IO[bytes], rows: Rows) -> int:
    """Returns the number of rows."""
    converter = _Converter(rows)
    from pyarrow.parquet import ParquetWriter

    texts = [name for name, kind in rows.columns.items() if kind is not Decimal]
    with ParquetWriter(file, converter.schema, compression="zstd", use_dictionary=texts) as out:
        return converter.convert(out.write_table)


def as_table(rows: Rows) -> Any:
    converter = _Converter(rows)
    tables = [converter.schema.empty_table()]
    converter.convert(tables.append)
    return arrow().concat_tables(tables)


class _Converter:
    def __init__(self, rows: Rows) -> None:
        pa = self._pa = arrow()
        self._rows = rows
        kinds = {
            str: pa.string(),
            int: pa.int64(),
            bool: pa.bool_(),
            dt.date: pa.date32(),
            dt.datetime: pa.timestamp("us", "UTC"),
        }
        self.schema = pa.schema(
            {name: kinds.get(kind) or pa.decimal128(_DIGITS, places(name)) for name, kind in rows.columns.items()}
        )
        self._seen: frozenset[str] = frozenset()
        """The columns that have had a value. Looking for the others in each row would double the time."""

    def convert(self, take: Callable[[Any], None]) -> int:
        """Passes each batch to `take`, and returns the number of rows."""
        count = 0
        for batch in _batched(self._rows.events()):
            take(table := self._table(batch))
            count += len(table)
        return count

    def _table(self, batch: bytearray) -> Any:
        stored = self._parsed(batch)
        with suppress(self._pa.ArrowInvalid):
            if not _may_wrap_round(stored, self.schema):
                return _typed(stored, self.schema)
        return _typed(_fitted(stored, self.schema), self.schema)

    def _parsed(self, batch: bytearray) -> Any:
        """Decimals stay text, since the JSON reader would let a large one overflow in silence."""
        from pyarrow import compute, json

        pa, (columns, _, of_members), seen = self._pa, self._rows, self._seen
        kinds = {name: self.schema.field(name).type if columns[name] in (int, bool) else pa.string() for name in seen}
        members = pa.struct({name: kinds.pop(name) for name in seen & of_members})
        source = pa.struct(
            {name.removeprefix("source_"): kinds.pop(name) for name in seen - of_members if "source_" in name}
        )
        nested = pa.schema(kinds | {"source": source, "members": pa.list_(members)})
        options = json.ReadOptions(use_threads=False, block_size=len(batch) + 1)
        table = json.read_json(pa.BufferReader(batch), options, json.ParseOptions(explicit_schema=nested))
        lists, table = table["members"], table.drop_columns("members").flatten()
        found = {}
        if of_members:
            table = table.take(compute.list_parent_indices(lists))
            names = [field.name for field in lists.type.value_type]
            found = dict(zip(names, compute.list_flatten(lists).flatten(), strict=True))
        found |= {name.replace(".", "_"): table[name] for name in table.column_names}
        if unseen := (found.keys() & columns.keys()) - seen:  # whose types were guessed
            self._seen |= unseen
            return self._parsed(batch)
        return pa.table({name: found[name] for name in seen})


def _fitted(stored: Any, schema: Any) -> Any:
    """The slow way: drops the zeros that decimals end in, and refuses one that still does not fit its column."""
    pa = arrow()
    for field in (field for field in schema if pa.types.is_decimal(field.type) and field.name in stored.column_names):
        values = [
            value.rstrip("0").rstrip(".") if "." in (value or "") else value for value in stored[field.name].to_pylist()
        ]
        for at, value in enumerate(values):
            whole, _, fraction = (value or "").lstrip("-").partition(".")
            if len(fraction) > field.type.scale or len(whole) > field.type.precision - field.type.scale:
                (row,) = stored.slice(at, 1).to_pylist()
                where = f"{row.get('source_file')} line {row.get('source_line')}"
                raise SetupError(
                    f"{where}: {field.name} is {value}, which decimal({field.type.precision},{field.type.scale}) cannot"
                    " hold. Nothing is rounded; use CSV, or leave that day out"
                )
        stored = stored.set_column(stored.column_names.index(field.name), field.name, pa.array(values, pa.string()))
    return stored


def _typed(stored: Any, schema: Any) -> Any:
    pa = arrow()
    cast = stored.to_struct_array().cast(pa.struct([schema.field(name) for name in stored.column_names]))
    found = dict(zip(stored.column_names, cast.flatten(), strict=True))
    return pa.table([found.get(field.name) or pa.nulls(len(stored), field.type) for field in schema], schema=schema)


def _may_wrap_round(stored: Any, schema: Any) -> bool:
    """Arrow refuses a decimal that does not fit, unless it has too many digits even to be read."""
    from pyarrow import compute

    pa = arrow()
    decimals = [name for name in stored.column_names if pa.types.is_decimal(schema.field(name).type)]
    texts = pa.chunked_array([chunk for name in decimals for chunk in stored[name].chunks], pa.string())
    return bool((compute.max(compute.binary_length(texts)).as_py() or 0) > 30)


def _batched(events: Iterable[bytes]) -> Iterator[bytearray]:
    batch = bytearray()
    for event in events:
        batch += event
        if len(batch) >= _JSON_BYTES_AT_ONCE:
            yield batch
            batch = bytearray()
    if batch:
        yield batch
