"""The trades that take a fund from an index's close to its next open, at the opening list's prices.

The fund's worth does not change overnight: what a repayment or a right takes off a price, the fund gets as cash. A
split changes the shares held and is no trade. Dividends are left out.
"""

from collections.abc import Sequence
from decimal import Decimal, localcontext

from indexfeed.errors import Unanswerable
from indexfeed.model import Json, wire
from indexfeed.portfolio.holdings import (
    Holding,
    closing_cap,
    closing_list,
    holdings,
    key_for,
    rate,
    refuse_failed,
    rounded,
    words,
)
from indexfeed.portfolio.identities import Tickers, identity
from indexfeed.state.checks.verdicts import label
from indexfeed.state.figures import Fields, printed
from indexfeed.trading_days import Calendar

_SPLITS = ("SB", "CN", "CI")
_PAYOUTS = ("CP", "RI")
_CHECKS = (
    "member_count", "member_caps", "member_weights", "opening_caps", "opening_weights", "opening_list",
    "tracker_opening",
)  # fmt: skip
_ZERO = Decimal(0)


def rebalance(state: wire.IndexState, nav: Decimal, calendar: Calendar, tickers: Tickers) -> Json:
    closing = closing_list(state)
    day, opening = calendar.trading_days_after(closing["date"], 1), state.get("opening")
    if not opening or opening["date"] != day:
        raise Unanswerable(
            f"the opening list of {day} is missing" + (f"; the last is of {opening['date']}" if opening else "")
        )
    currency = closing.get("market_cap_currency", "ZAR")
    if opening.get("market_cap_currency", "ZAR") != currency:
        raise Unanswerable(f"{words(closing)} and {words(opening)} have their market caps in different currencies")
    tracker = state["divisor"] if "divisor" in state and state["divisor"]["date"] == day else None
    if not tracker and "divisor" in (state["readiness"]["missing"] if "readiness" in state else ()):
        raise Unanswerable(f"the tracker (divisor and amendments) for {day} is missing")
    refuse_failed(state, _CHECKS)

    amendments = [amendment for amendment in state["amendments"] if amendment["date"] == day]
    key = key_for(closing["members"], opening["members"], amendments)
    before = holdings(closing, key, closing_cap(state, closing, day))
    opening_cap = tracker.get("new_market_cap_millions") if tracker else None
    after = holdings(opening, key, opening_cap, [*closing["members"], *amendments])
    with localcontext(prec=50):
        fund = _Fund(nav, closing, opening, before, after)
        members = [fund.trade(stock, [a for a in amendments if dict(a)[key] == stock]) for stock in before | after]
        cash = rounded(fund.cash, 2)
    return {
        "index_code": state["index_code"],
        "closing_date": closing["date"],
        "date": day,
        "currency": currency,
        "nav": f"{nav:f}",
        "cash": cash,
        "members": sorted(map(tickers.filled, members), key=lambda member: -abs(Decimal(member["trade_value"]))),
    }


class _Fund:
    def __init__(
        self,
        nav: Decimal,
        closing: wire.WeightedList,
        opening: wire.WeightedList,
        before: dict[str, Holding],
        after: dict[str, Holding],
    ) -> None:
        self._nav = nav
        self._sides = [(closing, before), (opening, after)]
        self._caps = [sum(holding.cap for holding in side.values()) for side in (before, after)]
        self.cash = _ZERO

    def trade(self, stock: str, amendments: Sequence[Fields]) -> Json:
        weights, shares, prices, members = [], [], [], []
        for (listed, side), whole in zip(self._sides, self._caps, strict=True):
            weights.append(side[stock].cap / whole if stock in side else _ZERO)
            shares.append(_ZERO)
            if holding := side.get(stock):
                is_priced = holding.cap or float(holding.member.get("price", 0))
                prices.append(
                    Decimal(holding.member.get("price", 0)) * (rate(holding.member, listed) if is_priced else 0)
                )
                shares[-1] = self._nav * weights[-1] / prices[-1] if is_priced else _ZERO
                members.append(holding.member)
        latest, price = members[-1], prices[-1]
        held = shares[0] * (_split_ratio(members[0], latest, amendments) if len(members) == 2 else 1)
        # A dummy line cannot be traded, so its worth comes and goes as cash.
        trade = _ZERO if latest["dummy"] else shares[1] - held
        self.cash += self._nav * (weights[0] - weights[1]) + trade * price
        return {
            **identity(latest),
            "closing_weight_pct": rounded(weights[0] * 100, 6),
            "opening_weight_pct": rounded(weights[1] * 100, 6),
            "actions": [amendment.get("amendment_code", "") for amendment in amendments],
            "price": latest.get("price", "0"),
            "currency": latest.get("currency") or self._sides[0][0].get("market_cap_currency", "ZAR"),
            "closing_shares": rounded(shares[0], 2),
            "held_shares": rounded(held, 2),
            "target_shares": rounded(shares[1], 2),
            "trade_shares": rounded(trade, 2),
            "trade_value": rounded(trade * price, 2),
        }


def _split_ratio(closing: Fields, opening: Fields, amendments: Sequence[Fields]) -> Decimal:
    """How many shares each one becomes. Only the amendment's code tells a split from a payout."""
    if opening["dummy"] or closing.get("currency") != opening.get("currency"):
        if any(amendment.get("amendment_code") in _SPLITS for amendment in amendments) and not opening["dummy"]:
            raise Unanswerable(f"{label(opening)} is split and changes its currency at once")
        return Decimal(1)
    ratio, is_explained = Decimal(1), False
    for amendment in amendments:
        code, factor = amendment.get("amendment_code"), _price_factor(amendment)
        if code in _SPLITS:
            ratio *= _terms_of_split(amendment, factor)
        elif code not in _PAYOUTS and factor not in (None, 1):
            raise Unanswerable(
                f"the amendment {code} changes the price of {label(opening)}, on terms that are not known"
            )
        is_explained |= code in (*_SPLITS, *_PAYOUTS)
    if not (is_explained or printed(closing.get("price", "0")).agrees(printed(opening.get("price", "0")))):
        prices = f"closes at {closing.get('price')} and opens at {opening.get('price')}"
        raise Unanswerable(f"{label(opening)} {prices}, and the tracker's amendment that says why is missing")
    return ratio


def _price_factor(amendment: Fields) -> Decimal | None:
    if "closing_price" in amendment and "adjusted_price" in amendment:
        return Decimal(amendment["adjusted_price"]) / Decimal(amendment["closing_price"])
    return Decimal(amendment["price_adjustment_factor"]) if "price_adjustment_factor" in amendment else None


def _terms_of_split(amendment: Fields, factor: Decimal | None) -> Decimal:
    """The shares give the exact terms, unless the same record has another change of shares in it."""
    if "new_shares" in amendment and "previous_shares" in amendment:
        ratio = Decimal(amendment["new_shares"]) / int(amendment["previous_shares"])
        if factor is None or abs(ratio * factor - 1) < Decimal("0.00001"):
            return ratio
    if factor is None:
        raise Unanswerable(f"the amendment {amendment['amendment_code']} of {label(amendment)} lacks its terms")
    return 1 / factor
