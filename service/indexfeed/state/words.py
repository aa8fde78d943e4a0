"""Signals and corrections in words, for logs, commands and notifications."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field

from indexfeed.model import wire
from indexfeed.model.parts import IN_WORDS
from indexfeed.state.figures import Fields, plain

SIMULATED = "these figures are simulated"
_CODES_NAMED = 8
_HAPPENED = {"withdrawn": "withdrawn", "restored": "restored"}


def some(codes: Collection[str], most: int = _CODES_NAMED) -> str:
    more = f" and {len(codes) - most:,} more" if len(codes) > most else ""
    return " ".join(sorted(codes)[:most]) + more


def of_parts(parts: Iterable[str]) -> str:
    return ", ".join(IN_WORDS.get(part, part) for part in parts)


def of_trouble(about: Fields) -> str:
    """Of a readiness or a signal."""
    failed, missing = about.get("failed", ()), about["missing"]
    found = [f"fails {', '.join(failed)}"] * bool(failed) + [f"lacks {of_parts(missing)}"] * bool(missing)
    return "; ".join([*found, about["note"]] if "note" in about else found)


def of_signal(signal: wire.AnySignal) -> str:
    """Without the index, as in "ready for 2026-12-08"."""
    if signal["type"] == "IndexReady":
        revised = f", revision {signal['revision']} ({of_parts(signal['changed'])} changed)"
        accepted = f", with {', '.join(signal['accepted'])} accepted" if signal.get("accepted") else ""
        return f"ready for {signal['date']}{revised if signal['revision'] > 1 else ''}{accepted}"
    if signal["type"] == "IndexInDoubt":
        return f"in doubt for {signal['date']} ({of_trouble(signal) or 'new figures are on their way'})"
    return f"overdue for {signal['date']} ({of_trouble(signal) or 'a check fails'})"


def of_change(change: wire.Change) -> str:
    stock = change.get("name") or change.get("constituent_code") or change.get("isin")
    old, new = plain(change.get("old")), plain(change.get("new"))
    what = f"from {old} to {new}" if old and new else f"added ({new})" if new else f"removed ({old})"
    return f"{f'{stock}: ' if stock else ''}{change['field']} {what}"


def is_news(correction: wire.CorrectionApplied) -> bool:
    """Whether people should hear of it. An earlier release did not list the changes, so there its reason decides."""
    return bool(correction.get("changes", correction["reason"] not in ("outranked", "damaged")))


@dataclass
class _Cause:
    codes: set[str] = field(default_factory=set)
    changes: dict[str, set[str]] = field(default_factory=dict)
    """In words, each with its indices."""
    unlisted: int = 0


class Corrections:
    """Gathers corrections by the file or withdrawal behind them, since one stock's price changes many indices."""

    def __init__(self, most_changes: int) -> None:
        """It names at most so many different changes of each cause."""
        self._most = most_changes
        self._causes: dict[tuple[str, str], _Cause] = {}

    def __len__(self) -> int:
        return len(self._causes)

    def add(self, at: str, correction: wire.CorrectionApplied) -> None:
        """`at` is when its cause was received."""
        if not is_news(correction):
            return
        code, changes = correction["index_code"], correction.get("changes", [])
        happened = _HAPPENED.get(correction["reason"], "corrected")
        stands = f", and {correction['source']['file']} stands" if "source" in correction else ""
        heading = f"{of_parts([correction['part']])} of {correction['date']} {happened}{stands}"
        cause = self._causes.setdefault((at, heading), _Cause())
        cause.codes.add(code)
        cause.unlisted += correction.get("change_count", 0) - len(changes)
        for words in map(of_change, changes):
            if words in cause.changes or len(cause.changes) < self._most:
                cause.changes.setdefault(words, set()).add(code)
            else:
                cause.unlisted += 1

    def paragraphs(self) -> Iterator[tuple[str, list[str]]]:
        """Oldest first: when the cause was received, and a heading with the changes under it."""
        for (at, heading), cause in sorted(self._causes.items(), key=lambda item: item[0]):
            lines = [f"{some(cause.codes)}: {heading}"]
            lines += [f"  {words} in {some(codes, 4)}" for words, codes in cause.changes.items()]
            yield at, [*lines, *[f"  and {cause.unlisted:,} more changes"] * bool(cause.unlisted)]
