"""The routes of states, lists and files. All are read-only; states are passed on as the bytes that the topic holds."""

import asyncio
import datetime as dt
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated

import orjson
from fastapi import APIRouter, Depends, HTTPException, Path, Query, Response
from fastapi.sse import EventSourceResponse, ServerSentEvent

from indexfeed.admin import status
from indexfeed.answers import exporting
from indexfeed.answers.questions import AsOf, Period, Request
from indexfeed.answers.summaries import followed, newest_evening, summary_of
from indexfeed.kafka.outages import UNREACHABLE
from indexfeed.model import Json, wire
from indexfeed.model.corrections import CorrectionApplied
from indexfeed.model.events import IndexClosed
from indexfeed.model.parts import PART_OF_BASIS
from indexfeed.model.state import IndexState, WeightedList
from indexfeed.model.times import as_text
from indexfeed.portfolio import securities
from indexfeed.state import words
from indexfeed.state.view import When
from indexfeed.web import responses
from indexfeed.web.parameters import Code, Page, Recent, WhichList
from indexfeed.web.serving import Serving

_KAFKA_SECONDS = 10
_NoParameters = Annotated[Request, Query()]


def data_routes(serving: Serving) -> APIRouter:
    router, answer, need, staleness = APIRouter(), serving.answer, serving.need, serving.answers.staleness
    answers, queries, follower = serving.answers, serving.answers.queries, serving.follower

    def state_of(code: str, when: When) -> tuple[bytes, dict[str, str]]:
        serving.need_for(when)
        if not (found := queries.state(code) if when.is_now else None):
            found = orjson.dumps(state := answers.state(code, when)), summary_of(state)
        return found[0], serving.go_signal(found[1], when)

    def list_of(code: str, which: WhichList) -> tuple[wire.IndexState, wire.WeightedList, dict[str, str]]:
        body, headers = state_of(code, which.when())
        if not (listed := (state := orjson.loads(body)).get(PART_OF_BASIS[which.basis])):
            raise HTTPException(404, f"basis: {code} has no list with the basis {which.basis}")
        return state, listed, headers

    @router.get("/indices", response_model=list[responses.IndexSummary])
    def indices(_: _NoParameters) -> Response:
        """Every index, with its level, its readiness and its failed checks."""
        need("state")
        verdicts = answers.verdicts()
        listed = [
            {**index, "overdue": verdicts.is_overdue(code)}
            | ({"tonight": verdicts.of(code)} if "family" in index else {})
            for code, index in verdicts.indices.items()
        ]
        return answer(orjson.dumps(listed))

    @router.get("/indices/{code}", response_model=IndexState)
    def index_state(code: Code, when: Annotated[AsOf, Query()]) -> Response:
        """One index's state. The headers Indexfeed-Readiness and Indexfeed-Overdue come with it and with its lists."""
        return answer(*state_of(code, when.when()))

    @router.get("/indices/{code}/history", response_model=list[IndexClosed])
    def history(code: Code, period: Annotated[Period, Query()]) -> Response:
        """The close of each day, oldest first, with corrections applied."""
        need("events", "reports")
        state_of(code, When())
        _, _, first, last = period.choice("closes")
        return answer(orjson.dumps(answers.closes(code, first, last, period.when())))

    @router.get("/indices/{code}/constituents", response_model=WeightedList)
    def constituents(code: Code, which: Annotated[WhichList, Query()]) -> Response:
        """The members, with their weights."""
        _, listed, headers = list_of(code, which)
        return answer(orjson.dumps(listed), headers)

    @router.get(
        "/indices/{code}/constituents.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}}
    )
    def constituents_csv(code: Code, which: Annotated[WhichList, Query()]) -> Response:
        """The members, for a spreadsheet. `weight_pct` is the weight in this index. `index_weight_pct` is as the file
        prints it, and may be of a wider index; the last column says so."""
        state, listed, headers = list_of(code, which)
        tickers = answers.tickers(state, which.when())
        headers["Content-Disposition"] = f'attachment; filename="{code}-{which.basis}-{listed["date"]}.csv"'
        readiness = "overdue" if headers.get("Indexfeed-Overdue") == "true" else headers["Indexfeed-Readiness"]
        text = exporting.members_as_csv(listed, tickers, "stale" if staleness() else readiness)
        return answer(text, headers, "text/csv")

    @router.get("/securities/{isin}", response_model=responses.Security)
    def security(
        isin: Annotated[str, Path(pattern=r"^[A-Za-z0-9]{5,14}$", description="The security's ISIN.")],
        _: _NoParameters,
    ) -> Response:
        """One security's indices and weights, and its coming actions and dividends."""
        need("state")
        stocks, codes = queries.stock_of(isin.upper())
        if not codes:
            raise HTTPException(404, f"isin: no index holds {isin}")
        today = newest_evening(indices := queries.summaries())
        # An index that has lost its last member keeps its last closing list, which holds for that evening alone.
        current = [
            i for i in followed(indices, queries.calendar) if "empty" not in i or i["readiness"]["date"] == today
        ]
        states = queries.states({index["index_code"] for index in current}.intersection(codes))
        return answer(orjson.dumps(securities.security(isin.upper(), stocks, states, today)))

    @router.get("/files", response_model=list[responses.FileEntry])
    def files(page: Annotated[Page, Query()]) -> Response:
        """The files that arrived, newest first, with their reports and rejections."""
        need("files", "reports")
        before = page.before and page.before.replace(tzinfo=page.before.tzinfo or dt.UTC)
        if before and not 1900 < before.year < 9000:
            raise HTTPException(422, "before: expected a time such as 2026-12-15T18:00:00Z")
        limit = as_text(before) if before else "9"
        return answer(orjson.dumps(queries.files(page.limit, limit, page.rejected, page.rejections)))

    @router.get("/corrections", response_model=list[CorrectionApplied])
    def corrections(recent: Annotated[Recent, Query()]) -> Response:
        """Which events have stopped standing and which figures differ, newest first."""
        need("corrections")
        codes = {code.upper() for code in recent.index}
        found = queries.corrections(recent.since or "", recent.limit, codes, only_news=recent.changed)
        return answer(b"[%b]" % b",".join(found))

    @router.get("/timeliness", response_model=responses.Timeliness)
    def how_timely(_: _NoParameters) -> Response:
        """Whether the last trading day's files have all come."""
        need("reports", "state")
        dates, verdicts, inbox = (
            queries.business_dates(serving.freshness.judged),
            answers.verdicts(),
            serving.settings.inbox,
        )
        late = [family for family, is_late in verdicts.overdue_families(dates).items() if is_late]
        codes = verdicts.overdue_indices()
        more: Json = {
            "overdue_indices": codes,
            "explanation": late and _overdue_in_words(verdicts.clock.due, late, codes),
        }
        more |= {"stale": staleness(), "inbox": str(inbox.absolute()) if inbox and not dates else None}
        if_any = {name: value for name, value in more.items() if value}
        return answer(orjson.dumps({"business_dates": dates, "overdue": late, **if_any}))

    @router.get("/status", response_model=responses.Status)
    async def how_the_service_is(_: _NoParameters) -> Response:
        """What `indexfeed status` says."""
        found = [status.KAFKA_IS_AWAY]
        with suppress(*UNREACHABLE):
            if kafka := serving.freshness.kafka:
                need("state", "readiness", "files", "reports")
                roles = await asyncio.wait_for(status.roles(kafka), _KAFKA_SECONDS)
                found = await asyncio.to_thread(status.findings, roles, answers)
        found += [status.Finding("serve", "the disk of the API's cache is full", True)] * follower.replica.is_full
        return answer(orjson.dumps(status.as_json(found)), {"Cache-Control": "no-store"})

    def before_listening(response: Response) -> None:
        need("state", "files", "reports")
        response.headers["Cache-Control"] = "no-store"

    @router.get("/changes", response_class=EventSourceResponse, dependencies=[Depends(before_listening)])
    async def changes(_: _NoParameters) -> AsyncIterator[ServerSentEvent]:
        """Server-sent events: `state` (an index's summary), `removal` (of an index), `file` (a manifest), `report`
        (a FileDecoded), `withdrawal` (a FileWithdrawn), `correction` (a CorrectionApplied), `readiness` (an
        IndexReady, IndexInDoubt or IndexOverdue) and `verdicts` (a file has begun or ceased to wait).

        Nothing is sent twice or kept for later, so read the other routes again after connecting.
        """
        with follower.listeners.listening() as queue:
            yield ServerSentEvent(comment="listening")
            while change := await queue.get():
                yield ServerSentEvent(event=change[0], raw_data=change[1].decode())

    return router


def _overdue_in_words(evening: str, families: list[str], codes: list[str]) -> str:
    named = [family for family in families if family != "any"]
    late = [f"the indices {words.some(codes)} lack files"] * bool(codes)
    late += [f"the families {words.some(named)} are not all in"] * bool(named)
    what = " and ".join(late) or "no file of it has come"
    return f"The deadline for {evening} has passed, and {what}; `any` stands for the whole feed."
