"""Invented files whose cost lies in indices times members, not in bytes."""

from tests.support.csv_files import container

_MEMBER = "Cons Code,Security,ISIN,Index Marker,Price (Rand),Number Of Shares in Issue"


def codes(count, first=0):
    return [f"K{number:05X}" for number in range(first, first + count)]


def closes(indices, day="08/12/2026"):
    return container(
        "Valuation", ["FTSE Index Code,Capital Index (ZAR)", *(f"{code},1000.25" for code in indices)], day=day
    )


def lists(markers_of_each, day="08/12/2026", kind="Constituent", first=0, name="Stock"):
    """A stock for each list of markers."""
    rows = [f"C{n},{name} {n},ZZ{n:010},{' '.join(its)},12.50,1000" for n, its in enumerate(markers_of_each, first)]
    return container(kind, [_MEMBER, *rows], day=day)


def dividends(markers_of_each, day="08/12/2026", ex_date="09/12/2026"):
    heading = "Cons Code,Constituent Name,ISIN,Index Marker,Ex-Dividend Date,Dividend Amount"
    rows = [f"C{n},Stock {n},ZZ{n:010},{' '.join(its)},{ex_date},1.25" for n, its in enumerate(markers_of_each)]
    return container("Tracker", [heading, *rows], day=day)
