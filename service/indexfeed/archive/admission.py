"""Which arrivals are published.

Guarantee: known bytes are published again only if a file goes back to them from newer ones, or to report a failure
that has happened again. The mere start of an archived file is refused, unless an operator forces it.
"""

import logging
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace

from indexfeed.archive import cut_copies
from indexfeed.archive.arrivals import Arrival
from indexfeed.archive.register import Register
from indexfeed.formats import sniff
from indexfeed.formats.containers import PlainFile
from indexfeed.formats.decoding import decode_if_small
from indexfeed.formats.fixed_width.amending import BUILT_IN
from indexfeed.formats.limits import Refused
from indexfeed.model import wire

log = logging.getLogger(__name__)


class Admission:
    """For one batch. `admitted` has what is to be archived for an arrival, and `sighted` the duplicates to note."""

    def __init__(
        self, register: Register, heads: cut_copies.Heads, read: Callable[[wire.Manifest], Awaitable[PlainFile]]
    ) -> None:
        self._register = register.draft()
        self._heads = heads
        self._read = read
        self.admitted: dict[Arrival, Arrival] = {}
        self.sighted: list[Arrival] = []

    async def judge(self, arrivals: Sequence[Arrival], is_overtaken: Callable[[Arrival], bool]) -> None:
        for number, arrival in enumerate(arrivals):  # in the draft, each is later than all before it
            novelty, at = self._register.judge(arrival), f"2200-01-01T00:00:00.{number:06}Z"
            if novelty == "read before" or (novelty == "back" and is_overtaken(arrival)):
                continue
            if novelty in ("new", "back") or (novelty == "copy" and _is_a_failure(arrival.file)):
                if novelty == "back":
                    words = f"{arrival.file.name} has gone back to bytes that it had corrected, so those stand again"
                    arrival.warnings = list(dict.fromkeys([*arrival.warnings, words]))
                self.admitted[arrival] = admitted = await self._unless_cut(arrival)
                self._register.note_manifest(admitted.manifest(0, []) | {"received_at": at})
                continue
            if novelty == "withdrawn":
                log.warning("%s has the bytes of a withdrawn file; `ingest --force` restores it", arrival.file.name)
            self.sighted.append(arrival)
            self._register.note_sighting(arrival.sighting(at))

    async def force(self, arrivals: Sequence[Arrival]) -> None:
        for arrival in arrivals:
            if not arrival.is_copy and (whole := await self._whole_of(arrival)):
                words = f"{arrival.file.name}: {_only_the_start(arrival.file, whole)}; it stands, as it was forced"
                arrival.warnings = list(dict.fromkeys([*arrival.warnings, words]))
            self.admitted[arrival] = arrival

    async def _unless_cut(self, arrival: Arrival) -> Arrival:
        if not (whole := await self._whole_of(arrival)):
            return arrival
        cure = "it is not used. If it really drops the last rows, publish it with `indexfeed ingest --force`"
        refusal = Refused("cut_file", f"{_only_the_start(arrival.file, whole)}; {cure}")
        return replace(arrival, file=replace(arrival.file, content=b"", refusal=refusal), known_date=arrival.file_date)

    async def _whole_of(self, arrival: Arrival) -> PlainFile | None:
        content, head = arrival.file.content, arrival.head
        if not (content and arrival.file_date):
            return None
        for other in self.admitted.values():
            if head in (None, other.head) and cut_copies.is_start(content, of=other.file.content):
                return other.file
        for manifest in self._heads.may_start_with(content, arrival.file_date, head):
            if cut_copies.is_start(content, of=(whole := await self._read(manifest)).content):
                return whole
        return None


def _only_the_start(part: PlainFile, whole: PlainFile) -> str:
    lines = f"{len(part.content.splitlines()):,} of {len(whole.content.splitlines()):,} lines"
    return f"only the start of the archived {whole.name} ({whole.sha256[:12]}), with {lines}"


def _is_a_failure(file: PlainFile) -> bool:
    """Such as an error page. It is news each time, and can undo no correction.

    Records of a known type are none, since the processor may have layouts that read them.
    """
    decoded = None if sniff.has_records(file.content) else decode_if_small(file, BUILT_IN)
    return bool(file.refusal or (decoded and decoded.rejections and not decoded.events))
