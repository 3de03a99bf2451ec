"""Conjugate posteriors for normal, exponential, Poisson and Bernoulli data.

A belief is the count, the mean and the sum of squared deviations of the rows so far. The priors
are the reference priors, which carry no unit; knowledge from elsewhere enters as imagined rows.
"""

from abc import abstractmethod

import numpy as np
from scipy import special

from probewise_algorithms.arrays import Bools, Floats
from probewise_algorithms.streaming.families import Bernoulli, Exponential, Normal, Poisson
from probewise_algorithms.streaming.posterior import SUMMARY_LEVELS, ImpossibleData, Posterior


class Conjugate(Posterior):
    """Starts as if it had seen `rows` rows with this mean and standard deviation."""

    levels = 1
    _fewest_rows = 1
    _support: str

    def __init__(self, rows: float = 0.0, mean: float = 0.0, sd: float = 0.0) -> None:
        self._prior = np.array([rows, mean, max(rows - 1, 0) * sd**2])

    @abstractmethod
    def _possible(self, batch: Floats) -> Bools: ...

    def prior(self, lanes: int) -> Floats:
        return np.tile(self._prior, (lanes, 1))

    def update(self, belief: Floats, x: Floats, batch: Floats) -> Floats:
        # Beyond 1e150 the squares would overflow.
        possible = (np.abs(batch) < 1e150) & self._possible(batch)
        if not possible.all():
            lane, row = np.argwhere(~possible)[0]
            reason = (
                self._support
                if abs(batch[lane, row]) < 1e150
                else "data must be finite, and below 1e150"
            )
            cause = f"is impossible under every parameter: {reason}"
            raise ImpossibleData(f"{batch[lane, row]:.12g} {cause}", int(row))
        count, mean, squares = belief.T
        rows = batch.shape[1]
        batch_mean = batch.sum(axis=1) / rows
        gap, share = batch_mean - mean, rows / (count + rows)
        squares = squares + ((batch - batch_mean[:, None]) ** 2).sum(axis=1)
        return np.array([count + rows, mean + share * gap, squares + count * share * gap**2]).T

    def discounted(self, belief: Floats, weight: float) -> Floats:
        # A belief that was proper stays so.
        count, mean, squares = belief.T
        kept = np.maximum(weight * count, np.minimum(count, self._fewest_rows))
        return np.array([kept, mean, squares * kept / np.where(count, count, 1)]).T

    def proper(self, belief: Floats) -> Bools:
        return belief[:, 0] >= self._fewest_rows

    def most_likely(self, belief: Floats) -> Floats:
        return belief[:, 1:2]

    def summary(self, belief: Floats) -> Floats:
        return self.draw(belief, np.array(SUMMARY_LEVELS)[None, :, None])


class NormalPosterior(Conjugate):
    """Unknown mean and variance, with prior 1 / variance."""

    family = Normal()
    levels = 2
    # With fewer, the next value has infinite variance and most costs have no mean.
    _fewest_rows = 4
    _support = "normal data is finite"

    def _possible(self, batch: Floats) -> Bools:
        return np.isfinite(batch)

    def draw(self, belief: Floats, levels: Floats) -> Floats:
        count, mean, _ = belief.T[..., None]
        sd = self._sd(belief, levels[..., -1])
        return np.stack([mean + sd / np.sqrt(count) * special.ndtri(levels[..., 0]), sd], axis=-1)

    def most_likely(self, belief: Floats) -> Floats:
        count, mean, squares = belief.T
        return np.stack([mean, np.sqrt(squares / count)], axis=-1)

    def summary(self, belief: Floats) -> Floats:
        count, mean, squares = belief.T[..., None]
        levels = np.array(SUMMARY_LEVELS)
        error = np.sqrt(squares / (count - 1) / count)
        means = mean + error * special.stdtrit(count - 1, levels)
        return np.stack([means, self._sd(belief, levels)], axis=-1)

    def _sd(self, belief: Floats, levels: Floats) -> Floats:
        count, _, squares = belief.T[..., None]
        return np.sqrt(squares / (2 * special.gammainccinv((count - 1) / 2, levels)))


class NormalMeanPosterior(Conjugate):
    """Unknown mean and known standard deviation, with a flat prior."""

    family = Normal()
    _support = "normal data is finite"

    def __init__(self, sd: float, rows: float = 0.0, mean: float = 0.0) -> None:
        super().__init__(rows, mean)
        self._sd = sd

    def _possible(self, batch: Floats) -> Bools:
        return np.isfinite(batch)

    def draw(self, belief: Floats, levels: Floats) -> Floats:
        count, mean, _ = belief.T[..., None]
        return self._with_sd(mean + self._sd / np.sqrt(count) * special.ndtri(levels[..., 0]))

    def most_likely(self, belief: Floats) -> Floats:
        return self._with_sd(belief[:, 1])

    def _with_sd(self, means: Floats) -> Floats:
        return np.stack([means, np.full_like(means, self._sd)], axis=-1)


class ExponentialPosterior(Conjugate):
    """The rate is Gamma(count, total)."""

    family = Exponential()
    _support = "exponential data is never negative"

    def _possible(self, batch: Floats) -> Bools:
        return batch >= 0

    def draw(self, belief: Floats, levels: Floats) -> Floats:
        count, mean, _ = belief.T[..., None, None]
        return count * mean / special.gammainccinv(count, levels)


class PoissonPosterior(Conjugate):
    """The mean is Gamma(total + 1/2, count)."""

    family = Poisson()
    _support = "Poisson data is 0, 1, 2 and so on"

    def _possible(self, batch: Floats) -> Bools:
        return (batch >= 0) & (batch == np.floor(batch))

    def draw(self, belief: Floats, levels: Floats) -> Floats:
        count, mean, _ = belief.T[..., None, None]
        return special.gammaincinv(count * mean + 0.5, levels) / count


class BernoulliPosterior(Conjugate):
    """The mean is Beta(ones + 1/2, zeros + 1/2)."""

    family = Bernoulli()
    _support = "Bernoulli data is 0 or 1"

    def _possible(self, batch: Floats) -> Bools:
        return (batch == 0) | (batch == 1)

    def draw(self, belief: Floats, levels: Floats) -> Floats:
        count, mean, _ = belief.T[..., None, None]
        return special.betaincinv(count * mean + 0.5, count * (1 - mean) + 0.5, levels)
