"""Which family's files come first for an index on one day.

Only the files within `NEARBY_DAYS` of that day have a say. So one stray core tracker outranks the net-of-tax trackers
of a fortnight either side of it, and leaves all others standing.
"""

from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from indexfeed.model.indices import CORE, HOME_FAMILIES, is_special
from indexfeed.model.parts import LISTS

NET = "NT"
IN_DOLLARS = ("D3", "D4")
NEARBY_DAYS = 14


class PartVersion(NamedTuple):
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
    def origin(self) -> tuple[str, str, str]:
        """Its delivery and family. The parts of one tracker have the same."""
        return self.received_at, self.file, self.family


class FamilyFeed(NamedTuple):
    """One part of an index as one family gives it."""

    family: str
    part: str
    is_named: bool
    is_in_rand: bool
    is_csv: bool


class Claim(IntEnum):
    """Why a family's version is taken to be of this index."""

    MARKERS = 0
    """Only its stocks' markers name the index."""
    FAMILY = 1
    """Some record of the family names the index."""
    HEADER = 2
    """The family lists it under its own header."""
    HOME = 3
    """The family is known to calculate it."""


class Rank(NamedTuple):
    """Orders the versions of one index, part and day. The greater wins, and no two tie."""

    claim: Claim
    is_core: bool
    received_at: str
    file: str
    series: str


class Precedence:
    def __init__(self, home: str | None, nearby: frozenset[FamilyFeed], begun: frozenset[FamilyFeed]) -> None:
        """`nearby` has the feeds with a fact near the day, and `begun` those with one that is not after it."""
        self._home = home
        self._nearby = nearby
        self._begun = begun
        self._families = {feed.family for feed in nearby}
        # Any family's tracker may give an index's dividends, so those make no owner.
        self._owners = {f.family for f in nearby if f.family == home or (f.is_named and f.part != "dividends")}
        self._void: dict[tuple[str, str, bool], bool] = {}

    def claim(self, family: str, part: str) -> Claim:
        if family == self._home:
            return Claim.HOME
        if part in LISTS and any((family, part, True, in_rand, False) in self._nearby for in_rand in (True, False)):
            return Claim.HEADER
        own = Claim.FAMILY if family in self._owners else Claim.MARKERS
        if family != "csv":
            return own
        # A CSV whose title is not known, as the first release did not report it, is as good as the index's others.
        titled = {feed.family for feed in self._nearby if feed.is_csv} - {"csv"}
        return max([own, *(self.claim(other, part) for other in titled)])

    def rank(self, version: PartVersion) -> Rank:
        claim = self.claim(version.family, version.part)
        return Rank(claim, version.series.startswith(CORE), version.received_at, version.file, version.series)

    def is_borrowed(self, version: PartVersion) -> bool:
        """Whether a list is made from markers, and another family is known to calculate the index."""
        if self.claim(version.family, version.part) > Claim.MARKERS or version.family == "csv":
            return False
        return bool(self._other_owners(version.family) or (self._home and is_special(self._home)))

    def is_void(self, version: PartVersion) -> bool:
        """Whether a version may not stand, even if it is the only one of its day."""
        key = version.family, version.part, version.is_in_rand
        if key not in self._void:
            self._void[key] = self._is_void(*key)
        return self._void[key]

    def _is_void(self, family: str, part: str, is_in_rand: bool) -> bool:
        if not is_in_rand and any(feed.part == part and feed.is_in_rand for feed in self._nearby):
            return True
        if len(self._families) == 1:
            return False
        if family in (NET, *IN_DOLLARS):
            others = self._owners | {feed.family for feed in self._nearby if feed.part == "dividends"}
            return bool(others - {NET, *(IN_DOLLARS if family in IN_DOLLARS else ())})
        claim = self.claim(family, part)
        is_a_subset = claim == Claim.MARKERS and is_special(family) and part != "dividends"
        if is_a_subset and (self._other_owners(family) or CORE in self._families):
            return True
        # While an index's own lists come, one made from markers does not stand in for a late one.
        return part in LISTS and any(
            feed.part == part and feed.family not in IN_DOLLARS and self.claim(feed.family, part) > claim
            for feed in self._begun
        )

    def _other_owners(self, family: str) -> set[str]:
        return self._owners - {family, "csv", NET, *IN_DOLLARS}


@lru_cache(maxsize=1024)  # nearly all days of an index have the same feeds around them
def precedence_among(index_code: str, nearby: frozenset[FamilyFeed], begun: frozenset[FamilyFeed]) -> Precedence:
    return Precedence(HOME_FAMILIES.get(index_code), nearby, begun)
