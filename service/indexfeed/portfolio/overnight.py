"""What one share becomes between a close and the next open, as far as one index's files show.

Guarantee: it is worked out, or `Unanswerable` names the stock. A share's closing price is always accounted for in full:
by the shares that it becomes, the shares that it is handed, and cash.
"""

from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from math import prod
from typing import NamedTuple

from indexfeed.errors import Unanswerable
from indexfeed.portfolio import in_kind, mergers, notes
from indexfeed.portfolio.in_kind import Gain, Loss
from indexfeed.portfolio.night import Line, Night
from indexfeed.state.checks.results import label
from indexfeed.state.figures import Fields, Figure, padded, printed

SPLITS = ("SB", "CN", "CI")
_PAYOUTS = ("CP", "RI", "CX")
_CURE = "give the custodian's figures for the open, with --holdings and --holdings-at open"


class Outcome(NamedTuple):
    """Of one share held at the close."""

    line: Line
    """At the open."""
    shares: Fraction = Fraction(1)
    received: tuple[tuple[Line, Fraction], ...] = ()
    cash: Decimal = Decimal(0)
    may_be_in_kind: bool = False
    """Whether only the lack of a line to match says that a payout or sale is cash. Another index may have that line."""


def doubt(member: Fields, what: str) -> Unanswerable:
    return Unanswerable(f"{label(member)} {what}, so the files do not tell what a holder has at the open; {_CURE}")


