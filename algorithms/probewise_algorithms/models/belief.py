"""A kriging model that follows a sequence of observations."""

import numpy as np
from scipy.special import ndtri

from probewise_algorithms.arrays import Bools, Floats
from probewise_algorithms.models.fitting import Fit, Settings, fit
from probewise_algorithms.models.kriging import Kriging
from probewise_algorithms.models.noise import local_noise
from probewise_algorithms.models.samples import Pool, Samples
from probewise_algorithms.models.warp import Warp

_GROWTH = 0.1
# The share of the points that a check of the model may learn from.
_EARLIER = 0.6
# Set so that each check fires on a few in a hundred smooth functions with normal noise.
_MISFIT, _OUTLIER = 1.7, 3.0


class KrigingBelief:
    """Refits whenever the observations have grown by a tenth.

    A fit sees the observations up to its own count and no earlier fit, and is made only when it
    is needed. So a belief rebuilt from a journal costs one fit and equals the one that ran live.
    """

    def __init__(self, categorical: Bools, settings: Settings) -> None:
        self.categorical, self.settings = categorical, settings
        self.observations = 0
        self._pool = Pool(len(categorical))
        self._next_fit = 1
        self._samples: Samples | None = None
        self._fit_samples = self.samples
        self._fit: Fit | None = None
        self._model: Kriging | None = None

    def observe(
        self, point: Floats, value: float, known_noise: float = np.nan, stream: int = -1
    ) -> None:
        """Takes in one observation. Its noise variance is given always or never."""
        self._pool.add(point, value, known_noise, stream)
        self.observations += 1
        self._samples = self._model = None
        if self.observations == self._next_fit:
            self._next_fit += max(int(_GROWTH * self.observations), 1)
            self._fit_samples, self._fit = self.samples, None

    @property
    def samples(self) -> Samples:
        """The observations so far."""
        if self._samples is None:
            self._samples = self._pool.samples()
        return self._samples

    @property
    def model(self) -> Kriging:
        """The posterior. Needs at least one observation."""
        if self._model is None:
            self._model = self._model_under(self.fitted)
        return self._model

    @property
    def warp(self) -> Warp:
        """From outputs to the units of `model` and `noise_at`."""
        return self.fitted.warp

    @property
    def fitted(self) -> Fit:
        """The hyperparameters and the transform."""
        if self._fit is None:
            self._fit = fit(self._fit_samples, self.categorical, self.settings)
        return self._fit

    def noise_at(self, points: Floats, fitted: Fit | None = None) -> Floats:
        """The variance of one replicate: as estimated or, if it was given, the typical one."""
        fitted, known = fitted or self.fitted, self.samples.known_noise
        if not np.isnan(known).any():
            return np.full(len(points), np.median(known))
        if fitted.common_noise is None:
            return local_noise(fitted.warp.applied(self.samples), points, self.categorical)
        return np.full(len(points), fitted.common_noise)

    def surprises(self) -> Floats:
        """The later points' errors, in standard deviations, each predicted from those before it.

        The hyperparameters are those of the earlier points, so the model cannot have explained
        these errors away.
        """
        earlier = np.arange(int(_EARLIER * len(self.samples)))
        fitted = fit(self.samples.take(earlier), self.categorical, self.settings)
        return self._model_under(fitted).one_step_ahead()[len(earlier) :]

    def misfit(self) -> float | None:
        """The root mean square of the `surprises`, if they are too large to be chance."""
        squares = self.surprises() ** 2
        # Early hyperparameters are rough too, so a sound model's errors have long tails.
        allowed = _MISFIT * (1.0 + 3.0 * np.sqrt(2.0 / len(squares)))
        return float(np.sqrt(squares.mean())) if squares.mean() > allowed else None

    def outlier(self) -> float | None:
        """The largest leave-one-out error over the median one, if normal errors cannot give it."""
        errors, variances = self.model.leave_one_out()
        sizes = np.abs(errors) / np.sqrt(variances)
        ratio = sizes.max() / (np.median(sizes) + 1e-300)
        return (
            float(ratio)
            if sizes.max() > 3.0 and ratio > _OUTLIER * ndtri(1 - 0.5 / len(sizes))
            else None
        )

    def _model_under(self, fitted: Fit) -> Kriging:
        samples = fitted.warp.applied(self.samples)
        noise = samples.known_noise
        if np.isnan(noise).any():
            noise = self.noise_at(samples.points, fitted)
        errors, shared = noise / samples.counts, fitted.share * samples.common(noise)
        return Kriging(
            samples.points, samples.means, errors, self.categorical, fitted.theta, shared
        )
