"""`problem.bounds`: a box in the user's names and units. Workers import this, so it stays light.

A point has three forms: the `x` that a simulator gets; a row of *values*, the same with each label
replaced by its position, which trials hold; and the model's *coordinates*, numbers in [0, 1]. A
variable that does not apply is absent from the first, NaN in the second and idle in the third.
"""

import graphlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from probewise._core.keys import nearest
from probewise._core.rows import Rows
from probewise._problem.variables import Label, Number, Variable, read_variable
from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.errors import InputError
from probewise_algorithms.space.box import Box

MOST_VARIABLES = 500


@dataclass(frozen=True)
class Bounds:
    """The variables, in order. Trials hold their values in the columns `input0`, `input1`, ..."""

    variables: dict[str, Variable]
    # (variable, parent, values): it applies only while the parent has one of these. Parents first.
    conditions: tuple[tuple[str, str, tuple[float, ...]], ...] = ()
    # What `limits` and `allowed` leave of the box.
    region: Box | None = field(default=None, repr=False)

    @property
    def names(self) -> list[str]:
        """The variables."""
        return list(self.variables)

    @cached_property
    def domain(self) -> Box:
        """The box in the model's coordinates."""
        if self.region is not None:
            return self.region
        variables, axis = list(self.variables.values()), self.names.index
        return Box(
            np.array([variable.levels for variable in variables]),
            np.array([isinstance(variable, Label) for variable in variables]),
            {
                position: variable.coordinates(variable.allowed())
                for position, variable in enumerate(variables)
                if isinstance(variable, Number) and variable.table
            },
            tuple(
                (axis(name), axis(parent), self.variables[parent].coordinates(np.array(values)))
                for name, parent, values in self.conditions
            ),
        )

    def settable(self) -> "Bounds":
        """The same in steps that a person can set."""
        return replace(self, variables={name: v.settable() for name, v in self.variables.items()})

    def trials(self, coordinates: Floats) -> Rows:
        """The trials at some of the model's points."""
        domain, columns = self.domain, {}
        limited = () if domain.limits is None else domain.limits.axes
        active = domain.active(coordinates) if self.conditions else None
        for axis, variable in enumerate(self.variables.values()):
            values = variable.values(coordinates[:, axis], exact=axis in limited)
            columns[f"input{axis}"] = (
                values if active is None else np.where(active[:, axis], values, np.nan)
            )
        return Rows(columns)

    def coordinates(self, trials: Rows) -> Floats:
        """The model's points for some trials."""
        if not len(trials):
            return np.empty((0, len(self.variables)))
        variables = enumerate(self.variables.values())
        points = np.column_stack([v.coordinates(trials[f"input{axis}"]) for axis, v in variables])
        return np.where(np.isnan(points), self.domain.idle, points)

    def describe(self, trials: Rows) -> dict[str, np.ndarray]:
        """The `x.*` columns of some trials."""
        columns = {}
        for axis, (name, variable) in enumerate(self.variables.items()):
            values = trials[f"input{axis}"]
            if name not in self._conditional:
                columns[f"x.{name}"] = variable.cells(values)
                continue
            cells = variable.cells(np.nan_to_num(values)).astype(object)
            cells[np.isnan(values)] = None
            columns[f"x.{name}"] = values if isinstance(variable, Number) else cells
        return columns

    def points(self, trials: Rows) -> list[dict[str, Any]]:
        """Each trial as the simulator gets it."""
        values = [trials[f"input{axis}"] for axis in range(len(self.variables))]
        pairs = zip(self.variables.values(), values, strict=True)
        if self._conditional:
            pairs = zip(self.variables.values(), np.nan_to_num(values), strict=True)
        rows = zip(*(variable.cells(column).tolist() for variable, column in pairs), strict=True)
        points = [dict(zip(self.variables, row, strict=True)) for row in rows]
        for name in self._conditional:
            for row in np.flatnonzero(np.isnan(values[self.names.index(name)])):
                del points[row][name]
        return points

    def locate(self, x: Mapping[str, Any], *, whole: bool = True) -> dict[str, float]:
        """The trial columns of a point, which may lie outside the box. Further keys are ignored."""
        values = {
            name: self._value_of(name, x[name], whole)
            for name in self.variables
            if x.get(name) is not None and x[name] == x[name]
        }
        idle = set()
        for name, parent, wanted in self.conditions:
            if parent in idle or values.get(parent, wanted[0]) not in wanted:
                idle.add(name)
        for name in self.variables:
            if name not in values and name not in idle:
                raise InputError(f"the variable {name!r} is {'blank' if name in x else 'missing'}")
        return {
            f"input{axis}": np.nan if name in idle else values[name]
            for axis, name in enumerate(self.variables)
        }

    def held(self, fixed: Mapping[str, Any]) -> Floats:
        """The coordinates of some variables, which must be within bounds, and NaN for the rest."""
        held = np.full(len(self.variables), np.nan)
        for name, cell in fixed.items():
            if name not in self.variables:
                raise InputError(f"there is no variable {name!r}; {nearest(name, self.variables)}")
            variable, value = self.variables[name], self._value_of(name, cell, whole=True)
            if isinstance(variable, Number) and not variable.low <= value <= variable.high:
                ends = f"{variable.low:g} to {variable.high:g}"
                raise InputError(f"{name}: {cell!r} is outside its bounds, {ends}")
            held[self.names.index(name)] = variable.coordinates(np.array(value))
        return held

    @staticmethod
    def addresses(trials: Rows, common: bool) -> list[Ints]:
        """The address of each trial's random numbers, below its repeat, column by column."""
        if not common or "replication" not in trials:
            return [trials["trial"]]
        streams = np.where(trials["replication"] >= 0, trials["replication"], trials["trial"])
        return [np.zeros(len(trials), np.int64), streams.astype(np.int64)]

    @cached_property
    def _conditional(self) -> list[str]:
        return list(dict.fromkeys(name for name, _, _ in self.conditions))

    def _value_of(self, name: str, cell: Any, whole: bool) -> float:
        variable = self.variables[name]
        try:
            value = variable.value_of(cell)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if whole and isinstance(variable, Number) and variable.whole and value % 1:
            raise InputError(f"{name}: should be a whole number, as its bounds are; found {cell!r}")
        return value


