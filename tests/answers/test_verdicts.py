"""May an index be traded on? The verdict, and the orders that follow from it, at different times."""

import stat

import pytest

from indexfeed.answers import exporting, questions
from indexfeed.answers.answers import Answers
from indexfeed.answers.cache import Cache
from indexfeed.answers.verdicts import Clock, Verdicts
from indexfeed.errors import SetupError, Unanswerable
from indexfeed.settings import Settings
from indexfeed.state.view import When
from tests.support import clock
from tests.support.decoding import messages_of, received
from tests.support.evenings import MONDAY, TUESDAY, Evening
from tests.support.market import answers_of, fund_of

FUND = fund_of(holdings={"C50": 10}, cash=500)
NOW = When()


def after(*files):
    """Each file is judged and signalled before the next."""
    cache, messages = Cache(), messages_of(*files)
    for number in range(1, len(files) + 1):
        answers = answers_of([m for m in messages if m["source"]["file"] == f"file{number}"], cache)
    return answers


@pytest.mark.parametrize(
    ("files", "now", "evening", "status"),
    [
        ([], "2026-12-07T19:00", "2026-12-07", "ready"),
        ([], "2026-12-08T16:59", "2026-12-07", "ready"),
        ([], "2026-12-08T17:00", "2026-12-08", "waiting"),
        ([], "2026-12-08T19:30", "2026-12-08", "waiting"),
        ([], "2026-12-08T20:00", "2026-12-08", "overdue"),
        ([], "2026-12-09T08:00", "2026-12-08", "overdue"),
        ([MONDAY.close(level=1010)], "2026-12-07T19:00", "2026-12-07", "failed"),
        ([TUESDAY.close()], "2026-12-08T14:00", "2026-12-08", "waiting"),
        ([TUESDAY.close()], "2026-12-08T20:30", "2026-12-08", "overdue"),
        ([TUESDAY.opening()], "2026-12-07T19:00", "2026-12-07", "ready"),  # a stray, dated tomorrow
    ],
)
def test_there_are_orders_exactly_while_the_verdict_is_ready(files, now, evening, status):
    answers = after(MONDAY.whole(), *files)
    with clock.here(now):
        verdict = answers.verdicts().of("J200")
        assert (verdict["evening"], verdict["status"]) == (evening, status)
        if status == "ready":
            answer = answers.rebalance("J200", FUND, NOW)
            assert [answer[name] for name in ("status", "evening", "date", "revision", "digest")] == [
                *("ready", "2026-12-07", "2026-12-08", 1, verdict["digest"])
            ]
        else:
            with pytest.raises(Unanswerable, match=f"J200 is not ready for {evening}: .*`indexfeed "):
                answers.rebalance("J200", FUND, NOW)


@pytest.mark.parametrize(("now", "is_ready"), [("2026-12-13T12:00", True), ("2026-12-14T17:00", False)])
def test_fridays_evening_holds_over_the_weekend(now, is_ready):
    with clock.here(now):
        assert (after(Evening("1211").whole()).verdicts().of("J200")["status"] == "ready") is is_ready


@clock.here("2026-12-07")
def test_a_ready_state_is_not_enough():
    answers = after(MONDAY.whole())
    indices, signals, now = answers.queries.summaries(), answers.queries.signals(""), Clock(Settings())

    def status(signals=signals, hold=None):
        return Verdicts(Settings(), now, indices, signals, hold).of("J200")["status"]

    assert status() == "ready"
    assert {status([]), status(hold="a file waits"), status([signals[0] | {"digest": "1" * 64}])} == {"waiting"}
    with pytest.raises(Unanswerable, match="a file waits"):
        Answers(answers.queries, lambda: None, lambda: "a file waits").rebalance("J200", FUND, NOW)


