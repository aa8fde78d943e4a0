"""What all data routes share."""

from collections.abc import Hashable
from functools import lru_cache

from fastapi import HTTPException, Response

from indexfeed.answers.answers import Answers
from indexfeed.answers.follower import Follower
from indexfeed.answers.summaries import Summary
from indexfeed.answers.verdicts import Clock
from indexfeed.model.times import days_after
from indexfeed.settings import Settings
from indexfeed.state.view import When
from indexfeed.web.freshness import Freshness


class Serving:
    def __init__(self, answers: Answers, follower: Follower, freshness: Freshness) -> None:
        self.answers, self.follower, self.freshness = answers, follower, freshness
        # Each reads every index's summary, which would be most of the work of a small answer.
        self._verdicts = lru_cache(1)(lambda _moment: answers.verdicts())
        self._is_simulated = lru_cache(1)(lambda _version: answers.is_simulated())

    @property
    def settings(self) -> Settings:
        return self.answers.queries.settings

    def answer(
        self, body: bytes | str, headers: dict[str, str] | None = None, kind: str = "application/json"
    ) -> Response:
        return Response(body, media_type=kind, headers=(headers or {}) | self.warning_headers())

    def moment(self) -> Hashable:
        """All that an answer depends on besides its question."""
        return self.follower.version, self.answers.staleness(), Clock(self.settings).key

    def warning_headers(self) -> dict[str, str]:
        stale = {"Indexfeed-Stale": why} if (why := self.answers.staleness()) else {}
        return stale | ({"Indexfeed-Simulated": "true"} if self._is_simulated(self.follower.version) else {})

    def go_signal(self, index: Summary, when: When) -> dict[str, str]:
        """The headers that say whether an answer of this index can be traded on."""
        own = index["readiness"]["status"] if "readiness" in index else "waiting"
        if not when.is_now:
            evening = when.as_of and self.settings.calendar.eve_of(days_after(when.as_of, 1))
            meant = {"Indexfeed-Evening": evening} if evening else {}
            return {"Indexfeed-Readiness": "past" if own == "ready" else own} | meant
        verdicts, code = self._verdicts(self.moment()), index["index_code"]
        verdict = verdicts.of(code)
        is_go = verdict["status"] == "ready" and verdict["digest"] == index.get("readiness", {}).get("digest")
        return {
            "Indexfeed-Readiness": "ready" if is_go else "failed" if verdict["status"] == "failed" else "waiting",
            "Indexfeed-Overdue": str(verdicts.is_overdue(code)).lower(),
        }

    def need(self, *kinds: str) -> None:
        if not (self.follower.caught_up | self.follower.inherited).issuperset(kinds):
            raise HTTPException(503, "the cache is still reading the topics", {"Retry-After": "2"})

    def need_for(self, when: When) -> None:
        self.need(*(("state",) if when.is_now else ("events", "reports")))
