"""The expected improvement of a blend (8), by quantisation (20)."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from probewise_algorithms.arrays import Floats, Map
from probewise_algorithms.blending.belief import Belief
from probewise_algorithms.blending.problem import BlendingProblem, Decision
from probewise_algorithms.blending.quantiser import Quantiser, normal_quantiser
from probewise_algorithms.blending.region import UnboundedError

# The paper scores every policy with this many points.
POINTS = 21
_BLENDS_PER_TASK = 10


@dataclass(frozen=True)
class ScoredBlend:
    """A blend, its expected improvement, and the plan x_i for each outcome t_i: (N, n)."""

    blend: Floats
    improvement: float
    plans: Floats


def score_blend(
    problem: BlendingProblem,
    belief: Belief,
    current: Decision,
    blend: Floats,
    quantiser: Quantiser,
    near: Floats | None = None,
) -> ScoredBlend:
    """Evaluates (20), which by Lemma 5 never overstates the improvement.

    It is infinite if some outcome would leave the plan unbounded: no blend is worth more.
    """
    narrowed = belief.narrowed(blend, problem.noise_variance)
    means = belief.mean + np.outer(quantiser.points, belief.move(blend, problem.noise_variance))
    hints = current.plan[None] if near is None else near
    try:
        plans = problem.plans(means, narrowed.factor, hints)
    except UnboundedError:
        return ScoredBlend(blend, np.inf, hints)
    # Differences from the current plan keep their digits when the value itself is huge.
    gains = problem.costs(means) / problem.units * (plans - current.plan)
    safety = problem.risk * (current.sd - narrowed.sd(plans))
    return ScoredBlend(blend, float(quantiser.masses @ (gains.sum(axis=1) + safety)), plans)


def expected_improvements(
    problem: BlendingProblem, belief: Belief, blends: Floats, points: int = POINTS, map: Map = map
) -> Floats:
    """(20) for each row of `blends`."""
    score = partial(_improvements, problem, belief, problem.decide(belief), points)
    parts = [blends[i : i + _BLENDS_PER_TASK] for i in range(0, len(blends), _BLENDS_PER_TASK)]
    return np.concatenate(list(map(score, parts)))


def _improvements(
    problem: BlendingProblem, belief: Belief, current: Decision, points: int, blends: Floats
) -> Floats:
    quantiser = normal_quantiser(points)
    found = [
        score_blend(problem, belief, current, blend, quantiser).improvement for blend in blends
    ]
    return np.maximum(found, 0.0)
