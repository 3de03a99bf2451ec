"""What is known about the means of independent alternatives."""

from dataclasses import dataclass, replace

import numpy as np
from numba import njit

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.selection.shape import UNDECLARED, Shape

# Further failures that an alternative may have for each success.
FORGIVEN_PER_SUCCESS = 2


@dataclass(frozen=True)
class IndependentBelief:
    """Running moments under a flat prior. Arrays are (lanes, alternatives)."""

    count: Ints
    mean: Floats
    # The sum of squared deviations from the mean.
    scatter: Floats
    # Likewise of their cubes and of their fourth powers.
    cubes: Floats
    fourths: Floats
    # The best single observation, and the worst.
    peak: Floats
    trough: Floats
    failures: Ints
    # One per alternative, or None when it has to be estimated. Where each result has its own, it
    # is (lanes, alternatives), and their harmonic mean.
    noise_variance: Floats | None
    retries: int
    shape: Shape

    @classmethod
    def empty(
        cls,
        lanes: int,
        alternatives: int,
        noise_variance: Floats | None = None,
        retries: int = 2,
        shape: Shape = UNDECLARED,
    ) -> "IndependentBelief":
        """The belief before any observation."""
        count, failures = np.zeros((2, lanes, alternatives), np.int64)
        mean, scatter, cubes, fourths = np.zeros((4, lanes, alternatives))
        peak = np.full_like(mean, -np.inf)
        moments = count, mean, scatter, cubes, fourths, peak, -peak, failures
        return cls(*moments, noise_variance, retries, shape)

    @property
    def weighs_results(self) -> bool:
        """Whether each result comes with its own standard error."""
        return self.noise_variance is not None and self.noise_variance.ndim == 2

    def observe(
        self, lanes: Ints, alternatives: Ints, values: Floats, errors: Floats | None = None
    ) -> None:
        """Takes in observations, in order. NaN is a failure."""
        if errors is not None:
            assert self.noise_variance is not None
            cells, ok = (lanes, alternatives), ~np.isnan(values)
            np.add.at(self.failures, cells, ~ok)
            np.fmax.at(self.peak, cells, values)
            np.fmin.at(self.trough, cells, values)
            weighted = self.count, self.mean, self.scatter, self.noise_variance
            _observe_weighted(*weighted, lanes[ok], alternatives[ok], values[ok], errors[ok] ** 2)
            return
        moments = self.count, self.mean, self.scatter, self.cubes, self.fourths
        _observe(*moments, self.peak, self.trough, self.failures, lanes, alternatives, values)

    @property
    def credit(self) -> Ints:
        """The failures that each alternative may still have."""
        return self.retries + FORGIVEN_PER_SUCCESS * self.count - self.failures

    @property
    def available(self) -> Bools:
        """Which alternatives are not set aside."""
        return self.credit >= 0

    def lane(self, lane: int) -> "IndependentBelief":
        """One lane, as a belief that shares its arrays with this one."""
        names = "count", "mean", "scatter", "cubes", "fourths", "peak", "trough", "failures"
        own = [*names, *["noise_variance"] * self.weighs_results]
        return replace(self, **{name: getattr(self, name)[lane : lane + 1] for name in own})

    @property
    def variance(self) -> Floats:
        """The noise variance of one observation, always positive.

        A sample variance of zero may only mean that a rare outcome has not come up yet. It is
        replaced by what the lane's largest surprise would have made it, which fades as evidence
        grows.
        """
        if self.noise_variance is None:
            return _floored(_sample_variance(self.count, self.scatter), self.count, self)
        known = np.broadcast_to(self.noise_variance, self.count.shape).copy()
        return _floored(known, self.count * 10**6, self)

    def trusted(self, first_stage: int) -> Bools:
        """Which alternatives were observed often enough to be chosen.

        Enough is the first stage, or half the largest count if that is fewer.
        """
        count = np.where(self.available, self.count, 0)
        if self.weighs_results:
            return count > 0
        return count >= np.clip((count.max(axis=1, keepdims=True) + 1) // 2, 1, first_stage)

    def choice(self, first_stage: int = 1) -> Ints:
        """Per lane, the best mean among the `trusted`; -1 if none is."""
        trusted = self.trusted(first_stage)
        best = np.where(trusted, self.mean, -np.inf).argmax(axis=1)
        return np.where(trusted.any(axis=1), best, -1)


@njit(cache=True)
def _observe(
    count: Ints,
    mean: Floats,
    scatter: Floats,
    cubes: Floats,
    fourths: Floats,
    peak: Floats,
    trough: Floats,
    failures: Ints,
    lanes: Ints,
    alternatives: Ints,
    values: Floats,
) -> None:
    """Welford's update, which survives a large offset, and Pébay's (2008) for higher powers."""
    for row in range(len(values)):
        cell, value = (lanes[row], alternatives[row]), values[row]
        if np.isnan(value):
            failures[cell] += 1
            continue
        count[cell] += 1
        surprise = value - mean[cell]
        n, shift = float(count[cell]), surprise / count[cell]
        gain = surprise * shift * (n - 1)
        fourths[cell] += shift * (
            shift * (gain * (n * n - 3 * n + 3) + 6 * scatter[cell]) - 4 * cubes[cell]
        )
        cubes[cell] += shift * (gain * (n - 2) - 3 * scatter[cell])
        mean[cell] += shift
        scatter[cell] += surprise * (value - mean[cell])
        peak[cell], trough[cell] = max(peak[cell], value), min(trough[cell], value)


@njit(cache=True)
def _observe_weighted(
    count: Ints,
    mean: Floats,
    scatter: Floats,
    noise: Floats,
    lanes: Ints,
    alternatives: Ints,
    values: Floats,
    variances: Floats,
) -> None:
    """Weighs each result by its precision. `scatter` over `noise` stays a chi-square."""
    for row in range(len(values)):
        cell, own = (lanes[row], alternatives[row]), variances[row]
        count[cell] += 1
        if count[cell] == 1:
            mean[cell], noise[cell] = values[row], own
            continue
        before, surprise = noise[cell] / (count[cell] - 1), values[row] - mean[cell]
        gain = before / (before + own) if before + own > 0 else 1 / count[cell]
        misfit = scatter[cell] / noise[cell] + surprise**2 / (before + own) if before > 0 else 0.0
        mean[cell] += gain * surprise
        noise[cell] = count[cell] * gain * own
        scatter[cell] = misfit * noise[cell]


def _sample_variance(count: Ints, scatter: Floats) -> Floats:
    return scatter / np.maximum(count - 1, 1)


def _floored(variance: Floats, count: Ints, belief: IndependentBelief) -> Floats:
    if variance.all():
        return variance
    seen, mean = count > 0, belief.mean
    spread = np.where(seen, mean, -np.inf).max(axis=1) - np.where(seen, mean, np.inf).min(axis=1)
    scale = np.maximum(variance, np.where(seen, belief.peak - mean, 0.0) ** 2).max(axis=1)
    scale = np.where(scale > 0, scale, np.where(spread > 0, spread, 1.0) ** 2)
    return np.where(variance > 0, variance, scale[:, None] / np.maximum(count, 1))
