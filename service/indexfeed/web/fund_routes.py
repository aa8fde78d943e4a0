"""The routes that answer a fund's questions."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from tempfile import mkdtemp
from typing import IO, Annotated, Any, Literal

import orjson
from fastapi import APIRouter, HTTPException, Query, Response
from fastapi.responses import StreamingResponse

from indexfeed.answers import exporting
from indexfeed.errors import SetupError
from indexfeed.model import Json
from indexfeed.model.answers import CalendarAmendment, CalendarDividend, Contributions, Match, Rebalance
from indexfeed.web.parameters import AsOf, Code, Fund, Search, Selection
from indexfeed.web.serving import Serving, go_signal

_REFUSAL: dict[int | str, dict[str, Any]] = {
    409: {"description": "An input is missing, stale or in doubt; `detail` names it."}
}
_KINDS = {"csv": "text/csv", "parquet": "application/vnd.apache.parquet"}
_Table = Literal["closes", "constituents", "divisors", "amendments", "dividends"]


def fund_routes(serving: Serving) -> APIRouter:
    router, answers = APIRouter(), serving.answers

    def signalled(answer: Json) -> Response:
        status = answer.get("readiness", {}).get("status", "waiting")
        return serving.answer(orjson.dumps(answer), go_signal(status, answer.get("overdue")))

    def calendar(table: str, asked: Selection) -> Response:
        serving.need("state", "events", "reports")
        return serving.answer(orjson.dumps(answers.calendar(asked.choice(table, *asked.index), asked.when())))

    @router.get("/indices/{code}/rebalance", response_model=Rebalance, responses=_REFUSAL)
    def rebalance(code: Code, fund: Annotated[Fund, Query()]) -> Response:
        """What a fund that holds the index at the close must trade for the next open."""
        serving.need("state", "events", "reports")
        return signalled(answers.rebalance(code, fund.nav, fund.when()))

    @router.get("/indices/{code}/contributions", response_model=Contributions, responses=_REFUSAL)
    def contributions(code: Code, asked: Annotated[AsOf, Query()]) -> Response:
        """What each member added to the day's move."""
        serving.need("state", "events", "reports")
        return signalled(answers.contributions(code, asked.when()))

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
        return serving.answer(orjson.dumps(answers.search(search.q)))

    @router.get(
        "/tables/{table}.{ending}",
        response_class=Response,
        responses={200: {"content": {kind: {} for kind in _KINDS.values()}}},
    )
    def table(table: _Table, ending: Literal["csv", "parquet"], asked: Annotated[Selection, Query()]) -> Response:
        """The facts that stand, one to a row."""
        serving.need("events", "reports")
        # Written out first, so that a failure is an error and never half a table.
        folder = Path(mkdtemp(prefix="table-", dir=serving.settings.data_dir / "cache"))
        try:
            try:
                exporting.check_name(path := folder / f"{table}.{ending}")
            except SetupError as lack:
                raise HTTPException(501, str(lack)) from None
            answers.export(asked.choice(table, *asked.index), asked.when(), path)
            size, file = path.stat().st_size, path.open("rb")
        finally:
            shutil.rmtree(folder)
        headers = {"Content-Disposition": f'attachment; filename="{path.name}"', "Content-Length": str(size)}
        return StreamingResponse(_pieces(file), 200, headers | serving.stale_header(), _KINDS[ending])

    return router


def _pieces(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        while piece := file.read(1 << 20):
            yield piece
