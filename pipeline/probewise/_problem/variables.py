"""The variables of a box, and how `problem.bounds` states them."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from probewise._core.keys import Keys, check, nearest
from probewise._core.ranges import Range
from probewise_algorithms.arrays import Floats
from probewise_algorithms.errors import InputError

_LARGEST = 2**53
# Whole numbers on a logarithmic scale are thinned to about this many.
_MOST_LOG_LEVELS = 5000
# A person is asked for no finer a setting than this share of the range, or three digits.
_FINEST_BY_HAND = 1 / 200


@dataclass(frozen=True)
class Number:
    """A continuous variable, or one with `levels` values: evenly spaced, or those of `table`."""

    low: float
    high: float
    levels: int = 0
    whole: bool = False
    log: bool = False
    table: tuple[float, ...] = ()

    @classmethod
    def among(cls, values: Any, log: bool | None = None) -> "Number":
        """One of some numbers. A geometric series is taken in logarithms."""
        whole = all(isinstance(value, int | np.integer) for value in values)
        table = np.unique(np.array(values, dtype=float))
        log = len(table) > 2 and is_geometric(table) if log is None else log
        return cls(float(table[0]), float(table[-1]), len(table), whole, log, tuple(table.tolist()))

    def coordinates(self, values: Floats) -> Floats:
        if self.log:
            return np.log(values / self.low) / math.log(self.high / self.low)
        return (values - self.low) / (self.high - self.low or abs(self.low) or 1.0)

    def values(self, coordinates: Floats, exact: bool = False) -> Floats:
        """Free of rounding dust and, unless `exact`, of digits that no simulator needs."""
        span, digits = (
            self.high - self.low or abs(self.low) or 1.0,
            13 if exact or self.levels else 8,
        )
        if self.log:
            values = significant(self.low * (self.high / self.low) ** coordinates, digits)
        else:
            values = np.round(self.low + span * coordinates, digits - math.floor(math.log10(span)))
        if self.table:
            table = self.allowed()
            close = table[np.searchsorted((table[1:] + table[:-1]) / 2, values)]
            values = np.where(np.isclose(values, close, 1e-9, 1e-12 * span), close, values)
        inside = np.abs(coordinates - 0.5) < 0.5 + 1e-9
        values = np.where(inside, np.clip(values, self.low, self.high), values)
        return (np.rint(values) if self.whole else values) + 0.0

    def allowed(self) -> Floats:
        """The levels; none for a continuous variable."""
        return np.array(self.table) if self.table else np.linspace(self.low, self.high, self.levels)

    def settable(self) -> "Number":
        """A continuous variable in steps that a person can set."""
        if self.levels:
            return self
        if self.log:
            count = int(2500 * math.log10(self.high / self.low)) + 2
            table = np.unique(significant(np.geomspace(self.low, self.high, count), 3))
            table = table[(table >= self.low) & (table <= self.high)]
            return Number.among(table, log=True) if 50 <= len(table) <= 20_000 else self
        digits = math.ceil(-math.log10(_FINEST_BY_HAND * (self.high - self.low)) - 1e-9)
        first, last = (
            math.ceil(round(self.low * 10**digits, 6)),
            math.floor(round(self.high * 10**digits, 6)),
        )
        return replace(
            self, low=first / 10**digits, high=last / 10**digits, levels=last - first + 1
        )

    def cells(self, values: Floats) -> np.ndarray:
        return values.astype(np.int64) if self.whole else values

    def value_of(self, cell: Any) -> float:
        if not isinstance(cell, int | float | np.number) or not math.isfinite(cell):
            raise InputError(f"should be a number; found {cell!r}")
        if self.log and float(cell) <= 0:
            raise InputError(f"should be positive; found {cell!r}")
        return float(cell)


@dataclass(frozen=True)
class Label:
    """A variable whose values have no order."""

    labels: tuple[Any, ...]

    @property
    def levels(self) -> int:
        return len(self.labels)

    def coordinates(self, values: Floats) -> Floats:
        return values

    def values(self, coordinates: Floats, exact: bool = False) -> Floats:
        return coordinates

    def settable(self) -> "Label":
        return self

    def cells(self, values: Floats) -> np.ndarray:
        flags = all(isinstance(label, bool) for label in self.labels)
        return np.array(self.labels, dtype=bool if flags else object)[values.astype(np.int64)]

    def value_of(self, cell: Any) -> float:
        # A sheet reads a label such as "2" as a number.
        names = [str(label) for label in self.labels]
        if str(cell) not in names:
            raise InputError(f"has no label {cell!r}; {nearest(str(cell), names)}")
        return float(names.index(str(cell)))


Variable = Number | Label


class Span(Range):
    """A grid's range, which here may also be continuous: with a fractional end, or with `log`."""

    log: bool = False
    """Treats equal ratios as equally far apart. With `step = 1` the numbers are whole."""
    when: dict[str, Any] = {}
    """The variable applies only while these others have this value, or one of a list."""

    @model_validator(mode="after")
    def _spaced(self) -> Self:
        if not -_LARGEST < self.start <= self.to < _LARGEST:
            raise ValueError("the low end should be below the high end, and both within 9e15 of 0")
        if self.start == self.to:
            return self
        if self.points is not None and (self.step is not None or not 1 < self.points < 1e15):
            raise ValueError("`points` should be 2 or more, and stands in place of `step`")
        if self.step is not None and not 1e-15 < self.step / (self.to - self.start) <= 1:
            raise ValueError("`step` should be positive and no wider than the range")
        if self.log and (self.start <= 0 or self.step not in (None, 1) or (self.points or 0) > 1e5):
            raise ValueError(
                "`log` needs a positive range, with no `step` but 1, for whole numbers"
            )
        return self

    def variable(self) -> Number:
        """The variable that these keys describe."""
        whole = float not in map(type, (self.start, self.to, self.step))
        if self.start == self.to:
            return Number.among([self.start])
        if self.log and self.points:
            return Number.among(
                significant(np.geomspace(self.start, self.to, self.points), 8), True
            )
        if self.log and self.step:
            ends = math.ceil(self.start), math.floor(self.to)
            spaced = np.rint(np.geomspace(*ends, _MOST_LOG_LEVELS)).astype(np.int64)
            return Number.among(spaced, log=ends[0] < ends[1])
        if self.log or not (whole or self.step or self.points):
            return Number(self.start, self.to, log=self.log)
        if self.points:
            whole = whole and (self.to - self.start) % (self.points - 1) == 0
            return Number(self.start, self.to, self.points, whole)
        return Number(self.start, self.start + (self.size - 1) * (self.step or 1), self.size, whole)


