"""What an amendment's notes say. They are free text, so they never give terms: they only rule a reading in or out."""

import re
from decimal import Decimal


def _pattern(*choices: str) -> re.Pattern[str]:
    return re.compile("|".join(choices), re.IGNORECASE)


HANDED_OUT = _pattern(r"unbundl|spin.?(off|out)|de-?merg|in specie|in kind|scrip|(stock|share) distribution")
NIL_PAID = _pattern(r"nil.?paid|\bnpl\b|\brights\b")
UNRELATED = _pattern(r"review|fast entry|reserve list|promot|demot")
"""Of a stock that comes or goes by the index's own rules."""
PAYOUT = _pattern(r"repay|dividend")
MONEY = _pattern(r"cash|\b(zar|zac|gbp|usd|eur|r) ?\d|\d ?(c|cps|cents?|rands?)\b")
MERGER = _pattern(r"merg|amalgam|redomicil|re-?organi[sz]|conver(t|sion)")
TAKEOVER = _pattern(r"merg|amalgam|acqui|take.?over|taken over|scheme|vendor")
_TERMS = _pattern(r"\d +(?!(cents?|c|cps|rands?|zar|cash|in cash) )([a-z]\w* +){1,3}(for|per) ", r"\d ?: ?\d")
"""As in "1 XYZ for every 4"."""
_MAY_BE_SHARES = _pattern(r"\bshares\b|distribution of")
_FOR_SHARES = _pattern(
    r"(for|in) (?!(all|the|its|remaining|outstanding|minority) )(\w+ )?shares",
    r"share (offer|swap|exchange)|all.share (deal|offer)|exchange offer",
    r"cash (and|&) (share|scrip)|shares? (and|&) cash",
)


def state_the_cash(notes: str, amount: Decimal, error: float) -> bool:
    """Whether they have the whole of a fall in price as money, or call it cash and give no other amount."""
    if HANDED_OUT.search(notes):
        return False
    numbers = [float(number) for number in re.findall(r"\d+(?:\.\d+)?(?![\d.]* ?%)", notes)]
    is_stated = any(abs(number / scale - float(amount)) <= error for number in numbers for scale in (1, 100))
    return not _TERMS.search(notes) and (is_stated or (not numbers and "cash" in notes.lower()))


def speak_of_shares(notes: str) -> bool:
    """Of a payout."""
    is_unpriced = _MAY_BE_SHARES.search(notes) and not MONEY.search(notes)
    return bool(HANDED_OUT.search(notes) or _TERMS.search(notes) or is_unpriced)


def offer_shares(notes: str) -> bool:
    """Of a deletion."""
    return bool(_FOR_SHARES.search(notes) or _TERMS.search(notes) or HANDED_OUT.search(notes))
