"""Hyperparameters by restricted maximum likelihood, under weak priors.

The priors matter on the first dozen points, where the likelihood alone is flat. They are stated
for inputs in [0, 1] and outputs of unit spread, so a fit does not depend on the user's units.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import fmin_l_bfgs_b

from probewise_algorithms.arrays import Bools, Floats
from probewise_algorithms.models import effects
from probewise_algorithms.models.joint import JITTER
from probewise_algorithms.models.kernels import Kernel, correlation, decay
from probewise_algorithms.models.kriging import Hyperparameters, Trend, trend_basis, trend_root
from probewise_algorithms.models.noise import local_noise, noise_varies
from probewise_algorithms.models.samples import Samples
from probewise_algorithms.models.warp import Warp

# A likelihood costs the cube of its points, and more than these barely move its maximum.
_MOST_POINTS = 256
# A transform must raise the log likelihood by this much.
_EVIDENCE_TO_WARP = 2.0
# Normal priors on logarithms: the median, the standard deviation, and bounds on the value.
_LENGTH = (0.3, 1.0, 0.005, 100.0)
_LABEL_LENGTH = (1.5, 0.75, 0.05, 100.0)
_VARIANCE = (1.0, 2.0, 1e-4, 1e5)
_EFFECT = (0.03, 3.0, 1e-6, 1e4)
_NOISE = (0.01, 3.0, 1e-10, 1e4)
# The shares of the noise that a stream's trials have in common: those to start from, and the
# logarithm of the least that is left as each trial's own.
_SHARES, _LEAST_OWN = (0.5, 0.9, 0.999), -15.0


@dataclass(frozen=True)
class Settings:
    """What the user fixed about the model. The rest is estimated."""

    # "auto" takes whichever of the Gaussian and the Matern 5/2 kernel fits better.
    kernel: Kernel | Literal["auto"] = "auto"
    trend: Trend = "constant"
    # As shares of each input's range.
    lengths: tuple[float, ...] | None = None
    variance: float | None = None
    # For noise that is not given. "auto" is constant until replicates show otherwise.
    noise: Literal["auto", "constant", "varying"] = "auto"
    # Whether the smallest outputs may be compressed. That suits a search for the largest.
    compress: bool = False
    # No output near this level, or above it, is compressed.
    kept_above: float = np.inf
    # Whether the prior also has a curve for each input.
    effects: bool = False


@dataclass(frozen=True)
class Fit:
    """A model of the outputs after `warp`. `cost` is minus its log posterior."""

    theta: Hyperparameters
    # None when the noise is known or varies by point.
    common_noise: float | None
    warp: Warp
    cost: float
    # The share of the noise that the trials on one random stream have in common.
    share: float = 0.0


def fit(samples: Samples, categorical: Bools, settings: Settings) -> Fit:
    """Chooses the transform, then the form of the noise, each with its best hyperparameters."""
    if len(samples) > _MOST_POINTS:
        samples = samples.take(np.linspace(0, len(samples) - 1, _MOST_POINTS).astype(np.int64))
    known = None if np.isnan(samples.known_noise).any() else samples.known_noise
    best = _optimise(samples, known, categorical, settings, Warp())
    # Whatever the user states in the output's units would not hold in others.
    stated = settings.variance is not None or not isinstance(settings.trend, str)
    free = settings.compress and not stated and (known is None or not known.any())
    if free and (warp := Warp.for_tail(samples.means, settings.kept_above)):
        warped = _optimise(samples, known, categorical, settings, warp)
        best = warped if warped.cost + _EVIDENCE_TO_WARP < best.cost else best
    if known is not None or settings.noise == "constant":
        return best
    modelled = best.warp.applied(samples)
    if modelled.squares.any() and (settings.noise == "varying" or noise_varies(modelled)):
        noise = local_noise(modelled, modelled.points, categorical)
        return _optimise(samples, noise, categorical, settings, best.warp)
    return best


def _optimise(
    samples: Samples, noise: Floats | None, categorical: Bools, settings: Settings, warp: Warp
) -> Fit:
    objective = Objective(warp.applied(samples), noise, categorical, settings)
    kernels: list[Kernel] = (
        ["matern52", "gaussian"] if settings.kernel == "auto" else [settings.kernel]
    )
    logs = min(objective.starts(), key=lambda start: objective(start, kernels[0])[0])
    found = []
    for kernel in kernels:
        logs, cost = objective.minimised(logs, kernel)
        found.append((cost, kernel, logs, objective.share))
    cost, kernel, logs, share = min(found, key=lambda entry: entry[0])
    # The Jacobians of standardising and of the transform make costs comparable.
    counted = samples.counts if noise is None else np.ones(len(samples))
    cost += (counted.sum() - 1) * np.log(objective.scale)
    cost += counted @ np.log(warp.stretch(samples.means))
    lengths, variances = np.split(np.exp(logs), [len(categorical)])
    *groups, variance, common = (variances * objective.scale**2).tolist()
    theta = Hyperparameters(kernel, lengths, variance, settings.trend, tuple(groups))
    return Fit(theta, common if noise is None else None, warp, cost, share)


class Objective:
    """Minus the log posterior of log (lengths, effects, variance, noise), with its gradient."""

    def __init__(
        self, samples: Samples, noise: Floats | None, categorical: Bools, settings: Settings
    ) -> None:
        estimated = isinstance(settings.trend, str)
        centred = samples.means - (samples.means.mean() if estimated else float(settings.trend))
        replicates = samples.counts.sum() - len(samples)
        within = samples.squares.sum() / max(replicates, 1) if noise is None else noise.mean()
        self.scale = float(np.sqrt(max(np.mean(centred**2), within / samples.counts.max()))) or 1.0
        self._values = centred / self.scale
        self._basis = trend_basis(settings.trend, samples.points, categorical)
        gaps = (samples.points.T[:, :, None] - samples.points.T[:, None, :]) ** 2
        gaps[categorical] = gaps[categorical] > 0
        self._gaps = gaps.reshape(len(categorical), len(samples) ** 2)
        inputs = len(categorical)
        groups = effects.GROUPS * (settings.effects and inputs >= effects.FEWEST_INPUTS)
        each = [effects.among(samples.points, categorical, alone) for alone in np.eye(groups)]
        self._effects = np.reshape(each, (groups, len(samples) ** 2))
        # The noise of the means is `_shares` times the last parameter, which known noise pins at 1.
        self._shares = (1.0 if noise is None else noise / self.scale**2) / samples.counts
        common = samples.common(self._shares * samples.counts)
        self._common, self.share = np.ravel(common) if np.ndim(common) else None, 0.0
        # The derivative of the latest cost with respect to `share`.
        self._by_share = 0.0
        self._replicates = replicates if noise is None else 0.0
        self._squares = samples.squares.sum() / self.scale**2 if noise is None else 0.0

        priors = np.array(
            [_LABEL_LENGTH if c else _LENGTH for c in categorical]
            + [*[_EFFECT] * groups, _VARIANCE, _NOISE]
        )
        # Distances grow with the root of the dimension, and so do plausible lengths.
        priors[:inputs, 0] *= np.where(categorical, 1.0, np.sqrt(len(categorical)))
        self._centre, self._precision = np.log(priors[:, 0]), priors[:, 1] ** -2.0
        self.bounds = np.log(priors[:, 2:])
        if settings.lengths is not None:
            self.bounds[:inputs] = np.log(settings.lengths)[:, None]
        if settings.variance is not None:
            self.bounds[-2] = np.log(settings.variance / self.scale**2)
        if noise is not None:
            self.bounds[-1] = 0.0

    def starts(self) -> list[Floats]:
        """A rough, a middling and a smooth surface, each with little and with much noise."""
        noises = [1e-3, 0.2]
        if self._replicates:
            noises[0] = max(self._squares / self._replicates, _NOISE[2])
        lengths, groups = np.split(self._centre[:-2], [len(self._gaps)])
        starts = [
            np.r_[lengths + np.log(stretch), groups + 1.0, np.log([variance, noise])]
            for stretch, variance in [(0.25, 1.0), (1.0, 1.5), (2.5, 20.0)]
            for noise in noises
        ]
        return list(np.unique(np.clip(starts, *self.bounds.T), axis=0))

    def minimised(self, logs: Floats, kernel: Kernel) -> tuple[Floats, float]:
        """The best parameters near these, and their cost. With shared streams it sets `share`."""
        options = {"args": (kernel,), "pgtol": 0.03, "maxfun": 100}
        if self._common is None:
            return fmin_l_bfgs_b(self, logs, bounds=self.bounds, **options)[:2]
        starts = [np.r_[np.log1p(-share), logs] for share in (self.share, *_SHARES)]
        start = min(starts, key=lambda start: self.with_share(start, kernel)[0])
        bounds = np.vstack([(_LEAST_OWN, 0.0), self.bounds])
        best, cost, _ = fmin_l_bfgs_b(self.with_share, start, bounds=bounds, **options)
        self.share = float(-np.expm1(best[0]))
        return best[1:], cost

    def with_share(self, logs: Floats, kernel: Kernel) -> tuple[float, Floats]:
        """The same with one more parameter in front: the logarithm of 1 - `share`."""
        self.share = float(-np.expm1(logs[0]))
        cost, gradient = self(logs[1:], kernel)
        return cost, np.r_[-np.exp(logs[0]) * self._by_share, gradient]

    def __call__(self, logs: Floats, kernel: Kernel) -> tuple[float, Floats]:
        size, inputs = len(self._values), len(self._gaps)
        weights, groups = np.exp(-2.0 * logs[:inputs]), np.exp(logs[inputs:-2])
        variance, noise = np.exp(logs[-2:])
        squared = weights @ self._gaps
        process = variance * correlation(kernel, squared)
        process[:: size + 1] += JITTER * variance
        total = process + groups @ self._effects
        total[:: size + 1] += noise * self._shares
        if self._common is not None:
            total += noise * self.share * self._common
        root, failed = lapack.dpotrf(total.reshape(size, size).T, lower=True, overwrite_a=True)
        if failed:
            return 1e30, np.zeros(len(logs))
        whiten = lapack.dtrtri(root, lower=True)[0]
        basis = whiten @ self._basis
        coefficients = trend_root(basis, variance)
        trend = whiten.T @ (basis @ coefficients.T)
        precision = whiten.T @ whiten - trend @ trend.T
        residuals = precision @ self._values
        offset = logs - self._centre
        cost = (
            self._values @ residuals
            + 2.0 * (np.log(root.diagonal()).sum() - np.log(coefficients.diagonal()).sum())
            + self._replicates * logs[-1]
            + self._squares / noise
            + self._precision @ offset**2
        )
        # Twice the derivative of the cost with respect to each cell of the covariance.
        pull = (precision - residuals[:, None] * residuals).ravel()
        gradient = 2.0 * self._precision * offset
        gradient[:inputs] += variance * weights * (self._gaps @ (pull * decay(kernel, squared)))
        gradient[inputs:-2] += groups * (self._effects @ pull)
        gradient[-2] += pull @ process
        gradient[-1] += noise * (pull[:: size + 1] @ self._shares)
        if self._common is not None:
            self._by_share = 0.5 * noise * (pull @ self._common)
            gradient[-1] += 2.0 * self.share * self._by_share
        gradient[-1] += self._replicates - self._squares / noise
        return 0.5 * cost, 0.5 * gradient
