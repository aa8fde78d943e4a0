"""A fund's answers as tables, for a terminal."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

from indexfeed.cli.display import change, exact, number, show_table
from indexfeed.cli.terminal import say
from indexfeed.model import Json

_INDICES_NAMED = 4


def _trades(answer: Json) -> None:
    rows = [
        (
            _ticker(m),
            m.get("name"),
            " ".join([*m["actions"], *["dummy"] * m["dummy"], *["received"] * bool(Decimal(m["received_shares"]))]),
            number(m["closing_weight_pct"]),
            number(m["opening_weight_pct"]),
            f"{Decimal(m['trade_shares']):+,.0f}",
            exact(m["price"]),
            number(m["trade_value"]),
        )
        for m in answer["members"]
        if m["actions"] or abs(Decimal(m["trade_shares"])) >= 1
    ]
    title = f"{answer['index_code']}: trades for the open of {answer['date']} ({answer['status']})"
    headings = "Ticker", "Name", "Action", ">Close %", ">Open %", ">Shares", ">Price", f">{answer['currency']}"
    show_table(title, headings, rows, f"Nothing to trade for the open of {answer['date']}.")
    say(f"The turnover is {number(answer['turnover_pct'])}%.")
    cash = {"cash_given": "given", "cash": "from corporate actions", "costs": "for costs", "cash_left": "left"}
    say(f"Cash in {answer['currency']}: {', '.join(f'{number(answer[k])} {cash[k]}' for k in cash if k in answer)}.")


def _movers(answer: Json) -> None:
    rows = [
        (_ticker(m), m.get("name"), number(m["opening_weight_pct"]), change(m.get("change_pct")), number(m["points"]))
        for m in answer["members"]
    ]
    days = (
        f"on {answer['date']}" if answer["since"] == answer["date"] else f"from {answer['since']} to {answer['date']}"
    )
    title = f"{answer['index_code']} moved {Decimal(answer['points']):+,.2f} points {days}"
    show_table(title, ("Ticker", "Name", ">Weight %", ">Change", ">Points"), rows)
    total = f", and {Decimal(answer['total_return_pct']):+.2f}% with dividends" if "total_return_pct" in answer else ""
    say(f"That is {Decimal(answer['return_pct']):+.2f}%{total}.")


def _calendar(answer: Json) -> None:
    def what(entry: Json) -> str:
        if "amount" in entry:
            return f"dividend of {exact(entry['amount'])} {entry.get('currency', '')}"
        return f"{entry.get('amendment') or entry.get('amendment_code')}{' (expected)' * entry['expected']}"

    entries = sorted([*answer["dividends"], *answer["amendments"]], key=lambda entry: entry["date"])
    rows = [(e["date"], _ticker(e), e.get("name"), what(e), _indices(e)) for e in entries]
    show_table(None, ("Date", "Ticker", "Name", "Event", "Indices"), rows, "Nothing is announced.")


def _matches(matches: list[Json]) -> None:
    rows = [(_ticker(m), m.get("name"), m.get("isin"), m.get("constituent_code"), _indices(m)) for m in matches]
    show_table(None, ("Ticker", "Name", "ISIN", "Code", "Indices"), rows, "No stock matches.")


def _ticker(stock: Json) -> object:
    return stock.get("alpha_code") or stock.get("tidm")


def _indices(entry: Json) -> str:
    more = len(entry["indices"]) - _INDICES_NAMED
    return " ".join(entry["indices"][:_INDICES_NAMED]) + f" and {more} more" * (more > 0)


SHOW: dict[str, Callable[[Any], None]] = {
    "trades": _trades,
    "movers": _movers,
    "calendar": _calendar,
    "matches": _matches,
}
