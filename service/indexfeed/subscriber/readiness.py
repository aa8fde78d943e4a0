"""Follows some indices' states until their evening is ready.

Guarantee: it never finds them ready while an archived file is waiting for its state, since that may be a correction.
"""

from collections.abc import Collection

from aiokafka import ConsumerRecord

from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Cursor, topic_ends
from indexfeed.model.stored import parsed
from indexfeed.state.signals import Status
from indexfeed.subscriber import states

_POLL_SECONDS = 0.5


class Readiness:
    def __init__(self, kafka: Kafka, codes: Collection[str], evening: str) -> None:
        self._kafka, self._codes, self._evening = kafka, codes, evening
        self._read = kafka.topics["state"].beginning()
        self.statuses: dict[str, Status] = {}
        self.known: set[str] = set()
        """The codes of all indices that have a state."""
        self.waiting_count = 0
        """Of archived files, at the last `look`."""

    async def look(self) -> bool:
        """Whether each index is ready for the evening, or has gone on to a later one, with no file waiting."""
        self.waiting_count = await states.waiting_count(self._kafka)
        # To the very end, as a processor's progress can be seen a moment before the states of its transaction.
        ends = await topic_ends(self._kafka, "state", uncommitted=True)
        async with Cursor(self._kafka, "state", self._read) as cursor:
            async for records in cursor.until(ends):
                self._note(records)
        return not self.waiting_count and self._is_worth_a_look()

    async def until_worth_a_look(self) -> None:
        """Costs one open connection, however long it takes."""
        async with Cursor(self._kafka, "state", self._read, wait_ms=500) as cursor:
            self._note(await cursor.poll(seconds=_POLL_SECONDS))
            while not self._is_worth_a_look():
                self._note(await cursor.poll(seconds=_POLL_SECONDS))

    def _is_worth_a_look(self) -> bool:
        found = map(self.statuses.get, self._codes)
        return all(s and (s.is_ready if s.is_of(self._evening) else s.readiness["date"] > self._evening) for s in found)

    def _note(self, records: list[ConsumerRecord]) -> None:
        self._read |= {record.partition: record.offset + 1 for record in records}
        for key, value in {record.key: record.value for record in records if record.key}.items():
            (self.known.add if value else self.known.discard)(code := key.decode(errors="replace"))
            self.statuses.pop(code, None)
            if code in self._codes and (state := parsed(value)) and "readiness" in state:
                self.statuses[code] = Status.of(state)
