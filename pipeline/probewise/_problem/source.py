"""A space together with what answers its trials, and the random numbers of built-in answers."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from probewise._core.contract import Cohort, Problem
from probewise._core.rows import Rows
from probewise._problem.bounds import Bounds
from probewise._problem.space import Space
from probewise._sources.code import UserCode, user_traceback
from probewise_algorithms.arrays import Floats, Keys
from probewise_algorithms.draws import children, normals, root_keys
from probewise_algorithms.errors import InputError
from probewise_algorithms.streams import Stream


@dataclass(frozen=True)
class Source:
    """What a simulator, a built-in problem or a table supplies. Truths have the user's sign."""

    space: Space
    # None when the user answers by hand.
    problem: Problem | None
    # Of a list: the true means, (lanes or 1, alternatives); to score a utility and constraints, the
    # true standard deviations and the other outputs' true means.
    truth: Callable[[Cohort], Floats] | None = None
    deviations: Floats | None = None
    output_means: dict[str, Floats] = field(default_factory=dict)
    # Of a box: trials -> their true means, and the best of all.
    truth_at: Callable[[Rows], Floats] | None = None
    optimum: float | None = None


@dataclass(frozen=True)
class FixedTruth:
    """The same means in every repeat."""

    means: Floats

    def __call__(self, cohort: Cohort) -> Floats:
        return self.means[None]


@dataclass(frozen=True)
class UserTruth:
    """`problem.truth`: the user's function from an `x` to its true mean."""

    code: UserCode
    space: Space

    def __call__(self, trials: Rows) -> Floats:
        with self.code.entered() as mean:
            try:
                means = np.array([float(mean(x)) for x in self.space.points(trials)])
            except Exception as error:
                raise InputError(f"problem.truth failed:\n{user_traceback(error)}") from None
        if not np.isfinite(means).all():
            raise InputError("problem.truth: every value should be a finite number")
        return means


@dataclass(frozen=True)
class Formula(Problem):
    """A function of arrays, one per variable of a box, observed with normal noise."""

    function: Callable[..., Floats]
    inputs: int
    sd: float
    common: bool = False
    instant = True

    def means(self, trials: Rows) -> Floats:
        """The truth."""
        return self.function(*(trials[f"input{axis}"] for axis in range(self.inputs)))

    def answer(self, trials: Rows, seed: int) -> Rows:
        keys = root_keys(seed, Stream.SIMULATION, trials["repeat"])
        for column in Bounds.addresses(trials, self.common):
            keys = children(keys, column)
        return Rows({"value": self.means(trials) + self.sd * normals(keys)})


def trial_keys(trials: Rows, seed: int, common: bool) -> Keys:
    """A key per trial, at (repeat, alternative, replication)."""
    alternatives = np.zeros(len(trials), np.int64) if common else trials["alternative"] + 1
    keys = root_keys(seed, Stream.SIMULATION, trials["repeat"])
    return children(children(keys, alternatives), trials["replication"])
