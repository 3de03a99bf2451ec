"""One belief, one policy and one journal, for a cohort of repeats."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from probewise._core.contract import Cohort, Method, Recommendation, Request, Setup
from probewise._core.curves import Curves
from probewise._core.pending import Batch, batches_of, in_turn
from probewise._core.rows import Rows, excluding, in_trial_order
from probewise_algorithms.arrays import Ints
from probewise_algorithms.errors import InputError, RunError

ABANDONED = "abandoned"
# An observation of a design that a revision removed: spent, but no evidence and no failure.
UNLISTED = "unlisted"
_UNLIMITED = 2**41


class Journal(Protocol):
    """What a session needs of the place where its trials are kept."""

    def observations(self) -> Iterable[Rows]:
        """Those of the belief, in the order in which it took them."""

    def unfinished(self) -> tuple[Rows, Rows]:
        """The pending trials, and the answers that are held for them."""

    def commit(self, frames: Sequence[tuple[str, Rows]]) -> None:
        """Makes these durable, all or none."""


class CohortSession:
    """Numbers the trials, guards the budget and keeps the journal. It starts by replaying that.

    Changes reach the journal at `commit`. After an exception the session must be opened anew.
    """

    def __init__(
        self,
        setup: Setup,
        method: Method,
        cohort: Cohort,
        journal: Journal | None,
        warm_start: Rows,
        checkpoints: Sequence[int] = (),
    ) -> None:
        self.cohort = cohort
        self._method = method
        self._journal = journal
        self._free = len(warm_start)
        self._limit = self._free + (_UNLIMITED if setup.budget is None else setup.budget)
        self._checkpoints = [self._free + count for count in checkpoints]
        self._told: list[Rows] = []
        self._late: list[Rows] = []
        self._held: list[tuple[Batch, Rows]] = []
        self._asked = False
        self._history: list[Rows] | None = None
        self._forget()
        self.batches: list[Batch] = []
        if journal is not None:
            for observations in journal.observations():
                self._learn(observations)
            self.batches = batches_of(*journal.unfinished())
        self.next_trial = self._latest + 1
        if len(pending := self.pending):
            np.maximum.at(self.next_trial, cohort.lanes(pending), pending["trial"] + 1)
        if self._free and not self.next_trial.any():
            repeats = np.repeat(cohort.repeats, self._free)
            copies = warm_start.take(np.tile(np.arange(self._free), len(cohort.repeats)))
            self._take(self._numbered(copies.joined({"repeat": repeats})))

    @property
    def pending(self) -> Rows:
        """The trials that are not in the belief yet."""
        return Rows.concat([batch.trials for batch in self.batches])

    @property
    def changed(self) -> bool:
        """Whether there is anything to commit."""
        return bool(self._asked or self._told or self._late or self._held)

    @property
    def remaining(self) -> Ints:
        """Per lane, the trials that the budget still allows."""
        return np.maximum(self._limit + self._abandoned - self.next_trial, 0)

    @property
    def spent(self) -> Ints:
        """Per lane, the answered trials that count against the budget."""
        return self._answered - self._free

    def ask(
        self,
        count: int | Ints,
        states: Sequence[Mapping[str, Any]] | None = None,
        fixed: Mapping[str, Any] | None = None,
        *,
        seconds: float = math.inf,
    ) -> Batch | None:
        """Up to `count` trials per lane, or None if the budget or the policy allows none now.

        An asynchronous study gives the `seconds` after which a worker will stand idle.
        """
        counts = np.minimum(count, self.remaining)
        if not counts.any():
            return None
        eager = seconds < math.inf
        request = Request(
            counts, self.next_trial, self.pending, states, fixed, eager, seconds, self.remaining
        )
        trials = self.learner.propose(request)
        if not len(trials):
            return None
        before = self.next_trial
        trials = self._numbered(trials)
        assert (self.next_trial - before <= counts).all(), "a policy overspent its request"
        self.batches.append(Batch(self.batches[-1].number + 1 if self.batches else 0, trials))
        self._asked = True
        return self.batches[-1]

    def hold(self, batch: Batch, answers: Rows) -> None:
        """Keeps answers until their batch is whole and the oldest."""
        batch.answers.append(answers)
        self._held.append((batch, answers))

    def absorb(self) -> None:
        """Moves the oldest batch, which is complete, into the belief."""
        oldest = self.batches.pop(0)
        self._held = [(batch, rows) for batch, rows in self._held if batch is not oldest]
        try:
            self._take(oldest.observations())
        except (InputError, RunError):
            # A commit then forgets the refused batch and those after it: a mended input is reread.
            self.batches, self._held, self._asked = [], [], True
            raise

    def absorb_arrivals(self, arrivals: Sequence[Rows]) -> None:
        """Moves into the belief each answer whose design has no earlier replication still out.

        The others are held. Batches mean nothing then, and all that is pending becomes one.
        """
        trials = self.pending
        answers = Rows.concat([*(rows for b in self.batches for rows in b.answers), *arrivals])
        ready = in_turn(trials, answers)
        self.batches, self._asked = [Batch(0, trials, [excluding(answers, ready)])], True
        if len(ready):
            # If the learner refuses them, their trials stay pending and are answered anew.
            self._append(ready)
            self._settle(ready)

    def add(self, observations: Rows) -> Rows:
        """Numbers and takes in results that nobody asked for. They may overrun the budget."""
        self._take(numbered := self._numbered(observations))
        return numbered

    def tell(self, observations: Rows) -> None:
        """Takes in any trials at once: pending ones, or new outcomes for answered ones."""
        self._settle(observations)
        self._take(in_trial_order(observations))

    def history(self) -> Rows:
        """Every observation so far. From the first call on they are kept in memory."""
        if self._history is None:
            stored = self._journal.observations() if self._journal else ()
            self._history = [*stored, *self._told]
        self._history = [in_trial_order(Rows.concat(self._history))]
        return self._history[0]

    def commit(self) -> None:
        """Makes everything since the last commit durable."""
        frames = [("told", Rows.concat(self._told)), ("late", Rows.concat(self._late))]
        if self._asked:
            pending = Rows.concat([batch.numbered(batch.trials) for batch in self.batches])
            frames.append(("pending", pending))
            self._held = [(batch, rows) for batch in self.batches for rows in batch.answers]
        frames.append(("held", Rows.concat([batch.numbered(rows) for batch, rows in self._held])))
        if self._journal is not None:
            self._journal.commit([f for f in frames if len(f[1]) or f[0] == "pending"])
        self._told, self._late, self._held, self._asked = [], [], [], False

    def recommend(self) -> list[Recommendation]:
        """One per lane, with the stop reason and the count filled in."""
        spent = (self.spent + self._free >= self._limit).tolist()
        return [
            replace(
                choice,
                stop_reason=choice.stop_reason or ("budget" if spent[lane] else "running"),
                observations=count if choice.observations is None else choice.observations,
            )
            for lane, (choice, count) in enumerate(
                zip(self.learner.recommend(), self._answered.tolist(), strict=True)
            )
        ]

    def _numbered(self, trials: Rows) -> Rows:
        lanes = self.cohort.lanes(trials)
        counts = np.bincount(lanes, minlength=len(self.next_trial))
        offsets = self.next_trial - (np.cumsum(counts) - counts)
        self.next_trial = self.next_trial + counts
        return trials.joined({"trial": offsets[lanes] + np.arange(len(lanes))})

    def _settle(self, observations: Rows) -> None:
        """Their trials are no longer pending."""
        for batch in self.batches:
            batch.remove(observations)
        self.batches = [batch for batch in self.batches if len(batch.trials)]

    def _append(self, observations: Rows) -> None:
        self._learn(observations)
        if self._journal is not None:
            self._told.append(observations)
        if self._history is not None:
            self._history.append(observations)

    def _take(self, observations: Rows) -> None:
        if (observations["trial"] > self._latest[self.cohort.lanes(observations)]).all():
            self._append(observations)
            return
        # The belief must not depend on the order of arrival, so it is built again.
        history = in_trial_order(Rows.concat([self.history(), observations]))
        self._forget()
        self._learn(history)
        self._history = [history]
        self._late.append(observations)

    def _forget(self) -> None:
        lanes = len(self.cohort.repeats)
        self.learner = self._method.start(self.cohort)
        self.curves = Curves(self.learner, self.cohort, self._checkpoints)
        self._latest = np.full(lanes, -1)
        self._answered = np.zeros(lanes, dtype=np.int64)
        self._abandoned = np.zeros(lanes, dtype=np.int64)
        self.successes = 0
        # Status -> count, and the first traceback of each.
        self.failures: Counter[str] = Counter()
        self.tracebacks: dict[str, str] = {}
        # A row for each set of columns seen, from which the tables get their schema.
        self.samples: dict[tuple[str, ...], Rows] = {}

    def _learn(self, observations: Rows) -> None:
        lanes = self.cohort.lanes(observations)
        np.maximum.at(self._latest, lanes, observations["trial"])
        if (names := tuple(observations.columns)) not in self.samples:
            self.samples[names] = observations.take([int(observations.ok.argmax())])
        if "settings" in observations:
            own = observations.take(observations["settings"] != None)  # noqa: E711
            self.samples |= {(text,): own.take([row]) for row, text in enumerate(own["settings"])}
        self.successes += len(observations)
        if "status" in observations:
            self._note_failures(observations.take(~observations.ok))
            kept = observations["status"] != ABANDONED
            self._abandoned += np.bincount(lanes[~kept], minlength=len(self._latest))
            observations, lanes = observations.take(kept), lanes[kept]
        self._answered += np.bincount(lanes, minlength=len(self._latest))
        if "status" in observations:
            observations = observations.take(observations["status"] != UNLISTED)
        self.curves.update(observations)

    def _note_failures(self, failed: Rows) -> None:
        self.successes -= len(failed)
        details = failed["detail"] if "detail" in failed else [None] * len(failed)
        for status, detail in zip(failed["status"], details, strict=True):
            if status in (ABANDONED, UNLISTED):
                continue
            # Messages often hold a number that differs each time.
            if status not in self.failures and len(self.failures) >= 20:
                status, detail = "other failures", None
            self.failures[status] += 1
            if detail:
                self.tracebacks.setdefault(status, detail)
