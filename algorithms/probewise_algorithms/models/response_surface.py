"""A polynomial fitted to the trials around a centre, in units of their spread.

The terms come in groups: slopes, one curvature for all directions, each direction's own, the
products of pairs, cubes and labels. Each group is shrunk as far as the data say (MacKay, 1992), so
a fit on fewer trials than terms is a sound plane, and terms that noise hides cost little.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from probewise_algorithms.arrays import Floats, Ints

# Beyond these numbers of inputs, the products and the cubes cost more trials than they repay.
MOST_CROSSED, _MOST_CUBED = 20, 60
_LEVEL, _SLOPES, _BOWL, _SQUARES, _PRODUCTS, _CUBES, _LABELS = range(7)
_ROUNDS = 4


def term_count(inputs: int, labels: int) -> int:
    """The number of coefficients."""
    return len(_terms(np.zeros((1, inputs)), np.zeros((1, labels)))[1])


@dataclass(frozen=True)
class Surface:
    """One output: level + slope z + z' curvature z / 2 + the labels' effects, and cubes."""

    coefficients: Floats
    covariance: Floats
    slope: Floats
    curvature: Floats
    effects: Floats
    effect_sd: Floats
    # Per trial, less what it shares with the others on its stream: as fitted, and untrimmed.
    residuals: Floats
    misses: Floats
    # The effective number of trials that is left to judge the residuals by.
    freedom: float

    def predict(self, offsets: Floats, labels: Floats) -> tuple[Floats, Floats]:
        """The mean and its variance."""
        terms = _terms(offsets, labels)[0]
        return terms @ self.coefficients, ((terms @ self.covariance) * terms).sum(axis=1)


class Regression:
    """Weighted trials, to which any output can be fitted. `labels` holds 0/1 columns.

    Trials on one stream share a random level, so they are compared among themselves as far as
    that helps: generalised least squares, with the share estimated for each output.
    """

    def __init__(
        self, offsets: Floats, labels: Floats, nearness: Floats, precision: Floats, streams: Ints
    ) -> None:
        weights = nearness * precision
        self.weights, self._inputs = weights, offsets.shape[1]
        terms, self._groups = _terms(offsets, labels)
        _, self._stream, sizes = np.unique(streams, return_inverse=True, return_counts=True)
        self._paired = len(streams) - len(sizes) > len(streams) / 4
        self._within, self._between = terms, terms[:0]
        self._stream_weights: np.ndarray = np.empty(0)
        if self._paired:
            self._stream_weights = np.bincount(self._stream, weights)
            self._order, self._firsts = np.argsort(self._stream), np.cumsum(sizes) - sizes
            self._within, self._between = self._split(terms)
        self._grams = [
            (part.T * w) @ part
            for part, w in ((self._within, weights), (self._between, self._stream_weights))
        ]
        means = np.bincount(self._stream, nearness**2) / np.bincount(self._stream, nearness)
        self._streams = float(means.sum()) * self._paired
        self.size = float(nearness.sum()) - self._streams

    def fit(self, values: Floats, trimmed: bool = False) -> Surface:
        """If `trimmed`, a few wild residuals are cut back: a share that falls as trials grow."""
        origin = float(np.median(values))
        within, between = self._split((values - origin)[:, None])
        within, between = within[:, 0], between[:, 0]
        total, untrimmed = self.weights @ within**2, within
        groups, weights, size = self._groups, self.weights, max(self.size, 1.0)
        ridges = np.array([1e-12, 1.0, 1.0, 10.0, 30.0, 30.0, 1.0])
        most = size * np.array([1e-12, 0.3, 0.3, 30.0, 30.0, 30.0, 1.0])
        # The variance within streams over that between them.
        share = 0.1
        for number in range(_ROUNDS):
            ridge = np.clip(ridges, 1e-10 * size, np.maximum(most, 1e-10 * size))[groups]
            ridge[0] *= share
            inverse = _inverse(self._grams[0] + share * self._grams[1], ridge)
            moments = self._within.T @ (weights * within)
            moments += share * self._between.T @ (self._stream_weights * between)
            coefficients = inverse @ moments
            residuals = within - self._within @ coefficients
            if trimmed and number == 1:
                kept = _trimmed(residuals)
                within, residuals = within + kept - residuals, kept
            used = np.bincount(groups, 1.0 - ridge * inverse.diagonal(), minlength=7)
            freedom = max(size - used.sum() + self._paired, 0.0)
            # A fit that has just enough terms to be perfect has not shown that there is no noise.
            doubt = 0.1 * total / size * np.exp(-freedom / 2)
            noise = (weights @ residuals**2 + doubt) / max(freedom, 1.0) + 1e-24 * total / size
            squares = np.bincount(groups, coefficients**2, minlength=7)
            ridges = noise * np.maximum(used, 1e-3) / np.maximum(squares, 1e-300 + 1e-12 * noise)
            if self._paired:
                gaps = between - self._between @ coefficients
                across = self._stream_weights @ gaps**2 / max(self._streams - 1.0, 1.0)
                share = float(np.clip(noise / across, 1e-20, 1.0)) if across > 0 else 1.0
        coefficients[0] += origin
        misses = residuals + untrimmed - within
        return self._surface(coefficients, noise * inverse, residuals, misses, freedom)

    def _split(self, columns: Floats) -> tuple[Floats, Floats]:
        """Each trial's distance from its stream's mean, and those means."""
        if not self._paired:
            return columns, columns[:0]
        sums = np.add.reduceat((columns * self.weights[:, None])[self._order], self._firsts)
        means = sums / self._stream_weights[:, None]
        return columns - means[self._stream], means

    def _surface(
        self,
        coefficients: Floats,
        covariance: Floats,
        residuals: Floats,
        misses: Floats,
        freedom: float,
    ) -> Surface:
        inputs, part = self._inputs, [coefficients[self._groups == group] for group in range(7)]
        curvature = np.diag(np.sqrt(2.0) * (part[_SQUARES] + part[_BOWL] / np.sqrt(inputs or 1)))
        if len(part[_PRODUCTS]):
            upper = np.triu_indices(inputs, 1)
            curvature[upper] = curvature.T[upper] = part[_PRODUCTS]
        # The plain slope is the mean over the cloud. The cubes lead back to the one at its centre.
        slope = part[_SLOPES] - (np.sqrt(1.5) * part[_CUBES] if len(part[_CUBES]) else 0.0)
        sd = np.sqrt(covariance.diagonal()[self._groups == _LABELS])
        return Surface(
            coefficients,
            covariance,
            slope,
            curvature,
            part[_LABELS],
            sd,
            residuals,
            misses,
            freedom,
        )


def _terms(offsets: Floats, labels: Floats) -> tuple[Floats, Ints]:
    """Hermite polynomials, which a normal cloud makes uncorrelated and of variance 1."""
    inputs = offsets.shape[1]
    squares = (offsets**2 - 1.0) / np.sqrt(2.0)
    first, second = np.triu_indices(inputs if inputs <= MOST_CROSSED else 0, 1)
    cubed = offsets[:, : inputs if inputs <= _MOST_CUBED else 0]
    parts = [
        np.ones((len(offsets), 1)),
        offsets,
        squares.sum(axis=1, keepdims=True) / np.sqrt(inputs or 1),
        squares,
        offsets[:, first] * offsets[:, second],
        cubed * (cubed**2 - 3.0) / np.sqrt(6.0),
        labels,
    ]
    return np.hstack(parts), np.repeat(np.arange(7), [part.shape[1] for part in parts])


def _inverse(gram: Floats, ridge: Floats) -> Floats:
    for extra in 0.0, 1e-8, 1e-4:
        matrix = gram + np.diag(ridge + extra * gram.diagonal())
        root, failed = lapack.dpotrf(matrix, lower=True, overwrite_a=True)
        if not failed:
            break
    half = lapack.dtrtri(root, lower=True, overwrite_c=True)[0]
    return half.T @ half


def _trimmed(residuals: Floats) -> Floats:
    sizes = np.abs(residuals)
    typical, rare = np.quantile(sizes, [0.5, 1.0 - 0.4 / np.sqrt(len(sizes))])
    limit = max(6.0 * typical, rare)
    return np.clip(residuals, -limit, limit)
