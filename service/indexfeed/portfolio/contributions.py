"""What moved an index: each member's closing cap less its cap at that day's open, over that day's divisor."""

from collections.abc import Sequence
from decimal import Decimal, localcontext
from math import prod

from indexfeed.errors import Unanswerable
from indexfeed.model import Json, wire
from indexfeed.portfolio.identities import Tickers, identity
from indexfeed.portfolio.lists import closing_cap, closing_list, holdings, key_for, refuse_failed, rounded, words
from indexfeed.state.checks.results import label
from indexfeed.state.figures import Fields, in_points
from indexfeed.trading_days import Calendar

_CHECKS = ("level", "member_count", "member_caps", "member_weights", "divisor_chain")


def contributions(
    state: wire.IndexState, opening: wire.WeightedList | None, calendar: Calendar, tickers: Tickers
) -> Json:
    """`opening` is the list of the day that has closed, which the state no longer shows."""
    closing = closing_list(state)
    day, next_day = closing["date"], calendar.trading_days_after(closing["date"], 1)
    if not opening:
        raise Unanswerable(f"the opening list of {day} is missing")
    if opening.get("market_cap_currency", "ZAR") != closing.get("market_cap_currency", "ZAR"):
        raise Unanswerable(f"{words(closing)} and {words(opening)} have their market caps in different currencies")
    trackers = {tracker["date"]: tracker for tracker in (state.get("prior_divisor"), state.get("divisor")) if tracker}
    own, following = trackers.get(day), trackers.get(next_day)
    divisor = own["new_divisor"] if own else following.get("previous_divisor") if following else None
    if not (divisor and float(divisor)):
        raise Unanswerable(f"the divisor in force on {day} is missing")
    refuse_failed(state, _CHECKS)

    key = key_for(opening["members"], closing["members"])
    before = holdings(opening, key, own.get("new_market_cap_millions") if own else None, closing["members"])
    after = holdings(closing, key, closing_cap(state, closing, next_day))
    for stock in sorted(before.keys() ^ after.keys()):
        member = (before | after)[stock].member
        raise Unanswerable(f"{label(member)} is in only one of {words(opening)} and {words(closing)}")
    with localcontext(prec=50):
        whole = sum((holding.cap for holding in before.values()), Decimal(0))
        points = {stock: (after[stock].cap - before[stock].cap) / Decimal(divisor) for stock in after}
        members = []
        for stock in sorted(points, key=lambda stock: -points[stock]):
            opened, closed = before[stock].cap, after[stock].cap
            figures = {"points": rounded(points[stock], 8), "opening_weight_pct": rounded(opened * 100 / whole, 6)}
            figures |= {"change_pct": rounded((closed / opened - 1) * 100, 6)} if opened else {}
            members.append(tickers.filled(identity(before[stock].member) | identity(after[stock].member)) | figures)
        move = rounded(sum(points.values(), Decimal(0)), 8)
    _check_move(state, day, move, calendar)
    answer = {"index_code": state["index_code"], "since": day, "date": day, "divisor": divisor, "points": move}
    return answer | _returns(state, day, whole / Decimal(divisor), Decimal(move), calendar) | {"members": members}


def over_days(days: Sequence[Json]) -> Json:
    """Adds up the answers of consecutive days. Points are summed, and returns are compounded."""
    members: dict[str, Json] = {}
    key = key_for(*(day["members"] for day in days))
    with localcontext(prec=50):
        for day in days:
            for member in day["members"]:
                joined = {"points": "0", "opening_weight_pct": member["opening_weight_pct"] if day is days[0] else "0"}
                so_far = members.get(member[key], joined)
                members[member[key]] = (so_far | member) | {
                    "points": rounded(Decimal(so_far["points"]) + Decimal(member["points"]), 8),
                    "opening_weight_pct": so_far["opening_weight_pct"],
                    **({"change_pct": _compounded([so_far, member], "change_pct")} if "change_pct" in member else {}),
                }
        answer = {name: figure for name, figure in days[-1].items() if not name.endswith("return_pct")}
        for name in ("return_pct", "total_return_pct"):
            answer |= {name: _compounded(days, name)} if all(name in day for day in days) else {}
        points = rounded(sum((Decimal(day["points"]) for day in days), Decimal(0)), 8)
    ranked = sorted(members.values(), key=lambda member: -Decimal(member["points"]))
    return answer | {"since": days[0]["date"], "points": points, "members": ranked}


def _compounded(figures: Sequence[Json], name: str) -> str:
    return rounded((prod((1 + Decimal(each.get(name, 0)) / 100 for each in figures), start=Decimal(1)) - 1) * 100, 8)


def _returns(state: wire.IndexState, day: str, opening_level: Decimal, move: Decimal, calendar: Calendar) -> Json:
    """From the two closes. Without them, the price return follows from the members."""
    close: Fields = state["close"] if "close" in state and state["close"]["date"] == day else {}
    prior: Fields = state.get("prior_close") or {}
    found = {"return_pct": rounded(move * 100 / opening_level, 8)}
    for name, level in (("return_pct", "level"), ("total_return_pct", "total_return_level")):
        if prior.get("date") == calendar.eve_of(day) and float(close.get(level, 0)) and float(prior.get(level, 0)):
            found[name] = rounded((Decimal(close[level]) / Decimal(prior[level]) - 1) * 100, 8)
    return found


def _check_move(state: wire.IndexState, day: str, move: str, calendar: Calendar) -> None:
    close, prior = state.get("close"), state.get("prior_close")
    if close and prior and (close["date"], prior["date"]) == (day, calendar.eve_of(day)):
        stated = in_points(close["level"]).minus(in_points(prior["level"]))
        # The rounding of a divisor and of many caps, beyond that of the two levels.
        if abs(stated.value - float(move)) > stated.error + float(close["level"]) * 1e-5:
            levels = f"the close went from {prior['level']} to {close['level']}"
            raise Unanswerable(f"the members come to {move} points, but {levels}; a list or a close is wrong")
