"""After a search: fresh replications of a shortlist, to confirm the choice or to guarantee it."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from probewise._core.contract import Learner, Request
from probewise._core.rows import Rows
from probewise._kinds.select.search.learner import SearchLearner
from probewise._kinds.select.search.scoring import true_metrics
from probewise_algorithms.arrays import Floats, Ints

# Each final stage numbers its replications from a multiple of this, far from the search's own.
_FRESH = 2**31
_STAGES = 2**20 - 1


class Finishing(Learner):
    """Runs a search, and then a final stage on its shortlist.

    A final trial's `step` is minus the length of the shortlist. The first of them try each design
    once, so the journal itself says what the shortlist was. A final stage that a revision or a
    larger budget has overtaken is known by its replications' numbers, and is passed over.
    """

    def __init__(self, search: SearchLearner, stage: int) -> None:
        self.search, self.setup, self.cohort = search, search.setup, search.cohort
        self._first = _FRESH * (1 + stage % _STAGES)
        # The designs that have a final result, in the order of their first trials.
        self._firsts: dict[bytes, tuple[int, Floats]] = {}
        self._length = 0
        self._waiting: list[Rows] = []
        self.shortlist: Floats | None = None

    @abstractmethod
    def searching(self, request: Request) -> int:
        """How many more trials the search may have."""

    @abstractmethod
    def listed(self) -> Floats:
        """The shortlist that the search would hand over now."""

    def begin(self, shortlist: Floats) -> None:
        """Prepares the final stage."""

    @abstractmethod
    def take(self, results: Rows) -> None:
        """Takes in final results, whose `alternative` is a place in the shortlist."""

    @abstractmethod
    def allocate(self, request: Request) -> Rows:
        """Final trials, as `alternative` and `replication`. So are the request's pending ones."""

    def propose(self, request: Request) -> Rows:
        earlier, final = self._split(request.pending)
        count, first = int(request.counts[0]), int(request.next_trial[0])
        if not len(final) and not self._firsts:
            searching = count if request.fixed else min(max(self.searching(request), 0), count)
            if not searching and not len(self.listed()):
                searching = count
            if searching:
                trials = self.search.propose(
                    replace(request, counts=np.array([searching]), pending=earlier)
                )
                # A search that has run out of designs hands over early.
                if len(trials) or len(earlier) or request.fixed:
                    return self._uniform(trials, first)
        elif request.fixed:
            return self._uniform(self.search.propose(replace(request, pending=earlier)), first)
        shortlist, missing = self._completed(final)
        if len(missing):
            return self._trials(
                missing[:count], np.zeros(len(missing[:count]), np.int64), len(shortlist)
            )
        if not len(shortlist):
            return Rows()
        self._begin(shortlist)
        trials = self.allocate(replace(request, pending=self._placed(final)))
        if not len(trials):
            return Rows()
        return self._trials(shortlist[trials["alternative"]], trials["replication"], len(shortlist))

    def update(self, observations: Rows) -> None:
        earlier, final = self._split(observations)
        if len(earlier):
            self.search.update(earlier)
        if not len(final):
            return
        self._length = self._note(final, self._firsts)
        self._waiting.append(final)
        if len(self._firsts) >= self._length:
            self._begin(_ordered(self._firsts, self._length))

    @property
    def settling(self) -> bool:
        """Whether every design of the shortlist has a final result."""
        return 0 < self._length <= len(self._firsts)

    def metrics(self, chosen: Floats | None) -> dict[str, Floats]:
        """The choice against the truth."""
        return true_metrics(self.setup, self.cohort, chosen)

    def _begin(self, shortlist: Floats) -> None:
        if self.shortlist is None:
            self.shortlist = shortlist
            self.begin(shortlist)
        if self._waiting and len(results := self._placed(Rows.concat(self._waiting))):
            self.take(results)
        self._waiting = []

    def _completed(self, pending: Rows) -> tuple[Floats, Floats]:
        """The shortlist, and those of its designs that have had no trial."""
        if self.shortlist is not None:
            return self.shortlist, self.shortlist[:0]
        firsts = dict(self._firsts)
        length = self._note(pending, firsts) if len(pending) else self._length
        known = _ordered(firsts, length)
        if length and len(known) == length:
            return known, known[:0]
        listed = self.listed()
        # As they will come back from a journal.
        listed = self.setup.encoding.coordinates(self.setup.encoding.trials(listed))
        fresh = {point.tobytes(): point for point in listed if point.tobytes() not in firsts}
        missing = np.array(list(fresh.values())).reshape(-1, listed.shape[1])
        missing = missing[: length - len(known)] if length else missing
        return np.vstack([known.reshape(-1, listed.shape[1]), missing]), missing

    def _note(self, final: Rows, firsts: dict[bytes, tuple[int, Floats]]) -> int:
        openers = final.take(final["replication"] == self._first)
        for trial, point in zip(
            openers["trial"].tolist(), self.setup.encoding.coordinates(openers), strict=True
        ):
            firsts.setdefault(point.tobytes(), (trial, point))
        return int(-final["step"][-1])

    def _split(self, rows: Rows) -> tuple[Rows, Rows]:
        """The search's rows, and this final stage's."""
        if "step" not in rows or not (final := rows["step"] < 0).any():
            return rows, Rows()
        ours = final & (rows["replication"] // _FRESH == self._first // _FRESH)
        return rows.take(~final) if not final.all() else Rows(), rows.take(
            ours
        ) if ours.any() else Rows()

    def _placed(self, final: Rows) -> Rows:
        """As trials of a list. One that was run at other settings is no longer among them."""
        if not len(final):
            return final
        assert self.shortlist is not None
        same = (self.setup.encoding.coordinates(final)[:, None] == self.shortlist).all(axis=2)
        replications = (final["replication"] - self._first).astype(np.int64)
        placed = final.joined({"alternative": same.argmax(axis=1), "replication": replications})
        return placed.take(same.any(axis=1)) if same.any() else Rows()

    def _trials(self, points: Floats, replications: Ints, length: int) -> Rows:
        columns = {"replication": self._first + replications, "step": np.full(len(points), -length)}
        return self.setup.encoding.trials(points).joined(columns)

    @staticmethod
    def _uniform(trials: Rows, first: int) -> Rows:
        """The search's trials, with the columns that final ones have."""
        if not len(trials):
            return trials
        defaults = {
            "replication": first + np.arange(len(trials)),
            "step": np.zeros(len(trials), np.int64),
        }
        return trials.joined(
            {name: cells for name, cells in defaults.items() if name not in trials}
        )


def _ordered(firsts: dict[bytes, tuple[int, Floats]], length: int) -> Floats:
    return np.array([point for _, point in sorted(firsts.values(), key=lambda e: e[0])][:length])
