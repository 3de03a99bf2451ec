"""What is sought among the outputs: the goal, a utility, constraints, and how many to choose."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from probewise._core.rows import Rows
from probewise_algorithms.arrays import Floats
from probewise_algorithms.errors import InputError
from probewise_algorithms.selection.constraint import Constraint as Constraint
from probewise_algorithms.selection.shape import UNDECLARED, Shape
from probewise_algorithms.selection.tail import Tail
from probewise_algorithms.selection.utility import Utility


def sign_of(goal: str) -> float:
    """-1 to minimise, and otherwise 1: beliefs hold sign * value."""
    return -1.0 if goal == "minimize" else 1.0


def goal_of(problem: Mapping[str, Any]) -> Any:
    """The goal of a stored `[problem]`: of its first objective, if it has several."""
    return problem.get("goal") or next(iter(problem["objectives"].values()))


@dataclass(frozen=True)
class Objective:
    """One of several."""

    name: str
    # Its column among observations.
    column: str
    sign: float


@dataclass(frozen=True)
class Outcomes:
    """The defaults ask for the one largest mean."""

    sign: float = 1.0
    # The output that is optimised, when there are several.
    objective: str | None = None
    best: int = 1
    constraints: tuple[Constraint, ...] = ()
    utility: Utility | Tail | None = None
    # What is compared, in words.
    measure: str = "mean"
    # Of the objective, in the user's sign.
    shape: Shape = UNDECLARED
    # Two to four, of which the first is `objective`; or none.
    objectives: tuple[Objective, ...] = ()
    # A value to bring the mean to.
    target: float | None = None
    # The output that holds each result's standard error.
    standard_error: str | None = None
    # (Alternatives, by_formula) -> the utility for those designs, for a search that makes its own.
    utility_of: Callable[..., Utility | Tail] | None = None

    @property
    def quantity(self) -> str:
        """What is optimised: "mean profit"."""
        named = self.objective is not None and self.measure == "mean"
        return f"mean {self.objective}" if named else self.measure

    @property
    def outputs(self) -> list[str]:
        """What a result must have beside its value."""
        return list(dict.fromkeys(name for name, _, _ in self._needed))

    def check_outputs(self, successes: Rows, *, told: bool = False) -> None:
        """Refuses results that lack an output or leave its range. A person may leave no blank."""
        if not len(successes):
            return
        _check_range(successes["value"], self.shape, "problem")
        for _, column, place in self._needed:
            if column not in successes:
                found = [name[2:] for name in successes.columns if name.startswith("y.")]
                raise InputError(
                    f"{place}: the result has no such output; it has "
                    f"{', '.join(found) or 'one unnamed number'}"
                )
            if told and np.isnan(successes[column]).any():
                raise InputError(f"{place}: the result needs a finite number for this output")
        for limit in self.constraints:
            _check_range(
                successes[limit.column], limit.shape, f"problem.constraints.{limit.output}"
            )
        if (errors := self.errors(successes))[errors < 0].size:
            raise InputError(
                f"problem.standard_error: a result's is {np.nanmin(errors):g}, below 0"
            )

    def values(self, observations: Rows) -> Floats:
        """A row each: the objectives, with larger as better, and then the constraints' slacks.

        A trial that lacks one of them is NaN in all.
        """
        self.check_outputs(observations.take(observations.ok))
        value, column = observations["value"], observations.columns.get
        parts = [
            self.sign * value,
            *(o.sign * column(o.column, value) for o in self.objectives[1:]),
        ]
        values = np.column_stack(
            parts + [c.slack(column(c.column, value)) for c in self.constraints]
        )
        lacking = np.isnan(values).any(axis=1)
        if self.standard_error is not None:
            lacking |= np.isnan(self.errors(observations))
        return np.where(lacking[:, None], np.nan, values)

    def errors(self, observations: Rows) -> Floats:
        """Each result's own standard error, or NaN."""
        column = "" if self.standard_error is None else f"y.{self.standard_error}"
        return observations.columns.get(column, np.full(len(observations), np.nan))

    @property
    def _needed(self) -> list[tuple[str, str, str]]:
        """Names, columns, and the keys that ask for them."""
        needed = [(o.name, o.column, f"problem.objectives.{o.name}") for o in self.objectives[1:]]
        needed += [
            (c.output, c.column, f"problem.constraints.{c.output}") for c in self.constraints
        ]
        if (name := self.standard_error) is not None:
            needed.append((name, f"y.{name}", f"problem.standard_error ({name})"))
        return needed


def _check_range(values: Floats, shape: Shape, place: str) -> None:
    # A sum of shares can pass 1 by a rounding error.
    rounding = 1e-12 * abs(values)
    if len(outside := values[(values + rounding < shape.low) | (values - rounding > shape.high)]):
        raise InputError(
            f"{place}.range: a result is {outside[0]:g}, outside {shape.low:g} to {shape.high:g}. "
            "If it is right, widen the range and go on with --revise"
        )
