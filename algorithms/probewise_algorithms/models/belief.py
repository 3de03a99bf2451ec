"""A kriging model that follows a sequence of observations."""

import numpy as np

from probewise_algorithms.arrays import Bools, Floats
from probewise_algorithms.models.fitting import Fit, Settings, fit
from probewise_algorithms.models.kriging import Kriging
from probewise_algorithms.models.noise import local_noise
from probewise_algorithms.models.samples import Pool, Samples
from probewise_algorithms.models.warp import Warp

_GROWTH = 0.1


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

    def observe(self, point: Floats, value: float, known_noise: float = np.nan) -> None:
        """Takes in one observation. Its noise variance is given always or never."""
        self._pool.add(point, value, known_noise)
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
            samples = self.warp.applied(self.samples)
            noise = samples.known_noise
            if np.isnan(noise).any():
                noise = self.noise_at(samples.points)
            self._model = Kriging(
                samples.points,
                samples.means,
                noise / samples.counts,
                self.categorical,
                self._fitted().theta,
            )
        return self._model

    @property
    def warp(self) -> Warp:
        """From outputs to the units of `model` and `noise_at`."""
        return self._fitted().warp

    def noise_at(self, points: Floats) -> Floats:
        """The estimated variance of one replicate, when it is not given."""
        common = self._fitted().common_noise
        if common is None:
            return local_noise(self.warp.applied(self.samples), points, self.categorical)
        return np.full(len(points), common)

    def _fitted(self) -> Fit:
        if self._fit is None:
            self._fit = fit(self._fit_samples, self.categorical, self.settings)
        return self._fit
