"""Everything observed in a select study."""

import copy
import functools

import numpy as np

from probewise._core.rows import Rows
from probewise._problem.statement import Statement
from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.errors import InputError
from probewise_algorithms.selection.belief import IndependentBelief
from probewise_algorithms.selection.sample import Sample
from probewise_algorithms.selection.utility_posterior import UtilityPosterior


class Evidence:
    """A belief about the objective, where larger is better, and one per constrained output.

    Matrices are (lanes, alternatives). Those about constraints have one more axis in front.
    """

    def __init__(self, setup: Statement, lanes: int) -> None:
        self.setup, self.outcomes = setup, setup.outcomes
        shape = lanes, len(setup.alternatives)
        self.belief = IndependentBelief.empty(*shape, setup.noise_variance, setup.retries)
        # By column, in the user's own sign.
        self.outputs = {
            c.column: IndependentBelief.empty(*shape) for c in self.outcomes.constraints
        }

    def lane(self, lane: int) -> "Evidence":
        """One lane, sharing its arrays with this evidence."""
        view = copy.copy(self)
        view.belief = self.belief.lane(lane)
        view.outputs = {column: belief.lane(lane) for column, belief in self.outputs.items()}
        vars(view).pop("utility_posterior", None)
        return view

    def checked_values(self, observations: Rows) -> Floats:
        """The objective with larger as better, and NaN if it or a constrained output is missing."""
        values = observations["value"]
        if self.outputs:
            self.outcomes.check_outputs(observations.take(observations.ok))
            for column in self.outputs.keys() & observations.columns.keys():
                values = np.where(np.isnan(observations[column]), np.nan, values)
        binary = self.outcomes.utility is not None and self.outcomes.utility.bernoulli
        if binary and len(others := values[~np.isin(values, (0, 1)) & ~np.isnan(values)]):
            raise InputError(
                f"problem.utility: a bernoulli output is 0 or 1, but a trial gave {others[0]:g}"
            )
        return self.setup.sign * values

    def observe(self, lanes: Ints, observations: Rows, values: Floats) -> None:
        """Takes in observations with their `checked_values`."""
        alternatives = observations["alternative"]
        self.belief.observe(lanes, alternatives, values)
        for column in self.outputs.keys() & observations.columns.keys():
            cells = np.where(np.isnan(values), np.nan, observations[column])
            self.outputs[column].observe(lanes, alternatives, cells)

    @functools.cached_property
    def utility_posterior(self) -> UtilityPosterior:
        """Kept between steps, as most of it stays the same."""
        assert self.outcomes.utility is not None
        return UtilityPosterior(self.belief, self.outcomes.utility)

    def may_hide_rare_outcomes(self) -> bool:
        """Whether the noise is unknown and no output has varied, so that nothing hints at it."""
        beliefs = self.belief, *self.outputs.values()
        return self.belief.noise_variance is None and not any(b.scatter.any() for b in beliefs)

    def estimates(self) -> Floats:
        """The means, or the utilities at them."""
        if self.outcomes.utility is None:
            return self.belief.mean
        return self.outcomes.utility.estimate(Sample.of(self.belief))

    def variances(self) -> Floats:
        """Of the estimates, times their counts."""
        if self.outcomes.utility is None:
            return self.belief.variance
        return self.outcomes.utility.deviation(Sample.of(self.belief)) ** 2

    def slacks(self) -> Floats:
        """The estimated room to spare under each constraint."""
        rooms = [c.slack(self.outputs[c.column].mean) for c in self.outcomes.constraints]
        return np.array(rooms).reshape(-1, *self.belief.mean.shape)

    def slack_variances(self) -> Floats:
        """Per observation. Zero for an output that never varies, unless it may be a rare event."""
        variances = []
        for constraint in self.outcomes.constraints:
            belief = self.outputs[constraint.column]
            sample = Sample.of(belief)
            unsure = sample.binary()[:, None]
            variances.append(np.where(unsure, belief.variance, sample.cautious_sd() ** 2))
        return np.array(variances).reshape(-1, *self.belief.mean.shape)

    def feasible(self) -> Bools:
        """Which alternatives meet every constraint by their estimates."""
        return np.all(self.slacks() >= 0, axis=0)
