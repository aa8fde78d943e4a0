"""Random evenings with corrections, damage, withdrawals and late files, folded in every way."""

import random

from tests.state.reference import DAILY, Reference, not_withdrawn
from tests.support.decoding import CALENDAR, fold_all
from tests.support.evenings import Evening
from tests.support.stream import Stream, standing_ids

# Each with the indices that its stocks may be marked for.
VOICES = [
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
# The seeds of a resend after months that leaves an index out, and of a whole forecast behind an outranked one.
RARE = (3449, 4317)


def random_file(chance, voices, day):
    index, family, others = chance.choice(voices)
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


def random_stream(chance, longest_gap):
    stream, files, days = Stream(), {}, ["2026-09-01"]
    voices = chance.sample(VOICES, chance.randint(1, 4))
    for _ in range(chance.randint(10, 60)):
        if chance.random() < 0.3:
            days.append(CALENDAR.trading_days_after(days[-1], chance.choice((1, 1, 1, 1, longest_gap))))
        if files and chance.random() < 0.08:
            stream.withdraw(chance.choice(list(files)))
            continue
        is_forced = files and chance.random() < 0.08
        day = chance.choice(days) if chance.random() < 0.15 else days[-1]
        file = chance.choice(list(files.values())) if is_forced else random_file(chance, voices, day)
        stream.publish(file)
        files[len(stream.deliveries)] = file
    return stream


def in_the_references_terms(state):
    parts = {name: [state[key] for key in (name, f"prior_{name}") if key in state] for name in (*DAILY, "forecast")}
    parts |= {name: state[name] for name in ("amendments", "dividends")}
    return {name: sorted((e["source"]["received_at"], e["id"]) for e in events) for name, events in parts.items()}


def pytest_generate_tests(metafunc):
    metafunc.parametrize("seed", sorted({*range(metafunc.config.getoption("--histories")), *RARE}))


def test_the_fold_and_its_corrections_agree_with_the_reference(seed):
    chance = random.Random(seed)
    is_long = seed % 2
    stream = random_stream(chance, longest_gap=25 if is_long else 2)
    outcome = stream.run()
    assert stream.run(chance) == outcome
    assert len({correction["id"] for correction in outcome.corrections}) == len(outcome.corrections)
    messages = stream.messages + chance.sample(stream.messages, 5)
    assert fold_all(chance.sample(messages, len(messages))) == outcome.states

    assert outcome.states.keys() == {m["index_code"] for m in not_withdrawn(stream.messages) if "index_code" in m}
    standing = set()
    for code, state in outcome.states.items():
        reference = Reference(stream.messages, code)
        parts, date, missing = reference.state()
        assert in_the_references_terms(state) == parts, code
        assert [part for part in state["readiness"]["missing"] if part in DAILY] == missing, code
        assert date in (None, state["readiness"]["date"]) and "fold" not in state["readiness"]["failed"]
        standing |= {event["id"] for event in reference.standing}
    assert standing_ids(stream.events, outcome.corrections) == standing
