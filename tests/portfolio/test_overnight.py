"""What a holder has at the open, for the index of `tests.support.market`."""

from itertools import permutations

import pytest

from indexfeed.errors import Unanswerable
from tests.support.market import A, B, C, Night, Stock, files_of, nonzero, rebalanced, row

SPIN, DUMMY = Stock("S", 200), Stock("D", 300, 500_000, is_dummy=True)
EX = A.but(price=400)
OWN_BOOK = {"holdings": {"CA": 1000, "CB": 1000, "CC": 1000}}


def unbundling(lines=(SPIN,), code="CP", notes="", family="DF", index="J200", ex=EX):
    rows = row(code, A, ex, notes), *(row("CA", None, line) for line in lines)
    return Night(opening=(ex, B, C, *lines), rows=rows, family=family, index=index)


@pytest.mark.parametrize("fund", [{}, OWN_BOOK], ids=["nav", "holdings"])
@pytest.mark.parametrize(
    ("night", "received"),
    [
        (unbundling(), {"S": 1000}),
        (unbundling(notes="Unbundling of S", family="DC", index="J300"), {"S": 1000}),
        (unbundling([Stock("S", 800, 250_000)]), {"S": 250}),
        (unbundling([Stock("S", 200, 2_000_000, 50)]), {"S": 1000}),  # half of it was listed already
        (unbundling([Stock("S", 150), Stock("T", 25, 2_000_000)]), {"S": 1000, "T": 2000}),
        (unbundling([Stock("NPL", 400, 500_000)], "RI", "1 for 2 at ZAR 0.01"), {"NPL": 500}),
        (unbundling(code="CX"), {"S": 1000}),
        (unbundling([DUMMY], ex=A.but(price=450)), {"D": 500}),
    ],
)
def test_a_line_that_is_added_as_a_price_falls_is_received_and_not_bought(night, received, fund):
    answer = rebalanced(files_of(night), night.index, **fund)
    assert (nonzero(answer, "received_shares"), nonzero(answer), answer.cash) == (received, {}, 0)


def test_the_terms_of_ftses_own_sample():
    parent, line = Stock("E", 45.54, 104_189_314), Stock("AV", 24.94, 104_189_314)
    ex, repaid = parent.but(price=20.6), C.but(price=99.48)
    rows = (
        row("CP", C, repaid, "Capital Repayment of ZAR 0.52"),
        row("CP", parent, ex, "Unbundling"),
        row("CA", None, line),
    )
    answer = rebalanced(files_of(Night((parent, C), (ex, repaid, line), rows)), holdings={"CE": 777, "CC": 100})
    assert (nonzero(answer, "received_shares"), answer.cash) == ({"AV": 777}, 52)


def test_a_repayment_beside_an_unbundling_is_cash_in_any_order_of_the_rows():
    repaid, ex = A.but(price=550), A.but(price=350)
    rows = row("CP", A, repaid, "ZAR 50 repaid"), row("CP", repaid, ex, "Unbundling"), row("CA", None, SPIN)
    for order in permutations(rows):
        answer = rebalanced(files_of(Night(opening=(ex, B, C, SPIN), rows=order)))
        assert (nonzero(answer, "received_shares"), answer.cash) == ({"S": 1000}, 50_000)


def test_one_line_may_be_handed_to_two_classes_of_share():
    ex_a, ex_b, line = A.but(price=500), B.but(price=200), Stock("S", 100, 2_000_000)
    rows = row("CP", A, ex_a), row("CP", B, ex_b), row("CA", None, line)
    answer = rebalanced(files_of(Night(opening=(ex_a, ex_b, C, line), rows=rows)), holdings={"CA": 10, "CB": 7})
    assert nonzero(answer, "received_shares") == {"S": 17}


@pytest.mark.parametrize("notes", ["", "Unbundling of S"])
def test_a_line_that_joins_only_a_wider_index_is_received_and_sold(notes):
    narrow = Night(opening=(EX, B, C), rows=[row("CP", A, EX, notes)])
    answer = rebalanced(files_of(narrow, unbundling(notes=notes, index="J203")))
    assert (nonzero(answer), answer.cash) == ({"S": -1000, "A": 250, "B": 250, "C": 250}, 0)


