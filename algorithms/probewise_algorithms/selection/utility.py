"""What observations say about a utility of each alternative's distribution.

Three views of the same sample: the plug-in estimate with its delta-method deviation (Sun, 2019,
Lemma 2), a posterior on a grid (section 3.4), and bounds that hold at every sample size.
Nothing here needs a derivative.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.errors import InputError
from probewise_algorithms.selection.confidence import deviation_range
from probewise_algorithms.selection.sample import Bounds, Sample, stretched
from probewise_algorithms.selection.shape import Shape

# (alternative (cells,), mean (cells, points), sd (cells, points)) -> (cells, points)
Formula = Callable[[Ints, Floats, Floats], Floats]

# Central differences step this share of a standard error.
_STEP = 1e-3
# Posterior nodes, in standard deviations: one fine axis, or a coarser mean axis by a log sd axis.
_LINE = np.linspace(-8, 8, 257)
_MEAN_AXIS, _SD_AXIS = (
    axis.ravel() for axis in np.meshgrid(np.linspace(-5.5, 5.5, 23), np.linspace(-5, 6, 12))
)
# Where the utility is tried between the bounds of the mean and of the standard deviation.
_ACROSS_MEAN, _ACROSS_SD = np.linspace(0, 1, 33), np.linspace(0, 1, 3)
# How often that grid closes in on a peak or a trough.
_ZOOMS = 3


@dataclass(frozen=True)
class Utility:
    """A function of an output's mean and standard deviation, which may differ by alternative.

    Samples come in and utilities go out with larger as better. `function` sees neither sign.
    """

    function: Formula
    # -1 when the goal is to minimise.
    sign: float
    bernoulli: bool
    # False when `function` ignores the standard deviation.
    uses_sd: bool
    # Names an alternative in a message.
    name: Callable[[int], str] = str
    # The means at which it turns, if it is known to be monotone between them and in the sd.
    turns: tuple[float, ...] | None = None

    def at(self, alternative: Ints, mean: Floats, sd: Floats) -> Floats:
        """The utility at one mean and standard deviation per cell, where it must be finite."""
        value = self._on(alternative, mean[:, None], sd[:, None])[:, 0]
        if len(bad := np.flatnonzero(~np.isfinite(value))):
            cell = bad[0]
            raise InputError(
                f"the utility is {self.sign * value[cell]} for {self.name(int(alternative[cell]))} "
                f"at mean {self.sign * mean[cell]:.6g} and standard deviation {sd[cell]:.6g}: "
                "it must be a finite number wherever an estimate may fall"
            )
        return value

    def estimate(self, sample: Sample) -> Floats:
        """The utility at the sample's estimates, or -inf where there are none."""
        seen = sample.count > 0
        value = np.full(seen.shape, -np.inf)
        value[seen] = self.at(np.nonzero(seen)[-1], sample.mean[seen], sample.sd()[seen])
        return value

    def deviation(self, sample: Sample) -> Floats:
        """v of (3.4): the estimate's standard deviation, times the root of its count."""
        count = np.maximum(sample.count, 1).reshape(-1, 1)
        mean, sd = sample.mean.reshape(-1, 1), possible_sd(sample).reshape(-1, 1)
        if self.bernoulli:
            # Half a success and half a failure keep a run of zeros from looking certain.
            chance = (np.abs(mean) * count + 0.5) / (count + 1)
            mean, sd = self.sign * chance, np.sqrt(chance * (1 - chance))
        step = _STEP * sd / np.sqrt(count)
        alternative = np.indices(sample.count.shape)[-1].ravel()
        values = self._on(alternative, mean + step * [1, -1, 0, 0], sd + step * [0, 0, 1, -1])
        by_mean, by_sd = (values[:, ::2] - values[:, 1::2]).T * np.sqrt(count.T) / (2 * _STEP)
        # The inverse information of a normal is sd^2 for its mean and sd^2 / 2 for its sd.
        variance = by_mean**2 + (by_sd**2 / 2 if sample.noise_sd is None else 0)
        return np.nan_to_num(np.sqrt(variance), posinf=0.0).reshape(sample.count.shape)

    def posterior(
        self, alternative: Ints, count: Ints, mean: Floats, sd: Floats, sd_known: bool
    ) -> tuple[Floats, Floats]:
        """Ascending utilities and their probabilities, each of shape (cells, nodes).

        The priors are Beta(1, 1) as in (3.19), or flat in the mean (3.18) and in log sd. Nodes
        at which the utility is undefined carry no weight.
        """
        n, mean, sd = count[:, None], mean[:, None], sd[:, None]
        if self.bernoulli:
            ones = np.abs(mean) * n + 1
            zeros = n + 2 - ones
            logit = np.log(ones / zeros) + _LINE * np.sqrt(1 / ones + 1 / zeros)
            means = self.sign * expit(logit)
            sds, log_weight = means, ones * logit - (n + 2) * np.logaddexp(0, logit)
        elif sd_known:
            means, sds, log_weight = mean + _LINE * sd / np.sqrt(n), sd, -(_LINE**2) / 2
        elif not self.uses_sd:
            freedom = np.maximum(n - 1, 1)
            means, sds = mean + _LINE * sd / np.sqrt(n), sd
            log_weight = -(freedom + 1) / 2 * np.log1p(_LINE**2 / freedom)
        else:
            freedom = np.maximum(n - 1, 1)
            log_ratio = _SD_AXIS / np.sqrt(2 * freedom)
            sds = sd * np.exp(log_ratio)
            means = mean + _MEAN_AXIS * sds / np.sqrt(n)
            log_weight = -freedom * (log_ratio + np.exp(-2 * log_ratio) / 2) - _MEAN_AXIS**2 / 2
        values = self._on(alternative, means, np.broadcast_to(sds, means.shape))
        defined = np.isfinite(values)
        centre = self.at(alternative, mean[:, 0], sd[:, 0])[:, None]
        values = np.where(defined, values, centre)
        weights = np.exp(log_weight - log_weight.max(-1, keepdims=True)) * defined + 1e-300
        order = np.argsort(values, axis=1, kind="stable")
        weights = np.take_along_axis(weights, order, 1) / weights.sum(1, keepdims=True)
        return np.take_along_axis(values, order, 1), weights

    def bounds(self, sample: Sample, lower_error: float, upper_error: float) -> tuple[Bounds, bool]:
        """Confidence sequences for one lane, and whether they are true bounds.

        They are the utility's range over the bounds of its parameters. For a function whose turns
        are unknown that is a true bound only if it rises or falls steadily wherever it was tried.
        """
        if self.bernoulli:
            sample = replace(sample, shape=Shape(0, 1).times(self.sign))
        estimate = np.where(sample.count > 0, self.estimate(sample), 0.0)
        (lower, proven), (upper, also) = (
            self._extreme(sample, error, side)
            for error, side in ((lower_error, -1), (upper_error, 1))
        )
        return Bounds(estimate, np.fmin(lower, estimate), np.fmax(upper, estimate)), proven and also

    def _extreme(self, sample: Sample, error: float, side: int) -> tuple[Floats, bool]:
        low_sd, high_sd = sample.sd(), possible_sd(sample)
        if self.uses_sd and sample.noise_sd is None and not self.bernoulli:
            error /= 2
            least, most = deviation_range(sample.normal_count(), error)
            low_sd, high_sd = least * low_sd, stretched(most, high_sd)
        means = sample.bounds(error / 2, error / 2)
        cells = np.flatnonzero(np.isfinite(means.upper - means.lower) & np.isfinite(high_sd))
        low, high = means.lower[cells, None], means.upper[cells, None]
        sds = low_sd[cells, None] + (high_sd - low_sd)[cells, None] * _ACROSS_SD

        def on(grid: Floats) -> Floats:
            """(cells, means, standard deviations)."""
            mean, sd = np.broadcast_arrays(grid[..., None], sds[:, None, : 1 + 2 * self.uses_sd])
            flat = len(cells), mean.shape[1] * mean.shape[2]
            return side * self._on(cells, mean.reshape(flat), sd.reshape(flat)).reshape(mean.shape)

        if self.turns is None:
            grid = low + (high - low) * _ACROSS_MEAN
        else:
            grid = np.clip(np.r_[-np.inf, self.sign * np.array(self.turns), np.inf], low, high)
        values = on(grid)
        proven = self.turns is not None or _is_steady(values, (high > low)[:, 0])
        extreme = np.full(len(sample.count), np.inf)
        extreme[cells] = np.fmax.reduce(values, axis=(1, 2))
        for _ in range(0 if proven else _ZOOMS):
            best = np.nan_to_num(values, nan=-np.inf).max(axis=2).argmax(axis=1)[:, None]
            around = np.take_along_axis(
                grid, np.clip(np.c_[best - 1, best + 1], 0, grid.shape[1] - 1), 1
            )
            values = on(grid := around[:, :1] + np.diff(around) * _ACROSS_MEAN)
            extreme[cells] = np.fmax(extreme[cells], np.fmax.reduce(values, axis=(1, 2)))
        return side * extreme, proven

    def _on(self, alternative: Ints, mean: Floats, sd: Floats) -> Floats:
        mean = self.sign * mean
        if self.bernoulli:
            mean = np.clip(mean, 0, 1)
            sd = np.sqrt(mean * (1 - mean))
        with np.errstate(all="ignore"):
            return self.sign * self.function(alternative, mean, sd)


def _is_steady(values: Floats, uncertain: Bools) -> bool:
    """Whether each cell's grid is monotone along both axes. A flat one may hide a narrow peak."""
    with np.errstate(invalid="ignore"):
        steps = [np.diff(values, axis=axis) for axis in (1, 2)]
    rises, falls = (np.array([(side * s > 0).any(axis=(1, 2)) for s in steps]) for side in (1, -1))
    return not (rises & falls).any() and bool((rises | falls)[:, uncertain].any(axis=0).all())


def possible_sd(sample: Sample) -> Floats:
    """Standard deviations, where a zero is trusted only as its count grows.

    A riskless alternative must come to be seen as such, so it cannot simply borrow from others.
    """
    sd = sample.sd()
    return np.where(sd > 0, sd, sample.cautious_sd() / np.sqrt(np.maximum(sample.count, 1)))
