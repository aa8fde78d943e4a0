"""Decoding for tests. Every message that passes through here is held to its model."""

import datetime as dt
import io
import zipfile
from functools import cache

import orjson
from aiokafka import ConsumerRecord

from indexfeed.formats.containers import unpack
from indexfeed.formats.decoding import decode
from indexfeed.formats.fixed_width.amending import BUILT_IN
from indexfeed.model.messages import parse_message
from indexfeed.model.times import as_text
from indexfeed.runtime.metrics import REJECTION_REASONS
from indexfeed.simulate.evening import PRODUCTS, evenings
from indexfeed.state.ledger import Ledger
from indexfeed.state.view import View, When
from indexfeed.store.loader import Loader
from indexfeed.store.store import Store
from indexfeed.trading_days import Calendar

CALENDAR = Calendar()


def as_bytes(content):
    if isinstance(content, list):
        content = "".join(f"{line}\n" for line in content)
    return content.encode() if isinstance(content, str) else content


class Result:
    def __init__(self, content, name="test.txt", received_at=None, calendar=CALENDAR, validate=True, layouts=BUILT_IN):
        self.messages = []
        for file in unpack(name, as_bytes(content)):
            for encoded in decode(file, calendar, received_at, layouts=layouts).messages():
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
        return [
            {name: value for name, value in e.items() if name not in ("id", "source", "lines")} for e in self.events
        ]


@cache
def simulated(days=1, products=("DF",), seed=1, end=dt.date(2026, 12, 15)):
    """Each evening's files by name, without their marks, so that they mix with a test's own. `products=None` is all."""
    return [
        {name: unmarked(content) for name, content in files.items()}
        for files in evenings(end, days, seed, CALENDAR, products or PRODUCTS)
    ]


def unmarked(content):
    return (
        content.replace(b"SIM SIM SIM", b"TST TST TST")
        .replace(b"(simulated)", b"(imaginary)")
        .replace(b"Simulated data", b"Imaginary data")
    )


def all_files(*arguments, **options):
    return {name: content for evening in simulated(*arguments, **options) for name, content in evening.items()}


def is_index_event(message):
    return "family" in message and "index_code" in message


def as_records(messages, first_offset=0, times=None):
    times = times or [message["source"].get("received_at", "") for message in messages]
    headers = [
        [("ce_type", m.get("type", "").encode()), ("ce_time", t.encode())] for m, t in zip(messages, times, strict=True)
    ]
    return [
        ConsumerRecord("", 0, offset, 0, 0, b"", orjson.dumps(message), None, 0, 0, its_headers)
        for offset, (message, its_headers) in enumerate(zip(messages, headers, strict=True), first_offset)
    ]


def stored(messages, store=None):
    """A loader of these events and reports, and the view in which all count."""
    messages, store = list(messages), store or Store()
    store.add("events", as_records(list(filter(is_index_event, messages))))
    store.add("reports", as_records([message for message in messages if "family" not in message]))
    loader = Loader(store.db)
    return loader, View(loader.reports, When(), CALENDAR)


def fold_all(messages, store=None):
    """The states that events and reports give. Pass a `Store` to go on from earlier ones."""
    loader, view = stored(messages, store)
    states = {code: state for code in loader.codes() if (state := loader.state(Ledger(code, loader), view))}
    # A fault of the rules gives a state that says so, which a test must not take for a result.
    assert not [state["checks"] for state in states.values() if "fold" in state["readiness"]["failed"]]
    return states


def received(number):
    return as_text(dt.datetime(2026, 12, 20, 10, tzinfo=dt.UTC) + dt.timedelta(seconds=number))


def messages_of(*files):
    """The events and reports of files that are received in this order, named file1, file2 and so on."""
    results = [Result(file, f"file{number}", received(number)) for number, file in enumerate(files, 1)]
    assert not [reason for result in results for reason in result.reasons if reason != "bad_value"]
    return [message for result in results for message in result.messages]


def zipped(members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()
