"""The one way in which anything is written: by a fenced writer, in a transaction.

Guarantee: work is committed once and whole, whichever process dies or freezes, and whenever.
A writer first starts its producer. The broker then ends any transaction of a predecessor with the same
transactional id, and refuses that predecessor's later writes. Only then does the writer read from
Kafka what has been done, and work on from there. After any error it trusts nothing that it remembers,
not even whether its last commit went through, and starts again from the first step.
"""

import asyncio
import logging
import random
import sqlite3
import time
from bisect import bisect_right
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from itertools import accumulate
from typing import TypeVar

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.errors import MessageSizeTooLargeError

from indexfeed.errors import SetupError
from indexfeed.kafka.batches import Batch, Outgoing, batches
from indexfeed.kafka.connection import Kafka, stop
from indexfeed.kafka.outages import Outage
from indexfeed.kafka.topics import Topic

log = logging.getLogger(__name__)

Result = TypeVar("Result")
Entry = TypeVar("Entry")

TIMEOUT_SECONDS = 30
"""The broker aborts a transaction after this long, so a dead writer holds subscribers up no longer."""
_LONGEST_SECONDS = 240
"""For one file that a quota makes slow."""
_SMALL_BYTES = 100_000
_UNLIMITED = 2**40


class Resigned(Exception):
    """The writer was closed before the work was known to be committed."""


class Transaction:
    def __init__(self, producer: AIOKafkaProducer, compression: str) -> None:
        self._producer = producer
        self._compression = compression
        self._now: float | None = None

    async def now(self, topic: Topic) -> float:
        """This machine's Unix time, or the broker's if that is earlier. The further messages bear it too.

        The broker tells its time by stamping a message on `topic`, which must be compacted and have LogAppendTime.
        """
        (batch,) = batches([(b"clock", None, [])], topic, self._compression)
        stamp = (await (await self._producer.send_batch(batch, topic.name, partition=0))).timestamp
        self._now = min(time.time(), (stamp + 1) / 1000) if stamp > 0 else time.time()
        return self._now

    async def write(self, topic: Topic, partition: int, messages: Iterable[Outgoing]) -> list[int]:
        return await self.send(topic, partition, batches(messages, topic, self._compression, self._now))

    async def send(self, topic: Topic, partition: int, packed: Iterable[Batch]) -> list[int]:
        """Returns the messages' offsets once the broker has them all.

        Waiting matters: aiokafka would commit a transaction in which a batch had failed.
        """
        sent = [
            (batch.record_count(), await self._producer.send_batch(batch, topic.name, partition=partition))
            for batch in packed
        ]
        offsets: list[int] = []
        for count, delivery in sent:
            first = (await delivery).offset
            offsets += range(first, first + count)
        return offsets

    async def advance(self, group: str, topic: Topic, partition: int, offset: int, note: str = "") -> None:
        """Commit a group's offset, with `note` as its metadata, together with the messages."""
        offsets = {TopicPartition(topic.name, partition): (offset, note)}
        await self._producer.send_offsets_to_transaction(offsets, group)


