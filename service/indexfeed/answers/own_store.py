"""A store for commands and the Python API.

A question about tonight reads only the states, tonight's signals and the newest files. Only one about the past builds a
store of all history, which is kept in the data folder.
"""

from collections.abc import AsyncIterator, Callable, Collection
from contextlib import AbstractContextManager, aclosing, asynccontextmanager, closing, nullcontext, suppress
from datetime import datetime, timedelta
from typing import TypeVar

from aiokafka import ConsumerRecord

from indexfeed.answers.answers import Answers
from indexfeed.answers.cache import Cache
from indexfeed.answers.queries import NeedsHistory, Queries
from indexfeed.answers.questions import Question
from indexfeed.answers.verdicts import Clock
from indexfeed.archive import newest
from indexfeed.archive.copying import Progress
from indexfeed.archive.judged import judged
from indexfeed.kafka import service_settings
from indexfeed.kafka.connection import Kafka
from indexfeed.model.times import SOUTH_AFRICA
from indexfeed.store.replica import Replica
from indexfeed.subscriber.waiting import PATIENCE_SECONDS, WAITS, Waiting

MOST_FILES = 1_000
"""Of tonight's files, only the newest are looked at. An evening of every family has 160."""
_READINGS = 3
_Result = TypeVar("_Result")


class Reader:
    def __init__(self, kafka: Kafka, replica: Replica[Cache], kinds: Collection[str], waiting: Waiting) -> None:
        self._kafka, self._replica, self._kinds, self._waiting = kafka, replica, kinds, waiting
        self._queries = Queries(replica.store.db, kafka.settings, has_history="events" in kinds)

    async def read(self, patience: float = PATIENCE_SECONDS, progress: Progress = lambda *_: None) -> Answers:
        """Guarantee: the answers are stale unless they cover every file that was archived before it returned."""
        for _ in range(_READINGS):
            archived = await self._waiting.settled(patience)
            self._take(await self._replica.cursor("service").poll(seconds=0))
            # A commit's progress can be seen a moment before its states, and an event before its report.
            ends = await self._waiting.ends.of(*self._kinds)
            for kind in self._kinds:
                # While a file is waiting, a transaction may stay open for long. Only the events' reports wait for it.
                if not archived and kind == "reports" and "events" in self._kinds:
                    await self._replica.catch_up(kind, (await self._waiting.ends.of(kind))[kind], progress)
                else:
                    await self._replica.catch_up(kind, ends[kind] if archived else None, progress)
            if not archived or await self._waiting.look() == archived:
                return Answers(self._queries, lambda: None if archived else WAITS)  # noqa: B023 - the loop ends here
        return Answers(self._queries, lambda: WAITS)

    async def skip_the_past(self) -> None:
        """With a day to spare for clocks that differ. A signal that is missed all the same is only a reason to wait."""
        async for records in self._replica.cursor("service").until():
            self._take(records)
        replica, clock, days = self._replica, Clock(self._queries.settings), self._queries.settings.days_ahead + 1
        oldest = datetime.fromisoformat(min(clock.oldest_valid, clock.due)).replace(tzinfo=SOUTH_AFRICA)
        first = oldest - timedelta(days)
        if "readiness" in self._kinds:
            start = await replica.cursor("readiness").offsets_since(first.timestamp())
            replica.skip_to("readiness", {p: max(at, replica.offsets["readiness"][p]) for p, at in start.items()})
        if "files" in self._kinds:
            start, ends = await replica.cursor("files").ends(), await replica.cursor("reports").ends()
            files, done = await newest.newest_files(self._kafka, MOST_FILES, first), await judged(self._kafka)
            start |= {file["position"]["partition"]: file["position"]["offset"] for file in files}
            replica.skip_to("files", {p: min(at, done.files[p]) for p, at in start.items()})
            await replica.add("reports", await newest.reports_of(self._kafka, files, ends))
            replica.skip_to("reports", ends)

    def _take(self, records: list[ConsumerRecord]) -> None:
        self._queries.settings = service_settings.applied(self._queries.settings, service_settings.last_in(records))


@asynccontextmanager
async def _reader(kafka: Kafka, replica: Replica[Cache], kinds: Collection[str]) -> AsyncIterator[Reader]:
    async with replica.reading(kafka, ("service", *kinds)), aclosing(Waiting(kafka)) as waiting:
        await (reader := Reader(kafka, replica, kinds, waiting)).skip_the_past()
        yield reader


@asynccontextmanager
async def tonight(kafka: Kafka, *, with_files: bool = False) -> AsyncIterator[Reader]:
    """Of the states and the valid evenings' signals, in a temporary store; `with_files`, also of their files."""
    with closing(Replica(kafka.settings, Cache)) as replica, replica.naming_its_errors():
        async with _reader(kafka, replica, ("state", "readiness", *("files", "reports") * with_files)) as reader:
            yield reader


async def ask(
    kafka: Kafka,
    question: Question[_Result],
    warn: Callable[[str], None],
    progress: Callable[[], AbstractContextManager[Progress]] = lambda: nullcontext(lambda *_: None),
) -> _Result:
    """`warn` is told if the answer is stale or simulated."""

    def answered(answers: Answers) -> _Result:
        answer = question.answer(answers)
        answers.warn(warn)
        return answer

    if not question.is_of_the_past:
        with suppress(NeedsHistory):
            async with tonight(kafka) as reader:
                return answered(await reader.read())

    async def from_history() -> _Result:
        # What is read of each topic is covered by those after it.
        async with _reader(kafka, replica, dict.fromkeys(("state", question.topic, "events", "reports"))) as reader:
            with progress() as tell:
                answers = await reader.read(progress=tell)
        return answered(answers)

    with closing(Replica(kafka.settings, Cache, f"cache/{kafka.settings.prefix}")) as replica:
        return await replica.keep(from_history, wait=False)
