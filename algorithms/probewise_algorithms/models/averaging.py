"""The belief about a few points, averaged over the models that the trials near them allow.

The one best-fitting model is too sure of the point that it likes best. Its hyperparameters are
guesses, its transform lifts noisy outputs, and it takes roughness for noise. Here the nearest
trials are modelled untransformed, with a term for roughness, and Metropolis's algorithm draws the
hyperparameters. A posterior needs no correction for the point having been chosen.
"""

import numpy as np
from scipy.linalg import lapack

from probewise_algorithms.arrays import Floats
from probewise_algorithms.models import effects
from probewise_algorithms.models.belief import KrigingBelief
from probewise_algorithms.models.kernels import correlation
from probewise_algorithms.models.noise import skewness
from probewise_algorithms.space.distances import SAME, squared_distances

_NEAREST, _STEPS, _KEPT_EVERY, _DRAWS = 60, 250, 8, 120
# Outputs that the transform shrinks by more than this would only widen the intervals.
_MOST_STRETCH = 8.0
# Normal priors on the logarithms of: the lengths, the variance and the noise, each over its best
# fit; the roughness over the noise; and the noise that streams share, over its best fit. Each is a
# median and a standard deviation.
_PRIORS = np.array([(1.0, 0.7), (1.0, 2.0), (1.0, 1.5), (0.25, 1.7), (1.0, 2.5)])
# A listed design is likelier to have a quirk of its own than a point of a box is.
_LISTED = 2.0


def draws(
    belief: KrigingBelief, points: Floats, rng: np.random.Generator, binary: bool, listed: bool
) -> Floats:
    """True means at `points`, a row per draw, from the trials nearest the first.

    Results that are `binary`, 0 or 1, are noisy however many of them have been equal.
    """
    model, theta, categorical = belief.model, belief.model.theta, belief.categorical
    stretch = belief.warp.stretch(belief.warp.undone(model.mean(model.points)))
    distance = squared_distances(points[:1], model.points, categorical, theta.lengths)[0]
    rows = np.lexsort((distance, stretch > _MOST_STRETCH))
    rows = rows[: int(np.clip((stretch <= _MOST_STRETCH).sum(), 8, _NEAREST))]
    samples, stretch, size = belief.samples.take(rows), stretch[rows], len(rows)
    estimated = bool(np.isnan(samples.known_noise).any())
    noise = model.mean_noise[rows] * samples.counts * stretch**2
    if binary:
        near = slice(size // 3 + 1)
        ones = (np.abs(samples.means[near]) @ samples.counts[near] + 1) / (
            samples.counts[near].sum() + 2
        )
        noise, estimated = np.maximum(noise, ones * (1.0 - ones)), False
    share, alone = belief.fitted.share, np.diag(noise / samples.counts)
    own, common = (1.0 - share) * alone, share * (alone + samples.common(noise))
    # Replicates on shared streams would count those streams' luck twice.
    counted = estimated and share < 0.5
    replicates = counted * (samples.counts.sum() - size)
    squares = counted * (samples.squares / np.maximum(noise, 1e-300)).sum()
    every = np.vstack([samples.points, points])
    squared = squared_distances(every, every, categorical, theta.lengths)
    same = squared_distances(every, every, categorical) < SAME**2
    variance = max(theta.variance * np.mean(stretch**2), binary * noise[0])
    groups = np.array(theta.effects or [0.0] * effects.GROUPS) * np.mean(stretch**2)
    curves = effects.among(every, categorical, groups)
    values = samples.means - samples.means.mean()
    roughness = max((1.0 - share) * noise[0], 1e-6 * variance) * (_LISTED if listed else 1.0)

    def prior(logs: Floats, among: slice) -> Floats:
        lengths, factor, louder, rough, _ = np.exp(logs)
        smooth = correlation(theta.kernel, squared[among, among] / lengths**2)
        # The constant stands for a level that is all but unknown.
        quirks = (1e-10 * factor * variance + rough * louder * roughness) * same[among, among]
        return factor * variance * (smooth + 10.0) + curves[among, among] + quirks

    def factorised(logs: Floats) -> tuple[float, Floats]:
        root, failed = lapack.dpotrf(
            prior(logs, slice(size)) + np.exp(logs[2]) * own + np.exp(logs[4]) * common, lower=True
        )
        if failed:
            return np.inf, root
        whitened = lapack.dtrtrs(root, values, lower=True)[0]
        cost = whitened @ whitened + 2.0 * np.log(root.diagonal()).sum()
        cost += replicates * logs[2] + squares * np.exp(-logs[2])
        return 0.5 * (cost + (((logs - centre) / _PRIORS[:, 1]) ** 2).sum()), root

    centre, strides = (
        np.log(_PRIORS[:, 0]),
        np.array([0.25, 0.7, 0.3 * estimated, 1.2, 0.6 * estimated * (share > 0)]),
    )
    logs, (cost, root), found = centre, factorised(centre), []
    for step in range(_STEPS):
        tried = logs + strides * rng.standard_normal(5) * (rng.random(5) < 0.7)
        new_cost, new_root = factorised(tried)
        if np.log(rng.random()) < cost - new_cost:
            logs, cost, root = tried, new_cost, new_root
        if step >= _STEPS // 5 and step % _KEPT_EVERY == 0:
            joint = prior(logs, slice(None))
            given = np.column_stack([values, joint[:size, size:]])
            whitened = lapack.dtrtrs(root, given, lower=True)[0]
            left = joint[size:, size:] - whitened[:, 1:].T @ whitened[:, 1:]
            found.append(normal_draws(whitened[:, 0] @ whitened[:, 1:], left, _DRAWS, rng))
    means = np.vstack(found)
    # A long tail is mostly unseen in a few trials, and the mean lies towards it.
    misses, variances = (part[rows] for part in model.leave_one_out())
    raw = samples.means - belief.warp.undone(model.means[rows] - misses)
    middle, skew = np.median(means, axis=0), skewness(raw / (stretch * np.sqrt(variances)))
    # A search favours the designs that a bad tail has spared, so a hint of one is enough.
    tail = np.clip(-1.3 * (skew + 0.1), 0.0, 1.0) if skew < 0 else 0.5 * max(skew - 0.4, 0.0)
    longer = 1.0 + tail * ((means - middle) * skew > 0)
    return samples.means.mean() + middle + longer * (means - middle)


def normal_draws(mean: Floats, covariance: Floats, count: int, rng: np.random.Generator) -> Floats:
    """From a covariance that may be singular, a row per draw."""
    values, vectors = np.linalg.eigh(covariance)
    root = (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
    return mean + rng.standard_normal((count, len(mean))) @ root
