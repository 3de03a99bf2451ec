"""Independent beliefs, with a rule or a procedure that allocates and a score that chooses."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from probewise._core.contract import Cohort, Learner, Recommendation, Request
from probewise._core.rows import Rows
from probewise._kinds.select.explanation import Explanation
from probewise._kinds.select.observing import new_beliefs, values_of
from probewise._kinds.select.scoring import TrueAnswer
from probewise._problem.statement import Statement
from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.draws import children, root_keys
from probewise_algorithms.selection.allocation import Step, allocate, new_trials
from probewise_algorithms.selection.beliefs import Beliefs, Score
from probewise_algorithms.selection.boundary import best_feasible
from probewise_algorithms.selection.estimates import of_the_choice
from probewise_algorithms.selection.feasibility import preferring_settled
from probewise_algorithms.selection.pareto import reported_front
from probewise_algorithms.selection.rounds import Procedure, Rounds
from probewise_algorithms.selection.screening import screening
from probewise_algorithms.streams import Stream

# A rule that may look beyond the means, at the other outputs or at the utility.
InformedRule = Callable[[Beliefs, Step], None]
# Under `[stop]` every alternative gets at least this part of an equal share. Some rules would
# otherwise starve one whose bounds must still narrow, and the study would never end.
_LEAST_SHARE = 0.2


@dataclass(frozen=True)
class Algorithm:
    """What allocates trials, a rule or a procedure in rounds, and what the choice maximises."""

    first_stage: int
    rule: InformedRule | None = None
    procedure: Procedure | None = None
    score: Score = Beliefs.estimates
    # Whether it compares alternatives replication by replication.
    pairs: bool = False


class IndependentLearner(Learner):
    """Steps all its lanes at once. Only the first repeat is explained in detail."""

    def __init__(self, setup: Statement, algorithm: Algorithm, cohort: Cohort) -> None:
        self.setup, self.algorithm, self.cohort = setup, algorithm, cohort
        self.beliefs = new_beliefs(setup, len(cohort.repeats), algorithm.pairs)
        self.belief = self.beliefs.objective
        self._truth = TrueAnswer.of(setup, cohort)
        self._imported = np.zeros(len(cohort.repeats), np.int64)
        self._keys = root_keys(cohort.seed, Stream.POLICY, np.array(cohort.repeats))
        procedure, stop = algorithm.procedure, setup.stop
        if procedure is None and stop is not None:
            procedure = partial(screening, stop.confidence, stop.tolerance)
        self._rounds = procedure and Rounds(
            self.beliefs,
            procedure,
            algorithm.first_stage,
            setup.budget,
            allocates=algorithm.procedure is not None,
            confidence=None if stop is None else stop.confidence,
        )

    def propose(self, request: Request) -> Rows:
        pending, wanted = self.pending_counts(request), self.wanted(request)
        allowed = self.allowed(request)
        if self._rounds is not None:
            pending += self._rounds.early()
        first = Rows()
        if self.setup.starts:
            extra = self._starts(pending, wanted, allowed)
            first = self.as_trials(extra, pending)
            pending, wanted = pending + extra, wanted - extra.sum(axis=1)
        if self._rounds is not None and self._rounds.allocates:
            beyond = request.eager or bool(request.fixed)
            rest = self.as_trials(self._rounds.allocate(pending, wanted, allowed, beyond), pending)
        else:
            keys, stage = children(self._keys, request.next_trial), self._fewest_trials()
            rest = self._rows(
                *allocate(self.belief, pending, wanted, stage, self._rule, keys, allowed)
            )
        if not len(first):
            return rest
        both = Rows.concat([first, rest])
        return both.take(np.argsort(both["repeat"], kind="stable"))

    def update(self, observations: Rows) -> None:
        lanes, imported = self.cohort.lanes(observations), observations["replication"] < 0
        arrays = (
            lanes,
            observations["alternative"],
            values_of(observations, self.setup, self.beliefs),
        )
        if imported.any():
            np.add.at(self._imported, lanes[imported & observations.ok], 1)
        if self._rounds is None:
            self.beliefs.observe(*arrays)
        else:
            self._rounds.observe(*arrays, imported)

    def choice(self) -> Ints:
        """The selected alternatives, (lanes, how many are wanted), best first and then -1."""
        verdicts = {
            lane: verdict
            for lane, verdict in enumerate(self._rounds.verdicts if self._rounds else ())
            if verdict is not None and (verdict.certified or self.algorithm.procedure is not None)
        }
        chosen = np.full((len(self.cohort.repeats), self.setup.outcomes.best), -1)
        if self.beliefs.others:
            for lane, members in enumerate(self._fronts()):
                chosen[lane, : len(members[:1])] = members[:1]
        elif len(verdicts) < len(chosen):
            eligible = preferring_settled(self.beliefs, self._eligible())
            chosen = best_feasible(self.algorithm.score(self.beliefs), eligible, chosen.shape[1])
        for lane, verdict in verdicts.items():
            chosen[lane] = -1
            chosen[lane, : len(verdict.chosen)] = verdict.chosen
        return chosen

    def recommend(self) -> list[Recommendation]:
        choice, reasons = self.choice(), self._stop_reasons()
        estimates = self.setup.sign * of_the_choice(self.beliefs, choice[:, 0])
        return [
            Recommendation(
                self.setup.alternatives.point(chosen) if chosen >= 0 else None,
                estimate,
                reasons[lane],
                self.explanation(choice, lane).details() if self.cohort.repeats[lane] == 0 else {},
            )
            for lane, (chosen, estimate) in enumerate(
                zip(choice[:, 0].tolist(), estimates.tolist(), strict=True)
            )
        ]

    def measure(self) -> dict[str, Floats]:
        choice = self.choice()
        metrics = {} if self._truth is None else self._truth.metrics(choice)
        if self._rounds is not None and self.setup.stop is not None:
            verdicts = self._rounds.verdicts
            shown = np.array([np.inf if v is None else v.shortfall for v in verdicts])
            metrics["tolerance_shown"] = np.where(shown < np.inf, shown, np.nan)
            metrics["guaranteed"] = np.array(
                [bool(v and v.certified and v.proven) for v in verdicts], float
            )
            metrics["replications"] = self.belief.count.sum(axis=1).astype(float)
        return {**metrics, "estimate": self._estimates(choice)}

    def tables(self) -> dict[str, Rows]:
        choice, tables = self.choice(), {}
        if self.setup.outcomes.best > 1:
            lanes, ranks = np.nonzero(choice >= 0)
            places = {"repeat": lanes + self.cohort.repeats.start, "rank": ranks + 1}
            tables["selected"] = Rows(
                places | self.setup.alternatives.columns(choice[lanes, ranks])
            )
        if self.beliefs.others:
            fronts = [self.explanation(choice, lane).front() for lane in range(len(choice))]
            repeats = np.repeat(self.cohort.repeats, list(map(len, fronts)))
            tables["front"] = Rows(
                {"repeat": repeats} | (Rows.concat(fronts).columns or fronts[0].columns)
            )
        if not self.cohort.repeats.start:
            truth = None if self._truth is None else self._truth.shown[0]
            tables["alternatives"] = self.explanation(choice, 0).table(truth)
        return tables

    def explanation(self, choice: Ints, lane: int) -> Explanation:
        """Of one lane's part of `choice`."""
        verdict = None if self._rounds is None else self._rounds.verdicts[lane]
        chosen, beliefs = choice[lane, choice[lane] >= 0], self.beliefs.lane(lane)
        front = None
        if beliefs.others:
            front = reported_front(beliefs, self._eligible()[lane])
        early = 0 if self._rounds is None else self._rounds.early()[lane].sum()
        counts = int(self._imported[lane]), int(early)
        return Explanation(
            self.setup, beliefs, chosen, verdict, self.algorithm.score, front, *counts
        )

    def wanted(self, request: Request) -> Ints:
        """The trials to propose per lane: none once its procedure is over."""
        return request.counts if self._rounds is None else request.counts * ~self._rounds.over

    def allowed(self, request: Request) -> Bools:
        """The alternatives that may be proposed."""
        if request.fixed:
            return self.setup.alternatives.matching(request.fixed)
        return np.ones(len(self.setup.alternatives), dtype=bool)

    def pending_counts(self, request: Request) -> Ints:
        """Pending trials per (lane, alternative)."""
        counts = np.zeros_like(self.belief.count)
        if len(request.pending):
            cells = self.cohort.lanes(request.pending), request.pending["alternative"]
            np.add.at(counts, cells, 1)
        return counts

    def as_trials(self, extra: Ints, pending: Ints) -> Rows:
        """What `propose` returns, for `extra` trials per (lane, alternative)."""
        return self._rows(*new_trials(self.belief.count + self.belief.failures + pending, extra))

    def _starts(self, pending: Ints, wanted: Ints, allowed: Bools) -> Ints:
        """A first trial for each of `problem.start`, ahead of all others."""
        extra = np.zeros_like(pending)
        untried = allowed & (self.belief.count + self.belief.failures + pending == 0)
        for i in (start["alternative"] for start in self.setup.starts):
            extra[:, i] |= untried[:, i] & (extra.sum(axis=1) < wanted)
        return extra

    def _rule(self, step: Step) -> None:
        assert self.algorithm.rule is not None
        if self.beliefs.target is not None:
            step = replace(step, mean=self.beliefs.estimates())
        self.algorithm.rule(self.beliefs, step)

    def _eligible(self) -> Bools:
        return self.belief.trusted(self.algorithm.first_stage) & self.beliefs.feasible()

    def _fronts(self) -> list[Ints]:
        """Per lane, with the compromise first."""
        return [reported_front(self.beliefs.lane(i), row) for i, row in enumerate(self._eligible())]

    def _fewest_trials(self) -> int | Ints:
        if self.setup.stop is None:
            return self.algorithm.first_stage
        share = (_LEAST_SHARE * self.belief.count.mean(axis=1)).astype(np.int64)
        return np.maximum(share, self.algorithm.first_stage)

    def _rows(self, lanes: Ints, alternatives: Ints, replications: Ints) -> Rows:
        repeats = lanes + self.cohort.repeats.start
        return Rows({"repeat": repeats, "alternative": alternatives, "replication": replications})

    def _estimates(self, choice: Ints) -> Floats:
        every = self.belief.mean if self.beliefs.utility is None else self.beliefs.estimates()
        values = every[np.arange(len(choice)), choice[:, 0]]
        return np.where(choice[:, 0] >= 0, self.setup.sign * values, np.nan)

    def _stop_reasons(self) -> list[str | None]:
        usable = np.any(self.belief.available, axis=1)
        reasons = [None if lane else "all set aside" for lane in usable]
        if (rounds := self._rounds) is None:
            return reasons
        for lane, verdict in enumerate(rounds.verdicts):
            if verdict is not None and verdict.certified:
                reached = "guarantee" if verdict.proven else "settled"
                reasons[lane] = reached if len(verdict.chosen) else "infeasible"
            elif usable[lane] and rounds.over[lane] and rounds.remaining[lane] > 0:
                reasons[lane] = "no rivals left"
        return reasons
