"""`problem.bounds`: a box in the user's names and units. Workers import this, so it stays light.

A point has three forms: the `x` that a simulator gets; a row of *values*, the same with each label
replaced by its position, which trials hold; and the model's *coordinates*, numbers in [0, 1].
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from probewise._core.rows import Rows
from probewise._study.keys import check, nearest
from probewise._study.ranges import Range
from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.errors import InputError
from probewise_algorithms.space.box import Box

MOST_VARIABLES = 50
_LARGEST = 2**53


class Span(Range):
    """A grid's range, which here may also be continuous: with a fractional end, or with `log`."""

    log: bool = False
    """Treats equal ratios as equally far apart."""

    @model_validator(mode="after")
    def _spaced(self) -> Self:
        if not -_LARGEST < self.start < self.to < _LARGEST:
            raise ValueError("the low end should be below the high end, and both within 9e15 of 0")
        if self.points is not None and (self.step is not None or not 1 < self.points < 1e15):
            raise ValueError("`points` should be 2 or more, and stands in place of `step`")
        if self.step is not None and not 1e-15 < self.step / (self.to - self.start) <= 1:
            raise ValueError("`step` should be positive and no wider than the range")
        if self.log and (self.start <= 0 or self.step or self.points):
            raise ValueError("`log` needs a positive range, without `step` or `points`")
        return self

    def variable(self) -> "Number":
        """The variable that these keys describe."""
        whole = float not in map(type, (self.start, self.to, self.step))
        if self.log or not (whole or self.step or self.points):
            return Number(self.start, self.to, log=self.log)
        if self.points:
            whole = whole and (self.to - self.start) % (self.points - 1) == 0
            return Number(self.start, self.to, self.points, whole)
        return Number(self.start, self.start + (self.size - 1) * (self.step or 1), self.size, whole)


@dataclass(frozen=True)
class Number:
    """A continuous variable, or one with `levels` evenly spaced values."""

    low: float
    high: float
    levels: int = 0
    whole: bool = False
    log: bool = False

    def coordinates(self, values: Floats) -> Floats:
        if self.log:
            return np.log(values / self.low) / math.log(self.high / self.low)
        return (values - self.low) / (self.high - self.low)

    def values(self, coordinates: Floats) -> Floats:
        """Free of rounding dust. The model is then told of the rounded point, not the asked one."""
        if self.log:
            exact = self.low * (self.high / self.low) ** coordinates
            tidy = np.array([float(f"{value:.8g}") for value in exact])
        else:
            digits = (12 if self.levels else 8) - math.floor(math.log10(self.high - self.low))
            exact = self.low + (self.high - self.low) * coordinates
            tidy = np.array([round(value, 0 if self.whole else digits) for value in exact.tolist()])
        return np.clip(tidy, self.low, self.high) + 0.0

    def cells(self, values: Floats) -> np.ndarray:
        return values.astype(np.int64) if self.whole else values

    def value_of(self, cell: Any, inside: bool) -> float:
        if not isinstance(cell, int | float | np.number) or not math.isfinite(cell):
            raise InputError(f"should be a number; found {cell!r}")
        if self.log and float(cell) <= 0:
            raise InputError(f"should be positive; found {cell!r}")
        if inside:
            position = self.coordinates(np.array(cell, dtype=float))
            if not -1e-9 <= position <= 1 + 1e-9:
                raise InputError(f"{cell!r} is outside its bounds, {self.low:g} to {self.high:g}")
            level = position * (self.levels - 1)
            if self.levels and abs(level - np.rint(level)) > 1e-6:
                raise InputError(f"{cell!r} lies between the values that its bounds allow")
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

    def values(self, coordinates: Floats) -> Floats:
        return coordinates

    def cells(self, values: Floats) -> np.ndarray:
        flags = all(isinstance(label, bool) for label in self.labels)
        return np.array(self.labels, dtype=bool if flags else object)[values.astype(np.int64)]

    def value_of(self, cell: Any, inside: bool) -> float:
        # A sheet reads a label such as "2" as a number.
        names = [str(label) for label in self.labels]
        if str(cell) not in names:
            raise InputError(f"has no label {cell!r}; {nearest(str(cell), names)}")
        return float(names.index(str(cell)))


