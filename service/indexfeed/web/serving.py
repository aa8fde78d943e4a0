"""What all data routes share."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

from fastapi import HTTPException, Response

from indexfeed.answers.answers import Answers
from indexfeed.answers.follower import Follower
from indexfeed.answers.timeliness import Deadline
from indexfeed.settings import Settings
from indexfeed.state.view import When


@dataclass(frozen=True)
class Serving:
    settings: Settings
    answers: Answers
    follower: Follower
    staleness: Callable[[], str | None]
    """Why answers may be out of date, if they may."""

    def answer(
        self, body: bytes | str, headers: dict[str, str] | None = None, kind: str = "application/json"
    ) -> Response:
        return Response(body, media_type=kind, headers=(headers or {}) | self.stale_header())

    def moment(self) -> Hashable:
        """All that an answer depends on besides its question."""
        return self.follower.version, self.staleness(), Deadline(self.settings).evening

    def stale_header(self) -> dict[str, str]:
        return {"Indexfeed-Stale": why} if (why := self.staleness()) else {}

    def need(self, *kinds: str) -> None:
        if not (self.follower.caught_up | self.follower.inherited).issuperset(kinds):
            raise HTTPException(503, "the cache is still reading the topics", {"Retry-After": "2"})

    def need_for(self, when: When) -> None:
        self.need(*(("state",) if when.is_now else ("events", "reports")))


def go_signal(status: str, is_overdue: bool | None) -> dict[str, str]:
    """The headers that say whether an answer can be traded on."""
    return {"Indexfeed-Readiness": status} | (
        {} if is_overdue is None else {"Indexfeed-Overdue": str(is_overdue).lower()}
    )