@pytest.mark.parametrize(
    ("now", "when", "effective", "status"),
    [
        ("2026-12-08T08:00", When("2026-12-07"), None, "ready"),
        ("2026-12-08T17:00", When("2026-12-07"), None, "past"),
        ("2026-12-08T08:00", When(known_at=received(1)), None, "past"),
        ("2026-12-08T08:00", NOW, "2026-12-08", "preview"),
        ("2026-12-09T08:00", NOW, "2026-12-08", "preview"),
    ],
)
def test_only_orders_that_may_be_sent_are_called_ready(now, when, effective, status):
    with clock.here(now):
        answer = after(MONDAY.whole()).rebalance("J200", FUND, when, effective)
    assert answer["status"] == status and ("revision" in answer) == (status == "ready")
    assert f",{status},,2026-12-07,{answer.get('revision', '')},{answer['digest']}" in exporting.orders_as_csv(answer)


@clock.here("2026-12-08T08:00")
def test_as_of_a_valid_evening_is_no_way_past_a_doubt_but_a_way_past_a_stray():
    with pytest.raises(Unanswerable, match="fails level"):
        after(MONDAY.whole(), MONDAY.close(level=1010)).rebalance("J200", FUND, When("2026-12-07"))
    answers = after(MONDAY.whole(), TUESDAY.close())
    with pytest.raises(Unanswerable, match="is a stray, `indexfeed withdraw` it"):
        answers.rebalance("J200", FUND, NOW)
    assert answers.rebalance("J200", FUND, When("2026-12-07"))["status"] == "ready"


@clock.here("2026-12-07")
def test_with_a_digest_there_are_orders_for_those_figures_only():
    answers = after(MONDAY.whole(), MONDAY.divisor() + MONDAY.dividend(50, date="18/12/2026"))
    old, new = (signal["digest"] for signal in answers.queries.signals(""))

    def orders(digest):
        asked = questions.Orders.of({"holdings": {"C50": 10}, "cash": 500, "digest": digest})
        return questions.rebalance("J200", asked).answer(answers)

    for digest in (new, new[:8].upper()):
        assert orders(digest)["revision"] == 2
    for digest in (old, old[:8]):
        with pytest.raises(Unanswerable, match=f"have the digest {new}"):
            orders(digest)
    for digest in ("", new[:7], "null"):
        with pytest.raises(SetupError, match="expected a signal's digest"):
            orders(digest)


@clock.here("2026-12-07")
@pytest.mark.parametrize("mode", [0o600, 0o640])
def test_earlier_orders_are_out_of_the_way_before_any_work_and_their_successor_is_as_private(tmp_path, mode):
    (path := tmp_path / "orders.csv").write_text("yesterday's")
    path.chmod(mode)
    exporting.order_file(path, {})
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("orders.csv.old", "yesterday's")]
    exporting.order_file(path, {})(after(MONDAY.whole()).rebalance("J200", FUND, NOW))
    assert list(tmp_path.iterdir()) == [path] and stat.S_IMODE(path.stat().st_mode) == mode


@pytest.mark.parametrize(
    ("now", "newest", "expected"),
    [
        ("2026-12-15T19:59", "2026-12-14", False),
        ("2026-12-15T20:00", "2026-12-14", True),
        ("2026-12-15T20:00", "2026-12-15", False),
        ("2026-12-16T23:00", "2026-12-15", False),  # a public holiday
        ("2026-12-20T11:00", "2026-12-17", True),  # Friday's files, on Sunday
    ],
)
def test_files_are_overdue_after_a_trading_days_deadline(now, newest, expected):
    verdicts = Verdicts(settings := Settings(expected_families="DF,DC"), Clock(settings, clock.at(now)), [], [], None)
    assert verdicts.overdue_families({"DF": newest}) == {"any": expected, "DF": expected, "DC": True}


@pytest.mark.parametrize(("now", "expected"), [("2026-12-15T19:59", []), ("2026-12-15T20:00", ["half in"])])
def test_an_evening_that_is_half_in_is_overdue_only_after_the_deadline_and_an_index_long_gone_never(now, expected):
    indices = [
        {"index_code": code, "family": "DF", "readiness": {"date": date, "missing": missing}}
        for code, date, missing in (("half in", "2026-12-15", ["opening"]), ("gone", "2026-11-27", []))
    ]
    assert Verdicts(Settings(), Clock(Settings(), clock.at(now)), indices, [], None).overdue_indices() == expected