HALF = Stock("B", 300, 2_000_000, 50)
SETTLED = row("CD", DUMMY), row("IC", HALF, HALF.but(float_pct=75))


@pytest.mark.parametrize(
    ("opens", "rows"),
    [
        (HALF.but(float_pct=75), SETTLED),
        (HALF.but(shares=3_000_000), (row("CD", DUMMY), row("IS", HALF, HALF.but(shares=3_000_000)))),
    ],
)
def test_a_dummy_line_that_ends_becomes_the_stock_that_gains_its_worth(opens, rows):
    parent = A.but(price=450)
    answer = rebalanced(files_of(Night((parent, HALF, C, DUMMY), (parent, opens, C), rows)))
    assert (nonzero(answer, "received_shares"), nonzero(answer), answer.cash) == ({"B": 500}, {}, 0)


def test_a_dummy_line_for_a_stock_outside_the_index_is_sold_as_that_stock_or_refused():
    parent = A.but(price=450)
    narrow = Night((parent, C, DUMMY), (parent, C), SETTLED[:1])
    wide = Night((parent, HALF, C, DUMMY), (parent, HALF.but(float_pct=75), C), SETTLED, "J203")
    assert nonzero(rebalanced(files_of(narrow, wide), nav=700_000))["B"] == -500
    with pytest.raises(Unanswerable, match="D is a dummy line that ends"):
        rebalanced(files_of(narrow))


def test_holdings_that_lack_a_dummy_line_are_refused_only_on_the_night_that_it_brings_shares():
    parent, book = A.but(price=450), {"CA": 1000, "CB": 1000, "CC": 1000}
    before = parent, HALF, C, DUMMY
    answer = rebalanced(files_of(Night(before, before)), holdings=book)
    assert not nonzero(answer) and answer.notes == ["The fund counts as holding none of the dummy line D."]
    files = files_of(Night(before, (parent, HALF.but(float_pct=75), C), SETTLED))
    with pytest.raises(Unanswerable, match=r"D is a dummy line .* the holdings lack it.*--holdings-at open"):
        rebalanced(files, holdings=book)
    assert not nonzero(rebalanced(files, holdings=book | {"CB": 1500}, holdings_at="open"))
    assert nonzero(rebalanced(files, holdings={}, cash=1_000_000)) == {"A": 1000, "B": 1500, "C": 1000}


GROWN, FEWER = B.but(shares=1_333_333), A.but(shares=900_000)


def changed(*rows, opening=(A, B, C)):
    return files_of(Night(opening=opening, rows=rows))


