"""What `sync` needs of a place where it keeps the tables."""

from collections.abc import Awaitable, Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from typing import ClassVar, NamedTuple, Protocol, TypeAlias, TypeVar

from indexfeed.archive.decoded import Delivery
from indexfeed.kafka.connection import Kafka
from indexfeed.store.statistics import WholeStore

Pair: TypeAlias = tuple[str, str]
"""An index and a day. A table that is not by index has an empty code."""
Row: TypeAlias = list[object]
"""As JSON has them, in the order of the table's columns."""
Result = TypeVar("Result")


class SyncVersion(NamedTuple):
    version: int
    """Rises with every change."""
    made_by: str


class Held(NamedTuple):
    """Of one pair's rows: digests of what they were made from and of themselves, and their number."""

    inputs: str
    digest: str
    row_count: int


class Change(NamedTuple):
    pair: Pair
    before: Held | None
    now: Held | None
    rows: list[Row] | None
    """None if they stay as they are."""


class Away(Exception):
    """The destination cannot be used now, but may be later."""


class Transaction(Protocol):
    """Guarantee: what it says is held changes together with the rows, and the position only with the last of them."""

    def position(self) -> SyncVersion: ...

    def deliveries(self) -> Iterable[Delivery]:
        """Those that the rows reflect, in order. Read them all before anything else is asked."""

    def empty_spoilt_tables(self, *, is_thorough: bool) -> list[str]:
        """Those that someone else has emptied; or if it is thorough, taken rows from or added rows to."""

    def held(self, table: str, first: str, last: str) -> dict[Pair, Held]: ...

    def replace(self, table: str, changes: Sequence[Change]) -> None: ...

    def advance(self, position: SyncVersion, deliveries: Sequence[Delivery]) -> None: ...


class Destination(Protocol):
    store: ClassVar[type[WholeStore]]
    own_topics: ClassVar[tuple[str, ...]]
    """Those that the store must have read to their end before each transaction."""
    name: str
    tables: Sequence[str]
    asked_at: float | None
    """When it was asked what it has not yet answered, by the monotonic clock."""

    async def connected(self, kafka: Kafka) -> Kafka:
        """Once, before anything else. The result also knows the topics that it writes."""

    async def in_turn(self, work: Callable[[], Awaitable[Result]]) -> Result:
        """`work` reads the topics and makes a transaction. It may be called again."""

    def transaction(self, store: WholeStore) -> AbstractContextManager[Transaction]:
        """In a thread. Raises `Away`, or `SetupError` for what will last."""

    async def aclose(self) -> None: ...
