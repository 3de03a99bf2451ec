"""Rules for a box. The knowledge gradient is exact on a discretisation that follows the belief."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from probewise_algorithms.acquisition.knowledge_gradient import (
    contenders,
    leader,
    log_knowledge_gradient,
)
from probewise_algorithms.acquisition.moments import OfMoments
from probewise_algorithms.acquisition.sko import effective_best, log_augmented_improvement
from probewise_algorithms.arrays import Floats
from probewise_algorithms.models.kriging import Kriging
from probewise_algorithms.space.box import Box
from probewise_algorithms.space.maximiser import Allowed, climb, maximise

_RIVALS = 96
# Each trial starts from where the last ones led, so a short climb is enough.
_ASCENTS = 10


@dataclass(frozen=True)
class Situation:
    """What a rule chooses from."""

    # It counts the pending points.
    model: Kriging
    noise_at: Callable[[Floats], Floats]
    box: Box
    # None when no trial has failed.
    allowed: Allowed | None
    # The best measured points that lie in the box, best first.
    leaders: Floats


def predictor(model: Kriging) -> OfMoments:
    """The estimated mean, as a score."""
    return OfMoments([model], lambda means, _: means[0])


def by_knowledge_gradient(situation: Situation, rng: np.random.Generator) -> Floats:
    """The largest knowledge gradient among random points, and the peaks that gradients lead to."""
    model, box, leaders = situation.model, situation.box, situation.leaders
    improvement = _augmented_improvement(situation)
    points = np.vstack([leaders, box.near(leaders, 96, 0.3, rng), box.sample(128, rng)])
    starts = points[np.argsort(-improvement(points), kind="stable")[:3]]
    peaks = box.snap(
        np.vstack(
            [
                climb(predictor(model), box, leaders[:1], _ASCENTS),
                climb(improvement, box, starts, _ASCENTS),
            ]
        )
    )
    points = np.vstack([peaks, points, box.near(peaks, 64, 0.2, rng)])
    if situation.allowed is not None and (kept := situation.allowed(points)).any():
        points = points[kept]
    belief, every = (
        model.joint(points, situation.noise_at(points)),
        np.ones(len(points), dtype=bool),
    )
    rivals = contenders(
        belief.mean, belief.difference_sd(leader(belief.mean, every)), every, _RIVALS
    )
    return points[log_knowledge_gradient(belief, np.arange(len(points)), rivals).argmax()]


def by_augmented_improvement(situation: Situation, rng: np.random.Generator) -> Floats:
    """The point that sequential kriging optimisation measures."""
    score = _augmented_improvement(situation)
    return maximise(score, situation.box, situation.leaders, rng, situation.allowed)


def _augmented_improvement(situation: Situation) -> OfMoments:
    """With the noise that is found at the leader."""
    mark = effective_best(*situation.model.predict(situation.leaders))
    noise = situation.noise_at(situation.leaders[:1])

    def score(means: Floats, sds: Floats) -> Floats:
        return log_augmented_improvement(means[0] - mark, sds[0] ** 2, noise)

    return OfMoments([situation.model], score)