class Overnight:
    def __init__(self, night: Night, is_listed: Callable[[Fields], bool]) -> None:
        """`is_listed` says whether a stock is in any closing list of the evening."""
        self.night = night
        self._is_listed = is_listed

    def of(self, stock: str) -> Outcome:
        """Of a member at the close."""
        night, before = self.night, self.night.closing[stock]
        if stock not in night.amended and stock in night.opening:
            return self._unamended(before, night.opening[stock])
        if before.member["dummy"]:
            return Outcome(night.opening[stock]) if stock in night.opening else self._dummy_ends(stock)
        if stock not in night.opening and (
            why := mergers.why_it_may_be_one(night, stock, self._gains)
            or mergers.why_it_may_be_exchanged(night, stock, self._gains, self._is_listed)
        ):
            raise doubt(before.member, why)
        after, shares, falls = self._terms(stock)
        received, cash, may_be_in_kind = list[tuple[Line, Fraction]](), Decimal(0), False
        if stock not in night.opening:
            may_be_in_kind = not mergers.is_plain_sale(night, stock)
        for fall in falls:
            if handed := self._handed_for(fall):
                received += handed
            else:
                self._refuse_as_cash(fall)
                cash, may_be_in_kind = cash + fall.amount, may_be_in_kind or not fall.is_cash
        if stock in night.opening and not falls and notes.HANDED_OUT.search(night.notes(stock)):
            self._refuse_unpriced(stock)
        return Outcome(after, shares, tuple(received), cash, may_be_in_kind)

    def _unamended(self, before: Line, after: Line) -> Outcome:
        old, new = (line.member.get("price", "0") for line in (before, after))
        is_comparable = not after.member["dummy"] and before.member.get("currency") == after.member.get("currency")
        if old != new and is_comparable and not printed(old).agrees(printed(new)):
            raise doubt(after.member, f"closes at {old} and opens at {new}, and the amendment that says why is missing")
        return Outcome(after)

    def _terms(self, stock: str) -> tuple[Line, Fraction, list[Loss]]:
        """The line at the open, how many shares each one becomes, and what its price loses beyond that."""
        rows, before = self.night.rows(stock), self.night.closing[stock]
        after, coded = self._opening_line(stock), list(zip(rows.codes, rows.rows, strict=True))
        for code, row in coded:
            if code not in (*SPLITS, *_PAYOUTS, "CA", "CD", "CU") and price_factor(row) not in (None, 1):
                raise doubt(before.member, f"has an amendment {code} that changes the price on unknown terms")
            if code in ("CP", "CX") and _share_ratio(row) not in (None, 1):
                raise doubt(before.member, f"has a payout or complex issue ({code}) that also changes its shares")
        if not set(rows.codes) & {*SPLITS, *_PAYOUTS}:
            return self._unamended(before, after).line, Fraction(1), []
        if before.member.get("currency") != after.member.get("currency") or not before.price:
            raise doubt(before.member, "has a corporate action, and changes its currency or has no closing price")
        shares = prod((self._split(stock, row, after) for code, row in coded if code in SPLITS), start=Fraction(1))
        closed, opened = (_price(line.member["price"]) for line in (before, after))
        fall, payouts = closed.minus(opened.scaled(float(shares))), [row for code, row in coded if code in _PAYOUTS]
        if abs(fall.value) <= fall.error and (shares != 1 or not payouts or not fall.value):
            return after, shares, []
        if fall.value < 0 or not payouts:
            prices = f"closes at {before.member['price']} and opens at {after.member['price']}"
            raise doubt(before.member, f"{prices}, which its amendments do not explain")
        rate = before.price / Decimal(before.member["price"])
        whole = before.price - after.price * shares.numerator / shares.denominator
        each = [(Decimal(r.get("closing_price", 0)) - Decimal(r.get("adjusted_price", 0))) * rate for r in payouts]
        said = [row.get("notes", "") for row in payouts]
        if len(payouts) == 1 or min(each) <= 0 or abs(sum(each) - whole) > Decimal(fall.error) * rate:
            each, said, payouts = [whole], ["; ".join(said)], payouts[:1]
        falls = []
        for amount, text, row in zip(each, said, payouts, strict=True):
            # The notes of an ordinary rights issue speak of shares, and give the price to subscribe at.
            is_rights = row["amendment_code"] == "RI"
            is_cash = not is_rights and notes.state_the_cash(text, amount / rate, fall.error)
            is_in_kind = bool(notes.HANDED_OUT.search(text)) if is_rights else notes.speak_of_shares(text)
            error = fall.error * float(rate / amount)
            falls.append(Loss(stock, before, amount, error, text, is_in_kind and not is_cash, is_cash))
        return after, shares, falls

    def _opening_line(self, stock: str) -> Line:
        """One that leaves the index opens at its closing price, with its amendments."""
        before, rows = self.night.closing[stock], self.night.rows(stock)
        if stock in self.night.opening or not before.price:
            return self.night.opening.get(stock, before)
        readings = rows.readings(before.member)
        if len(readings["price"]) != 1:
            raise doubt(before.member, "leaves the index, and its amendments do not give its adjusted price")
        member = {**before.member, **{name: found[0] for name, found in readings.items() if len(found) == 1}}
        return Line(member, Decimal(0), before.price * Decimal(member["price"]) / Decimal(before.member["price"]))

    def _split(self, stock: str, row: Fields, after: Line) -> Fraction:
        """The shares give the terms, and the price must bear them out."""
        before, ratio, factor = self.night.closing[stock].member, _share_ratio(row), price_factor(row)
        if ratio is None and before.get("shares") and after.member.get("shares"):
            others = (_share_ratio(other) or 1 for other in self.night.rows(stock).rows if other is not row)
            ratio = Fraction(after.member["shares"], before["shares"]) / prod(others)
        if not ratio:
            raise doubt(before, f"has an amendment {row['amendment_code']} that lacks its terms")
        adjusted = float(row.get("adjusted_price") or after.member["price"])
        error = 2 / min(before.get("shares") or 1e9, after.member.get("shares") or 1e9)
        if factor and abs(float(ratio) * float(factor) - 1) > error + 0.01 / (adjusted or 1) + 0.00001:
            terms = f"{float(ratio):.6g} times its shares but {float(factor):.6g} times its price"
            raise doubt(before, f"has {terms} after the amendment {row['amendment_code']}")
        return in_kind.simplest(ratio, error)

    @cached_property
    def _gains(self) -> list[Gain]:
        return in_kind.gains(self.night)

    @cached_property
    def _falls(self) -> list[Loss]:
        found = []
        for stock in self.night.amended.keys() & self.night.closing.keys():
            try:
                found += [] if self.night.closing[stock].member["dummy"] else self._terms(stock)[2]
            except Unanswerable:
                continue  # which is said when that stock is asked about
        return found

    def _open_to(self, loss: Loss) -> list[Gain]:
        """The gains that this loss may have paid for."""

        def may_be(gain: Gain) -> bool:
            said = self.night.notes(gain.stock)
            if loss.is_in_kind or notes.HANDED_OUT.search(said):
                return True
            return not (
                loss.is_cash or notes.UNRELATED.search(said) or (gain.is_added and self._is_listed(gain.line.member))
            )

        return list(filter(may_be, self._gains))

    def _matches(self, loss: Loss) -> list[in_kind.Match]:
        others = [fall for fall in self._falls if fall != loss and not fall.is_cash]
        return in_kind.matches(loss, others, self._open_to(loss))

    def _handed_for(self, loss: Loss) -> list[tuple[Line, Fraction]]:
        if not (found := self._matches(loss)):
            return []
        gained, rivals = found[0].gains, (fall for fall in self._falls if fall not in found[0].losses)
        is_claimed = any(match.gains == gained for fall in rivals for match in self._matches(fall))
        is_said = loss.is_in_kind or any(notes.HANDED_OUT.search(self.night.notes(gain.stock)) for gain in gained)
        is_plain = all(gain.is_added for gain in gained) and not notes.PAYOUT.search(loss.notes)
        if len(found) > 1 or is_claimed or loss.is_cash or not (is_said or is_plain):
            names = " or ".join(label(gain.line.member) for match in found for gain in match.gains)
            raise doubt(loss.line.member, f"loses as much as {names} gains, which may or may not be handed out")
        return list(found[0].terms(loss))

    def _refuse_as_cash(self, fall: Loss) -> None:
        member = fall.line.member
        if "CX" in self.night.rows(fall.stock).codes:
            raise doubt(member, "has a complex issue: CX changes the price on unknown terms")
        if fall.is_in_kind:
            raise doubt(member, f'hands out shares ("{fall.notes}") that match no line of the index')
        for gain in self._unexplained(self._open_to(fall)) if not fall.is_cash else ():
            said = f"{gain.line.member.get('name', '')} {self.night.notes(gain.stock)}"
            is_handed_out = gain.line.member["dummy"] or notes.HANDED_OUT.search(said) or notes.NIL_PAID.search(said)
            if is_handed_out or gain.is_near(fall):
                raise doubt(
                    member, f"falls in price by other than the worth of {label(gain.line.member)}, which is added"
                )

    def _refuse_unpriced(self, stock: str) -> None:
        """FTSE may add an unbundled line at a price of zero, and then no price falls. At any other, one must."""
        for gain in self._unexplained(self._gains) if set(self.night.rows(stock).codes) & {*_PAYOUTS} else ():
            raise doubt(
                self.night.closing[stock].member, f"may hand out {label(gain.line.member)}, but keeps its price"
            )

    def _unexplained(self, gains: list[Gain]) -> list[Gain]:
        explained = [gain for fall in self._falls for match in self._matches(fall) for gain in match.gains]
        return [gain for gain in gains if gain.is_added and gain not in explained]

    def _dummy_ends(self, stock: str) -> Outcome:
        line, said = self.night.closing[stock], self.night.notes(stock)
        if not line.price:
            return Outcome(line, Fraction(0))
        if handed := self._handed_for(Loss(stock, line, line.price, 0.01 / float(line.member["price"]), said, True)):
            return Outcome(line, Fraction(0), tuple(handed))
        if "cash" in f"{line.member.get('name', '')} {said}".lower():
            return Outcome(line, Fraction(0), cash=line.price)
        raise doubt(line.member, "is a dummy line that ends, and no stock of the index gains its worth")


def price_factor(row: Fields) -> Decimal | None:
    if "closing_price" in row and "adjusted_price" in row:
        return Decimal(row["adjusted_price"]) / Decimal(row["closing_price"])
    return Decimal(row["price_adjustment_factor"]) if "price_adjustment_factor" in row else None


def _share_ratio(row: Fields) -> Fraction | None:
    return (
        Fraction(row["new_shares"], row["previous_shares"]) if {"new_shares", "previous_shares"} <= row.keys() else None
    )


def _price(text: str) -> Figure:
    return padded(text, least_places=2)
