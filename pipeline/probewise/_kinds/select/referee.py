"""Lets a procedure judge each lane at the end of its rounds, however observations are batched."""

from collections.abc import Callable

import numpy as np

from probewise._core.rows import Rows
from probewise._kinds.select.evidence import Evidence
from probewise._kinds.select.procedures import Procedure
from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.selection.rounds import admit
from probewise_algorithms.selection.verdict import Verdict

_ENDLESS = 2**60
# While another policy allocates, a round is this share of the observations so far.
_WATCH_EVERY = 1 / 16
# A guarantee's first stage while no result has varied: an outcome of 1 in 20 is then seen in time.
_STAGE_WITHOUT_VARIATION = 100


class Referee:
    """Feeds the evidence round by round. A guarantee, once reached, stands.

    If the procedure `allocates`, its rounds are the trials that are `owed`. If not, it only
    watches another policy's trials for the moment to stop.
    """

    def __init__(
        self,
        evidence: Evidence,
        procedure: Callable[[Evidence], Procedure],
        first_stage: int,
        *,
        allocates: bool = True,
    ) -> None:
        self._evidence, self._first_stage, self.allocates = evidence, first_stage, allocates
        lanes, size = evidence.belief.count.shape
        self._lanes = [evidence.lane(lane) for lane in range(lanes)]
        self._procedures = [procedure(lane) for lane in self._lanes]
        self.verdicts: list[Verdict | None] = [None] * lanes
        self.over: Bools = np.zeros(lanes, dtype=bool)
        self.owed: Ints = np.full((lanes, size), first_stage * allocates)
        self.remaining = np.full(lanes, evidence.setup.budget or _ENDLESS)
        self._length = np.full(lanes, first_stage * size)

    def update(self, lanes: Ints, observations: Rows, values: Floats) -> None:
        """`Evidence.observe`, pausing to judge a lane whenever its round ends."""
        # Imported results cost no budget.
        imported = observations["replication"] < 0
        while len(lanes):
            alternatives, credit = observations["alternative"], self._evidence.belief.credit
            now = admit(self.owed, self._length, credit, lanes, alternatives, np.isnan(values))
            self._evidence.observe(lanes[now], observations.take(now), values[now])
            self.remaining -= np.bincount(lanes[now & ~imported], minlength=len(self.remaining))
            self._share_out(lanes[now], alternatives[now], values[now])
            for lane in np.flatnonzero(self._length == 0).tolist():
                self._end_round(lane)
            lanes, observations = lanes[~now], observations.take(~now)
            values, imported = values[~now], imported[~now]

    def _share_out(self, lanes: Ints, alternatives: Ints, values: Floats) -> None:
        order = np.argsort(lanes, kind="stable")
        present, starts = np.unique(lanes[order], return_index=True)
        for lane, rows in zip(present.tolist(), np.split(order, starts)[1:], strict=True):
            self._procedures[lane].observe(alternatives[rows], values[rows])

    def _end_round(self, lane: int) -> None:
        evidence, remaining = self._lanes[lane], int(self.remaining[lane])
        count, available = evidence.belief.count[0], evidence.belief.available[0]
        stage, too_early = self._first_stage, False
        if evidence.setup.stop is not None and evidence.may_hide_rare_outcomes():
            stage = max(stage, _STAGE_WITHOUT_VARIATION)
            too_early = count.sum() < stage * available.sum()
        # Failures leave gaps in the first stage, which are filled before anything is dropped.
        extra = np.where(available, np.maximum(stage - count, 0), 0)
        filling = (self.allocates or too_early) and extra.any() and remaining > 0
        if not filling and count[available].any():
            verdict = self._procedures[lane].judge(max(remaining, 0))
            extra, self.verdicts[lane] = verdict.extra, verdict
        self.over[lane] = not extra.any()
        self.owed[lane] = extra * self.allocates
        length = extra.sum() if self.allocates else int(count.sum() * _WATCH_EVERY) + 1
        self._length[lane] = _ENDLESS if self.over[lane] else min(length, remaining or _ENDLESS)
