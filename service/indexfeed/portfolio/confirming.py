"""Compares what a holdings file says of its day, prices and values with the evening's own figures.

That confirms the reading. 46,000 shares for 46 do not fit their value, and holdings from before a split do not fit
the price.
"""

import datetime as dt
from collections.abc import Iterable
from decimal import Decimal

from indexfeed.errors import BadHoldings
from indexfeed.formats.holdings import Amount, HoldingsRow
from indexfeed.portfolio.evening import Evening
from indexfeed.portfolio.lists import rounded
from indexfeed.portfolio.night import Line, Night
from indexfeed.state.checks.results import label
from indexfeed.state.figures import Fields

_LEEWAY = Decimal("0.07")
"""Wide enough for a custodian's own price, and narrow enough for a bonus issue of 1 for 10."""
_SAME_PRICE = Decimal("0.001")
_TICK = Decimal("0.01")
_RAND = ("ZAR", "ZAC", "ZAX")


def confirm_dates(night: Night, positions: Iterable[HoldingsRow], *, is_at_open: bool) -> None:
    evening, opens = dt.date.fromisoformat(night.closing_date), dt.date.fromisoformat(night.date)
    for dated in {dated.text: dated for position in positions for dated in position.dates}.values():
        is_of_the_open = opens in dated.days(opens)
        if evening in dated.days(evening) or (is_at_open and is_of_the_open):
            continue
        cure = "if it has tonight's corporate actions, give --holdings-at open"
        raise BadHoldings(
            f"{dated.place}: the date is {dated.text}, and the orders are of the evening of {evening};"
            f" {cure if is_of_the_open else 'give the holdings of that evening'}"
        )


class Prices:
    """Confirms one file's rows, in turn."""

    def __init__(self, evening: Evening, *, is_at_open: bool) -> None:
        self._evening, self._is_at_open = evening, is_at_open
        self._units: dict[tuple[int, str], set[Decimal]] = {}
        """Those that have fitted a column so far. One row in cents among rand is a consolidation of 100 to 1."""

    def confirm(self, position: HoldingsRow, member: Fields) -> None:
        currencies = (*_RAND, member.get("currency"), self._evening.night.currency)
        if len(position.currency) == 3 and position.currency.isalpha() and position.currency not in currencies:
            raise BadHoldings(
                f"{position.place}: {position.codes[0]} is held in {position.currency}, so it may be another stock"
                f" than {label(member)}; to leave it as it is, give --keep {position.codes[0]}"
            )
        if not position.amounts or member.get("dummy"):
            return
        night = self._evening.night
        opens = night.opening.get(night.stock(member)) or self._evening.quote(member)
        closes = self._evening.at_the_close(member)
        ours, other = (opens, closes) if self._is_at_open else (closes, opens)
        if not (ours := ours or other) or not ours.price:
            return
        for is_price in (True, False):
            # Of two values, one may be in the fund's own currency.
            amounts = [amount for amount in position.amounts if amount.column.is_price == is_price]
            if amounts and not any(self._fits(position, amount, ours, other) for amount in amounts):
                raise self._refusal(position, amounts[0], ours, other)

    def _fits(self, position: HoldingsRow, amount: Amount, ours: Line, other: Line | None) -> bool:
        key = amount.column.at, position.currency
        units = self._units.get(key, set(amount.column.units))
        fitting = {unit for unit in units if _is_near(position, amount, unit, ours, _LEEWAY, _TICK)}
        if other and other.member.get("shares") != ours.member.get("shares"):
            # A small bonus issue tonight is within the leeway, but the very price of its other side gives it away.
            fitting -= {
                unit
                for unit in fitting
                if _is_near(position, amount, unit, other, _SAME_PRICE)
                and not _is_near(position, amount, unit, ours, 10 * _SAME_PRICE)
            }
        if fitting:
            self._units[key] = fitting
        return bool(fitting)

    def _refusal(self, position: HoldingsRow, amount: Amount, ours: Line, other: Line | None) -> BadHoldings:
        night = self._evening.night
        price = f"{night.currency} {rounded(ours.price, 2)}"
        side = f"opens at {price} on {night.date}" if self._is_at_open else f"closed at {price} on {night.closing_date}"
        if not amount.column.is_price:
            side += f", so {position.quantity} shares are worth {rounded(ours.price * (position.quantity or 0), 2)}"
        cause = "the quantity may be misread, or from before a split, or of another stock"
        if other and any(_is_near(position, amount, unit, other, _LEEWAY) for unit in amount.column.units):
            at = "close" if self._is_at_open else "open"
            cause = f"it fits the {at}, so give --holdings-at {at} if the holdings are of then"
        return BadHoldings(
            f'{position.place}: "{amount.heading}" is {amount.text}, but {label(ours.member)} {side}; {cause}'
        )


def _is_near(
    position: HoldingsRow, amount: Amount, unit: Decimal, line: Line, leeway: Decimal, tick: Decimal = Decimal(0)
) -> bool:
    """In the index's currency or the stock's own, and allowing for the figure's rounding."""
    shares = 1 if amount.column.is_price else position.quantity or 0
    for reading in amount.readings:
        rounding = Decimal("0.5").scaleb(int(reading.as_tuple().exponent)) * unit
        for price in (line.price, Decimal(line.member.get("price", 0))):
            if abs(reading * unit - shares * price) <= shares * max(price * leeway, tick) + rounding:
                return True
    return False
