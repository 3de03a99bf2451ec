"""Scores that depend on a point only through its predicted means and standard deviations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from probewise_algorithms.arrays import Floats
from probewise_algorithms.models.kriging import Kriging

# The share of the prior variance that always remains, so that a quotient by the sd is finite.
_LEAST_VARIANCE = 1e-14
_NUDGE = 1e-4


def moments(models: Sequence[Kriging], points: Floats) -> tuple[Floats, Floats]:
    """Means and standard deviations, each (models, points)."""
    means, variances = np.array([model.predict(points) for model in models]).swapaxes(0, 1)
    return means, _deviations(models, variances)


@dataclass(frozen=True)
class OfMoments:
    """`formula` of the `moments`. Its gradient follows from the models' by the chain rule."""

    models: Sequence[Kriging]
    formula: Callable[[Floats, Floats], Floats]

    @property
    def lengths(self) -> Floats:
        return np.min([model.theta.lengths for model in self.models], axis=0)

    def __call__(self, points: Floats) -> Floats:
        return self.formula(*moments(self.models, points))

    def with_gradient(self, points: Floats) -> tuple[Floats, Floats]:
        parts = zip(*(model.gradients(points) for model in self.models), strict=True)
        means, variances, mean_slopes, variance_slopes = map(np.array, parts)
        sds, count = _deviations(self.models, variances), len(self.models)
        # The formula is differenced: once as it is, and once with each moment nudged.
        nudges = _NUDGE * np.vstack([sds, sds]) + 1e-13 * np.abs(np.vstack([means, sds]))
        shifts = np.eye(2 * count, 2 * count + 1, 1)[:, :, None] * nudges[:, None]
        nudged = (np.vstack([means, sds])[:, None] + shifts).reshape(2 * count, -1)
        values = self.formula(nudged[:count], nudged[count:]).reshape(-1, len(points))
        slopes = np.vstack([mean_slopes, variance_slopes / (2.0 * sds[:, :, None])])
        return values[0], np.einsum("mp,mpi->pi", (values[1:] - values[0]) / nudges, slopes)


def _deviations(models: Sequence[Kriging], variances: Floats) -> Floats:
    return np.sqrt(variances + [[_LEAST_VARIANCE * model.theta.variance] for model in models])
