"""Independent beliefs, with a rule or a procedure that allocates and a score that chooses."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from probewise._core.contract import Cohort, Learner, Recommendation, Request
from probewise._core.rows import Rows
from probewise._kinds.select.evidence import Evidence
from probewise._kinds.select.explanation import Explanation
from probewise._kinds.select.procedures import Procedure, Score, Screener
from probewise._kinds.select.referee import Referee
from probewise._kinds.select.scoring import Marker
from probewise._problem.statement import Statement
from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.draws import children, root_keys
from probewise_algorithms.selection.allocation import Outlook, allocate, new_trials
from probewise_algorithms.selection.boundary import best_feasible
from probewise_algorithms.selection.pairs import Pairs
from probewise_algorithms.selection.rounds import hand_out
from probewise_algorithms.streams import Stream

# A rule that may look beyond its outlook, at the other outputs or at the utility.
InformedRule = Callable[[Evidence, Outlook], None]
# Under `[stop]` every alternative gets at least this part of an equal share. Some rules would
# otherwise starve one whose bounds must still narrow, and the study would never end.
_LEAST_SHARE = 0.2


@dataclass(frozen=True)
class Strategy:
    """What allocates trials, a rule or a procedure in rounds, and what the choice maximises."""

    first_stage: int
    rule: InformedRule | None = None
    procedure: Callable[[Evidence, Score], Procedure] | None = None
    score: Score = Evidence.estimates


class IndependentLearner(Learner):
    """Steps all its lanes at once. Only the first repeat is explained in detail."""

    def __init__(self, setup: Statement, strategy: Strategy, cohort: Cohort) -> None:
        self.setup, self.strategy, self.cohort = setup, strategy, cohort
        self.evidence = Evidence(setup, len(cohort.repeats))
        self.belief = self.evidence.belief
        self._marker = Marker.of(setup, cohort)
        self._keys = root_keys(cohort.seed, Stream.POLICY, np.array(cohort.repeats))
        self._pairs = None
        if setup.common_random_numbers and not setup.special and 0 in cohort.repeats:
            self._pairs = Pairs(len(setup.alternatives))
        self._referee = None
        if (procedure := strategy.procedure) is not None:
            self._referee = Referee(
                self.evidence, lambda lane: procedure(lane, strategy.score), strategy.first_stage
            )
        elif setup.stop is not None:
            self._referee = Referee(self.evidence, Screener, strategy.first_stage, allocates=False)

    def propose(self, request: Request) -> Rows:
        pending, wanted = self.pending_counts(request), self.wanted(request)
        if self._referee is not None and self._referee.allocates:
            return self.as_trials(hand_out(self._referee.owed, pending, wanted), pending)
        assert self.strategy.rule is not None
        rule = partial(self.strategy.rule, self.evidence)
        keys = children(self._keys, request.next_trial)
        trials = allocate(self.belief, pending, wanted, self._fewest_trials(), rule, keys)
        return self._rows(*trials)

    def update(self, observations: Rows) -> None:
        values = self.evidence.checked_values(observations)
        take_in = self.evidence.observe if self._referee is None else self._referee.update
        lanes = self.cohort.lanes(observations)
        take_in(lanes, observations, values)
        if self._pairs is not None:
            self._pairs.add(observations["alternative"][lanes == 0], values[lanes == 0])

    def choice(self) -> Ints:
        """The selected alternatives, (lanes, how many are wanted), best first and then -1."""
        verdicts = {
            lane: verdict
            for lane, verdict in enumerate(self._referee.verdicts if self._referee else ())
            if verdict is not None and (verdict.certified or self.strategy.procedure is not None)
        }
        chosen = np.full((len(self.cohort.repeats), self.setup.outcomes.best), -1)
        if len(verdicts) < len(chosen):
            eligible = self.belief.trusted(self.strategy.first_stage) & self.evidence.feasible()
            chosen = best_feasible(self.strategy.score(self.evidence), eligible, chosen.shape[1])
        for lane, verdict in verdicts.items():
            chosen[lane] = -1
            chosen[lane, : len(verdict.chosen)] = verdict.chosen
        return chosen

    def recommend(self) -> list[Recommendation]:
        choice, reasons = self.choice(), self._stop_reasons()
        return [
            Recommendation(
                self.setup.alternatives.point(chosen) if chosen >= 0 else None,
                estimate,
                reasons[lane],
                self._explanation(choice).details() if self.cohort.repeats[lane] == 0 else {},
            )
            for lane, (chosen, estimate) in enumerate(
                zip(choice[:, 0].tolist(), self._estimates(choice).tolist(), strict=True)
            )
        ]

    def measure(self) -> dict[str, Floats]:
        choice = self.choice()
        metrics = {} if self._marker is None else self._marker.metrics(choice)
        if self._referee is not None and self.setup.stop is not None:
            verdicts = self._referee.verdicts
            shown = np.array([np.inf if v is None else v.shortfall for v in verdicts])
            metrics["tolerance_shown"] = np.where(shown < np.inf, shown, np.nan)
            metrics["guaranteed"] = (shown <= self.setup.stop.tolerance).astype(float)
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
        if not self.cohort.repeats.start:
            truth = None if self._marker is None else self._marker.values[0]
            tables["alternatives"] = self._explanation(choice).table(truth)
        return tables

    def wanted(self, request: Request) -> Ints:
        """The trials to propose per lane: none once its procedure is over."""
        return request.counts if self._referee is None else request.counts * ~self._referee.over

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

    def _fewest_trials(self) -> int | Ints:
        if self.setup.stop is None:
            return self.strategy.first_stage
        share = (_LEAST_SHARE * self.belief.count.mean(axis=1)).astype(np.int64)
        return np.maximum(share, self.strategy.first_stage)

    def _rows(self, lanes: Ints, alternatives: Ints, replications: Ints) -> Rows:
        repeats = lanes + self.cohort.repeats.start
        return Rows({"repeat": repeats, "alternative": alternatives, "replication": replications})

    def _estimates(self, choice: Ints) -> Floats:
        values = self.evidence.estimates()[np.arange(len(choice)), choice[:, 0]]
        return np.where(choice[:, 0] >= 0, self.setup.sign * values, np.nan)

    def _stop_reasons(self) -> list[str | None]:
        usable = np.any(self.belief.available, axis=1)
        reasons = [None if lane else "all set aside" for lane in usable]
        if (referee := self._referee) is None:
            return reasons
        for lane, verdict in enumerate(referee.verdicts):
            if verdict is not None and verdict.certified:
                reasons[lane] = "guarantee" if len(verdict.chosen) else "infeasible"
            elif usable[lane] and referee.over[lane] and referee.remaining[lane] > 0:
                reasons[lane] = "no rivals left"
        return reasons

    def _explanation(self, choice: Ints) -> Explanation:
        verdict = None if self._referee is None else self._referee.verdicts[0]
        chosen = choice[0, choice[0] >= 0]
        return Explanation(self.evidence.lane(0), chosen, verdict, self.strategy.score, self._pairs)