@dataclass(frozen=True)
class Bounds:
    """The variables, in order. Trials hold their values in the columns `input0`, `input1`, ..."""

    variables: dict[str, Number | Label]

    @property
    def names(self) -> list[str]:
        """The variables."""
        return list(self.variables)

    @cached_property
    def domain(self) -> Box:
        """The box in the model's coordinates."""
        variables = self.variables.values()
        labels = np.array([isinstance(variable, Label) for variable in variables])
        return Box(np.array([variable.levels for variable in variables]), labels)

    def trials(self, coordinates: Floats) -> Rows:
        """The trials at some of the model's points."""
        return Rows(
            {
                f"input{axis}": variable.values(coordinates[:, axis])
                for axis, variable in enumerate(self.variables.values())
            }
        )

    def coordinates(self, trials: Rows) -> Floats:
        """The model's points for some trials."""
        if not len(trials):
            return np.empty((0, len(self.variables)))
        variables = enumerate(self.variables.values())
        return np.column_stack([v.coordinates(trials[f"input{axis}"]) for axis, v in variables])

    def describe(self, trials: Rows) -> dict[str, np.ndarray]:
        """The `x.*` columns of some trials."""
        return {
            f"x.{name}": variable.cells(trials[f"input{axis}"])
            for axis, (name, variable) in enumerate(self.variables.items())
        }

    def points(self, trials: Rows) -> list[dict[str, Any]]:
        """Each trial as the simulator gets it."""
        rows = zip(*(column.tolist() for column in self.describe(trials).values()), strict=True)
        return [dict(zip(self.variables, row, strict=True)) for row in rows]

    def locate(self, x: Mapping[str, Any], *, inside: bool = True) -> dict[str, float]:
        """The trial columns of one point. Further keys in `x` are ignored."""
        located = {}
        for axis, (name, variable) in enumerate(self.variables.items()):
            if name not in x:
                raise InputError(f"the variable {name!r} is missing")
            try:
                located[f"input{axis}"] = variable.value_of(x[name], inside)
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
        return located

    def addresses(self, trials: Rows, common: bool) -> list[Ints]:
        """The address of each trial's random numbers, below its repeat, column by column."""
        return [trials["trial"]]


def read_bounds(given: Mapping[str, Any]) -> Bounds:
    """Each entry is `[low, high]`, a table of `Span` keys, or a list of labels."""
    if not 0 < len(given) <= MOST_VARIABLES:
        raise InputError(
            f"problem.bounds: give 1 to {MOST_VARIABLES} variables; found {len(given)}"
        )
    return Bounds(
        {name: _variable(entry, f"problem.bounds.{name}") for name, entry in given.items()}
    )


def _variable(entry: Any, place: str) -> Number | Label:
    if isinstance(entry, dict):
        return check(Span, entry, place).variable()
    cells = entry.tolist() if isinstance(entry, np.ndarray) else entry
    if isinstance(cells, list) and all(isinstance(cell, int | float | str) for cell in cells):
        if any(isinstance(cell, str | bool) for cell in cells):
            if len(set(map(str, cells))) < len(cells):
                raise InputError(f"{place}: a label is listed more than once")
            return Label(tuple(cells))
        if len(cells) == 2:
            if not -_LARGEST < cells[0] < cells[1] < _LARGEST:
                raise InputError(f"{place}: low should be below high, both finite; found {cells}")
            return Number(float(cells[0]), float(cells[1]))
    raise InputError(
        f"{place}: expected [low, high], {{ from = 1, to = 9 }} for an integer, or a list of "
        f"labels; found {entry!r}"
    )
