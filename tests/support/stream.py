"""Files and withdrawals through the decoder, a store and the processor's own `Judge`. Lists stand in for the topics."""

import random
from typing import NamedTuple

import orjson

from indexfeed.model.bought import BoughtParts
from indexfeed.model.parts import OF_NEXT_DAY
from indexfeed.model.state import IndexState
from indexfeed.processor.checkpoint import Checkpoint, checkpoint_in
from indexfeed.processor.judge import Judge
from indexfeed.processor.signaller import SignalContext
from indexfeed.store.store import Store
from tests.support.decoding import CALENDAR, Result, as_records, fold_all, is_index_event, received


class Outcome(NamedTuple):
    states: dict
    corrections: list
    """By time and index, since there is no order between indices."""

    @classmethod
    def of(cls, states, timed_corrections):
        in_order = sorted(timed_corrections, key=lambda found: (found[0], found[1]["index_code"]))
        return cls(states, [correction for _, correction in in_order])


class Stream:
    """Its files are named file1, file2 and so on, and withdrawals take a number too.

    Time goes on with the newest evening that has come, unless it stands still on the given `evening`.
    """

    def __init__(self, *files, parts="", evening=None):
        self.deliveries, self.parts, self.evening = [], parts, evening
        self.publish(*files)

    @property
    def messages(self):
        return [message for delivery in self.deliveries for message in delivery]

    @property
    def events(self):
        return [message for message in self.messages if "family" in message]

    def publish(self, *files, name=None):
        for file in files:
            number = len(self.deliveries) + 1
            self.deliveries.append(Result(file, name or f"file{number}", received(number), validate=False).messages)

    def withdraw(self, number):
        report = self.deliveries[number - 1][-1]
        source = {**report["source"], "received_at": received(len(self.deliveries) + 1)}
        withdrawn = {
            "type": "FileWithdrawn",
            "id": "w",
            "format_version": 1,
            "source": source,
            "reason": "a slip",
            "message": "withdrawn",
        }
        self.deliveries.append([withdrawn])
        return withdrawn

    def accept(self, *checks, code="J200"):
        """Of the index's newest evening, as it is now."""
        readiness, number = self.run().states[code]["readiness"], len(self.deliveries) + 1
        report = Result("{}" * number, f"file{number}", received(number)).messages[-1]
        indices = {code: {"digest": readiness["digest"], "checks": list(checks)}}
        report["acceptance"] = {"evening": readiness["date"], "indices": indices, "user": "desk", "reason": "by phone"}
        self.deliveries.append([report])

    def run(self, chance=None):
        """A file at a time. With `chance`: in random batches, with the reports read ahead of the events, and with
        restarts, lost stores and batches that break off between their transactions."""
        topics, done = Published(self.parts, self.evening), 0
        topics.take_over()
        while done < len(self.deliveries):
            first, done = done, done + (chance.randint(1, 9) if chance else 1)
            topics.events += [m for delivery in self.deliveries[first:done] for m in delivery if is_index_event(m)]
            ahead = self.deliveries[len(topics.reports) : done + (chance.randint(0, 5) if chance else 0)]
            topics.reports += [delivery[-1] for delivery in ahead]
            if chance and chance.random() < 0.3:
                topics.publish(transactions=chance.randint(0, 2), most_bytes=1, is_aborted=chance.random() < 0.5)
                topics.take_over(has_its_store=chance.random() < 0.5)
            else:
                topics.publish()
        self.signals, self.heard, self.oldest_valid = topics.readiness, topics.heard, topics.oldest_valid
        return topics.outcome()

    def states(self):
        """The same however they are folded, and true to the model."""
        outcome = self.run()
        assert outcome == self.run(random.Random(1))
        assert outcome.states == fold_all(self.messages[::-1])
        for state in outcome.states.values():
            assert IndexState.model_validate(state).model_dump(exclude_none=True).keys() == state.keys()
        return outcome.states


class Published:
    """What a state writer would read and has written."""

    def __init__(self, parts="", evening=None):
        self.heard, self.evening = [], evening
        """The signals of aborted transactions too."""
        self.events, self.reports, self.corrections, self.readiness = [], [], [], []
        self.times, self.bought = {"corrections": [], "readiness": []}, BoughtParts.parse(parts)
        self._committed, self._evenings, self._reports_seen = [], set(), 0
        self.states, self.position, self.store = {}, Checkpoint(), Store()

    def receive(self, *deliveries):
        for delivery in deliveries:
            self.events += filter(is_index_event, delivery)
            self.reports.append(delivery[-1])

    @property
    def oldest_valid(self):
        new, self._reports_seen = self.reports[self._reports_seen :], len(self.reports)
        days = ((c["part"], c["date"]) for report in new for c in report.get("coverage", ()))
        self._evenings.update(CALENDAR.eve_of(day) if part in OF_NEXT_DAY else day for part, day in days)
        return self.evening or max(self._evenings, default="2026-01-02")

    def take_over(self, has_its_store=True, **options):
        self.store = self.store if has_its_store else Store()
        self._fill()
        start = self.store.offsets("heard").get(0, 0)
        self.store.add("heard", self._signals(range(start, len(self.heard))))
        self.fold = Judge(self.store, CALENDAR, lambda _: True, 10**8, 10**8, self.bought)
        self.fold.resume(self.states, self.position)
        self.publish(**options)

    def publish(self, transactions=None, most_bytes=10**8, is_aborted=False, **moment):
        """With `is_aborted`, one more than so many `transactions` is written, and never committed."""
        self._fill()
        commits = list(self.fold.batch(most_bytes, SignalContext(self.oldest_valid, **moment)))
        for commit in commits[:transactions]:
            for code, value, headers in commit.states:
                self.states[code.decode()], self.position = value, checkpoint_in(headers)
                if not value:
                    del self.states[code.decode()]
            self.corrections += [orjson.loads(each.message.value) for each in commit.corrections]
            self.times["corrections"] += [each.at for each in commit.corrections]
            self._committed += range(len(self.heard), len(self.heard) + len(commit.signals))
            self.readiness += self._write(commit)
        for commit in commits[transactions:][:1] if is_aborted else ():
            self._write(commit)

    def _write(self, commit):
        self.heard += (signals := [orjson.loads(each.message.value) for each in commit.signals])
        self.times["readiness"] += [each.at for each in commit.signals]
        return signals

    def _signals(self, offsets):
        return [record for at in offsets for record in as_records([self.heard[at]], at, [self.times["readiness"][at]])]

    def outcome(self):
        states = {code: orjson.loads(value) for code, value in self.states.items()}
        return Outcome.of(states, zip(self.times["corrections"], self.corrections, strict=True))

    def _fill(self):
        start = self.store.offsets("readiness").get(0, 0)
        self.store.add("readiness", self._signals(at for at in self._committed if at >= start))
        for kind in ("events", "reports", "corrections"):
            start = self.store.offsets(kind).get(0, 0)
            times = self.times[kind][start:] if kind in self.times else None
            self.store.add(kind, as_records(getattr(self, kind)[start:], start, times))


def state_of(*files, index="J200"):
    return Stream(*files).states().get(index)


def codes(stocks):
    return [stock["constituent_code"] for stock in stocks]


def failed(state):
    return {check["name"] for check in state["checks"] if check["status"] == "failed"}


def standing_ids(events, announced):
    """The documented recipe. No correction may say what is already so."""
    superseded = set()
    for correction in announced:
        assert superseded.isdisjoint(correction["superseded"]) and superseded.issuperset(correction["restored"])
        superseded = (superseded | set(correction["superseded"])) - set(correction["restored"])
    return {event["id"] for event in events} - superseded
