"""The table `readiness`. Each evening is judged from the very files that the other tables' rows are made of.

The signals would not do: history has none, and they are published a moment after the events.
"""

from functools import lru_cache

from indexfeed.model import Json
from indexfeed.model.parts import OF_NEXT_DAY
from indexfeed.model.times import days_after
from indexfeed.state.current import Memo
from indexfeed.state.ledger import Ledger
from indexfeed.state.precedence import NEARBY_DAYS
from indexfeed.state.validity import valid_until
from indexfeed.state.view import View
from indexfeed.store.loader import Loader

LOOK_BACK_DAYS = NEARBY_DAYS + 7
"""An evening is judged against the ten before it."""


class Judge:
    def __init__(self, loader: Loader, view: View) -> None:
        self._loader, self._view, self._calendar = loader, view, view.calendar
        self._view_of = lru_cache(1)(view.of_the_evening)
        self._files_on = lru_cache(2 * LOOK_BACK_DAYS)(self._read_files_on)

    def evenings(self, first: str, last: str) -> list[str]:
        days = list(self._loader.reports.days(first, days_after(last, LOOK_BACK_DAYS)))
        return sorted(day for day in {*days, *map(self._calendar.eve_of, days)} if first <= day <= last)

    def inputs(self, evening: str) -> list[tuple[str, str]]:
        """The deliveries on which an evening's rows depend."""
        days = [days_after(evening, ahead) for ahead in range(-LOOK_BACK_DAYS, 1)]
        later = self._files_on(self._calendar.trading_days_after(evening, 1))
        files = {file for day in days for file, _ in self._files_on(day)} | {file for file, is_own in later if is_own}
        files.update((report.received_at, report.file) for report in self._loader.reports.acceptances(evening))
        return sorted(file for file in files if self._view.has_file(*file))

    def rows(self, code: str, evening: str) -> list[Json]:
        """Empty if nothing of that evening has come for the index."""
        state = self._loader.state(Ledger(code, self._loader), self._view_of(evening), Memo())
        if not state or (found := state["readiness"])["date"] != evening:
            return []
        lists = {"missing": found["missing"], "failed": found["failed"], "accepted": found.get("accepted", [])}
        row = {"index_code": code, "date": evening, "status": found["status"], "digest": found.get("digest")}
        row["valid_until"] = valid_until(evening, self._calendar).replace("Z", ".000000Z")
        return [row | {name: " ".join(names) for name, names in lists.items() if names}]

    def _read_files_on(self, day: str) -> set[tuple[tuple[str, str], bool]]:
        """Each with whether it came the evening before."""
        return {((c.received_at, c.file), c.part in OF_NEXT_DAY) for c in self._view.coverage_on(day)}
