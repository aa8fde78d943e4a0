"""The rows of the flat tables: one for each fact that stands.

An index's rows of one day do not depend on what else is asked for, so `sync` can replace just those.
"""

import datetime as dt
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import cached_property, lru_cache, partial
from itertools import islice
from typing import Any, NamedTuple

import orjson

from indexfeed.answers import readiness
from indexfeed.answers.arrow_tables import Rows
from indexfeed.answers.columns import ROW_KEY, TABLES, Table, columns
from indexfeed.errors import SetupError, Unknown
from indexfeed.model import Json
from indexfeed.model.indices import ALL_SHARE
from indexfeed.model.times import days_after
from indexfeed.portfolio.identities import Tickers
from indexfeed.state.view import FIRST_DAY, LAST_DAY, View
from indexfeed.store import statistics
from indexfeed.store.loader import Loader, Stands
from indexfeed.subscriber import codes

Tell = Callable[[int, int], None]
"""Told how many days are done, and of how many."""

_is_plain_close = re.compile(rb'{"type":"IndexClosed",[^{]*"record_type":').match
"""Matches a fixed-width file's close, which is a row as it is stored."""
_WINDOW_DAYS, _WINDOW_EVENTS = 366, 200_000
"""What stands is worked out for so many days at a time, or fewer if they have more events. That bounds the memory."""
_LONGEST_KEY = 200
_WITH_TICKERS = ("constituents", "review", "amendments", "dividends", "forecast")


class Choice(NamedTuple):
    table: str
    indices: Collection[str] = ()
    first: str = FIRST_DAY
    last: str = LAST_DAY

    @classmethod
    def of(cls, table: str, indices: Collection[str], since: str | None, until: str | None) -> "Choice":
        if table not in TABLES:
            raise SetupError(f'there is no table "{table}"; choose from {", ".join(TABLES)}')
        if since and until and since > until:
            raise SetupError("since: it is later than until")
        if indices and "index_code" not in columns(table):
            raise SetupError(f"index: the table {table} is not by index")
        return cls(table, indices, since or FIRST_DAY, until or LAST_DAY)

    def has(self, event: Json) -> bool:
        """Whether the event is of the period. A dividend is stored by its tracker's day, but chosen by ex-date."""
        return bool(self.first <= event["date"] <= self.last)


class Window:
    """The events of some days that stand for one table, and their rows."""

    def __init__(self, loader: Loader, view: View, table: Table, days: tuple[str, str], standing: list[Stands]) -> None:
        self._loader, self._view, self._table = loader, view, table
        self.first, self.last = days
        self.standing = standing
        self._openings: dict[str, dict[str, Stands]] = {}
        self._row_keys: dict[Stands, str] = {}
        self._tickers = lru_cache(maxsize=200)(lambda place: Tickers(orjson.loads(loader.body(place))["members"]))

    def openings_for(self, stands: Stands) -> Iterator[Stands]:
        """The lists that give an event's stocks their tickers: the All Share's and its own, of its day and the two
        beside it. A stock that is being deleted is only in the one before."""
        calendar = self._view.calendar
        if stands.feed.part in _WITH_TICKERS:
            for day in (stands.day, calendar.trading_days_after(stands.day, 1), calendar.eve_of(stands.day)):
                for code in dict.fromkeys((ALL_SHARE, stands.feed.index_code)):
                    if opening := self._openings_of(code).get(day):
                        yield opening

    def as_json(self, stands: Stands) -> bytes:
        stored = self._loader.body(stands.place)
        return stored if _is_plain_close(stored) else orjson.dumps(self.event(stands))

    def event(self, stands: Stands) -> Json:
        event = self._loader.shown(stands)
        stocks, openings = event[self._table.entries] if self._table.entries else [event], self.openings_for(stands)
        while (stocks := [stock for stock in stocks if "alpha_code" not in stock]) and (
            opening := next(openings, None)
        ):
            self._tickers(opening.place).fill(stocks)
        if self._table.subject and not self._table.entries:
            event[ROW_KEY] = self._row_key(stands)
        return flat_event(self._table, event)

    @cached_property
    def by_index_and_day(self) -> dict[tuple[str, str], list[Stands]]:
        """In the order of their files and lines, since their places differ from store to store."""
        found = defaultdict[tuple[str, str], list[Stands]](list)
        for stands in self.standing:
            found[stands.feed.index_code, stands.day].append(stands)
        return {pair: sorted(own, key=lambda stands: (stands.received_at, stands.line)) for pair, own in found.items()}

    def _row_key(self, stands: Stands) -> str:
        if stands not in self._row_keys:
            own = self.by_index_and_day[stands.feed.index_code, stands.day]
            events = (orjson.loads(self._loader.body(each.place)) for each in own)
            self._row_keys.update(zip(own, _row_keys(self._table, events), strict=True))
        return self._row_keys[stands]

    def _openings_of(self, code: str) -> dict[str, Stands]:
        if code not in self._openings:
            calendar = self._view.calendar
            days = calendar.eve_of(self.first), calendar.trading_days_after(self.last, 1)
            self._openings[code] = {s.day: s for s in self._loader.standing(code, self._view, ["opening"], *days)}
        return self._openings[code]


