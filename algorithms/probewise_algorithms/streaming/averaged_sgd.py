"""Bayesian SGD with mini-batches, a baseline and averaged iterates."""

import math
from dataclasses import dataclass, field

import numpy as np

from probewise_algorithms.arrays import Floats, Keys
from probewise_algorithms.streaming.descent import Descent, State, below, doubled
from probewise_algorithms.streaming.gradients import common_levels, likelihood_ratio, pathwise
from probewise_algorithms.streaming.quadrature import COARSE, Quadrature
from probewise_algorithms.streaming.samples import Sample, stratified
from probewise_algorithms.streaming.sign_steps import SignSteps
from probewise_algorithms.streaming.steps import Clock, StepRule, spacing

# The average weighs the iterates up to row n by n ** this. Tracking a mean of n rows, it then has
# 2 p / (2 p - 1) times the variance of that mean: 5% more.
_AVERAGING_POWER = 10
_BASELINE_DRAWS = 4
# Steps that adapt quickly also drift along a valley, so it is polished again once they are calm.
_EARLY_POLISHES = (80, 200)


@dataclass(frozen=True, kw_only=True)
class AveragedSGD(Descent):
    """Minimises (2) or (4) of Liu, Lin and Zhou (2021) to well within the input uncertainty.

    Effort follows evidence. A stage takes steps in proportion to its share of all rows so far, so
    the first batch alone gives a converged decision and n rows take O(log n) steps. The decision
    in force is an average of the iterates (Polyak and Juditsky, 1992).
    """

    rule: StepRule = field(default_factory=SignSteps)
    # Steps a stage and draws a step. None follows the evidence.
    steps: int | None = None
    draws: int | None = None

    def gradient(
        self, belief: Floats, x: Floats, spacing: Floats, keys: Keys, draws: int
    ) -> Floats:
        """One unbiased estimate, (lanes, d)."""
        objective, posterior, family = self.objective, self.posterior, self.posterior.family
        sample = stratified(below(keys, 0), draws, posterior.levels)
        theta = posterior.draw(belief, sample.theta)
        if family.moving_support:
            return sample.mean(common_levels(objective, family, x, theta, sample.xi, spacing))
        xi = family.quantile(sample.xi, x, theta)
        if not family.dependent:
            return sample.mean(pathwise(objective, x, xi, spacing))
        # Draws of its own: a baseline from the same strata would bias the estimate.
        pilot = stratified(below(keys, 1), _BASELINE_DRAWS, posterior.levels)
        baseline = self._mean_cost(belief, x, pilot)
        return sample.mean(
            likelihood_ratio(
                objective, x, xi, spacing, lambda at: family.log_density(xi, at, theta), baseline
            )
        )

    def _steps(self, rows: int, fresh: int) -> int:
        return self.steps or round((150 + 50 * len(self.objective.box.low)) * fresh / rows)

    def _descend(self, state: State, keys: Keys, steps: int) -> State:
        box, memory = self.objective.box, state.memory.copy()
        rows, fresh, done = int(state.rows[0]), int(state.fresh_rows[0]), int(state.steps[0])
        # Only the few draws that straddle a jump tell anything about it.
        fewest = 128 if state.least_spacing.any() else 32
        draws = self.draws or int(min(max(8 * math.sqrt(fresh / steps), fewest), 1024))
        x, average, held = state.iterate, state.decision, self._remembered(rows, fresh)
        if not done and self.start is None:
            x = self._best_start(state.belief, below(keys, 0), draws)
            memory = self.rule.remember(box, x)
        for step in range(steps):
            clock = Clock(int(state.stages[0]), step, done + step + 1)
            width = spacing(box, x, memory, state.least_spacing)
            if self._polishes(clock, rows, fresh):
                x, average = self._polished(state.belief, x, average, width)
            gradient = self.gradient(state.belief, x, width, below(keys, clock.number), draws)
            x = self.rule.move(box, x, gradient, memory, clock)
            before, after = (held - fresh + fresh * j / steps for j in (step, step + 1))
            average = average + (1 - (before / after) ** _AVERAGING_POWER) * (x - average)
        return state._replace(decision=box.project(average), iterate=x, memory=memory)

    def _polishes(self, clock: Clock, rows: int, fresh: int) -> bool:
        """Once the steps have found their scale, and then whenever the rows double."""
        if len(self.objective.box.low) == 1 or self.steps or self.draws:
            return False
        again = clock.number > _EARLY_POLISHES[-1] and not clock.step and doubled(rows, fresh)
        return again or clock.number in _EARLY_POLISHES

    def _polished(
        self, belief: Floats, x: Floats, average: Floats, spacing: Floats
    ) -> tuple[Floats, Floats]:
        """Moves the iterate and the average to a quasi-Newton solution that is better."""
        coarse = Quadrature.under(self.objective, self.posterior, belief, COARSE)
        fine = Quadrature.under(self.objective, self.posterior, belief)
        average = self.objective.box.project(average)
        candidate = coarse.polished(average, spacing, fine)
        better = (fine.mean(candidate) < fine.mean(average))[:, None]
        return np.where(better, candidate, x), np.where(better, candidate, average)

    def _best_start(self, belief: Floats, keys: Keys, draws: int) -> Floats:
        """The best of a few points on a common sample: the centre may lie on a plateau."""
        box = self.objective.box
        points = box.spread(16 * len(box.low))
        sample = stratified(keys, draws, self.posterior.levels)
        costs = [self._mean_cost(belief, np.tile(x, (len(keys), 1)), sample) for x in points]
        return points[np.argmin(np.hstack(costs), axis=1)]

    def _mean_cost(self, belief: Floats, x: Floats, sample: Sample) -> Floats:
        """(lanes, 1)."""
        xi = self.posterior.family.quantile(sample.xi, x, self.posterior.draw(belief, sample.theta))
        return sample.mean(self.objective.cost(x, xi)[..., None])
