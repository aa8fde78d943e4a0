from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from indexfeed.store.store import Store
from tests.support import csv_files, stream
from tests.support.decoding import Result, all_files, fold_all
from tests.support.records import OWN
from tests.support.stream import codes

state_of = partial(stream.state_of, index="J203")


def weights(state, part="constituents"):
    return [member.get("weight_pct") for member in state[part]["members"]]


def test_the_later_date_wins_and_the_one_before_is_kept():
    state = state_of(*(OWN.close(level=day, run_date=f"202612{day}") for day in (14, 15, 11)))
    assert (state["close"]["date"], state["prior_close"]["date"]) == ("2026-12-15", "2026-12-14")


def test_a_correction_replaces_also_by_leaving_a_row_out():
    first = OWN.close() + OWN.amendment(1) + OWN.amendment(2) + OWN.dividend(1) + OWN.dividend(2)
    state = state_of(first, OWN.close(level=6000) + OWN.amendment(2) + OWN.dividend(1))
    assert state["close"]["level"] == "6000.00000000" and "prior_close" not in state
    assert (codes(state["amendments"]), codes(state["dividends"])) == (["C2"], ["C1"])


def test_core_stands_before_other_families_and_net_of_tax_last():
    def winner(*kinds):
        return state_of(*(OWN.divisor(kind=kind) for kind in kinds))["divisor"]["family"]

    assert (winner("DFT", "DCT", "NTT"), winner("DCT", "NTT"), winner("DCT", "DPT")) == ("DF", "DC", "DP")


def test_one_family_of_a_mixed_file_gives_the_account():
    state = state_of(OWN.dividend(1, "NTT", amount="0.8") + OWN.dividend(1, "DFT"))
    assert [dividend["amount"] for dividend in state["dividends"]] == ["1.000000"]


def test_an_incomplete_list_never_replaces_a_complete_one():
    damaged = OWN.stock(1, run_date="20261217") + OWN.stock(2, run_date="20261217", investability_pct="?")
    assert state_of(OWN.stock(1), damaged)["constituents"]["date"] == "2026-12-15"
    alone = state_of(damaged)
    assert alone["constituents"]["complete"] is False and weights(alone) == [None]


def test_a_damaged_resend_does_not_replace_a_whole_tracker():
    whole = OWN.amendment(1) + OWN.amendment(2) + OWN.dividend(1) + OWN.dividend(2)
    damaged = OWN.amendment(1) + OWN.amendment(2, secondary_line="?") + OWN.dividend(1) + OWN.dividend(2, date="?")
    state = state_of(whole, damaged)
    assert codes(state["amendments"]) == codes(state["dividends"]) == ["C1", "C2"]
    assert codes(state_of(damaged)["dividends"]) == ["C1"]


def test_a_late_dividend_does_not_displace_those_announced_on_time():
    state = state_of(OWN.dividend(1), OWN.dividend(1, stock=2, run_date="20261217"))
    assert [(d["constituent_code"], d["date"]) for d in state["dividends"]] == [
        ("C1", "2026-12-17"),
        ("C2", "2026-12-17"),
    ]


def test_amendments_and_dividends_stay_for_14_days_from_the_newest_close():
    def kept(close_date):
        state = state_of(OWN.amendment(1) + OWN.dividend(1), OWN.close(run_date=close_date))
        return len(state["amendments"]), len(state["dividends"])

    assert (kept("20261231"), kept("20270101")) == ((1, 1), (0, 0))


def test_a_withdrawn_dividend_stays_withdrawn_when_its_correction_has_aged_out():
    first = OWN.dividend(1) + OWN.dividend(2, date="20/01/2027")
    assert state_of(first, OWN.dividend(1), OWN.close(run_date="20270111"))["dividends"] == []


def test_the_newest_english_name_of_any_record_is_the_name():
    def named(kind, sub_type, name, day):
        return OWN.record(kind, sub_type, index_code="J203", index_name=name, run_date=day)

    files = (
        named("DI", "03", "Old", "20261211"),
        named("DZP", "01", "New", "20261214"),
        named("DI", "04", "Nuut", "20261215"),
    )
    assert state_of(*files)["name"] == "New"


def test_weights_are_shares_of_this_index_not_the_printed_all_share_weights():
    both = {"markers": ["J200", "J203"], "all_share_weight_pct": "1.0"}
    lines = OWN.stock(1, **both) + OWN.stock(3, **both) + OWN.stock(4)
    assert weights(state_of(lines, index="J200")) == ["25.000000", "75.000000"]
    assert weights(state_of(lines)) == ["12.500000", "37.500000", "50.000000"]


def test_a_reweighted_index_takes_its_printed_weights_or_has_none():
    def stock(number, markers):
        return OWN.stock(number, "DIC", markers, rafi_factor=2, index_weight_pct="50.0" if number < 3 else "0.0")

    lines = stock(1, ["J263", "J260"]) + stock(2, ["J263"])
    assert weights(state_of(lines, index="J263")) == ["50.0", "50.0"]
    assert weights(state_of(lines, index="J260")) == [None]
    assert weights(state_of(OWN.stock(1, "DCC", header="J203", index_weight_pct="12.5"))) == ["12.5"]


def test_each_kind_of_list_has_its_own_part():
    titles = ("Constituent", "Opening Constituent", "Indicative Review Constituent")
    state = state_of(
        *(csv_files.container(t, [csv_files.CONSTITUENTS, *csv_files.MEMBERS]) for t in titles), index="J143"
    )
    assert [state[part]["basis"] for part in ("constituents", "opening", "review")] == ["close", "open", "review"]


def history():
    """A month of one small index, with corrections and a damaged list."""
    files = list(all_files(24, ("DT",)).values())
    corrections = [
        content.replace(b"Simulated", b"Corrected").replace(b"(imaginary)", b"(corrected)") for content in files[::3]
    ]
    damaged = [content[:-100] for content in files[-5:]]
    results = [
        Result(f, received_at=f"2026-12-20T10:00:00.{n:06}Z", validate=False)
        for n, f in enumerate(files + corrections + damaged)
    ]
    return [event for result in results for event in result.events]


HISTORY = history()


@pytest.mark.scenarios
@settings(max_examples=40)
@given(st.permutations(HISTORY), st.lists(st.sampled_from(HISTORY)), st.integers(1, 40))
def test_any_order_repetition_and_batching_fold_to_the_same_state(order, repeats, size):
    events = [*repeats[::2], *order, *repeats[1::2]]
    states, store = {}, Store()
    for at in range(0, len(events), size):
        states |= fold_all(events[at : at + size], store)
    assert states == fold_all(HISTORY) != {}
