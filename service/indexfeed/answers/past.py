"""What stood at some time. It asks the fold's own rules of the stored facts, so its answers are the fold's."""

import io
import sqlite3
from collections.abc import Collection, Iterator
from functools import cache, lru_cache
from itertools import groupby, islice, product
from typing import Any, NamedTuple

import orjson

from indexfeed.model import wire
from indexfeed.model.parts import LISTS, OF_NEXT_DAY, ROWS, as_close
from indexfeed.model.stored import ID_DIGITS
from indexfeed.model.times import days_after
from indexfeed.state.current import Current
from indexfeed.state.facts import Fact
from indexfeed.state.ledger import EVENINGS, REMEMBERED_DAYS, Ledger
from indexfeed.state.notices import Notices
from indexfeed.state.standing import Standing
from indexfeed.state.weights import with_weights
from indexfeed.store.store import CHUNK_EVENTS, loaded, unpacked
from indexfeed.trading_days import Calendar

FIRST_DAY, LAST_DAY = "1900-01-01", "2999-01-01"
_WAS_EVER_WITHDRAWN = (
    f"EXISTS (SELECT 1 FROM withdrawals WHERE instr(fact, CAST(substr(sha256, 1, {ID_DIGITS}) AS BLOB)))"
)
_Voice = tuple[int, str, str]
"""Its number, part and kind."""


class When(NamedTuple):
    as_of: str | None = None
    """Only files dated up to this day count."""
    known_at: str | None = None
    """Only files and withdrawals received up to this time count."""
    is_whole_evening: bool = False
    """The CSV tracker and opening list that came on the evening of `as_of`, and bear the next day's date, count too."""

    @property
    def is_now(self) -> bool:
        return not (self.as_of or self.known_at)


class Stands(NamedTuple):
    """An event that stands. They sort by day, and then as they are stored."""

    day: str
    place: int
    is_borrowed: bool = False


