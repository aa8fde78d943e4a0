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
        self._said = ""
        self.problem: Unavailable | None = None
        measured = metrics.watcher()
        self._up = measured.source_up.labels(source.origin) if source.origin else measured.present
        for reason in get_args(Reason) if source.origin else ():
            measured.source_failures.labels(source.origin, reason)

    def note_success(self) -> float:
        """Of a listing. A server that lists its files but never gives them stays down."""
        self.problem = None
        if self._source.origin:
            metrics.watcher().source_polled.labels(self._source.origin).set_to_current_time()
        if not self._is_failing_to_fetch:
            self.note_all_fetched()
        self._is_failing_to_fetch = False
        return self._interval

    def note_all_fetched(self) -> None:
        if self._failures or not self._has_been_up:
            log.info("%s is back" if self._has_been_up else "watching %s", self._source)
        self._failures, self._said, self._has_been_up = 0, "", True
        self._up.set(1)

    def note_failure(self, problem: Unavailable, *, is_fetching: bool) -> float:
        if str(problem) != self._said:
            is_passing = problem.reason == "unreachable" or not self._source.origin
            log.log(logging.WARNING if is_passing else logging.ERROR, "cannot use %s: %s", self._source, problem)
        self.problem, self._said, self._is_failing_to_fetch = problem, str(problem), is_fetching
        self._up.set(0)
        self._failures += 1
        if not self._source.origin:
            return self._interval
        metrics.watcher().source_failures.labels(self._source.origin, problem.reason).inc()
        return self._interval * min(1 << min(self._failures - 1, 9), _LONGEST_IN_POLLS)
