"""One repeat of a search, on a list or in a box: trials and results in the user's terms."""

import time
from collections.abc import Callable

import numpy as np

from probewise._core.contract import Cohort, Learner, Recommendation, Request
from probewise._core.rows import Rows
from probewise._kinds.select.search import tables
from probewise._kinds.select.search.answer import Answer
from probewise._kinds.select.search.scoring import true_metrics
from probewise._problem.bounds import Bounds
from probewise._problem.statement import Statement
from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.models.listed import Kriged
from probewise_algorithms.search.guided import GuidedSearch
from probewise_algorithms.search.on_list import ListSearch
from probewise_algorithms.streams import Stream

# Under common random numbers, this many points in a row are run on the same streams. Few, so that
# the streams' own luck averages out.
_SHARING = 6
# A penalty such as 1e300 is cut to a size whose powers do not overflow.
_LARGEST_VALUE = 1e60


class SearchLearner(Learner):
    """Only the first repeat is explained in detail."""

    def __init__(
        self, setup: Statement, start: Callable[[Cohort], GuidedSearch], cohort: Cohort
    ) -> None:
        self.setup, self.cohort, self.search = setup, cohort, start(cohort)
        self.encoding = setup.encoding
        fitted = not isinstance(self.search, ListSearch) or isinstance(self.search.belief, Kriged)
        # The other beliefs take errors to be independent.
        self.shares = setup.common_random_numbers and fitted
        # Per point, the last of the shared streams that it has been run on.
        self._streams: dict[bytes, int] = {}
        # Whether every result so far is 0 or 1.
        self.binary = True
        self._answer: Answer | None = None

    def propose(self, request: Request) -> Rows:
        self.search.part = None if request.fixed is None else self.setup.part(request.fixed)
        try:
            return self._proposed(request)
        finally:
            self.search.part = None

    def update(self, observations: Rows) -> None:
        self.search.observe(*self.arrays(observations))

    def arrays(self, observations: Rows) -> tuple[Floats, Floats, Floats, Ints]:
        """Points, rows of outputs, noise variances and streams. It takes note of them, too."""
        outcomes, points = self.setup.outcomes, self.encoding.coordinates(observations)
        values = np.clip(outcomes.values(observations), -_LARGEST_VALUE, _LARGEST_VALUE)
        streams = -1 - observations["trial"]
        if self.shares and "replication" in observations:
            shared = observations["replication"]
            streams = np.where(shared >= 0, shared, streams).astype(np.int64)
            guided = ~(observations.columns.get("step", np.zeros(len(points))) > 0)
            for point, stream in zip(points[guided], streams[guided].tolist(), strict=True):
                self._streams[point.tobytes()] = max(stream, self._streams.get(point.tobytes(), -1))
        self.binary &= bool(np.isin(observations["value"][observations.ok], (0, 1)).all())
        self._answer = None
        return points, values, outcomes.errors(observations) ** 2, streams

    @property
    def answer(self) -> Answer:
        """What the models say of the choice."""
        self._answer = self._answer or self.answer_at(self.favourite())
        return self._answer

    def answer_at(self, chosen: Floats | None) -> Answer:
        """The same for another choice."""
        return Answer(self.setup, self.search, chosen, self.binary)

    def favourite(self) -> Floats | None:
        """The point that a curve follows."""
        return self.search.choice()

    def shortlist(self, size: int, neighbours: bool) -> Floats:
        """Points to settle among, in order of preference."""
        return self.search.shortlist(size, neighbours)

    def recommend(self) -> list[Recommendation]:
        answer = self.answer
        details = {} if self.cohort.repeats[0] else answer.details()
        return [Recommendation(answer.x, answer.estimate, self.search.stop_reason(), details)]

    def measure(self) -> dict[str, Floats]:
        chosen = self.favourite()
        metrics = true_metrics(self.setup, self.cohort, chosen)
        if "pcs" in metrics and isinstance(self.search, ListSearch) and self.search.aim.plain:
            assert self.setup.truth is not None
            truth = self.setup.sign * self.setup.truth(self.cohort)
            metrics["regret"] = (truth.max() - truth) @ self.search.counts
        return {**metrics, "estimate": np.array([self.level(chosen)])}

    def level(self, point: Floats | None) -> float:
        """The objective's estimate there, by the one best-fitting model."""
        if point is None:
            return np.nan
        return float(tables.estimates(self.setup, self.search, point[None])["estimate"][0])

    def tables(self) -> dict[str, Rows]:
        return self.answer.tables(self.cohort)

    def _proposed(self, request: Request) -> Rows:
        search, deadline = self.search, time.monotonic() + request.seconds
        pending, trials = self.encoding.coordinates(request.pending), []
        streams = np.nan_to_num(request.pending.columns.get("replication", np.zeros(len(pending))))
        trial = int(request.next_trial[0])
        end = trial + (0 if search.stop_reason() else int(request.counts[0]))
        last = trial + (2**62 if request.remaining is None else int(request.remaining[0]))
        while trial < end and not search.exhausted(pending):
            rng = self.cohort.generator(Stream.POLICY, trial)
            point = search.to_confirm(pending, last - trial, self.setup.budget or 0)
            if point is None:
                point = search.next_point(pending, rng, hurried=time.monotonic() > deadline)
            row = self.encoding.trials(point[None])
            (point,), each = self.encoding.coordinates(row), search.replications
            own = (pending == point).all(axis=1)
            tries = search.record.tries[tuple(point.tolist())] + int(own.sum())
            count = min(each - tries % each, end - trial)
            first = trial if self.setup.common_random_numbers else tries
            if self.shares:
                block = _SHARING * each
                used = max(self._streams.get(point.tobytes(), -1), streams[own].max(initial=-1))
                first = int(max((trial - tries % each) // block * block + tries % each, used + 1))
            row = row.take([0] * count)
            if self.shares or not isinstance(self.setup.space, Bounds):
                row = row.joined({"replication": first + np.arange(count)})
            trials.append(row)
            pending = np.vstack([pending, np.tile(point, (count, 1))])
            streams, trial = np.r_[streams, first + np.arange(count)], trial + count
        return Rows.concat(trials) if trials else Rows()
