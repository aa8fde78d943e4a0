"""Decoding for tests. Every message that passes through here is held to its model."""

import datetime as dt
import io
import zipfile
from functools import cache

import orjson

from indexfeed.formats.containers import unpack
from indexfeed.formats.decoding import decode
from indexfeed.metrics import REJECTION_REASONS
from indexfeed.model.messages import parse_message
from indexfeed.simulate.evening import PRODUCTS, evenings
from indexfeed.state.fold import fold
from indexfeed.trading_days import Calendar

CALENDAR = Calendar()


def as_bytes(content):
    if isinstance(content, list):
        content = "".join(f"{line}\n" for line in content)
    return content.encode() if isinstance(content, str) else content


class Result:
    def __init__(self, content, name="test.txt", received_at=None, calendar=CALENDAR, validate=True):
        self.messages = []
        for file in unpack(name, as_bytes(content)):
            for encoded in decode(file, calendar, received_at).messages():
                self.messages.append(message := orjson.loads(encoded.value))
                if validate:
                    again = parse_message(encoded.value).model_dump(mode="json", exclude_none=True)
                    assert again | {"source": None} == message | {"source": None}
        self.rejections = self.of("RecordRejected")
        self.reasons = [rejection["reason"] for rejection in self.rejections]
        self.events = [message for message in self.messages if "family" in message]
        self.warnings = [warning for report in self.of("FileDecoded") for warning in report["warnings"]]
        assert set(self.reasons) <= set(REJECTION_REASONS)
        assert len({message["id"] for message in self.messages}) == len(self.messages)

    def of(self, kind, index=None):
        return [m for m in self.messages if m["type"] == kind and index in (None, m.get("index_code"))]

    @property
    def event(self):
        assert not self.rejections
        (event,) = self.events
        return event

    @property
    def rejection(self):
        (rejection,) = self.rejections
        return rejection

    @property
    def facts(self):
        """The events without what depends on the file's bytes and layout."""
        return [{name: value for name, value in e.items() if name not in ("id", "source")} for e in self.events]


@cache
def simulated(days=1, products=("DF",), seed=1, end=dt.date(2026, 12, 15)):
    """Each evening's files by name. `products=None` is all of them."""
    return list(evenings(end, days, seed, CALENDAR, products or PRODUCTS))


def all_files(*arguments, **options):
    return {name: content for evening in simulated(*arguments, **options) for name, content in evening.items()}


def fold_all(events, states=None):
    states = dict(states or {})
    by_index = {}
    for event in events:
        if "index_code" in event:
            by_index.setdefault(event["index_code"], []).append(event)
    for code, own in by_index.items():
        states[code] = fold(states.get(code), own, CALENDAR)
    return {code: state for code, state in states.items() if state}


def events_of(*files):
    """The events of files that are received in this order."""
    results = [Result(f, received_at=f"2026-12-20T10:{n // 60:02}:{n % 60:02}.000000Z") for n, f in enumerate(files)]
    assert not [
        rejection for result in results for rejection in result.rejections if rejection["reason"] != "bad_value"
    ]
    return [event for result in results for event in result.events]


def zipped(members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()
