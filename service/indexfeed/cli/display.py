"""States and files as tables, for a terminal."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from indexfeed.model import wire
from indexfeed.printable import printable
from indexfeed.state import words

if TYPE_CHECKING:
    from indexfeed.answers.verdicts import Verdict
    from indexfeed.model import Json

_LARGEST_SHOWN = 10


def show_indices(states: Iterable[tuple[wire.IndexState, "Verdict | None"]]) -> None:
    """A state of the past has no verdict."""
    rows = []
    for state, verdict in states:
        close: Mapping[str, Any] = state.get("close") or {}
        rows.append(
            (
                state["index_code"],
                state.get("name"),
                close.get("date"),
                number(close.get("level")),
                change(close.get("change_pct")),
                _readiness(state, verdict),
            )
        )
    show_table(None, ("Index", "Name", "Close", ">Level", ">Change", "Readiness"), rows, "No index has a state yet.")


def show_index(state: wire.IndexState, verdict: "Verdict | None") -> None:
    Console().print(Text(printable(f"{state['index_code']} {state.get('name', '')}"), "bold"))
    day = verdict["evening"] if verdict else state.get("readiness", {}).get("date")
    Console().print(Text(f"Evening of {day}: " if day else "") + _readiness(state, verdict), "")
    if close := state.get("close"):
        level, total_return = number(close["level"]), number(close.get("total_return_level"))
        row = close["date"], level, change(close.get("change_pct")), total_return, close.get("constituent_count")
        show_table("Close", ("Date", ">Level", ">Change", ">Total return", ">Members"), [row])
    if divisor := state.get("divisor"):
        fields = ("date", "previous_divisor", "new_divisor", "xd_points")
        show_table("Divisor", ("From", ">Previous", ">New", ">XD points"), [[divisor.get(name) for name in fields]])
    if listed := state.get("constituents") or state.get("opening"):
        members = sorted(listed["members"], key=lambda member: -Decimal(member.get("weight_pct", 0)))
        show_table(
            f"Largest of {len(members)} members, {listed['date']}{'' if listed['complete'] else ' (incomplete)'}",
            ("Name", "ISIN", ">Price", ">Weight %"),
            [
                (m.get("name"), m.get("isin"), exact(m.get("price")), number(m.get("weight_pct")))
                for m in members[:_LARGEST_SHOWN]
            ],
        )
    tables: list[tuple[str, Sequence[Mapping[str, Any]], str]] = [
        ("Amendments", state["amendments"], "date"),
        ("Expected", state["forecast"]["amendments"] if "forecast" in state else [], "effective_date"),
    ]
    for title, amendments, day in tables:
        rows = [(a.get(day), a.get("name"), a.get("amendment_code"), _prices(a), a.get("notes")) for a in amendments]
        show_table(title, ("Date", "Name", "Code", "Price", "Notes"), rows)
    show_table(
        "Dividends",
        ("Ex-date", "Name", ">Amount", "Currency", "Kind"),
        [
            (d["date"], d.get("name"), exact(d["amount"]), d.get("currency"), d.get("dividend"))
            for d in state["dividends"]
        ],
    )
    Console().print(Text("Checks: ", "bold") + _checks(state["checks"]))
    show_table(
        None, ("Check", "Finding"), [(c["name"], c["message"]) for c in state["checks"] if c["status"] == "failed"]
    )


def show_files(files: Sequence["Json"]) -> None:
    rows = []
    for file in files:
        report = file.get("report")
        rejected = report["rejection_count"] if report else None
        events = "withdrawn" if "withdrawn" in file else report["event_count"] if report else "pending"
        counts = events, Text(str(rejected), "red") if rejected else rejected
        rows.append(
            (file["received_at"][:16].replace("T", " "), file["name"], file["sha256"][:10], file["line_count"], *counts)
        )
    show_table(
        None, ("Received (UTC)", "File", "SHA-256", ">Lines", ">Events", ">Rejected"), rows, "No file has arrived yet."
    )
    show_table("Rejections", ("Why",), [(rejection["message"],) for file in files for rejection in file["rejections"]])


def show_table(
    title: str | None, headings: Sequence[str], rows: Sequence[Sequence[object]], if_empty: str = ""
) -> None:
    """A heading that starts with > is of a column of figures."""
    if not rows:
        Console(stderr=True).print(if_empty, end="\n" if if_empty else "")
        return
    columns = (Column(h.lstrip(">"), justify="right" if h[0] == ">" else "left", overflow="fold") for h in headings)
    table = Table(
        *columns,
        title=title,
        title_justify="left",
        title_style="bold",
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        show_edge=False,
        padding=(0, 1, 0, 0),
    )
    for row in rows:
        table.add_row(*(c if isinstance(c, Text) else Text(printable("" if c is None else str(c))) for c in row))
    Console().print(table, "")


def number(value: str | None) -> str | None:
    return value and f"{Decimal(value):,.2f}"


def exact(value: str | None) -> str | None:
    return value and f"{Decimal(value).normalize():f}"


def _prices(amendment: Mapping[str, Any]) -> str:
    prices = (exact(amendment.get(name)) for name in ("closing_price", "adjusted_price"))
    return " to ".join(dict.fromkeys(filter(None, prices)))


def change(value: str | None) -> Text | None:
    return None if value is None else Text(f"{Decimal(value):+.2f}%", "red" if value.startswith("-") else "green")


def _readiness(state: wire.IndexState, verdict: "Verdict | None") -> Text:
    if not verdict:
        return Text(("readiness" in state and words.of_trouble(state["readiness"])) or "past")
    colour = {"ready": "green", "waiting": "yellow", "ended": ""}.get(verdict["status"], "bold red")
    why = verdict.get("reason") or ", ".join(f"{name} is accepted" for name in verdict.get("accepted", ()))
    return Text(printable("; ".join(filter(None, (verdict["status"], why)))), colour)


def _checks(checks: list[wire.Check]) -> Text:
    statuses = [check["status"] for check in checks]
    if failed := statuses.count("failed"):
        return Text(f"{failed} failed", "bold red")
    return Text(f"{statuses.count('passed')} passed" if "passed" in statuses else "none yet")
