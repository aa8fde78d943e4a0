"""Writes tables, orders and members as CSV or Parquet. Decimals stay exact, and a file is whole or not there."""

import codecs
import csv
import io
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import IO, Any

import orjson

from indexfeed.answers import arrow_tables, tables
from indexfeed.answers.arrow_tables import Rows
from indexfeed.answers.columns import columns as table_columns
from indexfeed.errors import SetupError
from indexfeed.model import Json, wire
from indexfeed.model.state import WeightedMember
from indexfeed.portfolio.identities import Tickers

_PRINTED_WEIGHTS = ("index_weight_pct", "all_share_weight_pct")
_FIRST_COLUMNS = ("constituent_code", "isin", "name", "weight_pct", "price", "currency", "shares", "investability_pct")
ORDER_COLUMNS: dict[str, type] = {
    **dict.fromkeys(("side", "alpha_code", "isin", "constituent_code", "name"), str),
    **dict.fromkeys(("quantity", "trade_shares", "price"), Decimal),
    "currency": str,
    "trade_value": Decimal,
    **dict.fromkeys(("index_code", "date", "status", "notes", "evening"), str),
    "revision": int,
    "digest": str,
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
    with _replacing(path, like=path) as file:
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


def order_rows(answer: Json) -> list[Json]:
    """Sales first. Each row says which figures it is of."""
    common = {**answer, "notes": " ".join(answer["notes"])}
    traded = [(member, Decimal(member["trade_shares"])) for member in answer["members"]]
    rows = [common | m | {"side": "buy" if n > 0 else "sell", "quantity": abs(n)} for m, n in traded if n]
    return sorted(rows, key=lambda row: row["side"] != "sell")


def orders_as_csv(answer: Json) -> str:
    write_csv(out := io.StringIO(), ORDER_COLUMNS, order_rows(answer))
    return out.getvalue()


def members_as_csv(listed: wire.WeightedList, tickers: Tickers, readiness: str) -> str:
    members = list(map(tickers.filled, listed["members"]))
    present = {name for member in members for name in member} - {"extra", *_FIRST_COLUMNS}
    names = ["index_code", "date", "basis", "complete", *_FIRST_COLUMNS]
    names += [name for name in WeightedMember.model_fields if name in present]
    columns = {name: table_columns("constituents")[name] for name in names} | {"readiness": str, "note": str}
    wider = [name for name in _PRINTED_WEIGHTS if name in present and not _is_own(name, members)]
    note = f"weight_pct is the weight in {listed['index_code']}; {' and '.join(wider)} is as printed, of a wider index"
    common = {**listed, "readiness": readiness, "note": note if wider else None}
    write_csv(out := io.StringIO(), columns, (tables.flat(common | member) for member in members))
    return out.getvalue()


def _is_own(weight: str, members: list[Json]) -> bool:
    return all(abs(float(m.get(weight, 0)) - float(m.get("weight_pct", -1))) < 0.01 for m in members)


def order_file(path: Path, holdings: object) -> Callable[[Json], None]:
    """Returns a function that writes an answer's orders there.

    Guarantee: an earlier file of that name is renamed now, so that it is not sent if there turns out to be no answer.
    """
    if path.suffix.lower() != ".csv" or (
        isinstance(holdings, str | Path) and Path(holdings).resolve() == path.resolve()
    ):
        raise SetupError(f"cannot write orders to {path}: give a name of its own that ends in .csv")
    check_name(path)
    earlier = path.with_name(f"{path.name}.old")
    try:
        with suppress(FileNotFoundError):
            path.replace(earlier)
    except OSError as error:
        raise SetupError(f"cannot rename {path}, which holds earlier orders: {error.strerror}") from None

    if holdings is None:
        raise SetupError("an order file needs the fund's holdings")

    def write(answer: Json) -> None:
        with _replacing(path, like=earlier) as file:
            file.write(orders_as_csv(answer).encode())
        earlier.unlink(missing_ok=True)

    return write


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
def _replacing(path: Path, like: Path) -> Iterator[IO[bytes]]:
    """The new file is no more widely readable than `like`, if that exists."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        old = like.stat() if like.exists() else None
        with open(draft, "wb", opener=partial(os.open, mode=0o600 if old else 0o666)) as file:
            if old:
                with suppress(PermissionError):
                    os.fchown(file.fileno(), -1, old.st_gid)
                is_of_its_group = os.fstat(file.fileno()).st_gid == old.st_gid
                os.fchmod(file.fileno(), old.st_mode & (0o777 if is_of_its_group else 0o707))
            yield file
            file.flush()
            os.fsync(file.fileno())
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
