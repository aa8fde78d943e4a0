"""Writes fixed-width records for tests.

`OWN` takes its positions from the product's layouts, so it serves tests of all but positions. Those are compared
with the documents in tests/formats/test_conformance.py, which also holds this writer to them.
"""

from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal

from indexfeed.formats.fixed_width.record_types import RECORD_TYPES


@dataclass(frozen=True)
class Cell:
    name: str
    start: int
    width: int
    places: int
    is_text: bool

    def spell(self, value):
        """Numbers with zeros and an implied point, text from the left; `Verbatim` exactly as given."""
        if isinstance(value, list):
            value = "".join(code.ljust(self.width // 12) for code in value)
        elif not (self.is_text or isinstance(value, Verbatim) or value == ""):
            value = f"{int(Decimal(value).scaleb(self.places)):0{self.width}}"
        assert len(str(value)) <= self.width, (self, value)
        return str(value).ljust(self.width)


class Verbatim(str):
    pass


class Records:
    """`headers` has the cells of a line's start, and `tables` those of each line, by record type and sub type."""

    def __init__(self):
        self.headers = defaultdict(list)
        self.tables = defaultdict(lambda: defaultdict(list))

    def layouts(self, kind, sub_type):
        tables = self.tables[kind, sub_type]
        return [tables[sequence] for sequence in sorted(tables)]

    def line(self, kind, sub_type, sequence, cells, run_date="20261215", **header):
        """`cells` are pairs of a `Cell` and its value."""
        header |= {"@type": Verbatim(kind), "@sub_type": sub_type, "@sequence": sequence, "@run_date": run_date}
        line = ""
        for cell, value in [*((cell, header.get(cell.name, "")) for cell in self.headers[kind, sub_type]), *cells]:
            line = line.ljust(cell.start - 1) + cell.spell(value)
        return line

    def record(self, kind, sub_type, first=1, run_date="20261215", header="", equity="", **values):
        """All lines of one record, with `values` by event field. Other numbers are zero, other text blank."""
        values.setdefault("@sign", "P")
        return [
            self.line(
                kind,
                sub_type,
                first + offset,
                [(cell, values.get(cell.name, "" if cell.is_text else 0)) for cell in layout],
                run_date,
                header_index_code=header,
                alpha_code=equity,
            )
            for offset, layout in enumerate(self.layouts(kind, sub_type))
        ]

    def stock(self, number, kind="DFC", markers=("J203",), **values):
        """A member whose every line shows its number, so that a mix of two stocks can be seen."""
        own = {
            "constituent_code": f"C{number}",
            "isin": f"ZAE{number:09}",
            "name": f"Stock {number}",
            "index_markers": list(markers),
            "currency": "ZAR",
            "price": number,
            "shares": 1_000_000,
            "gross_market_cap_millions": number,
            "investability_pct": "100.00",
            "net_market_cap_millions": number,
            "dividend_yield_pct": f"{number}.25",
        }
        return self.record(kind, "11" if kind.endswith("O") else "01", **own | values)

    def amendment(self, number, kind="DFT", markers=("J203",), **values):
        own = {
            "constituent_code": f"C{number}",
            "name": f"Stock {number}",
            "index_markers": list(markers),
            "closing_price": number,
            "new_shares": number,
            "amendment_code": "IS",
        }
        return self.record(kind, "14" if kind.endswith("F") else "04", **own | values)

    def dividend(self, number, kind="DFT", index="J203", stock=None, **values):
        """The stock line and the dividend line of an index's `number`th dividend."""
        stock = stock or number
        own = {"constituent_code": f"C{stock}", "date": "17/12/2026", "amount": stock, "index_code": index}
        own |= {"header": index, "dividend_code": "F", "first": (number - 1) % 99 + 1}
        return [self.record(kind, half, **own | values)[0] for half in (("05", "06"), ("07", "08"))[number > 99]]

    def close(self, index="J203", kind="DFV", **values):
        return self.record(kind, "02", **{"header": index, "index_code": index, "level": 5000} | values)

    def divisor(self, index="J203", kind="DFT", **values):
        return self.record(kind, "03", **{"header": index, "index_code": index, "new_divisor": 10} | values)


def _cells(fields):
    for field in fields:
        if field.slot:
            for at in range(field.start - 1, field.end, field.slot.end):
                yield from _cells(inner.moved(at) for inner in field.slot.fields)
        elif field.kind == "signed":
            yield Cell(field.name, field.start, field.width - 1, field.places, is_text=False)
            yield Cell("@sign", field.end, 1, 0, is_text=True)
        else:
            is_text = field.kind not in ("count", "decimal", "day", "clock")
            yield Cell(field.name, field.start, field.width, field.places, is_text)


def _from_layouts():
    records = Records()
    for kind in RECORD_TYPES:
        at = kind.header.type_at
        start = [Cell("@type", at, 3, 0, True), Cell("@sub_type", at + 3, 2, 0, False)]
        start += [Cell("@sequence", at + 5, 2, 0, False)] * kind.header.sequenced
        start += [Cell("@run_date", kind.header.date_at, 8, 0, False), *_cells(kind.header.line.fields)]
        for number, sub_type in enumerate(kind.sub_types):
            records.headers[kind.name, sub_type] = sorted(start, key=lambda cell: cell.start)
            for sequence, line in enumerate([kind.lines[number % 2]] if kind.joining == "halves" else kind.lines):
                records.tables[kind.name, sub_type][sequence] = list(_cells(line.fields))
    return records


OWN = _from_layouts()
