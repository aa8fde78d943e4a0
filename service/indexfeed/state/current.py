"""Makes an index's state of what stands in its ledger."""

import logging
from collections.abc import Callable
from typing import Any, Generic, cast

import orjson

from indexfeed.model import FORMAT_VERSION, wire
from indexfeed.model.parts import DAILY, LISTS, ROWS, SERIES, ListPart, as_close
from indexfeed.state import endings
from indexfeed.state.checks import Memo, run_checks
from indexfeed.state.checks.verdicts import Evidence
from indexfeed.state.ledger import Body, Ledger
from indexfeed.state.notices import Notices
from indexfeed.state.readiness import Evening, newest_evening, readiness
from indexfeed.state.standing import Standing
from indexfeed.state.voices import Account
from indexfeed.state.weights import with_weights

log = logging.getLogger(__name__)

RULES = 4
"""Raise it with any change to what a ledger holds, and processors fold all states again. Other changes to a state
show as soon as a processor starts."""


class Current(Generic[Body]):
    """The state at one moment. `shown` has the lines of each account whose events it holds unabridged."""

    def __init__(self, ledger: Ledger[Body], notices: Notices, load: Callable[[Body], bytes]) -> None:
        self.ledger = ledger
        self._notices = notices
        self._load = load
        self._standing = Standing(ledger, notices)
        self._accounts: dict[str, Account] = {}
        self._given_before: set[str] = set()
        self.shown: dict[Account, set[int]] = {}

    def state(self, memo: Memo | None = None) -> wire.IndexState:
        """Never raises: a fault with one index must not stop the others, nor leave its old state standing."""
        try:
            return self._state({} if memo is None else memo)
        except Exception as error:
            log.exception("cannot make the state of %s", self.ledger.index_code)
            self.shown = {}
            message = f"indexfeed could not make this state ({error!r}); withdraw the last file that named the index"
            day = max([self.ledger.today, *self.ledger.days])
            return {
                "format_version": FORMAT_VERSION,
                "index_code": self.ledger.index_code,
                "amendments": [],
                "dividends": [],
                "checks": [{"name": "fold", "status": "failed", "message": message}],
                "readiness": {"date": day, "status": "failed", "missing": [], "failed": ["fold"]},
                "standings": {},
            }

    def _state(self, memo: Memo) -> wire.IndexState:
        ledger = self.ledger
        is_retired = endings.is_retired(ledger, self._notices)
        parts: dict[str, Any] = {"format_version": FORMAT_VERSION, "index_code": ledger.index_code}
        if started := [name for name in ledger.names if name.start <= ledger.today]:
            parts["name"] = max(started).text
        for part in SERIES:
            for key, account in zip((part, f"prior_{part}"), self._standing.showable(part), strict=False):
                parts[key] = self._take(key, account)
        for part in () if is_retired else LISTS:
            if listed := self._list(part, parts.get("constituents")):
                parts[part] = listed
        rows = {part: self._rows(part) for part in ROWS}
        if not is_retired and (forecast := self._forecast(rows["amendments"])):
            parts["forecast"] = forecast
        state = cast(wire.IndexState, parts | rows)

        forecast_day = state["forecast"]["date"] if "forecast" in state else None
        evening = newest_evening(ledger, self._standing, self._notices, forecast_day)
        if is_retired:
            state["retired"] = True
            evening = Evening(evening.date, set(), [part for part in DAILY if part in evening.usual], set(), [])
        evidence = Evidence(
            state, ledger.calendar, evening, self._borrowed(), self._subscribed(), self._divisors, self._given_before
        )
        state["checks"], awaited = run_checks(evidence, memo)
        state["readiness"] = readiness(evening, state["checks"], awaited)
        state["standings"] = {"rules": str(RULES)}
        return state

    def _read(self, account: Account) -> Any:
        return as_close(orjson.loads(self._load(self.ledger.bodies[account][max(self.ledger.bodies[account])])))

    def _take(self, key: str, account: Account) -> Any:
        self._accounts[key] = account
        self.shown[account] = {max(self.ledger.bodies[account])}
        return self._read(account)

    def _list(self, part: ListPart, closing: wire.ConstituentsListed | None) -> wire.WeightedList | None:
        for account in self._standing.showable(part):
            if part != "review" or not endings.review_is_over(
                self._read(account), closing, self.ledger, self._standing
            ):
                listed = self._take(part, account)
                return (
                    cast(wire.WeightedList, listed) if self.ledger.voices.is_borrowed(account) else with_weights(listed)
                )
        return None

    def _rows(self, part: str) -> list[Any]:
        rows, first = [], self.ledger.shown_from
        for account in self._standing.showable(part):
            repeated = self._standing.repeated(account) if part == "dividends" else {}
            self._given_before.update(self.ledger.days[account.day][account][line] for line in repeated)
            for line, body in self.ledger.bodies[account].items():
                if line not in repeated and (event := orjson.loads(self._load(body)))["date"] >= first:
                    rows.append(((event["date"], account.day, line), event))
                    self.shown.setdefault(account, set()).add(line)
        return [event for _, event in sorted(rows, key=lambda row: row[0])]

    def _forecast(self, amendments: list[wire.ConstituentAmended]) -> wire.AmendmentsForecast | None:
        code = self.ledger.index_code
        passed = [self._accounts[part].day for part in (*SERIES, "constituents", "opening") if part in self._accounts]
        final_until = max([*passed, *(amendment["date"] for amendment in amendments)], default="")
        for account in self._standing.showable("forecast"):
            if not self._notices.dropping(code, account.series, account.day, account.received_at):
                return endings.still_expected(self._read(account), final_until, amendments)
        return None

    def _divisors(self, day: str) -> list[str]:
        account = self._standing.on(day).standing.get("divisor")
        return max(self.ledger.days[day][account].items())[1].split() if account else []

    def _borrowed(self) -> set[str]:
        return {p for p in LISTS if p in self._accounts and self.ledger.voices.is_borrowed(self._accounts[p])}

    def _subscribed(self) -> set[str]:
        """Amendments and dividends, if a tracker without any is evidence that there are none."""
        divisor = self._accounts.get("divisor")
        if not divisor:
            return set()
        notice = self._notices.delivery(divisor.received_at, divisor.file)
        in_its_file = {cover.part for cover in notice.covers} if notice else set()
        had = {voice.part for voice in self.ledger.voices.spans if voice.family == divisor.family}
        return set(ROWS) if in_its_file.intersection(ROWS) else had.intersection(ROWS)