def events(loader: Loader, view: View, choice: Choice) -> Iterator[Any]:
    """The events of a part that stand, in the order of their days."""
    standing = (stands for window in _chosen(loader, view, choice, lambda *_: None) for stands in window.standing)
    return filter(choice.has, map(loader.shown, standing))


def rows(loader: Loader, view: View, choice: Choice, tell: Tell) -> Rows:
    table = TABLES[choice.table]
    of_members = frozenset([*table.entry_fields, "source_line", ROW_KEY] if table.entries else ())
    return Rows(
        columns(choice.table),
        partial(_of_parts if table.parts else _of_days, loader, view, choice, tell),
        of_members,
    )


def windows(loader: Loader, view: View, choice: Choice, tell: Tell) -> Iterator[Window]:
    """They cover every day of the choice. Here a dividend's day is its tracker's."""
    table, chosen = TABLES[choice.table], choice.indices or loader.codes()
    total = (dt.date.fromisoformat(choice.last) - dt.date.fromisoformat(choice.first)).days + 1
    done, length = 0, _WINDOW_DAYS
    while done < total:
        first, last = days_after(choice.first, done), days_after(choice.first, min(done + length, total) - 1)
        found = (stands for code in chosen for stands in loader.standing(code, view, table.parts, first, last))
        standing = sorted(islice(found, _WINDOW_EVENTS if length > 1 else None))
        if len(standing) == _WINDOW_EVENTS and length > 1:
            length = min(length, total - done) // 2 or 1
            continue
        yield Window(loader, view, table, (first, last), standing)
        tell(done := min(done + length, total), total)


def _chosen(loader: Loader, view: View, choice: Choice, tell: Tell) -> Iterator[Window]:
    known = loader.codes()
    for code in sorted(set(choice.indices).difference(known)):
        raise Unknown(codes.unknown(code, known))
    if choice.table == "dividends":
        days: Collection[str] | None = loader.tracker_days(choice.first, choice.last)
    else:
        days = loader.span([feed for code in known for feed in loader.feeds(code)], choice.first, choice.last)
    if days:
        yield from windows(loader, view, choice._replace(first=min(days), last=max(days)), tell)


def _of_parts(loader: Loader, view: View, choice: Choice, tell: Tell) -> Iterator[bytes]:
    for window in _chosen(loader, view, choice, tell):
        if choice.table == "dividends":
            yield from map(orjson.dumps, filter(choice.has, map(window.event, window.standing)))
        else:
            yield from map(window.as_json, window.standing)


def _of_days(loader: Loader, view: View, choice: Choice, tell: Tell) -> Iterator[bytes]:
    if choice.table == "readiness":
        for code in sorted(set(choice.indices).difference(known := loader.codes())):
            raise Unknown(codes.unknown(code, known))
        judge = readiness.Judge(loader, view)
        for done, day in enumerate(days := judge.evenings(choice.first, choice.last), 1):
            yield from (orjson.dumps(row) for code in choice.indices or known for row in judge.rows(code, day))
            tell(done, len(days))
        return
    table = TABLES[choice.table]
    for _, by_index in statistics_by_day(loader, view, choice, tell):
        chosen = (events for code, events in by_index.items() if not choice.indices or code in choice.indices)
        yield from (orjson.dumps(flat_event(table, event)) for events in chosen for event in events)


def statistics_by_day(
    loader: Loader, view: View, choice: Choice, tell: Tell
) -> Iterator[tuple[str, dict[str, list[Json]]]]:
    """Each day's events that stand, by index. A table that is not by index has an empty code."""
    table = TABLES[choice.table]
    for done, day in enumerate(days := statistics.days(loader.db, table.event.__name__, choice.first, choice.last), 1):
        found = defaultdict[str, list[Json]](list)
        for event in statistics.standing(loader.db, view, table.event.__name__, day):
            found[event.get("index_code", "")].append(event)
        for events in found.values() if table.subject and not table.entries else ():
            for event, key in zip(events, _row_keys(table, events), strict=True):
                event[ROW_KEY] = key
        yield day, found
        tell(done, len(days))


def _row_keys(table: Table, rows: Iterable[Json]) -> Iterator[str]:
    """Such as "C12345 IS"; and for a second row that is alike, "C12345 IS #2"."""
    seen, names = Counter[str](), table.subject.split()
    for row in rows:
        parts = [row.get("constituent_code") or row.get("isin") if name == "stock" else row.get(name) for name in names]
        seen[key := " ".join(filter(None, parts)).replace("#", "")[:_LONGEST_KEY] or "none"] += 1
        yield key if seen[key] == 1 else f"{key} #{seen[key]}"


def flat_event(table: Table, event: Json) -> Json:
    """As `Rows` takes it."""
    if table.entries:
        entries, lines = event.pop(table.entries), event.pop("lines", ())
        for entry, line in zip(entries, lines, strict=False):
            entry["source_line"] = line
        for entry, key in zip(entries, _row_keys(table, entries), strict=True):
            entry[ROW_KEY] = key
        for name in event.keys() & table.entry_fields.keys():
            del event[name]
        del event["source"]["line"]
        event["members"] = list(map(flat, entries))
    elif "complete" in table.event.model_fields:
        event.setdefault("complete", True)
    return flat(event)


def flat(row: Json) -> Json:
    if "index_markers" in row:
        row["index_markers"] = " ".join(row["index_markers"])
    if "extra" in row:
        row["extra"] = orjson.dumps(row["extra"]).decode()
    return row
