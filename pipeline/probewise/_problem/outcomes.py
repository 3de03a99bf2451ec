"""What is sought among the outputs: the goal, a utility, constraints, and how many to choose."""

from dataclasses import dataclass

import numpy as np

from probewise._core.rows import Rows
from probewise_algorithms.arrays import Floats
from probewise_algorithms.errors import InputError
from probewise_algorithms.selection.constraint import Constraint as Constraint
from probewise_algorithms.selection.shape import UNDECLARED, Shape
from probewise_algorithms.selection.tail import Tail
from probewise_algorithms.selection.utility import Utility


def sign_of(goal: str) -> float:
    """1 to maximise, -1 to minimise: beliefs hold sign * value."""
    return 1.0 if goal == "maximize" else -1.0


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

    @property
    def outputs(self) -> list[str]:
        """The constrained outputs."""
        return list(dict.fromkeys(constraint.output for constraint in self.constraints))

    def check_outputs(self, successes: Rows, *, told: bool = False) -> None:
        """Refuses results that lack an output or leave its range. A person may leave no blank."""
        if not len(successes):
            return
        _check_range(successes["value"], self.shape, "problem")
        for constraint in self.constraints:
            place = f"problem.constraints.{constraint.output}"
            if constraint.column not in successes:
                found = [name[2:] for name in successes.columns if name.startswith("y.")]
                raise InputError(
                    f"{place}: the result has no such output; it has "
                    f"{', '.join(found) or 'one unnamed number'}"
                )
            if told and np.isnan(successes[constraint.column]).any():
                raise InputError(f"{place}: the result needs a finite number for this output")
            _check_range(successes[constraint.column], constraint.shape, place)


def _check_range(values: Floats, shape: Shape, place: str) -> None:
    # A sum of shares can pass 1 by a rounding error.
    rounding = 1e-12 * abs(values)
    if len(outside := values[(values + rounding < shape.low) | (values - rounding > shape.high)]):
        raise InputError(
            f"{place}.range: a result is {outside[0]:g}, outside {shape.low:g} to {shape.high:g}. "
            "If it is right, widen the range and go on with --revise"
        )
