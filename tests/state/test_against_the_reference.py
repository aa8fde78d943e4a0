"""Random years with corrections, damage, withdrawals and late files, in which families begin and end."""

import random

from indexfeed.model.parts import PARTS
from indexfeed.state.view import FIRST_DAY, LAST_DAY
from tests.state.reference import DAILY, Reference, not_withdrawn, part
from tests.support.decoding import CALENDAR, fold_all, stored
from tests.support.evenings import Evening
from tests.support.signals import hold_their_promises
from tests.support.stream import Stream, standing_ids

# Each with the indices that its stocks may be marked for.
FAMILIES = [
    ("J200", "DF", ["J203", "J141", "X1"]),
    ("J200", "DF", []),
    ("J203", "DF", ["J200"]),
    ("J141", "DE", []),
    ("J143", "DH", ["J200", "J141", "X1"]),
    ("X1", "DC", ["X2"]),
    ("X2", "DC", []),
    ("J200", "DC", []),
    ("J200", "NT", []),
    ("X3", "NT", []),
]


def random_file(chance, families, day):
    index, family, others = chance.choice(families)
    evening = Evening(day.replace("-", ""), index, family)
    marked = {"markers": [index, *chance.sample(others, chance.randint(0, len(others)))]}
    ex_date = "/".join(reversed(CALENDAR.trading_days_after(day, chance.choice((1, 1, 2, 20))).split("-")))
    effective = CALENDAR.trading_days_after(day, chance.randint(1, 5)).replace("-", "")
    stocks = chance.sample(range(10, 14), 2)

    def rows(write):
        """One or two records, of which the second may be unreadable."""
        return write(0) + (write(1, secondary_line="?") if chance.random() < 0.2 else write(1) * chance.randint(0, 1))

    parts = {
        "divisor": lambda: evening.divisor(xd_points=chance.randint(0, 999)),
        "amendments": lambda: rows(lambda n, **bad: evening.action(stocks[n], "IS", **marked, **bad)),
        "dividends": lambda: rows(lambda n, **bad: evening.dividend(stocks[n], 1, n + 1, ex_date, **bad)),
        "close": lambda: evening.close(level=chance.randint(1, 999)),
        "constituents": lambda: rows(lambda n, **bad: evening.members([stocks[n]], **marked, **bad)),
        "opening": lambda: rows(lambda n, **bad: evening.opening([stocks[n]], **marked, **bad)),
        "forecast": lambda: rows(lambda n, **bad: evening.forecast(stocks[n], "IS", effective, **marked, **bad)),
    }
    names = list(parts)[: 3 if family == "NT" else None]
    return [line for name in chance.sample(names, chance.randint(1, 3)) for line in parts[name]()]


def random_year(chance):
    """Runs of evenings with gaps of up to six weeks. One family lasts all year, and each other one for a part of it."""
    stream, files, days = Stream(), {}, ["2025-12-01"]
    lasting, *others = chance.sample(FAMILIES, chance.randint(1, 5))
    spans = [(family, sorted(chance.sample(range(250), 2))) for family in others]
    spans = [(family, [CALENDAR.trading_days_after(days[0], end) for end in ends]) for family, ends in spans]
    while days[-1] < "2026-12-01":
        if chance.random() < 0.4:
            days.append(CALENDAR.trading_days_after(days[-1], chance.choice((1, 1, 1, 1, 1, 2, 5, 9, 11, 30))))
        if files and chance.random() < 0.08:
            stream.withdraw(chance.choice(list(files)))
            continue
        is_forced = files and chance.random() < 0.08
        day = chance.choice(days) if chance.random() < 0.2 else days[-1]
        families = [lasting, *(family for family, (first, last) in spans if first <= day <= last)]
        file = chance.choice(list(files.values())) if is_forced else random_file(chance, families, day)
        stream.publish(file)
        files[len(stream.deliveries)] = file
    return stream


def in_the_references_terms(state):
    parts = {name: [state[key] for key in (name, f"prior_{name}") if key in state] for name in (*DAILY, "forecast")}
    parts |= {name: state[name] for name in ("amendments", "dividends")}
    return {name: sorted((e["source"]["received_at"], e["id"]) for e in events) for name, events in parts.items()}


def pytest_generate_tests(metafunc):
    metafunc.parametrize("seed", range(metafunc.config.getoption("--histories")))


def agrees_with_the_reference(messages, outcome):
    """The live states, the corrections and the tables."""
    assert len({correction["id"] for correction in outcome.corrections}) == len(outcome.corrections)
    assert outcome.states.keys() == {m["index_code"] for m in not_withdrawn(messages) if "index_code" in m}
    standing, (loader, view) = set(), stored(messages)
    for code, state in outcome.states.items():
        reference = Reference(messages, code)
        parts, date, missing = reference.state()
        assert in_the_references_terms(state) == parts, code
        assert [name for name in state["readiness"]["missing"] if name in DAILY] == missing, code
        assert date in (None, state["readiness"]["date"]) and "fold" not in state["readiness"]["failed"]
        standing |= {event["id"] for event in reference.standing}
        for name in PARTS:
            rows = [loader.shown(stands)["id"] for stands in loader.standing(code, view, [name], FIRST_DAY, LAST_DAY)]
            assert sorted(rows) == sorted(event["id"] for event in reference.standing if part(event) == name), code
    assert standing_ids([message for message in messages if "family" in message], outcome.corrections) == standing


def test_states_corrections_and_tables_agree_with_the_reference_however_they_are_folded(seed):
    chance = random.Random(seed)
    stream = random_year(chance)
    outcome = stream.run()
    agrees_with_the_reference(stream.messages, outcome)
    hold_their_promises(stream.signals, outcome.states, stream.oldest_valid)
    assert stream.run(chance) == outcome
    hold_their_promises(stream.signals, outcome.states, stream.oldest_valid, stream.heard)
    messages = stream.messages + chance.sample(stream.messages, 5)
    assert fold_all(chance.sample(messages, len(messages))) == outcome.states

    # As with several partitions of files, whose decoders overtake each other.
    order = sorted(range(len(stream.deliveries)), key=lambda number: number + chance.uniform(0, 6))
    stream.deliveries = [stream.deliveries[number] for number in order]
    overtaken = stream.run(chance)
    assert overtaken.states == outcome.states
    assert standing_ids(stream.events, overtaken.corrections) == standing_ids(stream.events, outcome.corrections)
