"""The stochastic kriging predictor: section 5.2.1 of Sun (2019)."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.models import effects
from probewise_algorithms.models.joint import JITTER, Joint, inverse_root
from probewise_algorithms.models.kernels import Kernel, correlation, decay
from probewise_algorithms.space.distances import squared_distances

# A number is a known constant; the others are estimated by generalised least squares.
Trend: TypeAlias = Literal["constant", "linear"] | float

# A vague prior on slopes, relative to the process, keeps a linear trend defined on few points.
_SLOPE_PRECISION = 1e-4
_BLOCK_CELLS = 2**20


@dataclass(frozen=True)
class Hyperparameters:
    """The thesis's theta, less the noise. `variance` is tau^2 in (5.2)."""

    kernel: Kernel
    lengths: Floats
    variance: float
    trend: Trend = "constant"
    # The variance of each group of `effects`, if the prior has them.
    effects: tuple[float, ...] = ()


def trend_basis(trend: Trend, points: Floats, categorical: Bools) -> Floats:
    """F', (points, terms). A known trend has no terms, and categories have no slope."""
    if trend == "linear":
        return np.column_stack([np.ones(len(points)), points[:, ~categorical] - 0.5])
    return np.ones((len(points), int(trend == "constant")))


def trend_root(whitened_basis: Floats, variance: float) -> Floats:
    """G such that G'G is the covariance of the trend's coefficients."""
    information = whitened_basis.T @ whitened_basis
    if len(information) <= 1:
        return information**-0.5
    ridge = np.r_[0.0, np.full(len(information) - 1, _SLOPE_PRECISION / variance)]
    return np.linalg.inv(np.linalg.cholesky(information + np.diag(ridge)))