class Past:
    """For one transaction of the store. `notices` are those known at the time."""

    def __init__(self, db: sqlite3.Connection, when: When, notices: Notices, calendar: Calendar) -> None:
        self._db = db
        self._calendar = calendar
        self._day = min(when.as_of or LAST_DAY, LAST_DAY)
        self._last_csv_day = calendar.trading_days_after(self._day, 1) if when.is_whole_evening else self._day
        self._known_at = when.known_at or "9"
        self._notices = notices.up_to(self._day, calendar) if when.as_of else notices
        self._chunk = lru_cache(maxsize=8)(self._read_chunk)
        self._ends = cache(self._first_and_last)

    def codes(self) -> list[str]:
        """Of all indices that have ever had an event."""
        return [code for (code,) in self._db.execute("SELECT DISTINCT code FROM voices ORDER BY code")]

    def state(self, code: str) -> wire.IndexState | None:
        """Of just the facts that a ledger would not forget: each voice's first, and its latest months."""
        ledger = Ledger[int](code, self._calendar)
        for voice in self._voices(code):
            for fact, place in islice(self._facts(voice, "ASC"), 1):
                ledger.add(fact, place, self._notices)
            first = ""
            for count, (day, facts) in enumerate(groupby(self._facts(voice, "DESC"), key=lambda found: found[0].day)):
                first = first or days_after(day, -REMEMBERED_DAYS)
                # Only their reports tell one CSV service from another, so all of their facts are taken.
                if count > EVENINGS and day < first and voice[2] != "csv":
                    break
                for fact, place in facts:
                    ledger.add(fact, place, self._notices)
        ledger.prune()
        return Current(ledger, self._notices, self.body).state() if ledger.days or ledger.names else None

    def standing(self, code: str, parts: Collection[str], first: str, last: str) -> Iterator[Stands]:
        """The events of these parts that stand, of the days from `first` to `last`; a dividend's is its tracker's."""
        ledger = Ledger[int](code, self._calendar)
        needed = {*parts, *(("divisor",) if set(parts).intersection(ROWS) else ())}
        until = days_after(last, REMEMBERED_DAYS) if "dividends" in parts else last
        voices = self._voices(code)
        for voice in voices:  # whose word counts depends on when each voice began and ended
            for fact, place in self._ends(voice):
                ledger.add(fact, place, self._notices)
        voices = [voice for voice in voices if voice[1] in needed]
        lone = self._lone_closes(ledger, voices, first, last) if needed == {"close"} else {}
        yield from [Stands(day, place) for day, place in lone.items() if place is not None]
        spans = [(day, day) for day, place in lone.items() if place is None] if lone else [(first, until)]
        for voice, span in product(voices, spans):
            for fact, place in self._facts(voice, "ASC", *span):
                ledger.add(fact, place, self._notices)
        standing = Standing(ledger, self._notices)
        for day in (day for day in ledger.days if first <= day <= last and lone.get(day) is None):
            for part, account in standing.on(day).standing.items():
                if part in parts:
                    lines = ledger.bodies[account]
                    repeated = standing.repeated(account) if part == "dividends" else ()
                    is_borrowed = part in LISTS and ledger.voices.is_borrowed(account)
                    for line in lines if part in ROWS else [max(lines)]:
                        if line not in repeated:
                            yield Stands(day, lines[line], is_borrowed)

    def _lone_closes(self, ledger: Ledger[int], voices: list[_Voice], first: str, last: str) -> dict[str, int | None]:
        """For each day with closes, the place of its only one if that plainly stands, as nearly all do; else None."""
        closes = [account for account in ledger.accounts_since("") if account.part == "close"]
        if any(map(ledger.voices.is_void, closes)) or any(kind == "csv" for _, _, kind in voices):
            return {}
        query = (
            f"SELECT day, iif(count(*) > 1 OR {_WAS_EVER_WITHDRAWN}, NULL, event) FROM facts"
            f" WHERE voice IN ({','.join('?' * len(voices))}) AND day BETWEEN ? AND ? AND received_at <= ? GROUP BY day"
        )
        return dict(self._db.execute(query, (*(v[0] for v in voices), first, min(last, self._day), self._known_at)))

    def days(self, parts: Collection[str], first: str, last: str) -> tuple[str, str] | None:
        """The first and last day under which anything of these dates is kept."""
        if "dividends" in parts:
            query = "SELECT min(day), max(day) FROM ex_dates WHERE date BETWEEN ?1 AND ?2"
        else:
            ends = (
                f"{end}((SELECT {end}(day) FROM facts WHERE voice = id AND day BETWEEN ?1 AND ?2))"
                for end in ("min", "max")
            )
            query = f"SELECT {', '.join(ends)} FROM voices"
        found: tuple[str, str] = self._db.execute(query, (first, last)).fetchone()
        return found if found[0] else None

    def event(self, stands: Stands) -> Any:
        """As a state shows it."""
        event = as_close(orjson.loads(self.body(stands.place)))
        return with_weights(event) if event["type"] == "ConstituentsListed" and not stands.is_borrowed else event

    def body(self, place: int) -> bytes:
        return self._chunk(place // CHUNK_EVENTS)[place % CHUNK_EVENTS]

    def _read_chunk(self, number: int) -> list[bytes]:
        (body,) = self._db.execute("SELECT body FROM chunks WHERE id = ?", (number,)).fetchone()
        return io.BytesIO(unpacked(body)).readlines()  # several times as quick as `split` on long lines

    def _voices(self, code: str) -> list[_Voice]:
        return self._db.execute("SELECT id, part, kind FROM voices WHERE code = ?", (code,)).fetchall()

    def _first_and_last(self, voice: _Voice) -> list[tuple[Fact, int]]:
        return [*islice(self._facts(voice, "ASC"), 1), *islice(self._facts(voice, "DESC"), 1)]

    def _facts(
        self, voice: _Voice, order: str, first: str = FIRST_DAY, last: str = LAST_DAY
    ) -> Iterator[tuple[Fact, int]]:
        number, part, kind = voice
        dated = self._last_csv_day if kind == "csv" and part in OF_NEXT_DAY else self._day
        query = (
            "SELECT fact, event FROM facts WHERE voice = ? AND day BETWEEN ? AND ? AND received_at <= ? ORDER BY day "
        )
        # A fixed-width tracker applies to a day after its file's, but never weeks after.
        for fields, place in self._db.execute(
            query + order, (number, first, min(last, days_after(dated, 30)), self._known_at)
        ):
            fact = Fact._make(loaded(fields))
            if fact.file_date <= dated and not self._notices.is_withdrawn(fact.received_at, fact.file):
                yield fact, place
