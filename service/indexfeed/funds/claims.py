"""Claims on Kafka that a fund's orders for a day are being written.

They outlast a folder that is lost or restored, and decide between writers that share no disk: the first one
wins. A claim has only a hash of the fund's name, the day, a number and a random token; nothing of holdings or orders.
"""

import hashlib
import re
import uuid
from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager
from typing import TypeAlias

import orjson
from aiokafka import AIOKafkaProducer

from indexfeed.kafka import envelopes
from indexfeed.kafka.connection import Kafka, stop
from indexfeed.kafka.cursor import Cursor
from indexfeed.model import FORMAT_VERSION
from indexfeed.model.times import days_after

Claim: TypeAlias = tuple[str, str, int]
"""The fund's hash, the trade date, and the number of the order file."""

_KEY = re.compile(r"orders\.(\w+)\.([\d-]{10})\.(\d+)\.(\w+)")
_VALUE = orjson.dumps({"format_version": FORMAT_VERSION})
_KEPT_DAYS = 7


def claim_of(fund: str, day: str, number: int) -> Claim:
    return hashlib.sha256(fund.lower().encode()).hexdigest()[:16], day, number


class Claims:
    """One for the life of a process, so that a claim whose answer was lost is still known as its own."""

    def __init__(self) -> None:
        self._tokens: dict[Claim, list[str]] = {}
        """In the partition's order."""
        self._unused: dict[Claim, str] = {}

    @asynccontextmanager
    async def on(self, kafka: Kafka) -> AsyncIterator[None]:
        self._topic, self._producer = kafka.topic("service").name, AIOKafkaProducer(**kafka.options, acks="all")
        self._tokens = {}
        try:
            await self._producer.start()
            # Uncommitted, so that someone's open transaction cannot hide a claim.
            async with Cursor(kafka, "service", {0: 0}, uncommitted=True) as self._cursor:
                yield
        finally:
            await stop(self._producer)

    async def read(self) -> None:
        async for records in self._cursor.until():
            for record in records:
                if found := _KEY.fullmatch((record.key or b"").decode(errors="replace")):
                    claim = found[1], found[2], int(found[3])
                    if record.value:
                        self._tokens.setdefault(claim, []).append(found[4])
                    else:
                        self._tokens.pop(claim, None)

    def last_number(self, fund: str, day: str) -> int:
        """Of the order files that anyone may have written; 0 if none."""
        own = claim_of(fund, day, 0)[:2]
        return max((c[2] for c, t in self._tokens.items() if c[:2] == own and t[0] != self._unused.get(c)), default=0)

    async def win(self, claims: Collection[Claim]) -> set[Claim]:
        """Those that were first. Each is given out once."""
        keys = [_key(claim, self._unused.setdefault(claim, uuid.uuid4().hex)) for claim in claims]
        oldest = days_after(min(day for _, day, _ in claims), -_KEPT_DAYS)
        ended = [_key(claim, token) for claim, tokens in self._tokens.items() if claim[1] < oldest for token in tokens]
        messages = dict.fromkeys(keys, _VALUE) | dict.fromkeys(ended)
        send, headers = self._producer.send, list(envelopes.JSON)
        for sent in [await send(self._topic, value, key, 0, headers=headers) for key, value in messages.items()]:
            await sent
        await self.read()
        return {claim for claim in claims if self._unused.pop(claim) in self._tokens.get(claim, ())[:1]}


def _key(claim: Claim, token: str) -> bytes:
    return ".".join(map(str, ("orders", *claim, token))).encode()
