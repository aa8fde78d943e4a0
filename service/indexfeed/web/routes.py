"""The data routes. All are read-only; states are passed on as the bytes that the topic holds."""

import asyncio
import datetime as dt
import re
from collections.abc import AsyncIterator, Callable
from typing import Annotated, Any, Literal

import orjson
from fastapi import APIRouter, HTTPException, Path, Query, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from indexfeed.history import timeliness
from indexfeed.history.follower import Follower
from indexfeed.history.queries import Queries
from indexfeed.history.summaries import Summary, summary_of
from indexfeed.model import wire
from indexfeed.model.events import IndexClosed
from indexfeed.model.parts import PART_OF_BASIS
from indexfeed.model.state import IndexState, WeightedList
from indexfeed.model.times import as_text
from indexfeed.settings import Settings
from indexfeed.web import responses

_KEEP_ALIVE_SECONDS = 15


def _iso_only(value: Any) -> Any:
    if isinstance(value, str) and not re.fullmatch(r"\d{4}-\d\d-\d\d", value):
        raise ValueError("expected a date such as 2026-12-15")
    return value


Day = Annotated[dt.date, BeforeValidator(_iso_only)]
Code = Annotated[str, Path(pattern=r"^[A-Za-z0-9_.&+-]{1,16}$", description="An index code, such as J200.")]


class NoParameters(BaseModel):
    # A misspelt `as_of` must not pass today's figures off as that day's.
    model_config = ConfigDict(extra="forbid")


class AsOf(NoParameters):
    as_of: Day | None = Field(None, description="As it stood after the files dated this day.")


class WhichList(AsOf):
    basis: Literal["close", "open", "review"] = Field("close", description="Which list.")


class Period(NoParameters):
    since: Day | None = Field(None, description="The first day.")
    until: Day | None = Field(None, description="The last day.")


class Page(NoParameters):
    limit: int = Field(200, ge=1, le=1000, description="The most files to give.")
    before: dt.datetime | None = Field(None, description="Only files received before this time, for paging.")
    rejected: bool = Field(False, description="Only files with rejections.")
    rejections: int = Field(20, ge=0, le=1001, description="The most rejections to give for each file.")


