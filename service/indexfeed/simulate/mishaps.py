"""Evenings that go wrong: a file that is corrected, one that arrives damaged, and one that has to be withdrawn."""

from collections import deque
from collections.abc import Callable, Collection
from copy import copy
from dataclasses import replace
from random import Random

from indexfeed.simulate.market import Market

MISHAPS = ("corrections", "damage", "strays")
FIRST = "-first"
"""In the name of a wrong file that a later one corrects."""
STRAY = "-stray"
"""In the name of a wrong file that no later one corrects."""

Files = dict[str, bytes]


def with_mishaps(
    files: Files, mishaps: Collection[str], market: Market, write: Callable[[Market, str], Files], random: Random
) -> Files:
    """One of each kind asked for. `write` gives one family's files of a market."""
    families = sorted({index.definition.family for index in market.indices})

    def mistaken(suffix: str) -> Files:
        wrong = write(_mistaken(market, random), random.choice(families))
        names = [name for name in wrong if name in files and wrong[name] != files[name]]
        return {_renamed(name, suffix): wrong[name] for name in random.sample(names, min(len(names), 1))}

    before = mistaken(FIRST) if "corrections" in mishaps else {}
    if "damage" in mishaps:
        name = random.choice(list(files))
        before[_renamed(name, "-damaged")] = _damaged(name, files[name], random)
    return before | files | (mistaken(STRAY) if "strays" in mishaps else {})


def _mistaken(market: Market, random: Random) -> Market:
    """With levels that are too high, and a dividend in every index that was never declared."""
    wrong, error = copy(market), random.uniform(1.005, 1.02)
    wrong.indices = [
        replace(index, history=deque([index.history[-2], (market.day, round(index.level * error, 8))]))
        for index in market.indices
    ]
    wrong.dividends = {next(iter(index.opening)): round(error, 4) for index in market.indices} | market.dividends
    for index in wrong.indices:
        payers = [index.opening[number] for number in wrong.dividends if number in index.opening]
        index.new_xd = round(sum(wrong.dividend_points(index, holding) for holding in payers), 3)
    return wrong


def _damaged(name: str, content: bytes, random: Random) -> bytes:
    lines = content.splitlines()
    if name.endswith(".csv"):
        del lines[-2:]  # its end markers
    else:
        lines[random.randrange(len(lines))] += b" ?"
    return b"\n".join([*lines, b""])


def _renamed(name: str, suffix: str) -> str:
    stem, _, extension = name.rpartition(".")
    return f"{stem}{suffix}.{extension}"
