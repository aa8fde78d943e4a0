"""Files and withdrawals through the decoder and the fold, as a processor takes them but without a broker."""

import random
from typing import NamedTuple

import orjson

from indexfeed.model.state import IndexState
from indexfeed.state import corrections, saving
from indexfeed.state.facts import fact_of
from indexfeed.state.notices import notice_of
from indexfeed.state.turns import Turns, by_delivery
from tests.support.decoding import CALENDAR, Result, fold_all, received


class Outcome(NamedTuple):
    states: dict
    corrections: list


class Stream:
    """Its files are named file1, file2 and so on, and withdrawals take a number too."""

    def __init__(self, *files):
        self.deliveries = []
        self.publish(*files)

    @property
    def messages(self):
        return [message for delivery in self.deliveries for message in delivery]

    @property
    def events(self):
        return [message for message in self.messages if "family" in message]

    def publish(self, *files):
        for file in files:
            number = len(self.deliveries) + 1
            self.deliveries.append(Result(file, f"file{number}", received(number), validate=False).messages)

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

    def run(self, chance=None):
        """A file at a time; or with `chance`, in random batches with restarts and redelivery."""
        processor, done = _Processor(self.deliveries), 0
        while done < len(self.deliveries):
            first, done = done, done + (chance.randint(1, 9) if chance else 1)
            if chance and chance.random() < 0.3:
                processor.restart(first)
                processor.refolds = 2  # one that has just started may refold for two reasons in a row
                first = max(0, first - chance.randint(0, 4))
            processor.take(first, done, reports_ahead=chance.randint(0, 5) if chance else 0)
        states = {code: orjson.loads(value) for code, (value, _) in processor.saved.items()}
        return Outcome(states, processor.corrections)

    def states(self):
        """The same however they are folded, and true to the model."""
        outcome = self.run()
        assert outcome == self.run(random.Random(1))
        assert outcome.states == fold_all(self.messages[::-1])
        for state in outcome.states.values():
            assert IndexState.model_validate(state).model_dump(exclude_none=True).keys() == state.keys()
        return outcome.states


class _Processor:
    def __init__(self, deliveries):
        self._deliveries = deliveries
        self._progress = saving.Progress("", 0, 0, 0)
        self._reported = 0
        self.saved, self.corrections, self.refolds = {}, [], 1
        self.restart(0)

    def restart(self, done):
        announced = {}
        for correction in self.corrections:
            corrections.note(announced.setdefault(correction["index_code"], set()), correction)
        self._turns = Turns(CALENDAR, lambda _: True, announced)
        self._note(max(done, self._reported))
        self._turns.old_days = set(self._progress.old_days)
        self._turns.start(self._progress.clock, [saving.loaded(*message, CALENDAR) for message in self.saved.values()])

    def take(self, first, end, reports_ahead):
        turns = self._turns
        self._note(end + reports_ahead)
        deliveries = by_delivery(self._facts(self._deliveries[first:end]))
        while turns.advance(deliveries) or (turns.old_days and end >= len(self._deliveries)):
            for _ in range(self.refolds):
                turns.start(turns.clock)
                turns.refold(self._facts(self._deliveries))
        for state, current in turns.fold.changed_states(also=turns.touched):
            self.saved[state["index_code"]] = saving.saved(state, current, 10**8)
        self.saved = {code: message for code, message in self.saved.items() if code in turns.fold.ledgers}
        self.corrections += [correction for _, correction in turns.corrections]
        self._progress = saving.Progress(turns.clock, 0, 0, 0, sorted(turns.old_days))
        turns.corrections, turns.touched = [], set()

    def _note(self, end):
        self._reported = max(self._reported, end)
        for delivery in self._deliveries[: self._reported]:
            self._turns.note(notice_of(delivery[-1]))

    @staticmethod
    def _facts(deliveries):
        events = [orjson.dumps(m) for delivery in deliveries for m in delivery if "family" in m and "index_code" in m]
        return [(fact, event) for event in events if (fact := fact_of(event))]


def state_of(*files, index="J200"):
    return Stream(*files).states().get(index)


def codes(stocks):
    return [stock["constituent_code"] for stock in stocks]


def failed(state):
    return {check["name"] for check in state["checks"] if check["status"] == "failed"}


def standing_ids(events, announced):
    """The documented recipe."""
    superseded = set()
    for correction in announced:
        superseded = (superseded | set(correction["superseded"])) - set(correction["restored"])
    return {event["id"] for event in events} - superseded
