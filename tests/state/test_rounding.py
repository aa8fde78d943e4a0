"""A column that a file prints to fewer decimals than its field has."""

from decimal import ROUND_DOWN, ROUND_HALF_UP, Decimal

import pytest

from tests.support.evenings import MONDAY
from tests.support.records import OWN
from tests.support.stream import failed, state_of

SHARES = {50: 1_234_567, 30: 2_345_678, 20: 3_456_789}
CAPS = {stock: Decimal(stock * shares) / 10**6 for stock, shares in SHARES.items()}


def evening(printed):
    """The close has the exact sum of the caps."""
    lines = MONDAY.close(market_cap_millions=sum(CAPS.values()))
    for stock, shares in SHARES.items():
        caps = dict.fromkeys(("gross_market_cap_millions", "net_market_cap_millions"), printed(stock))
        lines += OWN.stock(stock, markers=["J200"], shares=shares, **MONDAY.common, **caps)
    return lines


@pytest.mark.parametrize("rounding", [ROUND_HALF_UP, ROUND_DOWN])
def test_it_is_no_alarm_but_a_wrong_figure_in_it_is(rounding):
    def printed(stock):
        return CAPS[stock].quantize(Decimal("0.01"), rounding)

    checks = {check["name"]: check["status"] for check in state_of(evening(printed))["checks"]}
    assert checks["member_caps"] == checks["market_cap_sum"] == "passed"
    wrong = state_of(evening(lambda stock: printed(stock) + Decimal("0.03") * (stock == 30)))
    assert "member_caps" in failed(wrong)


def test_one_rounded_figure_among_exact_ones_is_wrong():
    state = state_of(evening(lambda stock: round(CAPS[stock], 1) if stock == 30 else CAPS[stock]))
    assert "member_caps" in failed(state)
