"""Records in which every field has a value of its own."""

import datetime as dt
import itertools

from tests.support.records import Verbatim

NUMBERS_AS_TEXT = ("_pct", "_factor", "_repeated")
TEXT_PRINTED_AS_NUMBERS = ("index_code", "instrument_type", "isin", "name", "traded")


def own_value(cell, n):
    """What to write in a cell, and what the event must then hold."""
    name = cell.name
    if name == "@sign":
        return Verbatim("N"), None
    if name in ("index_code", "header_index_code"):
        return Verbatim(code := "J2X9YZ"[: cell.width]), code
    if name == "index_markers":
        codes = [f"M{k:02}ABC"[: cell.width // 12] for k in range(12)]
        return codes, codes
    if name in ("secondary_line", "traded"):
        return Verbatim("Y"), True
    if name.endswith("date") and "year_to" not in name:
        day = dt.date(2026, 1, 13) + dt.timedelta(days=n)
        return Verbatim(f"{day:%d/%m/%Y}" if cell.width == 10 else f"{day:%Y%m%d}"), day.isoformat()
    if name.endswith("time"):
        return Verbatim(f"10{n % 60:02}17"), f"10:{n % 60:02}:17"
    if cell.is_text and name.endswith(NUMBERS_AS_TEXT):
        number = f"{n + 10}.{'1234567891234567'[: cell.width - len(str(n + 10)) - 1]}"
        return number, number
    if cell.is_text or name in TEXT_PRINTED_AS_NUMBERS:
        text = (f"{chr(65 + n % 26)}{n}" + "QRSTUVWXY" * 7)[: cell.width]
        return Verbatim(text), text
    digits = f"{n + 10}{'1234567891' * 2}"[: cell.width]
    return Verbatim(digits), f"{digits[: -cell.places]}.{digits[-cell.places :]}" if cell.places else int(digits)


def build(spec, kind, sub_types):
    """A record's lines, its header's values, and its data's names and values in the documents' order."""
    counter = itertools.count()
    cells = [cell for cell in spec.headers[kind, sub_types[0]] if not cell.name.startswith("@")]
    header = {cell.name: Verbatim(own_value(cell, next(counter))[1]) for cell in cells}
    lines, expected = [], []
    for sub_type in sub_types:
        for sequence, layout in enumerate(spec.layouts(kind, sub_type), 1):
            values = [(cell, *own_value(cell, next(counter))) for cell in layout]
            lines.append(spec.line(kind, sub_type, sequence, [value[:2] for value in values], **header))
            for cell, _, value in values:
                if cell.name == "@sign":
                    expected[-1] = expected[-1][0], f"-{expected[-1][1]}"
                else:
                    expected.append((cell.name, value))
    return lines, header, expected


def records(spec):
    for kind, sub_type in spec.tables:
        if sub_type not in ("06", "08"):
            yield kind, {"05": ("05", "06"), "07": ("07", "08")}.get(sub_type, (sub_type,))