def data_routes(
    settings: Settings, queries: Queries, follower: Follower, staleness: Callable[[], str | None]
) -> APIRouter:
    router = APIRouter()

    def answer(body: bytes | str, headers: dict[str, str] | None = None, kind: str = "application/json") -> Response:
        stale = {"Indexfeed-Stale": why} if (why := staleness()) else {}
        return Response(body, media_type=kind, headers=(headers or {}) | stale)

    def need(*kinds: str) -> None:
        if not (follower.caught_up | follower.inherited).issuperset(kinds):
            raise HTTPException(503, "the cache is still reading the topics", {"Retry-After": "2"})

    def state_of(code: str, as_of: dt.date | None = None) -> tuple[bytes, dict[str, str]]:
        """With the headers that say whether it can be traded on."""
        need(*(("events", "reports") if as_of else ("state",)))
        found: tuple[bytes, Summary] | None
        if as_of:
            state = queries.state_as_of(code.upper(), as_of.isoformat())
            found = (orjson.dumps(state), summary_of(state)) if state else None
        else:
            found = queries.state(code.upper())
        if not found:
            raise HTTPException(404, f"code: there is no state for {code}" + (f" as of {as_of}" if as_of else ""))
        body, summary = found
        status: str = summary["readiness"]["status"] if "readiness" in summary else "waiting"
        headers = {"Indexfeed-Readiness": status}
        if not as_of:
            headers["Indexfeed-Overdue"] = str(timeliness.Deadline(settings).is_missed_by(summary)).lower()
        return body, headers

    def list_of(code: str, which: WhichList) -> tuple[wire.WeightedList, dict[str, str]]:
        state, headers = state_of(code, which.as_of)
        if not (listed := orjson.loads(state).get(PART_OF_BASIS[which.basis])):
            raise HTTPException(404, f"basis: {code} has no list with the basis {which.basis}")
        return listed, headers

    @router.get("/indices", response_model=list[responses.IndexSummary])
    def indices(_: Annotated[NoParameters, Query()]) -> Response:
        """Every index, with its level, its readiness and its failed checks."""
        need("state")
        deadline = timeliness.Deadline(settings)
        return answer(orjson.dumps([{**s, "overdue": deadline.is_missed_by(s)} for s in queries.summaries()]))

    @router.get("/indices/{code}", response_model=IndexState)
    def index_state(code: Code, when: Annotated[AsOf, Query()]) -> Response:
        """One index's state. The headers Indexfeed-Readiness and Indexfeed-Overdue come with it and with its lists."""
        return answer(*state_of(code, when.as_of))

    @router.get("/indices/{code}/history", response_model=list[IndexClosed])
    def history(code: Code, period: Annotated[Period, Query()]) -> Response:
        """The close of each day, oldest first, with corrections applied."""
        need("events", "reports")
        state_of(code)
        first, last = period.since or dt.date.min, period.until or dt.date.max
        if first > last:
            raise HTTPException(422, "since: it is later than until")
        return answer(b"[%b]" % b",".join(queries.closes(code.upper(), first.isoformat(), last.isoformat())))

    @router.get("/indices/{code}/constituents", response_model=WeightedList)
    def constituents(code: Code, which: Annotated[WhichList, Query()]) -> Response:
        """The members, with their weights."""
        listed, headers = list_of(code, which)
        return answer(orjson.dumps(listed), headers)

    @router.get(
        "/indices/{code}/constituents.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}}
    )
    def constituents_csv(code: Code, which: Annotated[WhichList, Query()]) -> Response:
        """The members, with their weights, for a spreadsheet."""
        listed, headers = list_of(code, which)
        headers["Content-Disposition"] = f'attachment; filename="{code.upper()}-{which.basis}-{listed["date"]}.csv"'
        readiness = "overdue" if headers.get("Indexfeed-Overdue") == "true" else headers["Indexfeed-Readiness"]
        return answer(responses.as_csv(listed, "stale" if staleness() else readiness), headers, "text/csv")

    @router.get("/securities/{isin}", response_model=responses.Security)
    def security(
        isin: Annotated[str, Path(pattern=r"^[A-Za-z0-9]{5,14}$", description="The security's ISIN.")],
        _: Annotated[NoParameters, Query()],
    ) -> Response:
        """One security's indices and weights, and its coming actions and dividends."""
        need("state")
        stocks, states = queries.stock_of(isin.upper())
        if not states:
            raise HTTPException(404, f"isin: no index holds {isin}")
        today = timeliness.newest_evening(queries.summaries())
        return answer(orjson.dumps(responses.security(isin.upper(), stocks, states, today)))

    @router.get("/files", response_model=list[responses.FileEntry])
    def files(page: Annotated[Page, Query()]) -> Response:
        """The files that arrived, newest first, with their reports and rejections."""
        need("files", "reports")
        before = page.before and page.before.replace(tzinfo=page.before.tzinfo or dt.UTC)
        if before and not 1900 < before.year < 9000:
            raise HTTPException(422, "before: expected a time such as 2026-12-15T18:00:00Z")
        limit = as_text(before) if before else "9"
        return answer(orjson.dumps(queries.files(page.limit, limit, page.rejected, page.rejections)))

    @router.get("/timeliness", response_model=responses.Timeliness)
    def how_timely(_: Annotated[NoParameters, Query()]) -> Response:
        """Whether the last trading day's files have all come."""
        need("reports", "state")
        dates, summaries, deadline = queries.business_dates(), queries.summaries(), timeliness.Deadline(settings)
        late = [family for family, is_late in deadline.overdue_families(dates, summaries).items() if is_late]
        codes = [index["index_code"] for index in deadline.overdue_indices(summaries)]
        if_any = {name: value for name, value in (("overdue_indices", codes), ("stale", staleness())) if value}
        return answer(orjson.dumps({"business_dates": dates, "overdue": late, **if_any}))

    @router.get("/changes", response_class=Response, responses={200: {"content": {"text/event-stream": {}}}})
    async def changes(_: Annotated[NoParameters, Query()]) -> Response:
        """Server-sent events: `state` (an index's summary), `removal` (of an index), `file` (a manifest), `report`
        (a FileDecoded) and `withdrawal` (a FileWithdrawn).

        Nothing is sent twice or kept for later, so read the other routes again after connecting.
        """
        need("state", "files", "reports")
        headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
        return StreamingResponse(_stream(follower), media_type="text/event-stream", headers=headers)

    return router


async def _stream(follower: Follower) -> AsyncIterator[bytes]:
    with follower.listening() as queue:
        yield b": listening\n\n"
        while True:
            try:
                change = await asyncio.wait_for(queue.get(), _KEEP_ALIVE_SECONDS)
            except TimeoutError:
                yield b": listening\n\n"
                continue
            if change is None:
                return
            yield b"event: %s\ndata: %s\n\n" % (change[0].encode(), change[1])
