"""Corrects a fit by its own errors on the rows since it was made, where they lean to one side.

A fit grows stale as the season turns. This spares fitting again for each row.
"""

from dataclasses import dataclass, replace

import numpy as np

from probewise_algorithms.arrays import Floats
from probewise_algorithms.contextual.function_based import Decisions, in_blocks
from probewise_algorithms.contextual.recall import faded
from probewise_algorithms.contextual.states import Queries
from probewise_algorithms.contextual.timeline import Timeline
from probewise_algorithms.contextual.weights import Belief

# In periods.
_HALF_LIFE = 7
# A mean error of fewer standard errors than this is ignored, and a larger one is shrunk.
_LEANING = 2.0


@dataclass(frozen=True)
class Correction:
    """`rows` are the restated queries, with their surprises as outcomes where those are known."""

    rows: Timeline
    lead: float

    def __call__(self, belief: Belief, queries: Queries) -> Queries:
        """The queries, with their frame moved by the errors known `lead` before each."""
        rows, frame = self.rows, queries.frame
        if frame is None or not rows.observed.any():
            return queries

        def expected(block: Queries) -> Decisions:
            scenarios = belief.scenarios(block.states)
            means = np.einsum("qr,ro->qo", scenarios.weights, scenarios.base) + scenarios.shift
            return Decisions.unexplained(means)

        means = in_blocks(expected, queries, len(belief.history), len(queries), map).x
        errors, lean = (rows.rows.outcomes - means).clip(-3, 3), np.zeros_like(means)
        for own in rows.members:
            past = own[rows.observed[own]]
            for outcome, column in enumerate(errors[past].T):
                lean[own, outcome] = self._lean(column.copy(), rows.times[past], rows.times[own])
        return replace(queries, frame=replace(frame, centre=frame.centre + frame.spread * lean))

    def _lean(self, errors: Floats, times: Floats, targets: Floats) -> Floats:
        calendar = self.rows.calendar
        now, half_life = calendar.before(targets, self.lead), _HALF_LIFE * calendar.period
        seen = np.searchsorted(times, now, side="right")
        total, weight = faded(errors, times, half_life, seen, now)
        chance, _ = faded(errors**2, times, half_life / 2, seen, now)
        trust = (1 - _LEANING**2 * chance / (total**2).clip(1e-300)).clip(0)
        return np.asarray(trust * total / (weight + calendar.period / calendar.step))
