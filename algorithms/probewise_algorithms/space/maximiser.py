"""The largest value of a score in a box."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from probewise_algorithms.arrays import Floats
from probewise_algorithms.space.box import Box


def maximise(
    score: Callable[[Floats], Floats], box: Box, starts: Floats, rng: np.random.Generator
) -> Floats:
    """A shrinking random search around the best of `starts` and of a random sample."""
    points = np.vstack([starts, box.sample(256 + 32 * len(box.levels), rng)])
    scores = score(points)
    for radius in (0.3, 0.1, 0.03):
        best = np.argsort(-scores, kind="stable")[:4]
        neighbours = box.near(points[best], 96, radius, rng)
        points, scores = (
            np.vstack([points[best], neighbours]),
            np.r_[scores[best], score(neighbours)],
        )
    return points[np.argmax(scores)]


def polish(score: Callable[[Floats], Floats], box: Box, point: Floats, scale: float) -> Floats:
    """Climbs a smooth score, whose values vary by about `scale`, in the continuous inputs."""
    free = np.flatnonzero(box.levels == 0)
    if not len(free):
        return point
    step = 1e-4
    probes = step * np.eye(len(point))[free]
    level = score(point[None])[0]

    def moved(values: Floats) -> Floats:
        at = point.copy()
        at[free] = values
        return at

    def descent(values: Floats) -> tuple[float, Floats]:
        at = moved(values)
        drops = (level - score(np.vstack([at, at + probes, at - probes]))) / scale
        return drops[0], (drops[1 : len(free) + 1] - drops[len(free) + 1 :]) / (2.0 * step)

    bounds = [(0.0, 1.0)] * len(free)
    found = minimize(descent, point[free], jac=True, bounds=bounds, options={"maxfun": 40})
    return moved(found.x) if found.fun < 0.0 else point
