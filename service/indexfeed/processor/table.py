"""One partition of the Faust table, which is the processor's only copy of the current states."""

from collections.abc import Iterator, Mapping, MutableMapping, Sequence

from aiokafka import ConsumerRecord

from indexfeed.kafka import envelopes
from indexfeed.kafka.batches import Outgoing
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import topic_ends
from indexfeed.kafka.looking_back import last_of_each_key
from indexfeed.kafka.transactions import Transaction
from indexfeed.model.stored import parsed
from indexfeed.processor import preflight

_FEW_MESSAGES = 200


class StatePartition(Mapping[str, bytes]):
    """The states as JSON, by index code. It holds only what has been committed to the table's changelog."""

    def __init__(self, kafka: Kafka, table: MutableMapping[str, bytes], partition: int) -> None:
        self._kafka, self._table, self._partition = kafka, table, partition
        self._offsets: dict[str, int] = {}
        self.written = 0
        """The offset after the last state that has been committed through it."""

    def __getitem__(self, code: str) -> bytes:
        if code not in self._offsets:
            raise KeyError(code)
        return self._table[code]

    def __iter__(self) -> Iterator[str]:
        return iter(self._offsets)

    def __len__(self) -> int:
        return len(self._offsets)

    async def load(self) -> ConsumerRecord | None:
        """Call it after fencing, so that no predecessor can write any more. Returns the changelog's last message."""
        last, ends = None, await topic_ends(self._kafka, "state")
        async for record in last_of_each_key(self._kafka, "state", self._partition, ends[self._partition]):
            if record.value and "checks" in (parsed(record.value) or {}):
                preflight.check_place(self._kafka, record)
            self._hold(record.key.decode(errors="replace"), record.value, record.offset)
            last = last or record
        return last

    async def write(self, transaction: Transaction, states: Sequence[Outgoing]) -> list[int]:
        """Each says how many there then are, so that a reader who starts from the end knows when it has all."""
        count = envelopes.key_count(len(self) + sum(bool(value) - (key.decode() in self) for key, value, _ in states))
        counted = [(key, value, [*headers, count]) for key, value, headers in states]
        return await transaction.write(self._kafka.topics["state"], self._partition, counted)

    def note_committed(self, states: Sequence[Outgoing], offsets: Sequence[int]) -> None:
        for (key, value, _), offset in zip(states, offsets, strict=True):
            self._hold(key.decode(), value, offset)
            self.written = offset + 1

    def far_behind(self) -> set[str]:
        """Such a reader has to go back to the oldest, such as a retired index's. So those are written again."""
        oldest = max(self._offsets.values(), default=0) - max(2 * len(self), _FEW_MESSAGES)
        return {code for code, offset in self._offsets.items() if offset < oldest}

    def release(self) -> None:
        for code in list(self):
            self._hold(code, None, 0)

    def _hold(self, code: str, state: bytes | None, offset: int) -> None:
        if state:
            self._table[code], self._offsets[code] = state, offset
        elif self._offsets.pop(code, None) is not None:
            self._table.pop(code, None)
