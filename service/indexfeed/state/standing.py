"""Which accounts of one index and day stand, and why the others do not."""

from collections.abc import Container
from typing import Any, NamedTuple

from indexfeed.model.parts import PARTS, ROWS, SERIES
from indexfeed.state.ledger import Ledger
from indexfeed.state.notices import Notices
from indexfeed.state.voices import Account, Claim


class Judgement(NamedTuple):
    standing: dict[str, Account]
    """By part."""
    fallen: dict[Account, str]
    """With the reason: corrected, outranked or damaged."""
    cleared_by: dict[str, tuple[str, str]]
    """For a part that a file stated to be empty, that file's time of receipt and id."""


def judge(ledger: Ledger[Any], day: str, notices: Notices, parts: Container[str] = PARTS) -> Judgement:
    """Goes through the accounts from the weakest up. Each replaces the one before, unless it alone is damaged.

    `parts` must have all that are bound up with any of them.
    """
    voices, judgement = ledger.voices, Judgement({}, {}, {})
    standing, fallen, cleared_by = judgement
    accounts = []
    for account in [account for account in ledger.days.get(day, ()) if account.part in parts]:
        if voices.is_void(account):
            fallen[account] = "outranked"
        else:
            accounts.append(account)
    with_divisor = {account.delivery for account in accounts if account.part == "divisor"}

    def fell(part: str, by: Account) -> None:
        held = standing.pop(part)
        fallen[held] = "corrected" if held.series[:3] == by.series[:3] else "outranked"

    if len(accounts) > 1:
        accounts.sort(key=lambda account: (voices.rank(account), account.part != "divisor"))
    for account in accounts:
        # The JSE also sells a tracker's parts separately, so only rows that came with a divisor fall with it.
        for part in ROWS if account.part == "divisor" else ():
            if held := standing.get(part):
                by_markers = part == "amendments" and voices.claim(held.family, part) == Claim.MARKERS
                if by_markers or held.delivery in with_divisor:
                    fell(part, account)
                    cleared_by[part] = account.received_at, account.file
        if held := standing.get(account.part):
            if held.is_whole and not account.is_whole:
                fallen[account] = "damaged"
                continue
            fell(account.part, account)
        standing[account.part] = account

    for part, held in list(standing.items()):
        delivery = held.received_at, held.file
        if part not in SERIES and (
            resent := notices.resent_without(ledger.index_code, part, held.series, day, delivery)
        ):
            fallen[standing.pop(part)], cleared_by[part] = "corrected", resent
    return judgement


class Standing:
    """One ledger's judgements, each made once. Good until the ledger or the notices change."""

    def __init__(self, ledger: Ledger[Any], notices: Notices) -> None:
        self._ledger = ledger
        self._notices = notices
        self._judged: dict[str, Judgement] = {}

    def on(self, day: str) -> Judgement:
        if day not in self._judged:
            self._judged[day] = judge(self._ledger, day, self._notices)
        return self._judged[day]

    def stands(self, account: Account) -> bool:
        return self.on(account.day).standing.get(account.part) == account

    def showable(self, part: str) -> list[Account]:
        """Those that stand and whose events are at hand, the best first: whole ones, and of those the newest."""
        accounts = [account for account in self._ledger.bodies if account.part == part and self.stands(account)]
        return sorted(accounts, key=lambda account: (account.is_whole, account.day), reverse=True)

    def repeated(self, dividends: Account) -> dict[int, Account]:
        """The lines whose dividend a later day's tracker gives again, with that account. It is paid only once."""
        given = self._ledger.dividends
        lines = given[dividends]
        found: dict[int, Account] = {}
        for later in sorted([account for account in given if account.day > dividends.day]):
            subjects = set(given[later].values())
            if not subjects.isdisjoint(lines.values()) and self.stands(later):
                found |= {line: later for line, subject in lines.items() if subject in subjects}
        return found