def read_bounds(given: Any, remarks: list[str], place: str = "problem.bounds") -> Bounds:
    """Each entry is `[low, high]`, a table of keys, or a list of values."""
    if not 0 < len(given) <= MOST_VARIABLES:
        raise InputError(f"{place}: give 1 to {MOST_VARIABLES} variables; found {len(given)}")
    read = {name: read_variable(entry, f"{place}.{name}", remarks) for name, entry in given.items()}
    variables = {name: variable for name, (variable, _) in read.items()}
    conditions = {
        name: [
            (name, parent, _values_of(variables, parent, wanted, f"{place}.{name}.when"))
            for parent, wanted in when.items()
        ]
        for name, (_, when) in read.items()
    }
    try:
        order = graphlib.TopologicalSorter({name: when for name, (_, when) in read.items()})
        return Bounds(
            variables, tuple(c for name in order.static_order() for c in conditions[name])
        )
    except graphlib.CycleError as error:
        circle = " and ".join(dict.fromkeys(error.args[1]))
        raise InputError(f"{place}: the `when` of {circle} leads in a circle") from None


def _values_of(
    variables: dict[str, Variable], parent: str, wanted: Any, place: str
) -> tuple[float, ...]:
    if parent not in variables:
        raise InputError(f"{place}: there is no variable {parent!r}; {nearest(parent, variables)}")
    if not (variable := variables[parent]).levels or wanted == []:
        raise InputError(f"{place}: give values of a label or a whole number, not of {parent}")
    try:
        values = tuple(map(variable.value_of, wanted if isinstance(wanted, list) else [wanted]))
    except InputError as error:
        raise InputError(f"{place}: {parent} {error}") from None
    for value in values if isinstance(variable, Number) else ():
        at = Bounds({parent: variable}).domain.snap(variable.coordinates(np.array([value])))
        if variable.values(at)[0] != value:
            raise InputError(f"{place}: {parent} is never {value:g}")
    return values
