"""Which families speak of an index, and whose word counts."""

from enum import IntEnum
from typing import NamedTuple

from indexfeed.model.indices import CORE, HOME_FAMILIES, is_special
from indexfeed.model.parts import LISTS, SERIES
from indexfeed.model.times import days_after

NET = "NT"
IN_DOLLARS = ("D3", "D4")
_AWAITED_DAYS = 14


class Account(NamedTuple):
    """What one file says of one index, part and day."""

    part: str
    day: str
    series: str
    family: str
    received_at: str
    file: str
    is_whole: bool
    is_in_rand: bool

    @property
    def delivery(self) -> tuple[str, str, str]:
        return self.received_at, self.file, self.family


class Voice(NamedTuple):
    family: str
    part: str
    is_named: bool
    is_in_rand: bool
    is_csv: bool


class Claim(IntEnum):
    """Why a family's account is taken to be of this index."""

    MARKERS = 0
    FAMILY = 1
    HEADER = 2
    HOME = 3


class Rank(NamedTuple):
    """Orders the accounts of one index, part and day. The greater wins, and no two tie."""

    claim: Claim
    is_core: bool
    received_at: str
    file: str
    series: str


class Voices:
    def __init__(self, index_code: str) -> None:
        self._home = HOME_FAMILIES.get(index_code)
        self.spans: dict[Voice, tuple[str, str]] = {}
        """The first and last day of each."""
        self._families: set[str] = set()
        self._owners: set[str] = set()

    def hear(self, voice: Voice, day: str) -> str:
        """Returns the first day whose accounts may now be judged differently."""
        if voice not in self.spans:
            self.spans[voice] = day, day
            self._families.add(voice.family)
            # Any family's tracker may give an index's dividends.
            if voice.family == self._home or (voice.is_named and voice.part != "dividends"):
                self._owners.add(voice.family)
            return ""
        first, last = self.spans[voice]
        self.spans[voice] = (first, day) if day > last else (min(first, day), last)
        return last if day > last else day

    @property
    def is_alone(self) -> bool:
        return len(self._families) == 1

    def newest_day(self) -> str:
        """Of any close or divisor."""
        return max((last for voice, (_, last) in self.spans.items() if voice.part in SERIES), default="")

    def claim(self, family: str, part: str) -> Claim:
        if family == self._home:
            return Claim.HOME
        if part in LISTS and any((family, part, True, in_rand, False) in self.spans for in_rand in (True, False)):
            return Claim.HEADER
        own = Claim.FAMILY if family in self._owners else Claim.MARKERS
        if family != "csv":
            return own
        # A CSV whose title is not known, as the first release did not report it, is as good as the index's others.
        titled = {voice.family for voice in self.spans if voice.is_csv} - {"csv"}
        return max([own, *(self.claim(other, part) for other in titled)])

    def rank(self, account: Account) -> Rank:
        claim = self.claim(account.family, account.part)
        return Rank(claim, account.series.startswith(CORE), account.received_at, account.file, account.series)

    def is_borrowed(self, account: Account) -> bool:
        """Whether it has the index's stocks, but another family's figures for them."""
        if self.claim(account.family, account.part) > Claim.MARKERS or account.family == "csv":
            return False
        return bool(self._others(account.family) or (self._home and is_special(self._home)))

    def is_void(self, account: Account) -> bool:
        """Whether it may not stand, even on a day without a rival."""
        family, part = account.family, account.part
        if not account.is_in_rand and any(voice.part == part and voice.is_in_rand for voice in self.spans):
            return True
        if self.is_alone:
            return False
        if family in (NET, *IN_DOLLARS):
            speakers = self._owners | {voice.family for voice in self.spans if voice.part == "dividends"}
            return bool(speakers - {NET, *(IN_DOLLARS if family in IN_DOLLARS else ())})
        claim = self.claim(family, part)
        is_a_subset = claim == Claim.MARKERS and is_special(family) and part != "dividends"
        if is_a_subset and (self._others(family) or CORE in self._families):
            return True
        # While an index's own lists come, one made from markers does not stand in for a late one.
        return part in LISTS and any(
            voice.part == part
            and first <= account.day <= days_after(last, _AWAITED_DAYS)
            and voice.family not in IN_DOLLARS
            and self.claim(voice.family, part) > claim
            for voice, (first, last) in self.spans.items()
        )

    def _others(self, family: str) -> set[str]:
        return self._owners - {family, "csv", NET, *IN_DOLLARS}
