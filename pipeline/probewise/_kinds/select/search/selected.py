"""The end of a search under `[stop]`, or with a utility of the spread: selection on a shortlist."""

from dataclasses import replace
from typing import Any

import numpy as np

from probewise._core.contract import Learner, Recommendation, Request
from probewise._core.rows import Rows
from probewise._kinds.select.auto import ForList
from probewise._kinds.select.search.finishing import Finishing
from probewise._kinds.select.search.learner import SearchLearner
from probewise._problem.alternatives import Alternatives
from probewise._problem.source import FixedTruth, Source
from probewise._problem.statement import Statement
from probewise_algorithms.arrays import Floats

_SHORTLIST = 10
# A shortlist is cut so that the budget has this many trials for each of its designs.
FEWEST_EACH = 4


class Selected(Finishing):
    """After `searching` trials, the shortlist is a study of its own, on fresh replications."""

    def __init__(self, search: SearchLearner, searching: int) -> None:
        setup = search.setup
        # Under a stopping rule a larger cap goes on with the same shortlist.
        super().__init__(search, setup.fingerprint + (0 if setup.stop else setup.budget or 0))
        self._searching = searching
        self._budget = None if setup.budget is None else setup.budget - searching
        self._learner: Learner

    def searching(self, request: Request) -> int:
        return self._searching - int(request.next_trial[0])

    def listed(self) -> Floats:
        size = _SHORTLIST + 2 * (self.setup.outcomes.best - 1)
        return self.search.shortlist(min(size, (self._budget or 2**60) // FEWEST_EACH), True)

    def begin(self, shortlist: Floats) -> None:
        statement = self._statement(shortlist)
        self._learner = ForList().method(statement).start(self.cohort)

    def take(self, results: Rows) -> None:
        self._learner.update(results)

    def allocate(self, request: Request) -> Rows:
        return self._learner.propose(request)

    def recommend(self) -> list[Recommendation]:
        if not self.settling:
            (choice,) = self.search.recommend()
            if self.setup.stop is not None and "sentence" in choice.details:
                choice.details["sentence"] += " There is no guarantee yet: the search is not over."
            return [replace(choice, stop_reason=None if self.setup.stop else choice.stop_reason)]
        (choice,) = self._learner.recommend()
        if "sentence" in choice.details:
            choice.details["sentence"] += (
                f" The shortlist holds the search's {self._length} most promising designs; nothing "
                "is claimed about the others, and a better one may exist."
            )
            choice.details["warnings"] += self.search.answer_at(self._chosen(choice.x)).on_an_edge()
            choice.details["shortlist"] = self._length
        return [choice]

    def measure(self) -> dict[str, Floats]:
        if not self.settling:
            return self.search.measure()
        # The shortlist's own `pcs` and cost would pass for those of the whole space.
        own = {
            n: v for n, v in self._learner.measure().items() if n not in ("pcs", "opportunity_cost")
        }
        return self.metrics(self._chosen(self._x())) | own

    def tables(self) -> dict[str, Rows]:
        if not self.settling:
            return self.search.tables()
        tables = {n: rows.without("repeat") for n, rows in self._learner.tables().items()}
        if "alternatives" not in tables:
            return tables
        tables["shortlist"] = tables.pop("alternatives")
        return self.search.answer_at(self._chosen(self._x())).tables(self.cohort) | tables

    def _statement(self, shortlist: Floats) -> Statement:
        setup, trials = self.setup, self.setup.encoding.trials(shortlist)
        points, source, noise = setup.present(trials), setup.source, setup.noise_variance
        designs = Alternatives.listed(
            {name: [x.get(name) for x in points] for name in setup.space.names}
        )
        rows = trials.columns.get("alternative", np.zeros(len(points), np.int64))
        truth = None
        if source.truth_at is not None:
            truth = FixedTruth(source.truth_at(trials))
        elif source.truth is not None:
            truth = FixedTruth(source.truth(self.cohort)[0, rows])
        outcomes = replace(setup.outcomes, best=min(setup.outcomes.best, max(len(points) - 1, 1)))
        if outcomes.utility_of is not None:
            outcomes = replace(outcomes, utility=outcomes.utility_of(designs))
        return Statement(
            Source(designs, setup.problem, truth),
            outcomes,
            self._budget and max(self._budget, FEWEST_EACH * len(points)),
            setup.batch,
            None if noise is None else noise[rows],
            setup.sources,
            setup.stop,
            setup.common_random_numbers,
            setup.retries,
            shortlisted=True,
        )

    def _x(self) -> dict[str, Any] | None:
        return self._learner.recommend()[0].x

    def _chosen(self, x: dict[str, Any] | None) -> Floats | None:
        assert self.shortlist is not None
        points = self.setup.present(self.setup.encoding.trials(self.shortlist))
        return None if x is None else self.shortlist[points.index(x)]
