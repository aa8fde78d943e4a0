"""The limits of all files together, which bound the memory that the states take.

An index's size is its largest event plus its fullest month of amendments and dividends. Its state holds at most about
three times that: three lists, or three months.

Guarantee: a file may take only half of the room that is left. So a wrong file cannot shut out the next evening's.
"""

from collections import Counter
from collections.abc import Iterator

from indexfeed.archive.decoded import decoded_deliveries
from indexfeed.formats import limits
from indexfeed.formats.limits import Refused
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import topic_ends
from indexfeed.model import wire
from indexfeed.model.stored import parsed
from indexfeed.state.reports import Withdrawals

_MONTHS = 6


class StateQuota:
    """It may be told of a file twice, or of a withdrawn one. It then refuses too much, never too little."""

    def __init__(self) -> None:
        self._largest: dict[str, int] = {}
        self._fullest: dict[str, int] = {}
        self._monthly: dict[str, Counter[str]] = {}
        """Of the last few months that files have named."""
        self._total = 0

    def add(self, report: wire.FileDecoded) -> None:
        if "largest_event_bytes" not in report:  # an earlier release gave no sizes
            for code in (code for coverage in report.get("coverage", ()) for code in coverage["indices"]):
                self._largest.setdefault(code, 0)
        for of_its_kind, code, size in list(self._growth(report)):
            self._total += size - of_its_kind.get(code, 0)
            self._largest.setdefault(code, 0)
            of_its_kind[code] = size
        if rows := report.get("row_bytes"):
            sizes = self._monthly[_month(report)] = self._monthly.pop(_month(report), Counter())
            sizes.update(rows)
            self._monthly = dict([*self._monthly.items()][-_MONTHS:])

    def refusal(self, report: wire.FileDecoded) -> Refused | None:
        added: Counter[str] = Counter()
        for sizes, code, size in self._growth(report):
            added[code] += size - sizes.get(code, 0)
        claims = [
            ("indices in all", len(self._largest), len(added.keys() - self._largest.keys()), limits.INDICES_IN_ALL),
            ("bytes of all indices", self._total, added.total(), limits.STATE_BYTES_IN_ALL),
            *((f"bytes of {code}", self._size_of(code), more, limits.STATE_BYTES) for code, more in added.items()),
        ]
        for what, used, more, limit in claims:
            if more and 2 * more > limit - used:
                words = f"it would add {more:,} to the {used:,} {what}, over half of what the limit of {limit:,} leaves"
                cure = "if earlier files are wrong, withdraw them, and publish this one again with `ingest --force`"
                return Refused("too_large", f"{words}; {cure}")
        return None

    def _size_of(self, code: str) -> int:
        return self._largest.get(code, 0) + self._fullest.get(code, 0)

    def _growth(self, report: wire.FileDecoded) -> Iterator[tuple[dict[str, int], str, int]]:
        for code, size in report.get("largest_event_bytes", {}).items():
            if size > self._largest.get(code, 0):
                yield self._largest, code, size
        for code, size in report.get("row_bytes", {}).items():
            if (size := size + self._monthly.get(_month(report), Counter())[code]) > self._fullest.get(code, 0):
                yield self._fullest, code, size


async def exact_quota(kafka: Kafka) -> StateQuota:
    """From every partition's reports, without the files that have been withdrawn."""
    ends, room = await topic_ends(kafka, "reports", uncommitted=True), StateQuota()
    stored = decoded_deliveries(kafka, ends)
    withdrawals = Withdrawals([delivery async for delivery, value in stored if b'"type":"FileWithdrawn"' in value])
    async for delivery, value in decoded_deliveries(kafka, ends):
        if not withdrawals.of(*delivery) and (report := parsed(value)):
            room.add(report)
    return room


def _month(report: wire.FileDecoded) -> str:
    return max(report["families"].values(), default="")[:7]
