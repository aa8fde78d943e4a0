"""One index from a close to the next open: its members at either end, and the amendments between."""

from decimal import Decimal
from typing import NamedTuple

from indexfeed.errors import Unanswerable
from indexfeed.model import wire
from indexfeed.model.indices import HOME_FAMILIES
from indexfeed.portfolio.lists import Holding, closing_cap, closing_list, holdings, key_for, rate, refuse_failed, words
from indexfeed.state.amended import Amended, by_stock
from indexfeed.state.figures import Fields
from indexfeed.trading_days import Calendar

_CHECKS = (
    "member_count", "member_caps", "member_weights", "opening_caps", "opening_weights", "opening_list",
    "tracker_opening",
)  # fmt: skip
_NOT_AMENDED = Amended()


class Line(NamedTuple):
    """A line of stock."""

    member: Fields
    cap: Decimal
    """What the index counts of it, in millions."""
    price: Decimal
    """In the currency of the market caps."""


class Night(NamedTuple):
    closing_date: str
    date: str
    currency: str
    key: str
    """The field by which the next three know a stock."""
    closing: dict[str, Line]
    opening: dict[str, Line]
    amended: dict[str, Amended]

    def stock(self, member: Fields) -> str:
        """Its key here. It may be of another index."""
        return str(member.get(self.key) or member.get("isin") or member["constituent_code"])

    def rows(self, stock: str) -> Amended:
        return self.amended.get(stock, _NOT_AMENDED)

    def notes(self, stock: str) -> str:
        return "; ".join(row["notes"] for row in self.rows(stock).rows if "notes" in row)


def tonight(state: wire.IndexState, calendar: Calendar) -> Night:
    closing = closing_list(state)
    day, opening = calendar.trading_days_after(closing["date"], 1), state.get("opening")
    if "empty" in state:
        raise Unanswerable(f"{state['index_code']} has no members from the open of {day}")
    if not opening or opening["date"] != day:
        raise Unanswerable(
            f"the opening list of {day} is missing" + (f"; the last is of {opening['date']}" if opening else "")
        )
    currency = closing.get("market_cap_currency", "ZAR")
    if opening.get("market_cap_currency", "ZAR") != currency:
        raise Unanswerable(f"{words(closing)} and {words(opening)} have their market caps in different currencies")
    tracker = state["divisor"] if "divisor" in state and state["divisor"]["date"] == day else None
    readiness: Fields = state.get("readiness", {})
    # With a note, it is the first evening, and the tracker may not be bought.
    if not tracker and "divisor" in readiness.get("missing", ()) and "note" not in readiness:
        raise Unanswerable(f"the tracker (divisor and amendments) for {day} is missing")
    refuse_failed(state, _CHECKS)

    amendments = [amendment for amendment in state["amendments"] if amendment["date"] == day]
    key, cap = key_for(closing["members"], opening["members"], amendments), closing_cap(state, closing, day)
    accepted = readiness.get("accepted", ())
    before = holdings(closing, key, None if "market_cap_sum" in accepted else cap)
    if not (cap and float(cap)):
        _refuse_markers(closing)
    opening_cap = tracker.get("new_market_cap_millions") if tracker and "tracker_opening" not in accepted else None
    after = holdings(opening, key, opening_cap, [*closing["members"], *amendments])
    amended = by_stock(amendments, lambda row: row[key])
    return Night(closing["date"], day, currency, key, priced(before, closing), priced(after, opening), amended)


def priced(held: dict[str, Holding], listed: wire.WeightedList) -> dict[str, Line]:
    """A line that the index counts at nothing may have no price."""
    return {
        stock: Line(member, cap, price * rate(member, listed) if price or cap else price)
        for stock, (member, cap) in held.items()
        for price in [Decimal(member.get("price", 0))]
    }


def _refuse_markers(listed: wire.WeightedList) -> None:
    """A record has room for twelve markers, and they may name another family's index."""
    code = listed["index_code"]
    if code not in HOME_FAMILIES and any(member.get("header_index_code") != code for member in listed["members"]):
        raise Unanswerable(
            f"{words(listed)} is made from markers, so it may lack a stock or have another index's weights,"
            " and no close or tracker tells"
        )
