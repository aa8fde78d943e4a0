import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.decoding import Result
from tests.support.records import OWN


def flat(records):
    return [line for record in records for line in record]


def members(result, index="J203"):
    """The numbers of the stocks listed, having checked that each is made of its own lines alone."""
    numbers = []
    for listed in result.of("ConstituentsListed", index):
        for member in listed["members"]:
            number = int(member["constituent_code"][1:])
            assert (member["price"], member["net_market_cap_millions"]) == (f"{number}.000000",) * 2
            assert member["dividend_yield_pct"] == f"{number}.25"
            numbers.append(number)
    return numbers


def amended(result):
    events = result.of("ConstituentAmended")
    assert all(f"C{float(e['closing_price']):.0f}" == f"C{e['new_shares']}" == e["constituent_code"] for e in events)
    return [event["new_shares"] for event in events]


def paid(result):
    events = result.of("ExDividendScheduled")
    assert all(f"C{float(event['amount']):.0f}" == event["constituent_code"] for event in events)
    return sorted(int(event["constituent_code"][1:]) for event in events)


@pytest.fixture(params=["blank equity codes", "equity codes"])
def stocks(request):
    return [OWN.stock(n, equity=f"EQ{n}" if request.param == "equity codes" else "") for n in (1, 2, 3)]


@pytest.mark.parametrize("position", range(4))
def test_a_missing_line_rejects_its_record_and_no_other(stocks, position):
    del stocks[1][position]
    result = Result(flat(stocks))
    assert members(result) == [1, 3]
    assert (result.rejection["reason"], result.rejection["source"]["line"]) == ("missing_line", 5)
    assert result.events[0]["complete"] is False


@pytest.mark.parametrize("position", range(4))
def test_a_repeated_line_rejects_its_record_and_no_other(stocks, position):
    stocks[1].insert(position, stocks[1][position])
    result = Result(flat(stocks))
    assert members(result) == [1, 3]
    assert (result.rejection["reason"], result.rejection["source"]["line"]) == ("repeated_line", 6 + position)


@pytest.mark.parametrize("stray", range(4))
@pytest.mark.parametrize("place", range(13))
def test_a_stray_line_is_never_built_into_a_record_and_costs_at_most_one(stray, place):
    lines = flat(OWN.stock(n) for n in (1, 2, 3))
    lines.insert(place, OWN.stock(9)[stray])
    result = Result(lines)
    assert result.rejections
    assert len(members(result)) >= 2 and 9 not in members(result)


def test_interleaved_stocks_are_joined_only_if_their_equity_codes_link_them():
    def interleaved(*equities):
        return Result(flat(zip(*(OWN.stock(n, equity=code) for n, code in enumerate(equities, 1)), strict=True)))

    assert members(interleaved("AAA", "BBB")) == [1, 2]
    assert members(interleaved("", "")) == []


def test_two_stocks_interleaved_in_halves_are_not_joined():
    first, second = OWN.stock(1), OWN.stock(2)
    assert members(Result(first[:2] + second[:2] + first[2:] + second[2:])) == []


def test_members_may_number_on_in_fours_for_each_index():
    lines = OWN.stock(1, "DCC", header="J303") + OWN.stock(1, "DCC", header="J300", first=5)
    result = Result(lines)
    assert members(result, "J303") == members(result, "J300") == [1]
    assert not result.warnings


@pytest.mark.parametrize(("kind", "size"), [("DFT", 3), ("DIT", 4), ("DET", 3), ("DYT", 4)])
def test_a_second_action_on_a_stock_numbers_on(kind, size):
    lines = OWN.amendment(1, kind, amendment_code="NC") + OWN.amendment(1, kind, first=size + 1)
    result = Result(lines + OWN.amendment(2, kind))
    assert [(e["amendment_code"], e["source"]["line"]) for e in result.events] == [
        ("NC", 1),
        ("IS", size + 1),
        ("IS", 2 * size + 1),
    ]
    assert not result.warnings


def test_a_broken_second_action_leaves_the_first():
    result = Result(OWN.amendment(1) + OWN.amendment(1, first=4)[:2] + OWN.amendment(2))
    assert amended(result) == [1, 2]
    assert "starts with DFT 04/04 lacks line 06" in result.rejection["message"]


def test_a_lost_first_action_is_reported_and_leaves_a_forecast_incomplete():
    result = Result(OWN.amendment(1, "DFF", first=4))
    assert "may be lost" in result.warnings[0]
    assert result.event["complete"] is False


