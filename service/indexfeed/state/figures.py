"""Printed numbers with their uncertainty, so that every tolerance follows from the printed precision."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, TypeAlias

Fields: TypeAlias = Mapping[str, Any]
"""An event or member, where a table says which of its fields to read."""

_FLOAT_ERROR = 1e-13
_DECIMAL = re.compile(r"-?\d+\.\d+")


@dataclass(slots=True)
class Figure:
    """A value that is known to within `error`. Its methods give the worst case, and never change it."""

    value: float
    error: float

    def plus(self, other: "Figure") -> "Figure":
        return Figure(self.value + other.value, self.error + other.error)

    def minus(self, other: "Figure") -> "Figure":
        return Figure(self.value - other.value, self.error + other.error)

    def times(self, other: "Figure") -> "Figure":
        error = abs(self.value) * other.error + abs(other.value) * self.error + self.error * other.error
        return Figure(self.value * other.value, error)

    def over(self, other: "Figure") -> "Figure":
        """Raises ZeroDivisionError if `other` cannot be told from zero."""
        least = abs(other.value) - other.error
        value = self.value / other.value
        return Figure(value, (self.error + abs(value) * other.error) / (least if least > 0 else 0))

    def scaled(self, factor: float) -> "Figure":
        return Figure(self.value * factor, self.error * abs(factor))

    def tolerance(self, other: "Figure") -> float:
        return self.error + other.error + abs(self.value) * _FLOAT_ERROR

    def agrees(self, other: "Figure") -> bool:
        return abs(self.value - other.value) <= self.tolerance(other)


class Rounded(str):
    """A number whose last zeros are padding."""

    unit: float
    """Of the last place that is used."""
    is_cut: bool
    """Whether the other places were cut off, and not rounded."""


@cache
def rounded_to(places: int, *, is_cut: bool) -> type[Rounded]:
    """A type of its own, so that the caches below tell it from the same text with other places."""
    return type("Rounded", (Rounded,), {"unit": 10.0**-places, "is_cut": is_cut})


@lru_cache(maxsize=8192, typed=True)  # a stock's figures come again in each index that holds it
def printed(number: str) -> Figure:
    """Good to one unit of its last place, which allows for truncation as well as rounding.

    The files print at least two decimals; fewer mean that a spreadsheet has dropped zeros.
    """
    if isinstance(number, Rounded):
        value, half = float(number), number.unit / 2
        return Figure(value + math.copysign(half, value) * number.is_cut, half)
    return Figure(float(number), 10.0 ** -max(len(number.partition(".")[2]), 2))


@lru_cache(maxsize=2048, typed=True)
def padded(number: str, least_places: int) -> Figure:
    """For a field wider than the figure it carries: zeros after `least_places` decimals are padding."""
    if isinstance(number, Rounded):
        return printed(number)
    whole, _, fraction = number.partition(".")
    return printed(f"{whole}.{fraction[:least_places]}{fraction[least_places:].rstrip('0')}")


def in_points(number: str) -> Figure:
    return padded(number, least_places=2)  # levels are quoted to two decimals, in fields of eight


def in_xd(number: str) -> Figure:
    return padded(number, least_places=3)


def total(figures: list[Figure]) -> Figure:
    return Figure(sum([figure.value for figure in figures]), sum([figure.error for figure in figures]))


def plain(value: object) -> str:
    """A field as text, without the zeros that pad a decimal: 12.50 and 12.500000 are both 12.5."""
    text = "" if value is None else str(value)
    return text.rstrip("0").removesuffix(".") if text.endswith("0") and _DECIMAL.fullmatch(text) else text