class Kriging:
    """A Gaussian process, given `means` at `points` with error variances `mean_noise`.

    Under common random numbers `shared` holds the covariances of different means' errors.
    """

    def __init__(
        self,
        points: Floats,
        means: Floats,
        mean_noise: Floats,
        categorical: Bools,
        theta: Hyperparameters,
        shared: Floats | float = 0.0,
    ) -> None:
        self.points, self.means, self.mean_noise = points, means, mean_noise
        self.categorical, self.theta, self.shared = categorical, theta, shared
        # Centring first keeps the digits of outputs that lie far from zero.
        self._centre = float(means.mean() if isinstance(theta.trend, str) else theta.trend)
        self._terms = self._terms_at(points)
        self._of_labels = theta.effects[-1] if theta.effects and categorical.any() else 0.0
        self._whiten = inverse_root(self._cross(points, self._terms) + shared, mean_noise)
        basis = self._whiten @ trend_basis(theta.trend, points, categorical)
        self._trend_root = trend_root(basis, theta.variance)
        self._basis = basis @ self._trend_root.T
        whitened = self._whiten @ (means - self._centre)
        self._coefficients = self._basis.T @ whitened
        self._weights = self._whiten.T @ (whitened - self._basis @ self._coefficients)

    def mean(self, points: Floats) -> Floats:
        """The predictor, (5.3) or (5.5)."""
        blocks = (points[block] for block in self._blocks(len(points)))
        return np.concatenate(
            [self._mean(at, self._cross(at, self._terms_at(at))) for at in blocks]
        )

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """The predictor and its mean squared error, (5.4) or (5.6)."""
        parts = [self._posterior(points[block])[:2] for block in self._blocks(len(points))]
        return np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts])

    def gradients(self, points: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """`predict`, then its two parts' derivatives, (points, inputs). Labels have none."""
        theta, numeric = self.theta, ~self.categorical
        squared = squared_distances(self.points, points, self.categorical, theta.lengths)
        terms = self._terms_at(points)
        cross = theta.variance * correlation(theta.kernel, squared)
        cross += self._of_effects(self.points, points, self._terms, terms)
        mean, variance, explained, added = self._given(points, terms, cross)
        pull = -2.0 * self._whiten.T @ (explained + self._basis @ added)
        pulls = np.stack([np.broadcast_to(self._weights, pull.T.shape), pull.T])
        weights = pulls * decay(theta.kernel, squared).T
        slopes = weights @ self.points - weights.sum(axis=2, keepdims=True) * points
        slopes *= numeric * theta.variance / theta.lengths**2
        if theta.effects:
            weights = pulls @ self._terms
            weights[1] += 2.0 * terms
            slopes[:, :, numeric] += effects.slopes(points[:, numeric], theta.effects, weights)
        if theta.trend == "linear":
            slopes[0][:, numeric] += self._coefficients @ self._trend_root[:, 1:]
            slopes[1][:, numeric] += 2.0 * added.T @ self._trend_root[:, 1:]
        return mean, variance, slopes[0], slopes[1]

    def one_step_ahead(self) -> Floats:
        """Each mean less its prediction from those before it, in standard deviations."""
        return self._whiten @ (self.means - self._centre) - self._basis @ self._coefficients

    def joint(self, points: Floats, noise: Floats) -> Joint:
        """The belief about `points` together, when measuring them has variances `noise`."""
        parts = [self._posterior(points[block]) for block in self._blocks(len(points))]
        mean, variance, explained, added = (
            np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)
        )
        terms = self._terms_at(points)

        def prior(rows: Ints, columns: Ints) -> Floats:
            return self._prior(points[rows], points[columns], terms[rows], terms[columns])

        return Joint(mean, variance, noise + JITTER * self.theta.variance, prior, explained, added)

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Each mean less its prediction from the other points, and that error's variance.

        The signed (5.9), from the one factorisation, by the identity of Dubrule (1983).
        """
        trend = self._whiten.T @ self._basis
        precision = (self._whiten**2).sum(axis=0) - (trend**2).sum(axis=1)
        precision = np.maximum(precision, JITTER / self.theta.variance)
        return self._weights / precision, 1.0 / precision

    def awaiting(self, points: Floats, noise: Floats) -> "Kriging":
        """The model once pending measurements have come in at their expected values."""
        if not len(points):
            return self
        points, first, counts = np.unique(points, axis=0, return_index=True, return_counts=True)
        return Kriging(
            np.vstack([self.points, points]),
            np.r_[self.means, self.mean(points)],
            np.r_[self.mean_noise, noise[first] / counts],
            self.categorical,
            self.theta,
            np.pad(self.shared, (0, len(points))) if np.ndim(self.shared) else 0.0,
        )

    def _terms_at(self, points: Floats) -> Floats:
        if not self.theta.effects:
            return points[:, :0]
        return effects.terms(points[:, ~self.categorical], self.theta.effects)

    def _cross(self, points: Floats, terms: Floats) -> Floats:
        return self._prior(self.points, points, self._terms, terms)

    def _prior(self, left: Floats, right: Floats, its: Floats, theirs: Floats) -> Floats:
        squared = squared_distances(left, right, self.categorical, self.theta.lengths)
        covariance = correlation(self.theta.kernel, squared)
        covariance *= self.theta.variance
        if self.theta.effects:
            covariance += self._of_effects(left, right, its, theirs)
        return covariance

    def _of_effects(self, left: Floats, right: Floats, its: Floats, theirs: Floats) -> Floats:
        covariance, labels = its @ theirs.T, self.categorical
        if self._of_labels:
            covariance += effects.of_labels(left[:, labels], right[:, labels], self.theta.effects)
        return covariance

    def _trend(self, points: Floats) -> Floats:
        return self._trend_root @ trend_basis(self.theta.trend, points, self.categorical).T

    def _mean(self, points: Floats, cross: Floats) -> Floats:
        return self._centre + (self._coefficients @ self._trend(points) + self._weights @ cross)

    def _posterior(self, points: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        terms = self._terms_at(points)
        return self._given(points, terms, self._cross(points, terms))

    def _given(
        self, points: Floats, terms: Floats, cross: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        explained = self._whiten @ cross
        added = self._trend(points) - self._basis.T @ explained
        variance = (
            self.theta.variance + self._of_labels - np.einsum("ij,ij->j", explained, explained)
        )
        variance += np.einsum("ij,ij->j", added, added) + np.einsum("ij,ij->i", terms, terms)
        return self._mean(points, cross), np.maximum(variance, 0.0), explained, added

    def _blocks(self, length: int) -> list[slice]:
        size = max(_BLOCK_CELLS // len(self.points), 1)
        return [slice(start, start + size) for start in range(0, max(length, 1), size)]
