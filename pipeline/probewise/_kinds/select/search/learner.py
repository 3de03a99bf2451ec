"""One repeat of a search, on a list or in a box: trials and results in the user's terms."""

from collections.abc import Callable
from typing import Any

import numpy as np

from probewise._core.contract import Cohort, Learner, Recommendation, Request
from probewise._core.rows import Rows
from probewise._kinds.select.scoring import selection_metrics
from probewise._kinds.select.search import tables, wording
from probewise._problem.statement import Statement
from probewise_algorithms.arrays import Floats
from probewise_algorithms.models.listed import KernelState, Kriged
from probewise_algorithms.search.guided import GuidedSearch
from probewise_algorithms.search.on_list import ListSearch
from probewise_algorithms.search.stopping import standing
from probewise_algorithms.space.distances import SAME, gaps
from probewise_algorithms.streams import Stream

# A penalty such as 1e300 is cut to a size whose powers do not overflow.
_LARGEST_VALUE = 1e60


class SearchLearner(Learner):
    """Only the first repeat is explained in detail."""

    def __init__(
        self, setup: Statement, start: Callable[[Cohort], GuidedSearch], cohort: Cohort
    ) -> None:
        self.setup, self.cohort, self.search = setup, cohort, start(cohort)
        self.encoding = setup.encoding
        self._truth = None if setup.truth is None else setup.sign * setup.truth(cohort)

    def propose(self, request: Request) -> Rows:
        pending, trials = self.encoding.coordinates(request.pending), []
        count = 0 if self.search.stop_reason() else request.counts[0]
        for trial in range(request.next_trial[0], request.next_trial[0] + count):
            if self.search.exhausted(pending):
                break
            point = self.search.next_point(pending, self.cohort.generator(Stream.POLICY, trial))
            row = self.encoding.trials(point[None])
            if "alternative" in row:
                # The model takes errors to be independent, so no two trials share random numbers.
                tries = self.search.record.tries[tuple(point)] + (pending == point).all(1).sum()
                replication = trial if self.setup.common_random_numbers else tries
                row = row.joined({"replication": np.array([replication])})
            trials.append(row)
            pending = np.vstack([pending, self.encoding.coordinates(row)])
        return Rows.concat(trials) if trials else Rows()

    def update(self, observations: Rows) -> None:
        values = np.clip(self.setup.sign * observations["value"], -_LARGEST_VALUE, _LARGEST_VALUE)
        self.search.observe(self.encoding.coordinates(observations), values)

    def recommend(self) -> list[Recommendation]:
        chosen, reason = self.search.choice(), self.search.stop_reason()
        details = {} if self.cohort.repeats[0] else self._details(chosen)
        x = None if chosen is None else self._points(chosen[None])[0]
        return [Recommendation(x, float(self._estimate(chosen)[0]), reason, details)]

    def measure(self) -> dict[str, Floats]:
        chosen, source, metrics = self.search.choice(), self.setup.source, {}
        trial = None if chosen is None else self.encoding.trials(chosen[None])
        if self._truth is not None:
            assert isinstance(self.search, ListSearch)
            index = np.array([-1]) if trial is None else trial["alternative"]
            metrics = selection_metrics(index, self._truth)
            metrics["regret"] = (self._truth.max() - self._truth) @ self.search.counts
        elif source.truth_at is not None:
            truth = np.array([np.nan]) if trial is None else source.truth_at(trial)
            metrics = {"true_mean": truth}
            if source.optimum is not None:
                cost = self.setup.sign * (source.optimum - truth)
                metrics = {"opportunity_cost": np.maximum(cost, 0)}
        return {**metrics, "estimate": self._estimate(chosen)}

    def tables(self) -> dict[str, Rows]:
        if self.cohort.repeats[0] or (chosen := self.search.choice()) is None:
            return {}
        if isinstance(self.search, ListSearch):
            return tables.of_list(self.setup, self.search, chosen, self._truth)
        return {"surface": tables.surface(self.setup, self.search, chosen)}

    def warnings(self) -> list[str]:
        """Recurring failures, and a model that does not fit."""
        search, belief = self.search, self.search.record.belief
        found = wording.failure_warning(self._points(search.failing()))
        if not belief.observations:
            return found
        if isinstance(search, ListSearch):
            if isinstance(search.state, KernelState):
                return [*found, wording.KERNEL_WARNING]
            if not isinstance(search.belief, Kriged) or len(search.counts) < 8:
                return found
        return found + wording.model_warnings(belief.model)

    def _points(self, coordinates: Floats) -> list[dict[str, Any]]:
        return self.setup.present(self.encoding.trials(coordinates))

    def _estimate(self, chosen: Floats | None) -> Floats:
        if chosen is None:
            return np.array([np.nan])
        return tables.estimates(self.setup, self.search, chosen[None])["estimate"]

    def _details(self, chosen: Floats | None) -> dict[str, Any]:
        if chosen is None:
            return {"warnings": self.warnings()}
        search, rng = self.search, self.cohort.generator(Stream.EVALUATION)
        chance, shortfall = standing(*search.rivals(chosen, rng), rng)
        estimated = tables.estimates(self.setup, search, chosen[None])
        shortfall *= search.warp.stretch(self.setup.sign * estimated["estimate"])[0]
        samples = search.record.belief.samples
        here = gaps(samples.points, chosen[None], search.record.categorical) < SAME
        x, count = self._points(chosen[None])[0], int(samples.counts[here].sum())
        details = wording.choice_in_words(x, estimated, count, shortfall)
        if isinstance(search, ListSearch):
            details["probability_best"] = chance
        return {**details, "warnings": self.warnings()}
