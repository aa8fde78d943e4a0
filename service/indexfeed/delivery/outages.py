"""Says when a source fails and when it is back, and how long to leave it alone."""

import logging
from typing import get_args

from indexfeed.delivery.sources.base import Reason, Source, Unavailable
from indexfeed.runtime import metrics

log = logging.getLogger(__name__)

_LONGEST_IN_POLLS = 8


class Outages:
    """`note_success` and `note_failure` return the seconds until the next look."""

    def __init__(self, source: Source, interval: float) -> None:
        self._source = source
        self._interval = interval
        self._failures = 0
        self._has_been_up = False
        self._is_failing_to_fetch = False
        self._is_cut_short = False
        self._said = ""
        self.problem: Unavailable | None = None
        self.trouble: str | None = None
        """In words, unless it may pass by itself."""
        measured = metrics.watcher()
        self._up = measured.source_up.labels(source.origin) if source.origin else measured.present
        for reason in get_args(Reason) if source.origin else ():
            measured.source_failures.labels(source.origin, reason)

    def note_success(self, cut_short: str = "") -> float:
        """Of a listing. A server stays down if it lists its files but never gives them, or lists only some."""
        self.problem, self._is_cut_short = None, bool(cut_short)
        if self._source.origin:
            metrics.watcher().source_polled.labels(self._source.origin).set_to_current_time()
        if cut_short:
            self._report(Unavailable("missing", cut_short))
        elif not self._is_failing_to_fetch:
            self.note_all_fetched()
        self._is_failing_to_fetch = False
        return self._interval

    def note_all_fetched(self) -> None:
        if self._is_cut_short:
            return
        if self._said or not self._has_been_up:
            log.info("%s is back" if self._has_been_up else "watching %s", self._source)
        self._failures, self._said, self._has_been_up, self.trouble = 0, "", True, None
        self._up.set(1)

    def note_failure(self, problem: Unavailable, *, is_fetching: bool) -> float:
        self._report(problem)
        self.problem, self._is_failing_to_fetch = problem, is_fetching
        self._failures += 1
        if not self._source.origin:
            return self._interval
        return self._interval * min(1 << min(self._failures - 1, 9), _LONGEST_IN_POLLS)

    def _report(self, problem: Unavailable) -> None:
        may_pass = bool(self._source.origin) and problem.reason in ("unreachable", "busy")
        self.trouble = None if may_pass else f"cannot use {self._source}: {problem}"
        if str(problem) != self._said:
            is_passing = may_pass or not self._source.origin
            log.log(logging.WARNING if is_passing else logging.ERROR, "cannot use %s: %s", self._source, problem)
        self._said = str(problem)
        self._up.set(0)
        if self._source.origin:
            metrics.watcher().source_failures.labels(self._source.origin, problem.reason).inc()
