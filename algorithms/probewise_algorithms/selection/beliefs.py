"""Everything observed of independent alternatives, and what is asked about them."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.selection.belief import IndependentBelief
from probewise_algorithms.selection.constraint import Constraint
from probewise_algorithms.selection.history import History
from probewise_algorithms.selection.intervals import Noise, mean_intervals
from probewise_algorithms.selection.sample import Assumption, Bounds, Sample, skewed
from probewise_algorithms.selection.tail import Tail
from probewise_algorithms.selection.utility import Utility
from probewise_algorithms.selection.utility_posterior import UtilityPosterior, central_interval


@dataclass(frozen=True)
class Beliefs:
    """A belief about the objective, where larger is better, and one per further output.

    Matrices are (lanes, alternatives). Those about constraints have one more axis in front.
    """

    objective: IndependentBelief
    # How many alternatives to choose.
    best: int = 1
    # What is compared, if not the mean.
    utility: Utility | Tail | None = None
    constraints: tuple[Constraint, ...] = ()
    # By column, in the user's own sign.
    outputs: Mapping[str, IndependentBelief] = field(default_factory=dict)
    # Of the objective, where its moments are not enough.
    history: History | None = None
    common_random_numbers: bool = False
    # A value to bring the mean to. What is compared is then minus the distance from it.
    target: float | None = None
    # Further objectives: the column and the sign of each.
    others: tuple[tuple[str, float], ...] = ()

    @property
    def rows(self) -> int:
        """Of the values that `observe` takes."""
        return 1 + len(self.outputs) + self.objective.weighs_results

    def lane(self, lane: int) -> "Beliefs":
        """One lane, as beliefs that share their arrays with these."""
        outputs = {column: belief.lane(lane) for column, belief in self.outputs.items()}
        history = self.history and self.history.lane(lane)
        return replace(self, objective=self.objective.lane(lane), outputs=outputs, history=history)

    def observe(self, lanes: Ints, alternatives: Ints, values: Floats) -> None:
        """`values` has a row for the objective, for each of `outputs` and for any standard errors.

        NaN is a failure.
        """
        errors = values[-1] if self.objective.weighs_results else None
        self.objective.observe(lanes, alternatives, np.ascontiguousarray(values[0]), errors)
        for row, belief in enumerate(self.outputs.values(), start=1):
            belief.observe(lanes, alternatives, np.ascontiguousarray(values[row]))
        if self.history is not None:
            self.history.add(lanes, alternatives, values[0])

    @functools.cached_property
    def utility_posterior(self) -> UtilityPosterior:
        """Kept between steps, as most of it stays the same."""
        assert isinstance(self.utility, Utility)
        return UtilityPosterior(self.objective, self.utility)

    def assumptions(self) -> list[Assumption]:
        """For the objective and for each of `outputs`, what its bounds rest on."""
        first, *others = (Sample.of(b).assumes for b in (self.objective, *self.outputs.values()))
        if isinstance(utility := self.utility, Tail):
            free = not utility.average or self.objective.shape.bounded
            first = "range" if free else "no rare outcomes"
        elif utility is not None and utility.bernoulli:
            first = "range"
        elif utility is not None and utility.uses_sd and first == "range":
            first = "no rare outcomes"
        return [first, *others]

    def undeclared(self) -> list[Sample]:
        """For one lane, the outputs in which a rare outcome could go unnoticed."""
        beliefs = zip((self.objective, *self.outputs.values()), self.assumptions(), strict=True)
        return [Sample.of(belief, 0) for belief, basis in beliefs if basis == "no rare outcomes"]

    def estimates(self) -> Floats:
        """The means, or the utilities; those are -inf where nothing has been observed."""
        if self.target is not None:
            return -np.abs(self.objective.mean - self.target)
        if self.utility is None:
            return self.objective.mean
        if isinstance(self.utility, Tail):
            return np.nan_to_num([tail.estimate for tail in self._tails()], nan=-np.inf)
        return self.utility.estimate(Sample.of(self.objective))

    def variances(self) -> Floats:
        """Of the estimates, times their counts."""
        if self.utility is None:
            return self.objective.variance
        if isinstance(self.utility, Tail):
            errors = np.nan_to_num([(tail.upper - tail.lower) / 4 for tail in self._tails()])
            return np.where(errors > 0, errors**2 * self.objective.count, self.objective.variance)
        return self.utility.deviation(Sample.of(self.objective)) ** 2

    def interval(self) -> Bounds:
        """For one lane, the estimates with 95% intervals, as if the counts had been fixed."""
        sample = Sample.of(self.objective, 0)
        if isinstance(self.utility, Tail):
            return self._tails()[0]
        means = mean_intervals(self.objective)
        if self.utility is None:
            return means
        estimate = np.where(sample.count > 0, self.estimates()[0], np.nan)
        lower, upper = np.full((2, len(estimate)), np.nan)
        judged = np.flatnonzero(~np.isnan(means.lower))
        lower[judged], upper[judged] = central_interval(sample, self.utility, judged)
        # A posterior doubts a variance of zero, which the estimate takes at its word.
        below, above = np.maximum(estimate - lower, 0), np.maximum(upper - estimate, 0)
        # It also takes the output for normal, and a utility may turn a long tail either way.
        width = 2 / np.sqrt(np.maximum(sample.count, 1))
        skew = np.maximum(sample.long_tail(-1), sample.long_tail(1)) * (not self.utility.bernoulli)
        stretch = skewed(width, skew) / width
        return Bounds(estimate, estimate - stretch * below, estimate + stretch * above)

    def bounds(self, lower_error: float, upper_error: float) -> tuple[Bounds, bool]:
        """For one lane, confidence sequences on the estimates, and whether they are true bounds."""
        sample, errors = Sample.of(self.objective, 0), (lower_error, upper_error)
        if isinstance(self.utility, Tail):
            assert self.history is not None
            return self.utility.bounds(self.history[0], sample.shape, *errors), True
        if self.target is not None:
            means = sample.bounds(min(errors) / 2, min(errors) / 2)
            return means.nearness(self.target), True
        if self.utility is None:
            return sample.bounds(*errors), True
        return self.utility.bounds(sample, *errors)

    def cautious_estimates(self) -> Floats:
        """One standard error below the estimates, so that a rough result does not win by luck."""
        return self.estimates() - np.sqrt(self.variances() / np.maximum(self.objective.count, 1))

    def objectives(self) -> tuple[Floats, Floats]:
        """The means of all objectives, larger being better, and the variances of one result.

        Each is (lanes, alternatives, objectives).
        """
        signed = [(self.objective, 1.0), *((self.outputs[c], sign) for c, sign in self.others)]
        means = np.stack([sign * belief.mean for belief, sign in signed], axis=-1)
        return means, np.stack([Noise.of(belief).variance for belief, _ in signed], axis=-1)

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

    def _tails(self) -> list[Bounds]:
        """Per lane. Sorting is costly, so each is kept until its lane has more observations."""
        assert isinstance(self.utility, Tail) and self.history is not None
        for lane, total in enumerate(self.objective.count.sum(axis=1).tolist()):
            if lane not in self._kept or self._kept[lane][0] != total:
                found = self.utility.interval(self.history[lane], self.objective.shape)
                self._kept[lane] = total, found
        return [tail for _, tail in self._kept.values()]

    @functools.cached_property
    def _kept(self) -> dict[int, tuple[int, Bounds]]:
        return {}


# What a choice maximises, (lanes, alternatives).
Score = Callable[[Beliefs], Floats]
