"""A fund follows its orders through a simulated quarter, or a year in `make chaos`.

The custodian books what the notes of each corporate action say, which `rebalance` does not read for terms.
"""

import re
from collections import Counter
from decimal import Decimal
from fractions import Fraction

import pytest

from indexfeed.answers.cache import Cache
from indexfeed.errors import Unanswerable
from indexfeed.model.answers import Rebalance
from indexfeed.state.view import When
from tests.support import clock
from tests.support.decoding import Result, received, simulated
from tests.support.market import answers_of, fund_of

NAV, NOW = Decimal(10**9), When()


class Custodian:
    """Keeps whole shares by ticker. Fractions of a share are lost, and rights that are no line are sold."""

    def __init__(self):
        self.shares, self.cash, self.booked = Counter(), NAV, Counter()

    def book(self, rows, tickers, prices):
        """Returns whether the design lets the night be refused."""
        may_be_refused = False
        for row in rows:
            stock, code, notes = tickers[row["constituent_code"]], row["amendment_code"], row.get("notes", "")
            if not (held := self.shares[stock]):
                continue
            if terms := re.fullmatch(r"(.+): ([\d.]+) (\w+) for (\d+)", notes):
                kind = terms[1]
                self.shares[terms[3]] += int(held * Fraction(terms[2]) / int(terms[4]))
                self.shares[stock] = 0 if code == "CD" else held
            elif code in ("SB", "CN"):
                new, old, repaid = re.fullmatch(r"(\d+) for (\d+)(?: and ZAR (\S+) repaid)?", notes).groups()
                kind = "Repayment with consolidation" if repaid else code
                self.shares[stock] = held * int(new) // int(old)
                self.cash += held * Decimal(repaid or 0)
                prices[stock] = (prices[stock] - Decimal(repaid or 0)) * int(old) / int(new)
            elif notes == "Rights close":
                # A right is priced at what it saves on a new share.
                (parent,) = (tickers[r["constituent_code"]] for r in rows if r.get("notes") == "Rights taken up")
                kind, self.shares[stock] = notes, 0
                self.shares[parent] += held
                self.cash -= held * (prices[parent] - prices[stock])
            elif kind := code * (code in ("CP", "RI")):
                worth = prices[stock] * {"3% of the price in cash": 3, "1 for 4 at a 20% discount": 4}[notes] / 100
                self.cash, prices[stock] = self.cash + held * worth, prices[stock] - worth
            self.booked[kind] += 1
            may_be_refused |= kind in ("Merger", "Repayment with consolidation", "Rights close")
        return may_be_refused

    def fund(self, **more):
        return fund_of(holdings=dict(+self.shares), cash=self.cash, **more)


def prices_in(state, part, tickers):
    """In the index's currency."""
    return {
        tickers[m["constituent_code"]]: Decimal(m["price"])
        if state[part].get("market_cap_currency", "ZAR") == "ZAR"
        else Decimal(m["gross_market_cap_millions"]) * 10**6 / m["shares"]
        for m in state[part]["members"]
    }


def follow(time_machine, families, codes, days, seed):
    cache, tickers, funds, first_levels, number = Cache(), {}, {code: Custodian() for code in codes}, {}, 0
    refusals, reviews = Counter(), Counter()
    for evening in simulated.__wrapped__(days, families, seed):
        results = [
            Result(file, name, received(number + n), validate=False) for n, (name, file) in enumerate(evening.items())
        ]
        number += len(results)
        messages = [m for r in results for m in r.messages if m.get("index_code", "J203") in (*codes, "J203")]
        answers = answers_of(messages, cache)
        states = answers.states(NOW)
        assert {state["readiness"]["status"] for state in states} == {"ready"}
        for state in states:
            tickers |= {m["constituent_code"]: m["alpha_code"] for m in state["opening"]["members"]}
            tickers = {a["constituent_code"]: a.get("alpha_code") for a in state["amendments"]} | tickers
        time_machine.move_to(clock.at(states[0]["readiness"]["date"]).timestamp())
        widest = max(states, key=lambda state: len(state["opening"]["members"]))
        for code, fund in funds.items():
            state = answers.state(code, NOW)
            closing = prices_in(widest, "constituents", tickers) | prices_in(state, "constituents", tickers)
            opening = closing | prices_in(widest, "opening", tickers) | prices_in(state, "opening", tickers)
            nav = fund.cash + sum(count * closing[stock] for stock, count in (+fund.shares).items())
            first = first_levels.setdefault(code, Decimal(state["close"]["level"]))
            # Whole shares leave about R50 of each stock in cash, which is some millionths of the fund.
            assert abs(nav / NAV / (Decimal(state["close"]["level"]) / first) - 1) < 2e-5, (
                code,
                state["close"]["date"],
            )

            at_close, day = fund.fund(), state["opening"]["date"]
            may_be_refused = fund.book([a for a in widest["amendments"] if a["date"] == day], tickers, closing)
            try:
                answer = Rebalance.model_validate(answers.rebalance(code, at_close, NOW))
            except Unanswerable:
                assert may_be_refused
                refusals[code] += 1
                answer = Rebalance.model_validate(answers.rebalance(code, fund.fund(holdings_at="open"), NOW))
            assert +fund.shares == {m.alpha_code: m.held_shares for m in answer.members if m.held_shares}
            for order in (member for member in answer.members if member.trade_shares):
                assert not order.dummy
                fund.shares[order.alpha_code] += int(order.trade_shares)
                fund.cash -= order.trade_shares * opening[order.alpha_code]
            assert fund.cash >= 0 and min(fund.shares.values()) >= 0 and abs(fund.cash - answer.cash_left) < nav / 10**7
            reviews[code] += any(a["date"] == day and "review" in a.get("notes", "") for a in state["amendments"])
    return funds, refusals, reviews


