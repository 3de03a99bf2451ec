"""Everything observed of independent alternatives, and what is asked about them."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.selection.belief import IndependentBelief
from probewise_algorithms.selection.constraint import Constraint
from probewise_algorithms.selection.history import History
from probewise_algorithms.selection.sample import Sample
from probewise_algorithms.selection.utility import Utility
from probewise_algorithms.selection.utility_posterior import UtilityPosterior


@dataclass(frozen=True)
class Beliefs:
    """A belief about the objective, where larger is better, and one per constrained output.

    Matrices are (lanes, alternatives). Those about constraints have one more axis in front.
    """

    objective: IndependentBelief
    # -1 when the objective's values were negated.
    sign: float = 1.0
    # How many alternatives to choose.
    best: int = 1
    utility: Utility | None = None
    constraints: tuple[Constraint, ...] = ()
    # By column, in the user's own sign.
    outputs: Mapping[str, IndependentBelief] = field(default_factory=dict)
    # Of the objective, where its moments are not enough.
    history: History | None = None

    @property
    def rows(self) -> int:
        """Of the values that `observe` takes."""
        return 1 + len(self.outputs)

    def lane(self, lane: int) -> "Beliefs":
        """One lane, as beliefs that share their arrays with these."""
        outputs = {column: belief.lane(lane) for column, belief in self.outputs.items()}
        history = self.history and self.history.lane(lane)
        return replace(self, objective=self.objective.lane(lane), outputs=outputs, history=history)

    def observe(self, lanes: Ints, alternatives: Ints, values: Floats) -> None:
        """`values` has a row for the objective and for each of `outputs`. NaN is a failure."""
        for belief, row in zip((self.objective, *self.outputs.values()), values, strict=True):
            belief.observe(lanes, alternatives, np.ascontiguousarray(row))
        if self.history is not None:
            self.history.add(lanes, alternatives, values[0])

    @functools.cached_property
    def utility_posterior(self) -> UtilityPosterior:
        """Kept between steps, as most of it stays the same."""
        assert self.utility is not None
        return UtilityPosterior(self.objective, self.utility)

    def may_hide_rare_outcomes(self) -> bool:
        """Whether the noise is unknown and no output has varied, so that nothing hints at it."""
        beliefs = self.objective, *self.outputs.values()
        return self.objective.noise_variance is None and not any(b.scatter.any() for b in beliefs)

    def estimates(self) -> Floats:
        """The means, or the utilities at them."""
        if self.utility is None:
            return self.objective.mean
        return self.utility.estimate(Sample.of(self.objective))

    def variances(self) -> Floats:
        """Of the estimates, times their counts."""
        if self.utility is None:
            return self.objective.variance
        return self.utility.deviation(Sample.of(self.objective)) ** 2

    def slacks(self) -> Floats:
        """The estimated room to spare under each constraint."""
        rooms = [c.slack(self.outputs[c.column].mean) for c in self.constraints]
        return np.array(rooms).reshape(-1, *self.objective.mean.shape)

    def slack_variances(self) -> Floats:
        """Per observation. Zero for an output that never varies, unless it may be a rare event."""
        variances = []
        for constraint in self.constraints:
            belief = self.outputs[constraint.column]
            sample = Sample.of(belief)
            unsure = sample.binary()[:, None]
            variances.append(np.where(unsure, belief.variance, sample.cautious_sd() ** 2))
        return np.array(variances).reshape(-1, *self.objective.mean.shape)

    def feasible(self) -> Bools:
        """Which alternatives meet every constraint by their estimates."""
        return np.all(self.slacks() >= 0, axis=0)


# What a choice maximises, (lanes, alternatives).
Score = Callable[[Beliefs], Floats]
