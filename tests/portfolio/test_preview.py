"""A later day's trades, for the index of `tests.support.market` on Monday 7 December."""

import pytest

from indexfeed.errors import Unanswerable
from tests.support import csv_files
from tests.support.market import A, B, C, Night, Stock, files_of, nonzero, rebalanced, row

NEW = Stock("N", 175, 2_000_000)
TONIGHT = files_of(Night(), Night((A, B, C, NEW), (A, B, C, NEW), index="J203"))


def five_days(*rows, index="J200"):
    return Night(index=index).amendments([{"effective_date": "20261211"} | each for each in rows], "F")


def test_a_review_in_the_five_day_file_is_previewed_at_todays_prices():
    """The index would be 600 + 300 + 350 million, so the fund would hold 800, 800 and 1,600."""
    files = [*TONIGHT, five_days(row("CD", C), row("CA", None, NEW.but(price=170)))]
    answer = rebalanced(files, effective="2026-12-11")
    assert nonzero(answer) == {"N": 1600, "A": -200, "B": -200, "C": -1000}
    assert (answer.expected, str(answer.date), answer.turnover_pct) == (True, "2026-12-11", 28)
    assert nonzero(rebalanced(files, effective="2026-12-11", holdings={"A": 1000, "B": 1000, "C": 1000})) == nonzero(
        answer
    )
    assert not nonzero(rebalanced(files, effective="2026-12-10"))
    assert not rebalanced(files, effective="2026-12-08").expected


def test_rows_of_several_days_count_by_their_ratios():
    old = B.but(price=280)
    split, issue = row("SB", old, old.but(price=140, shares=2_000_000)), row("IS", old, old.but(shares=2_000_000))
    answer = rebalanced([*TONIGHT, five_days(split | {"effective_date": "20261210"}, issue)], effective="2026-12-11")
    (member,) = (member for member in answer.members if member.name == "B")
    assert (member.price, member.held_shares, float(member.opening_weight_pct)) == (150, 2000, round(600 / 13, 6))


def test_an_unbundling_that_was_written_at_another_price_keeps_its_amount():
    old, line = A.but(price=570), Stock("S", 200)
    rows = five_days(row("CP", old, old.but(price=370)), row("CA", None, line))
    answer = rebalanced([*TONIGHT, rows], effective="2026-12-11")
    assert (nonzero(answer, "received_shares"), nonzero(answer)) == ({"S": 1000}, {})


def test_a_five_day_file_that_does_not_name_the_index_expects_no_trade():
    other = five_days(row("CD", NEW), index="J203")
    assert not nonzero(rebalanced([*TONIGHT, other], effective="2026-12-11"))


def review(*stocks, day="04/12/2026"):
    rows = [
        f"C{s.name},{s.isin},{s.name},{s.name},J200,SAF,KSJ,ZAR,1777,N,{s.price},{s.shares},{s.gross},100%,{s.net},,,,"
        for s in stocks
    ]
    return csv_files.container("Indicative Review", [csv_files.CONSTITUENTS, *rows], day=day).replace(
        "Shariah All", "All"
    )


def test_beyond_the_five_days_the_review_list_tells_at_todays_prices():
    answer = rebalanced([*TONIGHT, review(A.but(price=550), B, NEW.but(price=160))], effective="2026-12-21")
    assert nonzero(answer) == {"N": 1600, "A": -200, "B": -200, "C": -1000} and "review list" in answer.notes[0]


RIGHTS = B.but(price=280, shares=1_250_000)
SPLIT = B.but(price=150, shares=2_000_000)


def weights(files):
    return nonzero(rebalanced(files, effective="2026-12-21"), "opening_weight_pct")


def shares_of(**caps):
    return pytest.approx({name: cap * 100 / sum(caps.values()) for name, cap in caps.items()}, abs=1e-6)


@pytest.mark.parametrize("when", ["an earlier night", "tonight", "the five days"])
@pytest.mark.parametrize(
    ("code", "after", "listed", "cap"),
    [
        ("RI", RIGHTS, B, 350),
        ("RI", RIGHTS, B.but(shares=1_250_000), 350),
        ("IS", B.but(shares=1_100_000), B, 330),
        ("IC", B.but(float_pct=50), B, 150),
        ("CP", B.but(price=180), B, 180),
        ("SB", SPLIT, B, 300),
        ("SB", SPLIT, B.but(shares=1_020_000), 306),
    ],
)
def test_what_happens_to_a_member_after_the_review_list_is_laid_over_it(code, after, listed, cap, when):
    change = Night(opening=(A, after, C), rows=[row(code, B, after)])
    files = {
        "an earlier night": [*files_of(change), *files_of(Night(change.opening, change.opening, day="20261208"))],
        "tonight": files_of(change),
        "the five days": [*files_of(Night()), five_days(*change.rows)],
    }[when]
    assert weights([review(A, listed, NEW), *files]) == shares_of(A=600, B=cap, N=350)


@pytest.mark.parametrize(
    ("code", "after", "cap"),
    [("RI", NEW.but(price=160, shares=2_500_000), 400), ("SB", NEW.but(price=140, shares=2_500_000), 350)],
)
def test_what_happens_to_a_newcomer_is_taken_from_the_index_that_has_it(code, after, cap):
    wide = Night((A, B, C, NEW), (A, B, C, after), [row(code, NEW, after)], "J203")
    assert weights([review(A, B, NEW), *files_of(Night(), wide)]) == shares_of(A=600, B=300, N=cap)


@pytest.mark.parametrize(
    ("nights", "listed", "said"),
    [
        (
            [Night(opening=(A, RIGHTS, C), rows=[row("RI", B, RIGHTS)])],
            review(A, B.but(shares=1_020_000)),
            "B changes its shares after the review list",
        ),
        ([Night(opening=(A, C), rows=[row("CD", B)])], review(A, B), "B joins or leaves"),
        ([Night(opening=(A, B, C, NEW), rows=[row("CA", None, NEW)])], review(A, B), "N joins or leaves"),
        ([Night(), Night((A, NEW), (A,), [row("CD", NEW)], "J203")], review(A, NEW), "N is deleted from J203"),
        ([Night()], review(A, B, day="20/11/2026"), "the amendments since then are not all at hand"),
    ],
)
def test_a_review_list_that_cannot_be_brought_up_to_date_is_refused(nights, listed, said):
    with pytest.raises(Unanswerable, match=said):
        weights([listed, *files_of(*nights)])


@pytest.mark.parametrize(
    ("more", "day", "said"),
    [
        ([], "2026-12-11", "no five-day file has come"),
        ([five_days(row("CD", C))], "2026-12-21", "reaches only to 2026-12-14"),
        ([five_days(row("CD", C))], "2026-12-12", "not a trading day after"),
        ([five_days(row("CD", C))], "2026-12-07", "not a trading day after"),
        ([five_days(row("CA", None, NEW, new_shares=0))], "2026-12-11", "adds N without its shares"),
        ([five_days(row("CA", None, NEW.but(price=87.5, shares=4_000_000)))], "2026-12-11", "N is priced at 87.5"),
        ([five_days(row("CD", C, notes="Merger with B"))], "2026-12-11", "C is deleted, and may be exchanged"),
        ([review(A.but(price=300, shares=2_000_000), B)], "2026-12-21", "A is priced at 300"),
    ],
)
def test_a_day_that_the_files_do_not_tell_of_is_refused(more, day, said):
    with pytest.raises(Unanswerable, match=said):
        rebalanced([*TONIGHT, *more], effective=day)