@pytest.mark.scenarios
def test_a_fund_tracks_the_index_is_never_overdrawn_and_is_refused_only_where_the_terms_are_in_the_notes(
    pytestconfig, time_machine
):
    days = pytestconfig.getoption("--traded-days")
    funds, refusals, reviews = follow(
        time_machine, ("DF", "DC", "DI", "DQ", "csv"), ("J200", "J203", "J201", "J300", "J263", "J2EQ", "J140"), days, 1
    )
    assert funds["J203"].booked.keys() >= {"Unbundling", "In specie", "Settled", "Rights", "Merger", "SB", "CP", "RI"}
    settled_by_notes = ("Merger", "Repayment with consolidation", "Rights close")
    assert refusals["J203"] == sum(funds["J203"].booked[kind] for kind in settled_by_notes) == 3 * ((days + 4) // 63)
    assert reviews["J200"] == (days + 58) // 63


def test_a_period_adds_up_to_the_move_of_the_level_and_a_gap_in_it_is_refused():
    files = [file for evening in simulated(22, ("csv",), 6) for file in evening.items()]

    def answers_without(*names):
        kept = (
            Result(file, name, received(n), validate=False) for n, (name, file) in enumerate(files) if name not in names
        )
        return answers_of(message for result in kept for message in result.messages)

    answers = answers_without()
    closes = answers.closes("J140", "2026-11-20", "2026-12-10", NOW)
    moved = answers.contributions("J140", When("2026-12-10"), "2026-11-21")
    first, last = (
        [float(close[name]) for name in ("level", "total_return_level")] for close in (closes[0], closes[-1])
    )
    assert (moved["since"], moved["date"]) == ("2026-11-23", "2026-12-10")
    assert sum(float(member["points"]) for member in moved["members"]) == pytest.approx(last[0] - first[0], abs=0.01)
    assert float(moved["points"]) == pytest.approx(last[0] - first[0], abs=0.01)
    returns = [float(moved[name]) for name in ("return_pct", "total_return_pct")]
    assert returns == pytest.approx([(now / then - 1) * 100 for then, now in zip(first, last, strict=True)], abs=1e-6)
    assert returns[1] > returns[0]
    for since, said in (("2026-12-17", "not within"), ("2026-11-02", "cannot be added")):
        with pytest.raises(Unanswerable, match=said):
            answers.contributions("J140", NOW, since)
    with pytest.raises(Unanswerable, match="2026-12-01 cannot be added: the closing list"):
        answers_without("simc20261201.csv").contributions("J140", NOW, "2026-11-23")
    with pytest.raises(Unanswerable, match="the files of 2026-12-17 are missing"):
        answers.contributions("J140", When("2026-12-17"))


@clock.here("2026-12-15")
def test_a_style_index_gets_its_opening_split_from_the_close():
    (evening,) = simulated(1, ("DY",))
    answers = answers_of(
        m for name, content in evening.items() for m in Result(content, name, received(1), validate=False).messages
    )
    states = {state["index_code"]: state for state in answers.states(NOW)}
    for code, half in (("J330", "value"), ("J331", "growth")):
        printed = {m["isin"]: float(m[f"{half}_index_weight_pct"]) for m in states[code]["constituents"]["members"]}
        members = answers.rebalance(code, NAV, NOW)["members"]
        assert {m["isin"]: float(m["closing_weight_pct"]) for m in members} == pytest.approx(printed, abs=1e-5)
        divisor = states[code]["divisor"]
        shrinks = float(divisor["previous_market_cap_millions"]) / float(divisor["new_market_cap_millions"])
        for member in (member for member in members if not member["actions"]):
            assert float(member["opening_weight_pct"]) == pytest.approx(printed[member["isin"]] * shrinks, abs=1e-5)