@pytest.mark.parametrize(
    ("files", "said"),
    [
        (changed(row("CD", C), row("IS", B, GROWN), opening=(A, GROWN)), "C is deleted as B issues shares"),
        (
            changed(
                row("CD", C, notes="Acquired by B"), row("IS", B, more := B.but(shares=1_100_000)), opening=(A, more)
            ),
            "C is deleted as B",
        ),
        (
            changed(row("CD", C, notes="Scheme: 2 XYZ shares for 1"), opening=(A, B)),
            "C is deleted, and may be exchanged",
        ),
        (changed(row("CD", C, notes="Nil paid rights lapse"), opening=(A, B)), "C is deleted, and may be rights"),
        (
            changed(row("CD", C), row("IS", B, twice := B.but(shares=2_000_000)), opening=(A, twice)),
            "C is deleted, and may be rights to B that end",
        ),
        (
            changed(row("CD", C), row("CA", None, new := Stock("N", 50, 2_000_000)), opening=(A, B, new)),
            "C gives way to N, a new line of the same worth",
        ),
        (changed(opening=(A, GROWN))[:2] + changed(opening=(A, GROWN))[3:], "C is deleted as B"),  # without a tracker
        (changed(row("CN", A, FEWER), opening=(FEWER, B, C)), "A has 0.9 times its shares but 1 times its price"),
        (changed(row("CP", A, FEWER), opening=(FEWER, B, C)), "A has a payout .* that also changes its shares"),
        (changed(row("CI", A, EX), opening=(EX, B, C)), "A has 1 times its shares"),
        (changed(row("CX", A, FEWER), opening=(FEWER, B, C)), "A has a payout or complex issue"),
        (changed(row("CP", A, EX, "Distribution in specie"), opening=(EX, B, C)), "A hands out shares"),
        (changed(row("CP", A, EX, "1 XYZ for every 4 held"), opening=(EX, B, C)), "A hands out shares"),
        (files_of(unbundling([Stock("S", 120)], notes="Unbundling")), "A hands out shares"),
        (files_of(unbundling([DUMMY])), "A falls in price by other than the worth of D"),
        (files_of(unbundling([SPIN, Stock("T", 200)])), "A loses as much as S or T gains"),
        (files_of(unbundling(notes="Capital repayment")), "A loses as much as S gains"),
        (files_of(unbundling([Stock("S", 200, 1_250_000)])), "A falls in price by other than the worth of S"),
        (files_of(unbundling([Stock("S", 170)], notes="R30")), "A falls in price by other than the worth of S"),
        (files_of(unbundling(ex=A, notes="Unbundling of S")), "A may hand out S"),
        (
            changed(row("CP", A, EX, "ZAR 200"), row("CA", None, SPIN, "Spin-off from A"), opening=(EX, B, C, SPIN)),
            "A loses as much as S gains",
        ),
        (
            changed(row("CP", A, less := A.but(price=500)), row("IS", B, GROWN), opening=(less, GROWN, C)),
            "A loses as much as B gains",
        ),
        *(
            (changed(row("CP", A, EX, notes), opening=(EX, B, C)), "A hands out shares")
            for notes in ("Stock distribution XYZ", "R25 and 0.25 XYZ per share", "Entitlement to XYZ 1:4")
        ),
        *(
            (changed(row("CD", C, notes=notes), row("IS", B, more), opening=(A, more)), "C is deleted")
            for notes in ("Cash and share merger", "Acquired by B for R70 and the rest")
        ),
    ],
)
def test_what_the_files_leave_open_is_refused_by_name_with_a_cure_that_works(files, said):
    for fund in ({}, OWN_BOOK):
        with pytest.raises(Unanswerable, match=f"{said}.*--holdings-at open"):
            rebalanced(files, **fund)
    assert rebalanced(files, holdings={"CA": 900, "CB": 1333}, cash=60_000, holdings_at="open").cash_left < 600
    assert rebalanced(files, holdings={"CB": 5000}).members  # it does not hold the stock in doubt


def test_the_cure_for_a_repayment_with_a_consolidation_buys_what_the_cash_pays_for():
    """The fund has 900 x 600 + 300,000 + 100,000 + 60,000. A's weight is 540 / 940, which makes 957.4 shares."""
    files = changed(row("CN", A, FEWER), opening=(FEWER, B, C))
    answer = rebalanced(files, holdings={"CA": 900, "CB": 1000, "CC": 1000}, cash=60_000, holdings_at="open")
    assert (nonzero(answer), answer.cash_left) == ({"A": 57, "B": 64, "C": 64}, 200)


@pytest.mark.parametrize(
    "notes",
    [
        "ZAR 200 per share",
        "R200.00 a share",
        "20000 cents per 1 share",
        "In cash",
        "Distribution of share premium, 200.00",
        "ZAR 200 on ordinary shares",
    ],
)
def test_a_repayment_in_cash_is_cash_though_an_addition_is_worth_as_much(notes):
    answer = rebalanced(files_of(unbundling(notes=notes)))
    assert (nonzero(answer), answer.cash) == ({"S": 1000}, 200_000)


@pytest.mark.parametrize(
    "notes",
    [
        "",
        "Delisted",
        "Acquired for cash",
        "Acquired by a foreign buyer",
        "Cash merger",
        "Cash offer for all shares",
        "Shares suspended",
    ],
)
def test_a_stock_that_is_bought_out_is_sold(notes):
    assert nonzero(rebalanced(changed(row("CD", C, notes=notes), opening=(A, B))))["C"] == -1000


