"""The index on a later day, at tonight's prices: from the five-day file, or from the review list."""

from datetime import date
from decimal import Decimal
from itertools import groupby
from math import prod
from typing import NamedTuple

from indexfeed.errors import Unanswerable
from indexfeed.model import wire
from indexfeed.model.times import days_after
from indexfeed.portfolio.evening import Evening, Index
from indexfeed.portfolio.lists import holdings, words
from indexfeed.portfolio.night import Line, Night, priced
from indexfeed.portfolio.overnight import SPLITS, price_factor
from indexfeed.state.amended import TERMS, Amended, by_stock
from indexfeed.state.checks.caps import STYLE_CAPS
from indexfeed.state.checks.results import label
from indexfeed.state.endings import last_evening_before_effect, stock_of
from indexfeed.state.figures import Fields, plain
from indexfeed.state.recent import SHOWN_DAYS
from indexfeed.state.weights import FACTORS

_NOTICE_DAYS = 5
_MOST_DRIFT = Decimal("1.5")


class Preview(NamedTuple):
    night: Night
    """From the next open to the later one."""
    source: str


def preview(evening: Evening, day: str, forecast_day: str | None) -> Preview:
    """`forecast_day` is that of the last five-day file of the index's family, which need not name the index."""
    state, night, calendar = evening.own.state, evening.night, evening.calendar
    if day < night.date or not calendar.is_open(date.fromisoformat(day)):
        raise Unanswerable(f"{day} is not a trading day after the close of {night.closing_date}")
    forecast, review = state.get("forecast"), state.get("review")
    entries: list[Fields] = list(forecast["amendments"]) if forecast else []
    forecast_day = forecast["date"] if forecast else forecast_day
    reach = forecast_day and calendar.trading_days_after(forecast_day, _NOTICE_DAYS)
    reach = max([reach or "", *(entry.get("effective_date", "") for entry in entries)])
    due = [entry for entry in entries if night.date < entry.get("effective_date", "9") <= day]
    has_moves = any(entry.get("amendment_code") in ("CA", "CD") for entry in due)
    if forecast and not forecast["complete"]:
        raise Unanswerable(f"the five-day file of {forecast_day} ({forecast['source']['file']}) is incomplete")
    if review and (day > reach or (not has_moves and day > last_evening_before_effect(review["date"]))):
        return Preview(
            _reviewed(evening, review, day, due), f"{words(review)}, which does not say when it takes effect"
        )
    if day > reach:
        known = f"the five-day file of {forecast_day} reaches only to {reach}" if reach else "no five-day file has come"
        raise Unanswerable(f"nothing tells of {day}: {known}, and there is no review list")
    for entry in (entry for entry in entries if "effective_date" not in entry):
        raise Unanswerable(f"the five-day file does not say when {label(entry)} is amended")
    return Preview(_forecast(evening, due, day), f"the five-day file of {forecast_day}")


def _forecast(evening: Evening, entries: list[Fields], day: str) -> Night:
    night, lines = evening.night, dict(evening.night.opening)
    entries = sorted(entries, key=lambda entry: entry["effective_date"])
    for _, of_day in groupby(entries, key=lambda entry: entry["effective_date"]):
        for stock, amended in by_stock(list(of_day), night.stock).items():
            if amended.move < 0:
                lines.pop(stock, None)
            elif stock in lines:
                lines[stock] = _changed(lines[stock], amended)
            elif amended.move:
                lines[stock] = _added(evening, amended)
    if not any(line.cap for line in lines.values()):
        raise Unanswerable(f"the index is expected to have no members on {day}")
    return night._replace(date=day, closing=night.opening, opening=lines, amended=by_stock(entries, night.stock))


def _changed(line: Line, amended: Amended) -> Line:
    """The rows may have been written days ago, so only their ratios count, and the amount of a payout."""
    member, cap = dict(line.member), line.cap
    price = Decimal(member.get("price", 0))
    factor = prod((_todays_factor(row, price) for row in amended.rows), start=Decimal(1))
    for name, found in amended.readings(member).items():
        old, steps = amended.before(member).get(name), amended.steps(name)
        if name == "price" or not (steps and found):
            continue
        if not (old and float(old)):
            raise Unanswerable(f"the five-day file changes the {name} of {label(member)}, and no list says from what")
        if name == "shares" and all(before for before, _ in steps):
            member[name] = round(old * prod(Decimal(after) / before for before, after in steps))
        else:
            member[name] = found[-1]
        cap *= Decimal(member[name]) / Decimal(old)
    member["price"] = member.get("price", "0") if factor == 1 else f"{Decimal(member['price']) * factor:.6f}"
    return Line(member, cap * factor, line.price * factor)


def _todays_factor(row: Fields, price: Decimal) -> Decimal:
    code = row.get("amendment_code")
    if code in ("CP", "CX") and {"closing_price", "adjusted_price"} <= row.keys():
        if (paid := Decimal(row["closing_price"]) - Decimal(row["adjusted_price"])) >= price:
            raise Unanswerable(f"the five-day file takes {paid} off {label(row)}, which is priced at {price}")
        return 1 - paid / price
    return Decimal(1) if code == "CA" else price_factor(row) or Decimal(1)


def _refuse_drift(tonight: Line, drift: Decimal | int, then: str) -> None:
    if not 1 / _MOST_DRIFT < drift < _MOST_DRIFT:
        prices = f"{then} and {tonight.member.get('price')} tonight"
        raise Unanswerable(f"{label(tonight.member)} is priced at {prices}, so its shares may be counted otherwise")


