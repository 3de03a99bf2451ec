"""What is sought among the outputs: the goal, a utility, constraints, and how many to choose."""

from dataclasses import dataclass

import numpy as np

from probewise._core.rows import Rows
from probewise_algorithms.errors import InputError
from probewise_algorithms.selection.constraint import Constraint as Constraint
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
    utility: Utility | None = None
    # What is compared, in words.
    measure: str = "mean"
    # Whether it reads a tail off the mean and the standard deviation.
    normal_tail: bool = False

    @property
    def outputs(self) -> list[str]:
        """The constrained outputs."""
        return list(dict.fromkeys(constraint.output for constraint in self.constraints))

    def check_outputs(self, successes: Rows, *, told: bool = False) -> None:
        """Refuses results that lack a constrained output. A person may not leave one blank."""
        for constraint in self.constraints if len(successes) else ():
            place = f"problem.constraints.{constraint.output}"
            if constraint.column not in successes:
                found = [name[2:] for name in successes.columns if name.startswith("y.")]
                raise InputError(
                    f"{place}: the result has no such output; it has "
                    f"{', '.join(found) or 'one unnamed number'}"
                )
            if told and np.isnan(successes[constraint.column]).any():
                raise InputError(f"{place}: the result needs a finite number for this output")
