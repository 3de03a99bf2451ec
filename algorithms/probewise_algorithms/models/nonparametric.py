"""KGNP: the knowledge gradient over a weighted dictionary of kernel estimators.

Barut and Powell (2013), sections 3, 4.2 and 7. The paper takes an estimator's bias to be its gap
from the sample mean, which an unmeasured point lacks. There the narrowest estimator with data
stands in, and its own squared bias grows with the distance to the nearest measurement.
"""

from copy import copy
from dataclasses import dataclass
from typing import Literal

import numpy as np

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.envelope import log_envelope_gain
from probewise_algorithms.models.smoothers import Fits, local_fits, predictive_lines
from probewise_algorithms.space.distances import squared_distances

# So narrow that it sees only the point itself: the paper's base level, the sample mean.
_BASE = 1e-6
# Of a slope, in variances of the sample means per squared range.
_SLOPE_VARIANCE = 10.0
# Of the stand-in's squared bias: its growth, in the same unit, and on a line the distance over
# which it levels off, in narrowest bandwidths.
_DRIFT, _FADING = 2.0, 4.0


def default_bandwidths(inputs: int, weighting: Literal["mse", "exp"]) -> Floats:
    """Shares of the range, which grow with the inputs as distances do.

    Section 7's weights are nearly even and ignore local bias, so they need narrower kernels.
    """
    widths = 2.0 ** np.arange(3) / 16 if weighting == "mse" else 0.04 * 1.5 ** np.arange(4)
    return widths * np.sqrt(inputs / 2)


@dataclass(frozen=True)
class Estimate:
    """The combined estimate of Proposition 1, for every alternative."""

    mean: Floats
    variance: Floats
    # (alternatives, estimators): the sample mean, the bandwidths, then one that reaches everywhere.
    weights: Floats
    # The rest is in units of `noise_sd`.
    noise_sd: float
    fits: Fits
    bias: Floats
    shares: Floats


