"""Whether an archive holds real files or simulated ones.

Guarantee: its first file with figures settles that, every later manifest says it, and a file of the other kind gives no
event. Its bytes are archived all the same, since they may be the only copy.
"""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from operator import itemgetter

from indexfeed.formats import sniff
from indexfeed.formats.containers import PlainFile
from indexfeed.formats.limits import Refused
from indexfeed.model import wire

_SAMPLE = 15


def is_simulated(file: PlainFile) -> bool | None:
    """None for what is neither, such as an error page."""
    with suppress(Refused):
        if sniff.is_simulated(file.content):
            return True
    return False if sniff.file_date(file.content) else None


def check(file: PlainFile, manifest: wire.Manifest) -> None:
    if "simulated" in manifest and is_simulated(file) == (not manifest["simulated"]):
        own, held = ("real", "simulated") if manifest["simulated"] else ("simulated", "real")
        cure = f"give {own} files a prefix or data folder of their own"
        raise Refused("real_or_simulated", f"its figures are {own}, and these topics hold {held} ones; {cure}")


class Realness:
    """Of one archive."""

    def __init__(self) -> None:
        self._is_simulated: bool | None = None
        self._sample: list[wire.Manifest] = []
        """Of files whose manifests do not say. Those may be of both kinds, and then most of them decide."""

    def note(self, manifest: wire.Manifest) -> None:
        self._is_simulated = manifest.get("simulated", self._is_simulated)
        if self._is_simulated is None and "file_date" in manifest and "last_offset" in manifest:
            self._sample = sorted([*self._sample, manifest], key=itemgetter("sha256"))[:_SAMPLE]

    async def is_simulated(self, read: Callable[[wire.Manifest], Awaitable[PlainFile]]) -> bool | None:
        if self._is_simulated is None and self._sample:
            kinds = [is_simulated(await read(manifest)) for manifest in self._sample]
            self._is_simulated = kinds.count(True) > kinds.count(False)
        return self._is_simulated
