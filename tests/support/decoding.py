"""Decoding for tests. Every message that passes through here is held to its model."""

import datetime as dt
import io
import zipfile
from functools import cache

import orjson

from indexfeed.formats.containers import unpack
from indexfeed.formats.decoding import decode
from indexfeed.model.messages import parse_message
from indexfeed.runtime.metrics import REJECTION_REASONS
from indexfeed.simulate.evening import PRODUCTS, evenings
from indexfeed.state.facts import fact_of
from indexfeed.state.fold import Fold
from indexfeed.state.notices import Notices, notice_of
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


def fold_all(messages, fold=None):
    """The states that events and reports give. Pass a `Fold` to go on from earlier ones."""
    messages = list(messages)
    notices = list(filter(None, map(notice_of, messages)))
    fold = fold or Fold(CALENDAR, Notices(notices))
    for notice in notices:
        fold.hear(notice)
    for event in map(
        orjson.dumps, (message for message in messages if "family" in message and "index_code" in message)
    ):
        if fact := fact_of(event):
            fold.add(fact, event)
    return {state["index_code"]: state for state, _ in fold.changed_states()}


def received(number):
    return f"2026-12-20T10:{number // 60:02}:{number % 60:02}.000000Z"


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