class KernelBelief:
    """Sample means of the alternatives at `points`, and the estimators that smooth them.

    `relative_noise` is each alternative's noise variance up to a common factor, with mean 1.
    """

    def __init__(
        self,
        points: Floats,
        categorical: Bools,
        relative_noise: Floats,
        bandwidths: Floats,
        weighting: Literal["mse", "exp"],
        local_linear: bool,
    ) -> None:
        self._points, self._categorical = np.ascontiguousarray(points), categorical
        self._precision = 1.0 / np.maximum(relative_noise, 1e-4)
        # Theorem 1 needs one kernel that is positive everywhere.
        reach = max(1.06 * np.sqrt(len(categorical)), 2.0 * bandwidths.max())
        self.bandwidths = np.r_[_BASE, np.sort(bandwidths), reach]
        self._slopes = np.flatnonzero(~categorical & local_linear)
        self._weighting = weighting
        self._counts, self._sums = np.zeros(len(points)), np.zeros(len(points))
        # Values are held relative to the first, which keeps the digits of large ones.
        self._origin = 0.0
        # C_m(i) of section 7, a row per observation after the first.
        self._losses = [np.zeros(len(self.bandwidths))]

    def observe(self, alternative: int, value: float) -> None:
        """Takes in one observation."""
        if not self._counts.any():
            self._origin = value
        elif self._weighting == "exp":
            (informed, coefficients, _, _), _ = self._fit(self._points[[alternative]], 1.0)
            # An estimator without data here answers as the next wider one that has some.
            answering = np.flatnonzero(informed[0])
            source = answering[np.searchsorted(answering, np.arange(len(self.bandwidths)))]
            error = value - self._origin - coefficients[0, source, 0]
            self._losses.append(self._losses[-1] + error**2)
        self._counts[alternative] += 1
        self._sums[alternative] += value - self._origin

    def awaiting(self, alternative: int, expected: float) -> "KernelBelief":
        """The belief once a pending measurement has come in at its expected value."""
        after = copy(self)
        after._counts, after._sums = self._counts.copy(), self._sums.copy()
        after._counts[alternative] += 1
        after._sums[alternative] += expected - self._origin
        return after

    def estimate(self, noise: float) -> Estimate:
        """Given the mean noise variance. Needs at least one observation."""
        spread = self._means().var()
        unit = float(np.sqrt(max(noise, 1e-6 * spread))) or 1.0
        fits, squared = self._fit(self._points, unit)
        informed, estimates, variances = fits[0], fits[1][..., 0], fits[3][..., 0, 0]
        narrowest = np.take_along_axis(estimates, informed.argmax(axis=1)[:, None], axis=1)
        drift, shared = self._stand_in_error(squared.min(axis=1), max(spread / unit**2, 1.0))
        bias = informed * ((estimates - narrowest) ** 2 + drift[:, None])
        weights = informed / (variances + bias)
        variance = unit**2 * (1 / weights.sum(axis=1) + shared)
        shares = np.empty(0)
        if self._weighting == "exp":
            shares = self._exponential_shares(unit)
            weights = informed * shares
        weights /= weights.sum(axis=1, keepdims=True)
        mean = self._origin + unit * (weights * estimates).sum(axis=1)
        return Estimate(mean, variance, weights, unit, fits, bias, shares)

    def log_knowledge_gradient(self, estimate: Estimate, rivals: Ints) -> Floats:
        """Section 4.2 for every alternative, with the maximum over `rivals` and itself.

        The paper's slopes count an estimator's reaction to noise as a gain, and can favour the
        noisier of two measurements. So they are taken at the mean noise, and then scaled as the
        slopes of 4.1 scale with noise. Where the noise is the same throughout, nothing changes.
        """
        unit = estimate.noise_sd
        variance = estimate.variance / unit**2
        sd = (variance + 1.0) / np.sqrt(variance + 1.0 / self._precision)
        lines = predictive_lines(
            self._points,
            self._slopes,
            rivals,
            squared_distances(self._points[rivals], self._points, self._categorical),
            np.array([(estimate.mean - self._origin) / unit, sd]),
            self.bandwidths,
            estimate.fits,
            estimate.bias,
            estimate.shares,
        )
        return log_envelope_gain(lines[:, 0].T, lines[:, 1].T) + np.log(unit)

    def _stand_in_error(self, squared_gaps: Floats, spread: float) -> tuple[Floats, Floats]:
        """Its squared bias, and the part that averaging the estimators does not reduce.

        On a line, a wide gap is as unknown as the function itself, or the search would stall on
        a lesser peak. Trials cannot fill a plane, and trying to would leave none for the best.
        """
        if len(self._categorical) > 1:
            return _DRIFT * spread * squared_gaps, np.zeros(len(squared_gaps))
        bias = spread * -np.expm1(-squared_gaps / (_FADING * self.bandwidths[1]) ** 2)
        return bias, bias

    def _means(self) -> Floats:
        return self._sums[self._counts > 0] / self._counts[self._counts > 0]

    def _fit(self, at: Floats, unit: float) -> tuple[Fits, Floats]:
        measured, means = np.flatnonzero(self._counts), self._means() / unit
        points, precision = self._points[measured], (self._counts * self._precision)[measured]
        squared = squared_distances(at, points, self._categorical)
        slope_variance = _SLOPE_VARIANCE * means.var()
        fits = local_fits(
            at, points, squared, precision, means, self.bandwidths, self._slopes, slope_variance
        )
        return fits, squared

    def _exponential_shares(self, noise_sd: float) -> Floats:
        """Section 7. The bound in eta is taken about the midrange, so a shift changes nothing."""
        bound = np.ptp(self._means()) / 2.0 + 3.0 * noise_sd
        losses = np.array(self._losses[1:] or self._losses) / (2.0 * bound**2)
        terms = np.exp(losses.min(axis=1, keepdims=True) - losses)
        shares = (terms / terms.sum(axis=1, keepdims=True)).mean(axis=0) + 1e-12
        # These weights are the same everywhere, so the widest kernel only fills the gaps.
        shares[-1] = 1e-6 * shares[:-1].min()
        return shares
