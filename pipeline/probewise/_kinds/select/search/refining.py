"""A search with many trials: kriging explores, and then the local search refines."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from probewise._core.contract import Cohort, Request
from probewise._core.rows import Rows
from probewise._kinds.select.search.answer import Answer
from probewise._kinds.select.search.learner import SearchLearner
from probewise._problem.statement import Statement
from probewise_algorithms.arrays import Floats
from probewise_algorithms.search.local import SHARING
from probewise_algorithms.search.on_box import BoxSearch
from probewise_algorithms.search.staged import StagedSearch


class RefiningLearner(SearchLearner):
    """Its trials have a `step`, so a journal is read the same way under any budget."""

    search: BoxSearch

    def __init__(
        self, setup: Statement, start: Callable[[Cohort], BoxSearch], exploring: int, cohort: Cohort
    ) -> None:
        super().__init__(setup, start, cohort)
        self._start, self._exploring = start, exploring
        self.stages = StagedSearch(self.search)
        self._overview: BoxSearch | None = None

    def propose(self, request: Request) -> Rows:
        first, count = int(request.next_trial[0]), int(request.counts[0])
        exploring = 0 if self.stages.refined else min(max(self._exploring - first, 0), count)
        # Without noise the explorer has its points after a share of the trials.
        if (
            len(self.search.record.tries) * self.search.options.replications
            >= 1.5 * self._exploring
        ):
            exploring = 0
        # The cloud cannot hold a variable, nor does it know when a small box is used up.
        if request.fixed is not None or self.search.stop_reason() == "all measured":
            exploring = count
        parts = []
        if exploring:
            explored = super().propose(replace(request, counts=np.array([exploring])))
            if len(explored) < exploring:
                return self._numbered(explored, first, 0)
            parts.append(self._numbered(explored, first, 0))
        if count > exploring:
            pending = self.encoding.coordinates(request.pending)
            points = self.stages.draw(np.arange(first + exploring, first + count), pending)
            parts.append(
                self._numbered(
                    self.encoding.trials(points), first + exploring, self.stages.local.step
                )
            )
        return Rows.concat(parts) if any(map(len, parts)) else Rows()

    def update(self, observations: Rows) -> None:
        steps = np.nan_to_num(observations.columns.get("step", np.zeros(len(observations))))
        self.stages.observe(*self.arrays(observations), steps.astype(np.int64))
        self._overview = None

    def answer_at(self, chosen: Floats | None) -> Answer:
        """From a model of the explorer's points and a sample of the refiner's."""
        if not self.stages.refined:
            return super().answer_at(chosen)
        if self._overview is None:
            self._overview = self._start(self.cohort)
            for points, values, streams in self.stages.overview():
                self._overview.observe(points, values, np.full(len(points), np.nan), streams)
        return Answer(self.setup, self._overview, chosen, self.binary)

    def favourite(self) -> Floats | None:
        return self.stages.favourite() if self.stages.refined else super().favourite()

    def shortlist(self, size: int, neighbours: bool) -> Floats:
        return self.stages.shortlist(size, neighbours)

    def level(self, point: Floats | None) -> float:
        if point is None or not self.stages.refined:
            return super().level(point)
        return self.setup.sign * self.stages.level

    def _numbered(self, trials: Rows, first: int, step: int) -> Rows:
        if not len(trials):
            return trials
        if "replication" not in trials:
            ids = np.arange(first, first + len(trials))
            trials = trials.joined({"replication": ids - ids % SHARING * self.shares})
        return trials.joined({"step": np.full(len(trials), step)})