def test_a_stock_that_another_index_held_is_bought_though_a_price_falls_by_as_much():
    wide = Night((A, B, C, SPIN), (EX, B, C, SPIN), [row("CP", A, EX)], "J203")
    answer = rebalanced(files_of(unbundling(), wide))
    assert (nonzero(answer), answer.cash) == ({"S": 1000}, 200_000)


def test_a_line_that_is_added_at_a_nominal_price_is_not_bought():
    line = Stock("S", 0.01)
    with pytest.raises(Unanswerable, match="S is added at a nominal price"):
        rebalanced(changed(row("CA", None, line), opening=(A, B, C, line)))


EVE, WIDE = files_of(Night(index="J203", day="20261204")), unbundling(index="J203")
UNTOLD = {
    "half in": ([*EVE, WIDE.close(), WIDE.listed("C")], "J203 is not ready"),
    "not begun": (EVE, "J203 is not ready"),
    "failed": ([*files_of(WIDE), WIDE.divisor(new_divisor=2) + WIDE.amendments()], "J203 fails the check"),
}


@pytest.mark.parametrize(("wide", "said"), UNTOLD.values(), ids=UNTOLD)
def test_a_payout_or_deletion_that_may_be_in_shares_is_refused_while_a_wider_index_cannot_tell(wide, said):
    def files(*rows, opening):
        return [*wide, *files_of(Night(opening=opening, rows=rows, index="J300", family="DC"))]

    for stock, night in (
        ("A", files(row("CP", A, EX), opening=(EX, B, C))),
        ("C", files(row("CD", C), opening=(A, B))),
    ):
        with pytest.raises(Unanswerable, match=f"{stock} may bring shares .*{said}.*--holdings-at open"):
            rebalanced(night, "J300", **OWN_BOOK)
        assert rebalanced(night, "J300", holdings={"CB": 100}, holdings_at="open").members
    assert rebalanced(files(row("CP", A, EX, "ZAR 200"), opening=(EX, B, C)), "J300", **OWN_BOOK).cash == 200_000
    assert nonzero(rebalanced(files(row("CD", C, notes="Cash offer"), opening=(A, B)), "J300"))["C"] == -1000


def test_a_payout_waits_for_no_other_index_once_the_all_share_is_in():
    top = Night(opening=(EX, B, C), rows=[row("CP", A, EX)])
    late = files_of(Night(index="J300", family="DC", day="20261204"))
    answer = rebalanced([*late, *files_of(top, top._replace(index="J203"))], **OWN_BOOK)
    assert (answer.cash, answer.notes) == (200_000, [])


REVIEW_NIGHT = "20261218"


def among_updates(issued, updates, day=REVIEW_NIGHT, target=C, more=()):
    """C is deleted, B issues so many shares at R300, and other stocks issue these millions of rand."""
    others = [Stock(f"X{n}", 50, 40_000_000) for n in range(len(updates))]
    grown = [stock.but(shares=stock.shares + int(worth * 20_000)) for stock, worth in zip(others, updates, strict=True)]
    buyer = B.but(shares=B.shares + issued)
    rows = [row("CD", target), row("IS", B, buyer), *map(row, ["IS"] * len(others), others, grown)]
    for notes in more:
        rows.append(row("IS", buyer, buyer := buyer.but(shares=buyer.shares + 50_000), notes))
    return files_of(Night((A, B, target, *others), (A, buyer, *grown), rows, day=day))


@pytest.mark.parametrize(
    "files",
    [
        among_updates(333_333, []),  # R100 million, as C is worth
        among_updates(333_333, [1, 2, 3, 4], day="20261207"),
        among_updates(333_333, range(55, 200, 10)),
        among_updates(336_000, [1, 2, 3, 4]),  # C closes 0.8% below the offer
        among_updates(133_333, [1, 2, 3, 4], target=C.but(float_pct=40)),  # B has the other 60%
        among_updates(333_333, [1, 2, 3, 4], more=[""]),
        among_updates(333_333, [1, 2, 3, 4], more=["Quarterly review"]),
    ],
)
def test_a_merger_without_notes_is_refused_at_a_review_and_among_many_share_issues(files):
    with pytest.raises(Unanswerable, match=r"C is deleted as B issues shares.*--holdings-at open"):
        rebalanced(files, **OWN_BOOK)


