"""Rules for a box. The knowledge gradient is exact on a discretisation that follows the belief."""

from collections.abc import Callable

import numpy as np

from probewise_algorithms.acquisition.knowledge_gradient import (
    contenders,
    leader,
    log_knowledge_gradient,
)
from probewise_algorithms.acquisition.sko import effective_best, log_augmented_improvement
from probewise_algorithms.arrays import Bools, Floats
from probewise_algorithms.models.kriging import Kriging
from probewise_algorithms.space.box import Box
from probewise_algorithms.space.maximiser import maximise, polish

_RIVALS = 192


def best_point(
    model: Kriging, box: Box, allowed: Callable[[Floats], Bools], rng: np.random.Generator
) -> Floats:
    """Where the predictor is largest."""
    point = maximise(
        lambda points: np.where(allowed(points), model.mean(points), -np.inf),
        box,
        box.snap(model.points),
        rng,
    )
    polished = polish(model.mean, box, point, float(np.ptp(model.means)) or 1.0)
    return polished if allowed(polished[None])[0] else point


def favourite(model: Kriging, box: Box, rng: np.random.Generator) -> Floats:
    """Where the predictor is largest, failures aside."""
    return best_point(model, box, lambda points: np.ones(len(points), dtype=bool), rng)


def discretisation(model: Kriging, box: Box, best: Floats, rng: np.random.Generator) -> Floats:
    """Points that stand for the box: `best` first, and dense around it and the best measured."""
    good = model.points[np.argsort(-model.mean(model.points), kind="stable")[:5]]
    near = [box.near(centres, 128, 0.3, rng) for centres in (best[None], good)]
    return np.vstack([best, box.snap(good), *near, box.sample(256 + 32 * len(best), rng)])


def by_knowledge_gradient(
    model: Kriging,
    noise_at: Callable[[Floats], Floats],
    box: Box,
    allowed: Callable[[Floats], Bools],
    rng: np.random.Generator,
) -> Floats:
    """The point with the largest knowledge gradient, in a broad round and a narrow one."""
    points = discretisation(model, box, best_point(model, box, allowed, rng), rng)
    for last in (False, True):
        points = np.unique(points[allowed(points)], axis=0)
        belief, every = model.joint(points, noise_at(points)), np.ones(len(points), dtype=bool)
        difference_sd = belief.difference_sd(leader(belief.mean, every))
        rivals = contenders(belief.mean, difference_sd, every, _RIVALS)
        gains = log_knowledge_gradient(belief, np.arange(len(points)), rivals)
        top = points[np.argsort(-gains, kind="stable")[:4]]
        if not last:
            points = np.vstack([top, points[rivals], box.near(top, 128, 0.15, rng)])
    return top[0]


def by_augmented_improvement(
    model: Kriging,
    noise_at: Callable[[Floats], Floats],
    box: Box,
    allowed: Callable[[Floats], Bools],
    rng: np.random.Generator,
) -> Floats:
    """The point that sequential kriging optimisation measures."""
    mark = effective_best(*model.predict(model.points))

    def score(points: Floats) -> Floats:
        mean, variance = model.predict(points)
        scores = log_augmented_improvement(mean - mark, variance, noise_at(points))
        return np.where(allowed(points), scores, -np.inf)

    return maximise(score, box, box.snap(model.points), rng)
