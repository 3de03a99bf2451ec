"""The largest value of a score: by enumeration on a list, and by gradients in a box."""

from collections.abc import Callable
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np

from probewise_algorithms.arrays import Bools, Floats
from probewise_algorithms.space.box import Box
from probewise_algorithms.space.finite import Finite

Score: TypeAlias = Callable[[Floats], Floats]
Allowed: TypeAlias = Callable[[Floats], Bools]

_CLIMBERS, _ASCENTS, _LEVEL_MOVES = 4, 30, 12
# In length scales: the first step, and one so short that the climb is over.
_FIRST_STEP, _ARRIVED = 0.1, 3e-4


@runtime_checkable
class Smooth(Protocol):
    """A score with a gradient."""

    @property
    def lengths(self) -> Floats:
        """Per input, the distance over which it changes."""

    def __call__(self, points: Floats) -> Floats: ...

    def with_gradient(self, points: Floats) -> tuple[Floats, Floats]:
        """The values, and a row of derivatives for each point."""


def maximise(
    score: Score,
    domain: Box | Finite,
    starts: Floats,
    rng: np.random.Generator,
    allowed: Allowed | None = None,
) -> Floats:
    """The best point that was found. `starts` are points of the domain that may be near it."""

    def scored(points: Floats) -> Floats:
        scores = np.nan_to_num(score(points), nan=-np.inf, neginf=-np.inf)
        return scores if allowed is None else np.where(allowed(points), scores, -np.inf)

    if isinstance(domain, Finite):
        return domain.points[scored(domain.points).argmax()]
    points = np.vstack([starts, domain.sample(min(256 + 32 * len(domain.levels), 512), rng)])
    scores = scored(points)

    def keep_best(further: Floats) -> tuple[Floats, Floats]:
        every, values = np.vstack([points, further]), np.r_[scores, scored(further)]
        best = np.argsort(-values, kind="stable")[:_CLIMBERS]
        return every[best], values[best]

    best = np.argsort(-scores, kind="stable")[:_CLIMBERS]
    points, scores = points[best], scores[best]
    smooth = isinstance(score, Smooth)
    for radius in (0.3,) if smooth else (0.3, 0.1, 0.03):
        points, scores = keep_best(domain.near(points, 96, radius, rng))
    if not isinstance(score, Smooth):
        return points[0]
    points, scores = keep_best(domain.snap(climb(score, domain, points)))
    # A gradient knows nothing of borders that are not linear, nor of levels and labels.
    for radius in (0.1, 0.02) if allowed is not None or domain.rule is not None else ():
        points, scores = keep_best(domain.near(points, 96, radius, rng))
    for _ in range(_LEVEL_MOVES if domain.levels.any() else 0):
        before = scores[0]
        if len(neighbours := domain.neighbours(points[0])):
            points, scores = keep_best(neighbours)
        if scores[0] <= before:
            break
    return points[0]


def climb(score: Smooth, box: Box, points: Floats, ascents: int = _ASCENTS) -> Floats:
    """Projected gradient ascent from each point, with the steps of Barzilai and Borwein (1988).

    Whole numbers move as if they were continuous; labels stay.
    """
    # Projection is Euclidean, so under limits a rescaled gradient need not lead uphill.
    lengths = np.minimum(score.lengths, 2.0) if box.limits is None else np.ones(len(box.levels))
    metric, points = lengths**2 * ~box.categorical, points.copy()
    with np.errstate(all="ignore"):
        values, slopes = score.with_gradient(points)
        rates = _FIRST_STEP / np.sqrt((metric * slopes**2).sum(axis=1))
        for _ in range(ascents):
            steps = np.nan_to_num(rates[:, None] * metric * slopes, posinf=0.0, neginf=0.0)
            moved = box.relaxed(points + steps)
            squared = (((moved - points) / lengths) ** 2).sum(axis=1)
            if squared.max() < _ARRIVED**2:
                break
            new_values, new_slopes = score.with_gradient(moved)
            bend = ((moved - points) * (slopes - new_slopes)).sum(axis=1)
            better = new_values > values
            secant = np.where(bend > 0, squared / bend, 3.0 * rates)
            rates = np.fmin(secant, np.where(better, 10.0, 0.4) * rates)
            points[better], values[better] = moved[better], new_values[better]
            slopes[better] = new_slopes[better]
    return points
