"""Which entries of a five-day file an index's state shows."""

from collections import defaultdict

from indexfeed.model import wire
from indexfeed.model.times import days_after
from indexfeed.state.endings import stock_of


def for_the_index(
    code: str, entries: list[wire.ExpectedAmendment], closing: wire.WeightedList | None
) -> list[wire.ExpectedAmendment]:
    """Without the additions and deletions that reached the index only because their stocks are its members.

    If C takes B's place in J200, both rows may be marked J203 too. J203 holds C already, so neither row is about it.
    """
    moves = [e for e in entries if e.get("amendment_code") in ("CA", "CD") and e.get("header_index_code") != code]
    if not (moves and closing):
        return entries
    members, swaps = set(map(stock_of, closing["members"])), defaultdict[object, list[wire.ExpectedAmendment]](list)
    for entry in moves:
        if entry.get("effective_date", "9") > closing["date"]:
            swaps[entry.get("header_index_code"), entry.get("effective_date")].append(entry)
    idle = []
    for swap in swaps.values():
        joining = [e for e in swap if e["amendment_code"] == "CA" and stock_of(e) in members]
        joining = [e for e in joining if not any(_leaves_before(other, e) for other in entries)]
        leaving = [e for e in swap if e["amendment_code"] == "CD"]
        idle += joining + leaving * (len(leaving) <= len(joining))
    return [entry for entry in entries if entry not in idle]


def _leaves_before(entry: wire.ExpectedAmendment, addition: wire.ExpectedAmendment) -> bool:
    is_earlier = entry.get("effective_date", "") < addition.get("effective_date", "")
    return is_earlier and entry.get("amendment_code") == "CD" and stock_of(entry) == stock_of(addition)


def still_expected(
    forecast: wire.AmendmentsForecast, final_until: str, amendments: list[wire.ConstituentAmended]
) -> wire.AmendmentsForecast | None:
    """The forecast without the entries that a tracker has made final or passed over; None if none is left."""
    # An action may come sooner than was forecast. But a stock has its shares or weight changed time and again.
    forecast_for = {(e.get("amendment_code"), stock_of(e), e.get("effective_date")) for e in forecast["amendments"]}
    done = {
        (code, stock_of(amendment))
        for amendment in amendments
        if amendment["date"] > forecast["date"] and (code := amendment.get("amendment_code")) not in ("IS", "IC", "SW")
        if (code, stock_of(amendment), amendment["date"]) not in forecast_for
    }
    last_day = days_after(forecast["date"], 7)
    entries = [
        entry
        for entry in forecast["amendments"]
        if entry.get("effective_date", last_day) > final_until
        and (entry.get("amendment_code"), stock_of(entry)) not in done
    ]
    return {**forecast, "amendments": entries} if entries else None