@pytest.mark.parametrize(
    "files",
    [
        among_updates(343_333, []),  # 3% more than C is worth
        among_updates(343_333, [1, 2, 3, 4], day="20261207"),
        among_updates(335_000, range(55, 200, 10)),  # 0.5% more, but fifteen others are of that size
    ],
)
def test_a_review_is_not_refused_though_some_worths_are_alike_by_chance(files):
    answer = rebalanced(files, **OWN_BOOK)
    assert nonzero(answer)["C"] == -1000 and not nonzero(answer, "received_shares")


def test_a_fall_that_is_rounded_to_cents_still_matches_its_line():
    ex, line = C.but(price=99.67), Stock("S", 1, 333_333)
    files = changed(row("CP", C, ex), row("CA", None, line), opening=(A, B, ex, line))
    assert nonzero(rebalanced(files, holdings={"CC": 3000}), "received_shares") == {"S": 1000}


def test_a_replacement_of_the_same_worth_that_another_index_held_is_bought():
    new = Stock("N", 100)
    top = Night(opening=(A, B, new), rows=(row("CD", C), row("CA", None, new)))
    wide = Night((A, B, C, new), (A, B, new), [row("CD", C)], "J203")
    assert nonzero(rebalanced(files_of(top, wide))) == {"C": -1000, "N": 1000}


def test_a_stock_that_goes_on_in_another_index_has_not_merged_and_is_sold_with_its_split():
    split = C.but(price=50, shares=2_000_000)
    top = Night(opening=(A, GROWN), rows=(row("CD", C), row("IS", B, GROWN)))
    wide = Night(opening=(A, GROWN, split), rows=(row("SB", C, split), row("IS", B, GROWN)), index="J203")
    (sold,) = (member for member in rebalanced(files_of(top, wide)).members if member.name == "C")
    assert (sold.trade_shares, sold.price) == (-2000, 50)


def test_a_consolidation_under_two_isins_counts_once_and_has_plain_terms():
    odd = A.but(shares=1_000_007)
    fewer = odd.but(price=6000, shares=100_000)
    rows = row("CN", odd, fewer), row("CN", odd, fewer, isin="ZAE000999999")
    answer = rebalanced(files_of(Night((odd, B, C), (fewer, B, C), rows)), **OWN_BOOK)
    assert (nonzero(answer, "held_shares"), nonzero(answer)) == ({"A": 100, "B": 1000, "C": 1000}, {})


def test_a_repayment_and_a_consolidation_on_rows_of_their_own_are_worked_out():
    repaid, fewer = A.but(price=540), A.but(price=1080, shares=500_000)
    for rows in permutations((row("CP", A, repaid), row("CN", repaid, fewer))):
        answer = rebalanced(changed(*rows, opening=(fewer, B, C)))
        assert (nonzero(answer, "held_shares")["A"], answer.cash) == (500, 60_000)


def test_a_list_from_markers_gives_no_trades_unless_a_close_confirms_it_or_the_index_is_known():
    night = Night(index="J203")
    lists = [
        [
            line.replace("J203" + " " * 14, "J203  J200  J259  ", 1) if line[17:19] == "02" else line
            for line in night.listed(kind)
        ]
        for kind in "CO"
    ]
    assert nonzero(rebalanced(lists, "J200"), "closing_shares") == {"A": 1000, "B": 1000, "C": 1000}
    with pytest.raises(Unanswerable, match="made from markers"):
        rebalanced(lists, "J259")
    assert rebalanced([*lists, Night(index="J259").close()], "J259").members
    with pytest.raises(Unanswerable, match="another index's weights"):
        rebalanced([*lists, night.close()], "J259")


@pytest.mark.parametrize(("as_of", "lacking"), [("2026-12-14", "2026-12-14"), ("2026-12-16", "2026-12-15")])
def test_as_of_a_trading_day_whose_evening_has_not_come_is_refused(as_of, lacking):
    files = files_of(Night(day="20261211"))
    assert str(rebalanced(files, as_of="2026-12-13").closing_date) == "2026-12-11"
    with pytest.raises(Unanswerable, match=f"the files of {lacking} are missing"):
        rebalanced(files, as_of=as_of)