def _added(evening: Evening, amended: Amended) -> Line:
    night, row = evening.night, amended.rows[amended.codes.index("CA")]
    terms = {name: found[0] for name, found in amended.readings({}).items() if found}
    members = [line.member for line in night.opening.values()]
    needed = ["shares", "investability_pct", *(factor for factor in FACTORS if any(factor in m for m in members))]
    lacking = [name for name in needed if name not in terms]
    if any(name in line.member for line in night.closing.values() for name in STYLE_CAPS):
        lacking.append("split between value and growth")
    quote = evening.quote(row)
    if not quote and "price" in terms:
        currency = row.get("currency", night.currency)
        alike = (m for m in night.opening.values() if m.price and m.member.get("currency", night.currency) == currency)
        rate = next((line.price / Decimal(line.member["price"]) for line in alike), None)
        quote = Line({"price": terms["price"]}, Decimal(0), Decimal(terms["price"]) * rate) if rate else None
    if lacking or not quote:
        raise Unanswerable(f"the five-day file adds {label(row)} without its {next(iter(lacking), 'price')}")
    if "price" in terms and row.get("currency") == quote.member.get("currency"):
        drift = Decimal(quote.member["price"]) / Decimal(terms["price"])
        _refuse_drift(quote, drift, f"{terms['price']} in the five-day file")
    cap = quote.price * prod(Decimal(terms[name]) for name in TERMS if name in terms and name != "price") / 10**8
    return Line({**row, **terms, **quote.member} | {name: terms[name] for name in needed}, cap, quote.price)


def _reviewed(evening: Evening, review: wire.WeightedList, day: str, due: list[Fields]) -> Night:
    """The list has each stock as it was on its date, so what has happened or is announced since is laid over it."""
    night, state, lines = evening.night, evening.own.state, {}
    if review.get("market_cap_currency", "ZAR") != night.currency:
        raise Unanswerable(f"{words(review)} has its market caps in another currency")
    is_followed = "divisor" in state and days_after(review["date"], SHOWN_DAYS + 1) >= night.date
    if review["date"] < night.closing_date and not is_followed:
        raise Unanswerable(f"{words(review)} may be out of date, and the amendments since then are not all at hand")
    proposed = priced(holdings(review, night.key, None), review)
    due = [row for row in due if night.stock(row) in night.opening or night.stock(row) not in proposed]
    ahead = _forecast(evening, due, day)

    since = by_stock([row for row in state["amendments"] if review["date"] < row["date"] <= night.date], night.stock)
    moved = {stock for stock, amended in since.items() if amended.move}
    moved |= (night.closing.keys() ^ night.opening.keys()) | (ahead.opening.keys() - night.opening.keys())
    for stock in sorted(moved):
        if (stock in proposed) != (stock in night.opening or stock in ahead.opening):
            member = (proposed.get(stock) or night.opening.get(stock) or ahead.opening[stock]).member
            raise Unanswerable(f"{label(member)} joins or leaves the index after {words(review)}, which lacks that")

    for stock, listed in proposed.items():
        if stock in ahead.opening:
            lines[stock] = _brought_up(review, listed, ahead.opening[stock], evening.own, ahead.rows(stock).rows)
        elif stock not in night.opening:
            quoted = evening.quoted(listed.member)
            lines[stock] = _brought_up(review, listed, *quoted, []) if quoted else listed
    # A member that the review drops is simply sold, unless it has an action before then.
    carried = {stock: line for stock, line in night.opening.items() if stock in lines or stock in ahead.amended}
    return ahead._replace(closing=carried, opening=lines)


def _brought_up(review: wire.WeightedList, listed: Line, now: Line, index: Index, due: list[Fields]) -> Line:
    """A member of the review list at today's price, and with the changes that `index` has had of it since."""
    member, name_of_list = listed.member, words(review)
    since: list[Fields] = [row for row in index.state["amendments"] if row["date"] > review["date"]]
    amended = Amended([*(row for row in since if stock_of(row) == stock_of(member)), *due])
    if amended.move < 0:
        raise Unanswerable(f"{label(member)} is deleted from {index.state['index_code']} after {name_of_list}")
    then = listed.price * prod(price_factor(row) or 1 for row in amended.rows)
    _refuse_drift(now, now.price / then if then else 1, f"{member.get('price')} in {name_of_list}")
    cap = listed.cap * now.price / listed.price if listed.price else listed.cap
    closing = (each for each in index.lists if each["basis"] == "close" and each["date"] >= review["date"])
    closed: list[Fields] = [m for each in closing for m in each["members"] if stock_of(m) == stock_of(member)]
    for name in (name for name in TERMS if name != "price" and float(member.get(name, 0)) and name in now.member):
        had = {plain(old) for old, _ in amended.steps(name) if old} | {plain(m[name]) for m in closed if name in m}
        if plain(member[name]) in had:
            cap *= Decimal(now.member[name]) / Decimal(member[name])
        elif plain(member[name]) != plain(now.member[name]) and had - {plain(now.member[name])}:
            # The review changes it too. Only a split leaves no doubt how the two combine.
            splits = Amended(row for row in amended.rows if row.get("amendment_code") in SPLITS).steps(name)
            if not splits or splits != amended.steps(name) or not all(old for old, _ in splits):
                raise Unanswerable(
                    f"{label(member)} changes its {name} after {name_of_list}, which may or may not allow for that"
                )
            cap *= prod(Decimal(new) / Decimal(old) for old, new in splits)
    return Line(now.member, cap, now.price)