class Listed(Keys):
    """`{ values = [...] }`: uneven numbers, or labels."""

    values: list[Any]
    """The values that the variable may take."""
    when: dict[str, Any] = {}
    """The variable applies only while these others have this value, or one of a list."""


def read_variable(entry: Any, place: str, remarks: list[str]) -> tuple[Variable, dict[str, Any]]:
    """A variable and its `when`. `remarks` gets what may not have been meant."""
    if isinstance(entry, dict) and "values" in entry:
        listed = check(Listed, entry, place)
        return one_of(listed.values, f"{place}.values"), listed.when
    if isinstance(entry, dict):
        span = check(Span, entry, place)
        variable = span.variable()
        if variable.whole and variable.levels in (2, 3) and not (span.step or span.points):
            remarks.append(
                f"{place}: both ends are whole, so it takes only whole numbers. For any number "
                f"between them, write [{span.start}, {span.to}]."
            )
        if span.log and not variable.levels and float not in map(type, (span.start, span.to)):
            remarks.append(f"{place}: this takes any number. For whole ones, add step = 1.")
        return variable, span.when
    cells = entry.tolist() if isinstance(entry, np.ndarray) else entry
    if not isinstance(cells, list) or not all(isinstance(c, int | float | str) for c in cells):
        if isinstance(cells, int | float | str):
            return one_of([cells], place), {}
        raise InputError(
            f"{place}: expected [low, high], {{ from = 1, to = 9 }} for an integer, "
            f"{{ values = [1, 2, 5] }} or a list of labels; found {entry!r}"
        )
    numbers = [not isinstance(cell, str | bool) for cell in cells]
    if numbers == [True, True, False] and "log" in str(cells[2]):
        remarks.append(
            f"{place}: these are three labels. For a logarithmic range, write "
            f"{{ from = {cells[0]}, to = {cells[1]}, log = true }}."
        )
    if numbers != [True, True]:
        return one_of(cells, place), {}
    if not -_LARGEST < cells[0] <= cells[1] < _LARGEST:
        raise InputError(f"{place}: low should be below high, both finite; found {cells}")
    return Number.among(cells) if cells[0] == cells[1] else Number(
        float(cells[0]), float(cells[1])
    ), {}


def one_of(cells: list[Any], place: str) -> Variable:
    """Numbers keep their order and their distances; anything else is a label."""
    for cell in cells:
        if not (abs(cell) < _LARGEST if isinstance(cell, int | float) else isinstance(cell, str)):
            raise InputError(f"{place}: expected a label or a number; found {cell!r}")
    if not cells:
        raise InputError(f"{place}: the list is empty")
    labelled = any(isinstance(cell, str | bool) for cell in cells)
    if len(set(map(str, cells) if labelled else cells)) < len(cells):
        raise InputError(f"{place}: a value is listed more than once")
    return Label(tuple(cells)) if labelled else Number.among(cells)


def significant(values: Floats, digits: int) -> Floats:
    """Positive numbers, rounded. Powers of ten below 1 are inexact, so they only ever divide."""
    shift = digits - 1 - np.floor(np.log10(values))
    up, down = 10.0 ** np.clip(shift, 0, 300), 10.0 ** np.maximum(-shift, 0)
    return np.rint(values * up / down) * down / up


def is_geometric(ordered: Floats) -> bool:
    """Whether values that span a factor of 8 are much more evenly spaced in logarithms."""
    if ordered[0] <= 0 or ordered[-1] < 8 * ordered[0]:
        return False
    even = np.linspace(0.0, 1.0, len(ordered))
    plain, logged = (
        np.abs((v - v[0]) / np.ptp(v) - even).max() for v in (ordered, np.log(ordered))
    )
    return bool(logged < 0.5 * plain)