def test_a_stocks_actions_need_not_stand_together():
    result = Result(OWN.amendment(1) + OWN.amendment(2) + OWN.amendment(3, first=4) + OWN.amendment(1, first=4))
    assert amended(result) == [1, 2, 3, 1]
    assert not result.warnings


@pytest.mark.parametrize("order", ["alternating", "in blocks", "dividend lines first"])
def test_dividend_halves_pair_past_99_records(order):
    pairs = [OWN.dividend(number) for number in range(1, 151)]
    stock_lines, dividend_lines = map(list, zip(*pairs, strict=True))
    lines = {
        "alternating": flat(pairs),
        "in blocks": stock_lines + dividend_lines,
        "dividend lines first": dividend_lines + stock_lines,
    }
    result = Result(lines[order])
    assert paid(result) == list(range(1, 151))
    assert not result.rejections and not result.warnings


def test_each_index_numbers_its_own_dividends():
    (a5, a6), (b5, b6) = OWN.dividend(1, index="J200", stock=7), OWN.dividend(1, index="J203", stock=8)
    result = Result([a5, b5, b6, a6])
    assert paid(result) == [7, 8]
    assert [event["index_code"] for event in result.events] == ["J200", "J203"]


def test_dividend_numbers_may_start_again_under_a_blank_header():
    lines = OWN.dividend(1, index="J200", stock=7, header="") + OWN.dividend(1, index="J203", stock=8, header="")
    assert paid(Result(lines)) == [7, 8]


@pytest.mark.parametrize("half", [0, 1])
@pytest.mark.parametrize("fault", ["missing_line", "repeated_line", "stray_line"])
def test_a_faulty_half_rejects_its_dividend_and_no_other(half, fault):
    pairs = [OWN.dividend(number) for number in (1, 2, 3)]
    twins = {"missing_line": [], "repeated_line": [pairs[1][half]] * 2}
    pairs[1][half : half + 1] = twins.get(fault, [pairs[1][half], OWN.dividend(2, stock=9)[half]])
    result = Result(flat(pairs))
    assert (paid(result), result.reasons) == ([1, 3], [fault])


def test_dividends_of_one_number_in_an_unclear_order_are_not_paired():
    first, second = (OWN.dividend(1, stock=stock, header="") for stock in (7, 8))
    assert paid(Result([*first[::-1], *second[::-1]])) == []


def test_a_dividend_lost_whole_shows_in_the_numbering():
    assert "may be lost" in Result(OWN.dividend(1) + OWN.dividend(3)).warnings[0]


def tick_lines(sequences):
    cells = OWN.layouts("IM", "01")[0][:3]
    return [
        OWN.line("IM", "01", sequence, zip(cells, ("J200", 90000 + n // 60 * 100 + n % 60, n + 1), strict=True))
        for n, sequence in enumerate(sequences)
    ]


@pytest.mark.parametrize("after_99", [[1, 2], [0, 1], [99, 99]])
def test_ticks_run_on_past_sequence_99(after_99):
    event = Result(tick_lines([*range(1, 100), *after_99])).event
    assert event["complete"] and [float(tick["level"]) for tick in event["ticks"]] == list(range(1, 102))


def test_a_lost_line_of_ticks_leaves_them_incomplete():
    result = Result(tick_lines([1, 2, 4]))
    assert result.warnings and result.event["complete"] is False


@given(data=st.data(), with_codes=st.booleans())
def test_dropping_repeating_or_swapping_lines_never_passes_unreported(data, with_codes):
    def equity(n):
        return f"EQ{n}" if with_codes else ""

    lines = flat(OWN.stock(n, equity=equity(n)) for n in range(1, 5))
    lines += flat(OWN.amendment(n, equity=equity(n)) for n in range(1, 4))
    lines += flat(OWN.dividend(n) for n in range(1, 4)) + OWN.close("J200") + OWN.close("J203", level=7)
    clean = Result(lines)
    at, other = data.draw(st.integers(0, len(lines) - 1)), data.draw(st.integers(0, len(lines) - 1))
    fault = data.draw(st.sampled_from(["drop", "repeat", "swap"]))
    if fault == "drop":
        del lines[at]
    elif fault == "repeat":
        lines.insert(other, lines[at])
    elif lines[at][:19] != lines[other][:19]:  # with equal headers, the format cannot show a swap
        lines[at], lines[other] = lines[other], lines[at]
    result = Result(lines)
    found = sorted(members(result)), sorted(amended(result)), paid(result), len(result.events)
    if found != (members(clean), amended(clean), paid(clean), len(clean.events)) or fault != "swap":
        assert result.rejections
