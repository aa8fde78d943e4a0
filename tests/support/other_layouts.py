"""Rewrites files as if a layout were another, by cutting and pasting text. No amendment is used to do it."""

import re
from decimal import Decimal
from typing import NamedTuple

from indexfeed.checking import findings
from indexfeed.formats.containers import unpack
from indexfeed.formats.fixed_width import layouts_file
from indexfeed.formats.fixed_width.amending import BUILT_IN
from indexfeed.formats.fixed_width.record_types import RECORD_TYPES
from indexfeed.settings import Settings
from tests.support.decoding import Result, as_bytes

KINDS = {kind.label: kind for kind in RECORD_TYPES}


class Unfit(Exception):
    """The files' figures do not allow this change."""


def is_of(kind, at, line):
    start = kind.header.type_at - 1
    name, sub_type, sequence = line[start : start + 3], line[start + 3 : start + 5], line[start + 5 : start + 7]
    if name.strip() != kind.name or sub_type not in kind.sub_types:
        return False
    if at is None or len(kind.lines) == 1:
        return True
    return at == ((int(sub_type) - 5) % 2 if kind.joining == "halves" else (int(sequence) - 1) % len(kind.lines))


def rewritten(files, label, at, change):
    """`change` gets each line of this record type with the place `at` in its record; None means every place."""
    found = {}
    for name, content in files.items():
        lines = as_bytes(content).decode().splitlines()
        found[name] = as_bytes([change(line) if is_of(KINDS[label], at, line) else line for line in lines])
    return found


def with_cells(files, label, name, change):
    ((at, field),) = [(at, f) for at, line in enumerate(KINDS[label].lines) for f in line.fields if f.name == name]
    return rewritten(
        files, label, at, lambda line: line[: field.start - 1] + change(field.cell(line)) + line[field.end :]
    )


def times(power):
    """For a cell of digits, which may have a sign or a literal point."""

    def change(cell):
        if not (match := re.fullmatch(r"( *-?)([\d.]+)(%?[PN]? *)", cell)):
            return cell
        figure = Decimal(match[2]).scaleb(power)
        if "." in cell:
            text = f"{match[1].strip()}{figure.normalize():f}"
            text = f"{text}{'.0' * ('.' not in text)}{match[3].strip()}".rjust(len(cell))
        else:
            text = f"{match[1]}{int(figure):0{len(match[2])}}{match[3]}"
        if len(text) > len(cell) or ("." not in cell and figure % 1):
            raise Unfit
        return text

    return change


def rounded(places, of=6):
    return lambda cell: f"{round(int(cell), places - of):0{len(cell)}}" if cell.strip() else cell


def _without(padding, count, is_at_the_start):
    def change(cell):
        lost, kept = (cell[:count], cell[count:]) if is_at_the_start else (cell[-count:], cell[:-count])
        if lost.strip(padding) or not kept:
            raise Unfit
        return kept

    return change


def random_change(chance, field, how):
    """A function of one cell."""
    count, is_digits = chance.choice((1, 1, 2, 3, 4)), field.kind in ("count", "decimal", "signed")
    has_other_decimals = field.kind == "decimal" and chance.random() < 0.5
    if how == "moved":
        return lambda cell: " " * count + cell
    if how == "scaled" and (is_digits or field.kind == "written"):
        return times(chance.choice((-3, -2, -1, 1, 2, 2, 3)))
    if field.kind not in ("count", "decimal", "signed", "written", "text") or how == "scaled":
        raise Unfit
    is_at_the_start, padding = field.kind != "text" and not has_other_decimals, "0" if is_digits else " "
    if how == "narrower":
        return _without(padding + " ", count, is_at_the_start)

    def wider(cell):
        more = (padding if cell.strip() else " ") * count
        return (
            more + cell
            if is_at_the_start and cell[0] != "-"
            else cell[0] + more + cell[1:]
            if is_at_the_start
            else cell + more
        )

    return wider


def figures(files, layouts=BUILT_IN):
    """What the files say, without the zeros that pad a decimal."""
    facts = [Result(content, name, validate=False, layouts=layouts).facts for name, content in files.items()]
    return re.sub(r"(\.\d*?)0*'", r"\1'", repr(facts)).replace(".'", "'")


class Checked(NamedTuple):
    found: findings.Found
    suggested: str

    @property
    def layouts(self):
        return layouts_file.parse(self.suggested)


def checked(files, layouts="", **levels):
    plain = [file for name, content in files.items() for file in unpack(name, as_bytes(content))]
    levels = {code: Decimal(level) for code, level in levels.items()}
    found = findings.examine(plain, Settings(), layouts_file.parse(layouts), levels)
    return Checked(found, findings.suggestion(found, layouts))
