"""Alternating ascent on (21), from several starts. Not in the paper.

With the blend fixed, the best plans x_i are N cone programs. With the plans fixed, (21) is convex
in d_u, so moving to the blend that maximises its tangent cannot lose. Each round therefore
climbs, and ends at a local maximum. Many starts climb with a coarse quantiser, and the best few
go on with the fine one.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from probewise_algorithms.arrays import Floats, Map
from probewise_algorithms.blending.belief import Belief
from probewise_algorithms.blending.improvement import POINTS, ScoredBlend, score_blend
from probewise_algorithms.blending.problem import BlendingProblem, Decision
from probewise_algorithms.blending.quantiser import Quantiser, normal_quantiser
from probewise_algorithms.blending.region import UnboundedError
from probewise_algorithms.blending.sphere import Sphere, upright

_COARSE_POINTS = 5
_STARTS_PER_TASK = 4
_MOST_ROUNDS = 40
# When no likely outcome changes the plan, the least unlikely one that does is the one to chase.
_STRETCHES = (1.0, 2.0, 4.0, 8.0, 16.0)


@dataclass(frozen=True)
class Ascent:
    """The best of the local maxima of (20) that `starts` climbs reach."""

    starts: int | None = None
    points: int = POINTS

    def __call__(
        self, problem: BlendingProblem, belief: Belief, rng: np.random.Generator, map: Map = map
    ) -> Floats:
        climber = _Climber(problem, belief, problem.decide(belief), Sphere(problem, belief))
        for stretch in _STRETCHES:
            best = self._search(climber, stretch, rng, map)
            if best.improvement > problem.resolution(belief):
                return upright(best.blend)
        return climber.sphere.widest()

    def _search(
        self, climber: "_Climber", stretch: float, rng: np.random.Generator, map: Map
    ) -> ScoredBlend:
        coarse, fine = (
            Quantiser(stretch * quantiser.points, quantiser.masses)
            for quantiser in (
                normal_quantiser(min(_COARSE_POINTS, self.points)),
                normal_quantiser(self.points),
            )
        )
        starts = climber.starts(self.starts or climber.affordable_starts(), stretch, rng)
        groups = [starts[i : i + _STARTS_PER_TASK] for i in range(0, len(starts), _STARTS_PER_TASK)]
        scout = partial(climber.climb_each, coarse, 1e-2)
        scouts = [found for group in map(scout, groups) for found in group]
        finalists = [[found] for found in _best_distinct(scouts, 3 if len(scouts) > 4 else 1)]
        finish = partial(climber.climb_each, fine, 2e-4)
        return max((group[0] for group in map(finish, finalists)), key=lambda o: o.improvement)


@dataclass(frozen=True)
class _Climber:
    problem: BlendingProblem
    belief: Belief
    current: Decision
    sphere: Sphere

    def affordable_starts(self) -> int:
        """Small plans have few local maxima. Plans that use many variables are dear to solve."""
        plan, region = self.current.plan / self.problem.units, self.problem.scaled
        used = (np.minimum(plan - region.lower, region.upper - plan) > 1e-6).sum()
        return 4 if used > 100 else min(24, 2 * len(plan) + 2)

    def starts(self, count: int, stretch: float, rng: np.random.Generator) -> list[ScoredBlend]:
        """The blends of (A5) and (17), then those that best tell the plan from a rival.

        A rival is the plan that is best under a draw of the coefficients.
        """
        plan = self.current.plan
        blends = [self.sphere.about(plan), self.sphere.widest()]
        for draw in self.belief.draw(rng, max(0, count - len(blends))):
            mean = self.belief.mean + stretch * (draw - self.belief.mean)
            try:
                rival = self.problem.plans(mean[None], self.belief.factor, plan[None])[0]
            except UnboundedError:
                rival = plan
            differs = np.abs((rival - plan) / self.problem.units).max() > 1e-5
            direction = rival - plan if differs else rng.standard_normal(len(plan))
            blend = self.sphere.toward(direction)
            blends.append(self.sphere.about(direction) if blend is None else blend)
        return [ScoredBlend(blend, -np.inf, plan[None]) for blend in blends[:count]]

    def climb_each(
        self, quantiser: Quantiser, tolerance: float, starts: list[ScoredBlend]
    ) -> list[ScoredBlend]:
        return [self._climb(quantiser, tolerance, start) for start in starts]

    def _climb(self, quantiser: Quantiser, tolerance: float, start: ScoredBlend) -> ScoredBlend:
        """Alternates until a round adds less than `tolerance` of the improvement."""
        evaluate = partial(score_blend, self.problem, self.belief, self.current)
        here = evaluate(start.blend, quantiser, start.plans)
        for _ in range(_MOST_ROUNDS):
            if not self.problem.resolution(self.belief) < here.improvement < np.inf:
                break
            there = evaluate(self._best_blend(here, quantiser), quantiser, here.plans)
            gain = there.improvement - here.improvement
            here = there if gain > 0 else here
            if gain <= tolerance * here.improvement:
                break
        return here

    def _best_blend(self, here: ScoredBlend, quantiser: Quantiser) -> Floats:
        """Climbs (21) over the blend with the plans held."""
        blend, risk = here.blend, self.problem.risk
        variances = self.belief.sd(here.plans) ** 2
        for _ in range(5 if risk else 1):
            shifts = here.plans @ self.sphere.move(blend)
            left = np.sqrt(np.maximum(variances - shifts**2, 1e-16 * variances))
            slopes = quantiser.points + risk * shifts / np.where(left > 0, left, 1.0)
            better = self.sphere.toward(quantiser.masses * slopes @ here.plans)
            if better is None:
                break
            blend, last = better, blend
            if blend @ last > 1 - 1e-5:
                break
        return blend


def _best_distinct(blends: list[ScoredBlend], count: int) -> list[ScoredBlend]:
    kept: list[ScoredBlend] = []
    for found in sorted(blends, key=lambda o: -o.improvement):
        if all(abs(found.blend @ other.blend) < 0.95 for other in kept):
            kept.append(found)
    return kept[:count]
