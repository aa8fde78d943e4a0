"""The routes that answer a fund's questions."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import ExitStack
from enum import StrEnum
from functools import partial
from tempfile import TemporaryFile
from typing import Annotated, Any, Literal

import orjson
from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi.responses import StreamingResponse

from indexfeed.answers import exporting, questions
from indexfeed.answers.columns import TABLES
from indexfeed.answers.questions import Orders, Search, Selection, Since, Terms
from indexfeed.answers.summaries import Summary
from indexfeed.errors import SetupError
from indexfeed.model.answers import CalendarAmendment, CalendarDividend, Contributions, Match, Rebalance
from indexfeed.web import uploads
from indexfeed.web.parameters import Code, Fund
from indexfeed.web.responses import Problem
from indexfeed.web.serving import Serving

_REFUSAL: dict[int | str, dict[str, Any]] = {
    409: {"model": Problem, "description": "An input is missing, stale or in doubt; `detail` names it."}
}
_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}}
_KINDS = {"csv": "text/csv", "parquet": "application/vnd.apache.parquet"}
Table = StrEnum("Table", {name: name for name in TABLES})  # type: ignore[misc]


async def _uploaded(terms: Annotated[Terms, Query()], request: Request) -> Orders:
    """`RequestQueues` has refused a body that is too large."""
    body, kind = await request.body(), request.headers.get("content-type", "")
    return Orders.of(dict(terms) | await asyncio.to_thread(uploads.fields_in, body, kind, request.query_params))


async def _until_sent() -> AsyncIterator[ExitStack]:
    """What is put on it is closed however the sending ends."""
    try:
        with ExitStack() as stack:
            yield stack
    except OSError as error:
        raise HTTPException(507, f"the table cannot be written out: {error.strerror or error}") from None


def fund_routes(serving: Serving) -> APIRouter:
    router, answers = APIRouter(), serving.answers

    async def trades(code: str, asked: Orders, *, as_csv: bool = False) -> Response:
        question = await asyncio.to_thread(questions.rebalance, code, asked)
        serving.need("state", "events", "reports", question.topic)
        if not asked.known_at:
            await serving.freshness.read_to_the_end()
        answer = await asyncio.to_thread(question.answer, answers)
        headers = {"Indexfeed-Readiness": answer["status"], "Cache-Control": "no-store"}
        headers |= {"Indexfeed-Overdue": str(answer["overdue"]).lower()} if "overdue" in answer else {}
        if as_csv:
            return serving.answer(exporting.orders_as_csv(answer), headers, "text/csv")
        return serving.answer(orjson.dumps(answer), headers)

    def calendar(table: str, asked: Selection) -> Response:
        serving.need("state", "events", "reports")
        return serving.answer(orjson.dumps(questions.calendar(asked, table).answer(answers)[table]))

    @router.get("/indices/{code}/rebalance", response_model=Rebalance, responses=_REFUSAL)
    async def rebalance(code: Code, fund: Annotated[Fund, Query()]) -> Response:
        """What a fund that holds the index at the close must trade for the next open."""
        return await trades(code, Orders.of(dict(fund)))

    @router.get("/indices/{code}/rebalance.csv", response_class=Response, responses=_CSV | _REFUSAL)
    async def rebalance_csv(code: Code, fund: Annotated[Fund, Query()]) -> Response:
        """The same trades, for a spreadsheet. Their shares have two decimals."""
        return await trades(code, Orders.of(dict(fund)), as_csv=True)

    @router.post("/indices/{code}/rebalance", response_model=Rebalance, responses=_REFUSAL, openapi_extra=uploads.BODY)
    async def orders(code: Code, asked: Annotated[Orders, Depends(_uploaded)]) -> Response:
        """What a fund with these holdings must trade, in whole shares. Nothing of them is stored or logged."""
        return await trades(code, asked)

    @router.post(
        "/indices/{code}/rebalance.csv",
        response_class=Response,
        responses=_CSV | _REFUSAL,
        openapi_extra=uploads.BODY,
    )
    async def orders_csv(code: Code, asked: Annotated[Orders, Depends(_uploaded)]) -> Response:
        """The same orders, for a broker."""
        return await trades(code, asked, as_csv=True)

    @router.get("/indices/{code}/contributions", response_model=Contributions, responses=_REFUSAL)
    def contributions(code: Code, asked: Annotated[Since, Query()]) -> Response:
        """What each member added to the day's move, or to that of a period."""
        serving.need("state", "events", "reports")
        answer = questions.contributions(code, asked).answer(answers)
        index: Summary = {"index_code": code, "readiness": answer["readiness"], "failed_checks": []}
        return serving.answer(orjson.dumps(answer), serving.go_signal(index, asked.when()))

    @router.get("/dividends", response_model=list[CalendarDividend])
    def dividends(asked: Annotated[Selection, Query()]) -> Response:
        """Each dividend once, by ex-date. Without `since`, those to come."""
        return calendar("dividends", asked)

    @router.get("/amendments", response_model=list[CalendarAmendment])
    def amendments(asked: Annotated[Selection, Query()]) -> Response:
        """Each amendment once, final or expected. Without `since`, those to come."""
        return calendar("amendments", asked)

    @router.get("/securities", response_model=list[Match])
    def securities(search: Annotated[Search, Query()]) -> Response:
        """The stocks that match, exact codes first."""
        serving.need("state")
        return serving.answer(orjson.dumps(questions.search(search).answer(answers)))

    @router.get(
        "/tables/{table}.{ending}",
        response_class=Response,
        responses={200: {"content": {kind: {} for kind in _KINDS.values()}}},
    )
    def table(
        table: Table,
        ending: Literal["csv", "parquet"],
        asked: Annotated[Selection, Query()],
        stack: Annotated[ExitStack, Depends(_until_sent)],
    ) -> Response:
        """The facts that stand, one to a row."""
        serving.need("events", "reports", TABLES[table].topic)
        try:
            exporting.check_format(name := f"{table}.{ending}")
        except SetupError as lack:
            raise HTTPException(501, str(lack)) from None
        # Written out first, so that a failure is an error and never half a table. The file has no name to leave behind.
        file = stack.enter_context(TemporaryFile(dir=serving.settings.data_dir / "cache"))  # noqa: SIM115
        questions.table(table, asked, partial(exporting.write_to, file, name)).answer(answers)
        headers = {"Content-Disposition": f'attachment; filename="{name}"', "Content-Length": str(file.tell())}
        file.seek(0)
        return StreamingResponse(
            iter(partial(file.read, 1 << 18), b""), 200, headers | serving.warning_headers(), _KINDS[ending]
        )

    return router
