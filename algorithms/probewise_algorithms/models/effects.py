"""What each input does on its own: a part of the prior that is added to the stationary process.

Among many inputs every trial is far from every other, so a stationary process learns little from
each. A sum of curves, one per input, learns from all of them. The curves are polynomials, and a
label has a level. These come in groups; the fit silences each group that explains nothing.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import legendre

from probewise_algorithms.arrays import Bools, Floats
from probewise_algorithms.space.distances import squared_distances

# Trials soon fill a plane, and there the process needs no help.
FEWEST_INPUTS = 3
# Slopes, one bowl for all the inputs, each input's own bend, waves of higher degree, and labels.
GROUPS = 5
_DEGREE = 6
_DEGREES = np.arange(1, _DEGREE + 1)
_GROUP_OF = np.array([0, 2] + [3] * (_DEGREE - 2))
# Legendre's polynomials in powers of 2 x - 1, of variance 1 on [0, 1]. Higher waves are fainter.
_POLYNOMIALS = np.array(
    [np.pad(legendre.leg2poly(np.eye(n + 1)[n]), (0, _DEGREE - n)) for n in _DEGREES]
).T * (np.sqrt(2 * _DEGREES + 1) * np.minimum(3 / _DEGREES, 1.0) ** 1.5)
_DERIVATIVES = 2.0 * _DEGREES[:, None] * _POLYNOMIALS[1:]


def among(points: Floats, categorical: Bools, variances: Sequence[float] | Floats) -> Floats:
    """The covariance that the effects give to some points."""
    own, labels = terms(points[:, ~categorical], variances), points[:, categorical]
    return own @ own.T + of_labels(labels, labels, variances)


def terms(points: Floats, variances: Sequence[float] | Floats) -> Floats:
    """(points, terms), scaled so that their products are covariances. A blank has no effect."""
    count, inputs = points.shape
    curves = (_powers(points) @ _POLYNOMIALS).reshape(count, inputs, _DEGREE)
    curves[np.isnan(points)] = 0.0
    scales = np.sqrt(np.divide(variances, inputs or 1))
    own = (curves * scales[_GROUP_OF]).reshape(count, inputs * _DEGREE)
    return np.column_stack([own, scales[1] * curves[:, :, 1].sum(axis=1)])


def slopes(points: Floats, variances: Sequence[float], weights: Floats) -> Floats:
    """The derivatives of the `terms` times `weights`, which are (..., points, terms)."""
    curves = (_powers(points)[:, :-1] @ _DERIVATIVES).reshape(*points.shape, _DEGREE)
    scales = np.sqrt(np.divide(variances, points.shape[1] or 1))
    own = weights[..., :-1].reshape(*weights.shape[:-2], *curves.shape) * scales[_GROUP_OF]
    own[..., 1] += scales[1] * weights[..., -1:]
    return (own * curves).sum(axis=-1)


def of_labels(left: Floats, right: Floats, variances: Sequence[float] | Floats) -> Floats:
    """The covariance that comes from the labels that two points share."""
    inputs = left.shape[1]
    apart = squared_distances(left, right, np.ones(inputs, dtype=bool))
    return variances[-1] * (inputs - apart) / (inputs or 1)


def _powers(points: Floats) -> Floats:
    """A row per cell. Beyond the bounds a curve stays level, where a polynomial would run away."""
    centred = np.minimum(np.maximum(2.0 * points.ravel() - 1.0, -1.0), 1.0)
    powers = np.ones((_DEGREE + 1, len(centred)))
    for degree in _DEGREES:
        np.multiply(powers[degree - 1], centred, out=powers[degree])
    return powers.T
