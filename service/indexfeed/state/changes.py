"""What differs between two versions of a part: the figures, and the rows that come or go."""

from collections import defaultdict, deque
from collections.abc import Hashable, Iterable, Sequence
from typing import cast

from indexfeed.model import wire
from indexfeed.model.parts import LISTS
from indexfeed.state.digest import FIGURES
from indexfeed.state.figures import Fields, plain

_NO_FIGURES = frozenset({
    "type", "id", "format_version", "source", "family", "record_type", "complete", "tracker_date", "header_index_code",
    "header_isin", "equity_identifier", "index_markers", "extra", "amendment", "dividend",
})  # fmt: skip
"""These say where a record was found, or repeat a code in words."""
_OF_A_STOCK = ("name", "constituent_code", "isin", "alpha_code")
_WHOLE: dict[str, tuple[str, str]] = {
    "close": ("level", "{level}"),
    "divisor": ("new_divisor", "{new_divisor}"),
    **dict.fromkeys(map(str, LISTS), ("member", "{shares} shares at {price}")),
    **dict.fromkeys(("amendments", "forecast"), ("amendment", "{amendment_code}")),
    "dividends": ("dividend", "{amount}"),
}
"""How a change names a row or event that comes or goes: its `field`, and its `old` or `new`."""


def between(
    part: str, old: Sequence[Fields], new: Sequence[Fields], only: Iterable[str] | None = None
) -> list[wire.Change]:
    """`old` and `new` are events. The figures that a fund acts on come first, and `only` names all that count."""
    main = FIGURES.get(part, FIGURES["constituents"])
    if only is None and old and new and old[0]["family"] != new[0]["family"]:
        only = main  # other fields, such as a printed weight, mean something else in another family
    counted = None if only is None else set(only)
    rows = [
        [row for event in events for row in event.get("members", event.get("amendments", [event]))]
        for events in (old, new)
    ]
    if len(rows[0]) == len(rows[1]):  # most rows are as they were, and in the same place
        differing = [pair for pair in zip(*rows, strict=True) if not _has_all_of(*pair)]
        rows = [[was for was, _ in differing], [row for _, row in differing]]
    key = "constituent_code" if all("constituent_code" in row for side in rows for row in side) else "isin"
    first, rest = list[wire.Change](), list[wire.Change]()
    for was, row in _paired(rows[0], rows[1], key, main):
        if was is None or row is None:
            (field, words), whole = _WHOLE[part], was or row or {}
            first.append(_change(whole, field, **{"old" if was else "new": words.format_map(_Words(whole))}))
            continue
        for name, figure in row.items():
            if was.get(name, figure) == figure or name in _NO_FIGURES or (counted is not None and name not in counted):
                continue
            if plain(was[name]) != plain(figure):
                (first if name in main else rest).append(_change(row, name, old=_text(was[name]), new=_text(figure)))
    return first + rest


def _has_all_of(was: Fields, row: Fields) -> bool:
    return was.items() <= row.items() or row.items() <= was.items()


def _paired(
    old: list[Fields], new: list[Fields], key: str, main: Sequence[str]
) -> list[tuple[Fields | None, Fields | None]]:
    """Each old row with the new one that it became, and then the new ones that are left.

    A stock may have several rows of one kind. Equal ones pair up first, then those of one day, and the rest in order.
    """
    kind = key, "amendment_code", "dividend_code"
    partners, unpaired = dict[int, Fields](), dict(enumerate(new))
    for names in ((*kind, *main), (*kind, "date", "effective_date"), kind):
        alike = defaultdict[Hashable, deque[int]](deque)
        for number, row in unpaired.items():
            alike[tuple(map(row.get, names))].append(number)
        for number, row in enumerate(old):
            if number not in partners and (found := alike[tuple(map(row.get, names))]):
                partners[number] = unpaired.pop(found.popleft())
    return [*((row, partners.get(n)) for n, row in enumerate(old)), *((None, row) for row in unpaired.values())]


def _change(row: Fields, field: str, **figures: str) -> wire.Change:
    return cast(wire.Change, {**{name: row[name] for name in _OF_A_STOCK if name in row}, "field": field, **figures})


def _text(figure: object) -> str:
    return str(figure).lower() if isinstance(figure, bool) else str(figure)


class _Words(dict[str, object]):
    def __getitem__(self, name: str) -> str:
        return plain(self.get(name)) or "unknown"