class FencedWriter:
    """Subclasses give `_recover`, and do all their work through `_run`."""

    def __init__(self, kafka: Kafka, name: str) -> None:
        self._kafka = kafka
        self._id = f"{kafka.settings.prefix}.{name}"
        self._producer: AIOKafkaProducer | None = None
        self._clients = AsyncExitStack()
        self._busy = asyncio.Lock()
        self._resigned = False
        self._budget = _UNLIMITED
        """The bytes that a transaction should keep below. It shrinks when one times out, as under a quota."""
        self._seconds = TIMEOUT_SECONDS
        self.commit_count = 0

    async def _recover(self, clients: AsyncExitStack) -> None:
        """Read from Kafka what has been done. What is put on `clients` lasts as long as the producer."""
        raise NotImplementedError

    async def open(self) -> None:
        """Take over now, which also releases subscribers from a dead predecessor's open transaction."""
        await self._run(lambda: asyncio.sleep(0))

    @property
    def is_busy(self) -> bool:
        return self._busy.locked()

    async def until_idle(self) -> None:
        async with self._busy:
            pass

    def resign(self) -> None:
        """Never take the transactional id back from a successor. The transaction in hand may finish."""
        self._resigned = True

    def _stop_if_resigned(self) -> None:
        if self._resigned:
            raise Resigned

    async def aclose(self) -> None:
        self.resign()
        async with self._busy:
            await self._drop()

    async def _run(self, work: Callable[[], Awaitable[Result]]) -> Result:
        """Call `work` until it succeeds. It must decide what to do from what `_recover` last read."""
        async with self._busy:
            failures = 0
            while not self._resigned:
                try:
                    with Outage(self._kafka.settings) as outage:
                        if self._producer is None:
                            await self._take_over()
                        return await work()
                    error = outage.error
                except Resigned:
                    raise
                except (SetupError, sqlite3.Error, asyncio.CancelledError):
                    await self._drop()  # or the next caller would find it half recovered
                    raise
                except Exception as surprise:
                    error = surprise
                await self._drop()
                failures += 1
                if failures & (failures - 1) == 0:  # ever more rarely
                    is_expected = outage.error or isinstance(error, AssertionError)
                    log.warning("%s starts over after %r", self._id, error, exc_info=None if is_expected else error)
                # At random, so that two writers that fence each other fall out of step.
                await asyncio.sleep(random.uniform(0, min(0.1 * 2 ** min(failures, 5), 2)))
            raise Resigned

    @asynccontextmanager
    async def _transaction(self, size: int, *, is_divisible: bool) -> AsyncIterator[Transaction]:
        """`size` is in the bytes that the caller holds against `_budget`."""
        producer, started = self._producer, time.monotonic()
        assert producer is not None
        try:
            async with asyncio.timeout(self._seconds):
                await producer.begin_transaction()
                try:
                    yield Transaction(producer, self._kafka.settings.compression)
                except BaseException:
                    with suppress(Exception):  # a courtesy: the next take-over would abort it too
                        await asyncio.wait_for(producer.abort_transaction(), 1)
                    raise
                await producer.commit_transaction()
        except MessageSizeTooLargeError:
            raise SetupError("the broker refuses a message as too large; lower INDEXFEED_MAX_MESSAGE_BYTES") from None
        except Exception:
            if time.monotonic() - started > self._seconds / 3:
                self._give_way(size, is_divisible)
            raise
        self.commit_count += 1
        if time.monotonic() - started < self._seconds / 10:
            self._budget = max(self._budget, 2 * size)

    def _give_way(self, size: int, is_divisible: bool) -> None:
        if is_divisible:
            self._budget = size // 4
            log.warning("%s: a transaction of %d bytes took too long; the next will have a quarter", self._id, size)
        elif size > _SMALL_BYTES and self._seconds < _LONGEST_SECONDS:
            self._seconds = min(2 * self._seconds, _LONGEST_SECONDS)
            log.warning("%s: one file of %d bytes took too long; the next try gets %d s", self._id, size, self._seconds)

    def _within_budget(self, entries: Sequence[Entry], size_of: Callable[[Entry], int]) -> Sequence[Entry]:
        """The first entries that fit, and always one."""
        return entries[: max(1, bisect_right(list(accumulate(map(size_of, entries))), self._budget))]

    async def _take_over(self) -> None:
        self._producer = AIOKafkaProducer(
            **self._kafka.options,
            transactional_id=self._id,
            transaction_timeout_ms=self._seconds * 1000,
            request_timeout_ms=self._seconds * 500,
            retry_backoff_ms=10,
        )
        self._clients.push_async_callback(stop, self._producer)
        async with asyncio.timeout(TIMEOUT_SECONDS):
            await self._producer.start()
        await self._recover(self._clients)

    async def _drop(self) -> None:
        self._producer = None
        await self._clients.aclose()
