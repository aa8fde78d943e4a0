"""Writes a table as CSV or Parquet. Decimals stay exact, and a file is whole or not there."""

import codecs
import csv
import io
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import IO, Any

import orjson

from indexfeed.answers import arrow_tables
from indexfeed.answers.arrow_tables import Rows
from indexfeed.errors import SetupError
from indexfeed.model import Json

_ORDER_COLUMNS: dict[str, type] = {
    **dict.fromkeys(("side", "alpha_code", "isin", "constituent_code", "name"), str),
    **dict.fromkeys(("quantity", "trade_shares", "price"), Decimal),
    "currency": str,
    "trade_value": Decimal,
    **dict.fromkeys(("index_code", "date", "status", "notes"), str),
}


def check_format(name: str) -> None:
    if not name.lower().endswith((".csv", ".parquet")):
        raise SetupError(f"cannot tell a format from {name}; end the name in .parquet or .csv")
    if name.lower().endswith(".parquet"):
        arrow_tables.arrow()


def check_name(path: Path) -> None:
    """Refuses a path that cannot be written. Call it before any work is done."""
    check_format(path.name)
    if path.is_dir() or not path.parent.is_dir():
        raise SetupError(
            f"cannot write {path}: " + ("it is a folder" if path.is_dir() else "its folder does not exist")
        )


def write(path: Path, rows: Rows, *, for_excel: bool = False) -> int:
    """Returns the number of rows."""
    with _replacing(path) as draft, draft.open("wb") as file:
        return write_to(file, path.name, rows, for_excel=for_excel)


def write_to(file: IO[bytes], name: str, rows: Rows, *, for_excel: bool = False) -> int:
    """In the format that `name` ends in. Excel reads a CSV as UTF-8 only if it starts with a byte order mark."""
    if name.lower().endswith(".parquet"):
        return arrow_tables.write_parquet(file, rows)
    file.write(codecs.BOM_UTF8 * for_excel)
    out = io.TextIOWrapper(file, encoding="utf-8", newline="")
    count = write_csv(out, rows.columns, spread(rows.events()))
    out.detach()
    return count


def orders_as_csv(answer: Json) -> str:
    """For a broker. A CSV has no place for a warning, so each row says what it is for and whether it is in doubt."""
    doubts = [name for name in ("expected", "stale", "overdue") if answer.get(name)]
    status = answer.get("readiness", {}).get("status", "waiting")
    common = {**answer, "status": " ".join(doubts + [status] * (status != "ready" or not doubts))}
    common["notes"] = " ".join(answer["notes"])
    traded = [(member, Decimal(member["trade_shares"])) for member in answer["members"]]
    rows = [common | m | {"side": "buy" if n > 0 else "sell", "quantity": abs(n)} for m, n in traded if n]
    write_csv(out := io.StringIO(), _ORDER_COLUMNS, sorted(rows, key=lambda row: row["side"] != "sell"))
    return out.getvalue()


def write_orders(path: Path, answer: Json) -> None:
    with _replacing(path) as draft:
        draft.write_text(orders_as_csv(answer), encoding="utf-8", newline="")


def write_csv(out: io.TextIOBase, columns: Mapping[str, type], rows: Iterable[Json]) -> int:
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


def spread(events: Iterable[bytes]) -> Iterator[Json]:
    for event in map(orjson.loads, events):
        event |= {f"source_{name}": value for name, value in event.pop("source", {}).items()}
        members = event.pop("members", [{}])
        yield from [member | event for member in members]
