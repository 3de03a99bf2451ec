"""The procedures that work in rounds. Each sees the evidence of one lane."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from probewise._kinds.select.evidence import Evidence
from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.selection.boundary import best_feasible, contention
from probewise_algorithms.selection.elimination import halve
from probewise_algorithms.selection.kim_nelson import compare_pairs
from probewise_algorithms.selection.pairs import Pairs
from probewise_algorithms.selection.sample import Sample
from probewise_algorithms.selection.screening import bound_errors, screen
from probewise_algorithms.selection.verdict import Verdict

# What the choice maximises, (lanes, alternatives).
Score = Callable[[Evidence], Floats]


class Procedure(Protocol):
    """Judges one lane at the end of each round."""

    def observe(self, alternatives: Ints, values: Floats) -> None:
        """Sees each observation, for a procedure that needs more than the evidence keeps."""
        return

    def judge(self, remaining: int) -> Verdict:
        """The verdict, with `remaining` trials left in the budget. Something has succeeded."""


@dataclass
class Screener(Procedure):
    """The guarantee from bounds on each alternative alone, which holds under any allocation."""

    evidence: Evidence

    def judge(self, remaining: int) -> Verdict:
        outcomes, belief, stop = (
            self.evidence.outcomes,
            self.evidence.belief,
            self.evidence.setup.stop,
        )
        assert stop is not None
        sample = Sample.of(belief, 0)
        wary, hopeful = bound_errors(
            stop.confidence, len(sample.count), outcomes.best, len(outcomes.constraints)
        )
        if outcomes.utility is None:
            value = sample.bounds(wary, hopeful, self.evidence.setup.sign)
        else:
            value = outcomes.utility.bounds(sample, wary, hopeful)
        slacks = []
        for constraint in outcomes.constraints:
            errors = (wary, hopeful) if constraint.sign > 0 else (hopeful, wary)
            bounds = Sample.of(self.evidence.outputs[constraint.column], 0).bounds(*errors)
            slack = bounds.affine(constraint.sign, -constraint.sign * constraint.limit)
            slacks.append((slack, constraint.tolerance))
        return screen(
            value, slacks, sample.count, belief.available[0], outcomes.best, stop.tolerance
        )


class PairedComparer(Procedure):
    """The guarantee from differences, in which common random numbers cancel."""

    def __init__(self, evidence: Evidence) -> None:
        self._evidence, self._pairs = evidence, Pairs(len(evidence.setup.alternatives))

    def observe(self, alternatives: Ints, values: Floats) -> None:
        self._pairs.add(alternatives, values)

    def judge(self, remaining: int) -> Verdict:
        belief, stop = self._evidence.belief, self._evidence.setup.stop
        assert stop is not None
        sample = Sample.of(belief, 0)
        return compare_pairs(
            self._pairs, sample, belief.available[0], stop.confidence, stop.tolerance, not remaining
        )


class Eliminator(Procedure):
    """Successive halving, which keeps a feasible alternative among the survivors."""

    def __init__(self, evidence: Evidence, score: Score) -> None:
        self._evidence, self._score = evidence, score
        self._survivors = np.ones(len(evidence.setup.alternatives), dtype=bool)

    def judge(self, remaining: int) -> Verdict:
        evidence, keep = self._evidence, self._evidence.outcomes.best
        count, score = evidence.belief.count[0], self._score(evidence)[0]
        usable = evidence.belief.available[0] & (count > 0)
        feasible = usable & evidence.feasible()[0]
        survivors = self._survivors & usable
        if (lacking := keep - np.count_nonzero(survivors & feasible)) > 0:
            dropped = np.flatnonzero(feasible & ~survivors)
            survivors[dropped[np.lexsort((-score[dropped], -count[dropped]))[:lacking]]] = True
        chosen = best_feasible(score[None], (survivors & feasible)[None], keep)[0]
        if evidence.outcomes.constraints:
            bar = score[chosen[-1]] if chosen[-1] >= 0 else -np.inf
            variance = evidence.variances()[0, survivors].mean()
            slack_variance = evidence.slack_variances()[:, 0, survivors].mean(axis=1)
            score = contention(score, variance, bar, evidence.slacks()[:, 0], slack_variance)
        verdict = halve(score, survivors, count + evidence.belief.failures[0], keep, remaining)
        self._survivors = verdict.survivors
        return replace(verdict, chosen=chosen[chosen >= 0])
