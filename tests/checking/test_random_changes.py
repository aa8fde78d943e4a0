"""One field of one record type is made wider, narrower, moved or scaled. `-s` prints what became of such changes."""

import random
from collections import Counter
from functools import cache

import pytest

from indexfeed.checking.pieces import STATISTICS, family_of
from indexfeed.formats.fixed_width.families import FAMILIES
from tests.support.decoding import all_files
from tests.support.other_layouts import KINDS, Unfit, checked, figures, is_of, random_change, with_cells

WAYS = ("wider", "narrower", "moved", "scaled")


@cache
def files_of(family):
    """Two simulated evenings. The statistics come with the closes that they repeat."""
    if family != STATISTICS:
        return {name: text for name, text in all_files(2, (family,)).items() if name[:2] == family.lower()}
    files = all_files(1, ("DR", "statistics"))
    return {name: text for name, text in files.items() if name[:2] != "dr" or name[2] == "v"}


def changed(chance, family, how):
    files = files_of(family)
    lines = [line for content in files.values() for line in content.decode().splitlines()]
    kinds = [k for k in KINDS.values() if family_of(k) == family and any(is_of(k, None, line) for line in lines)]
    while True:
        kind = chance.choice(kinds)
        field = chance.choice([field for line in kind.lines for field in line.fields])
        try:
            if (other := with_cells(files, kind.label, field.name, random_change(chance, field, how))) != files:
                return other, f"{kind.label} {field.name} {how}"
        except Unfit:
            continue


def outcome(clean, files):
    result, right = checked(files), figures(clean)
    causes = result.found.causes
    if not causes:
        return "refused" if not result.found.is_well else "harmless" if figures(files) == right else "not shown"
    if not all(cause.is_certain for cause in causes):
        return "WRONG" if any(cause.is_certain for cause in causes) else "ambiguous"
    return "mended" if figures(files, result.layouts) == right else "WRONG"


@pytest.mark.scenarios
@pytest.mark.timeout(3600)
@pytest.mark.parametrize("half", [0, 1])
def test_no_change_is_mended_wrongly_and_most_that_move_a_field_are_mended(half, request):
    tally, wrong = Counter(), []
    for number, family in list(enumerate([*FAMILIES, STATISTICS]))[half::2]:
        chance = random.Random(f"{request.config.getoption('--fault-seed')} {family}")
        for count in range(request.config.getoption("--layout-changes")):
            how = WAYS[(number // 2 + count) % len(WAYS)]
            files, what = changed(chance, family, how)
            tally[how, found := outcome(files_of(family), files)] += 1
            wrong += [what] * (found == "WRONG")
            print(f"{what}: {found}")
    print(*(f"{how} {found}: {count}" for (how, found), count in sorted(tally.items())), sep="\n")
    assert wrong == []
    moves = Counter(found for how, found in tally.elements() if how != "scaled" and found != "harmless")
    assert 2 * moves["mended"] > moves.total()
