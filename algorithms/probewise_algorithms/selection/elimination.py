"""Successive elimination on a fixed budget, for any number of alternatives.

Sequential halving (Karnin, Koren and Somekh, 2013) that keeps its observations, as successive
rejects does (Audibert, Bubeck and Munos, 2010): s survivors are each brought to about C / s
replications, and the worse half goes. Survivors have equal counts, so common random numbers
cancel between them. It promises nothing; it spends a budget well.
"""

from dataclasses import replace

import numpy as np

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.selection.beliefs import Beliefs, Score
from probewise_algorithms.selection.boundary import best_feasible, contention
from probewise_algorithms.selection.feasibility import preferring_settled, provable_slacks
from probewise_algorithms.selection.verdict import Verdict


def elimination(scoring: Score, beliefs: Beliefs, last: Verdict | None, remaining: int) -> Verdict:
    """The procedure. It keeps a feasible alternative among the survivors."""
    belief, keep = beliefs.objective, beliefs.best
    count, score = belief.count[0], scoring(beliefs)[0]
    usable = belief.available[0] & (count > 0)
    # About what each survivor will have had when few are left.
    last_count = int((count.sum() + remaining) / (2 * keep * np.log2(2 * len(count))))
    slacks = provable_slacks(beliefs, last_count)[:, 0]
    feasible = usable & beliefs.feasible()[0]
    if np.count_nonzero(safe := usable & (slacks >= 0).all(axis=0)) < keep:
        safe = feasible
    survivors = usable & (last is None or last.survivors)
    if (lacking := keep - np.count_nonzero(survivors & safe)) > 0:
        dropped = np.flatnonzero(safe & ~survivors)
        survivors[dropped[np.lexsort((-score[dropped], -count[dropped]))[:lacking]]] = True
    eligible = preferring_settled(beliefs, (survivors & feasible)[None])
    chosen = best_feasible(score[None], eligible, keep)[0]
    if beliefs.constraints:
        weakest = best_feasible(score[None], (survivors & safe)[None], keep)[0, -1]
        bar = score[weakest] if weakest >= 0 else -np.inf
        variance = beliefs.variances()[0, survivors].mean()
        slack_variance = beliefs.slack_variances()[:, 0, survivors].mean(axis=1)
        score = contention(score, variance, bar, slacks, slack_variance)
    verdict = halve(score, survivors, count + belief.failures[0], keep, remaining)
    return replace(verdict, chosen=chosen[chosen >= 0])


def halve(score: Floats, survivors: Bools, tried: Ints, keep: int, remaining: int) -> Verdict:
    """Drops the survivors with the lowest `score` and plans a round from the `remaining` budget.

    The schedule is worked out afresh each round, so failures and a raised budget do no harm.
    """
    ranked = np.flatnonzero(survivors)
    ranked = ranked[np.argsort(-score[ranked], kind="stable")]
    extra = np.zeros_like(tried)
    if len(ranked) > keep and remaining > 0:
        level = int(np.median(tried[ranked]))
        sizes = [len(ranked)]
        while sizes[-1] > keep + 1:
            sizes.append(max((sizes[-1] + 1) // 2, keep + 1))
        targets = _targets(np.array(sizes), level, remaining)
        # Halve until the survivors can afford more than they have.
        stage = min(int(np.searchsorted(targets, level, side="right")), len(sizes) - 1)
        ranked = ranked[: sizes[stage]]
        extra[ranked] = np.maximum(max(targets[stage], tried[ranked].min() + 1) - tried[ranked], 0)
    left = np.zeros_like(survivors)
    left[ranked] = True
    return Verdict(ranked[:keep], left, extra)


def _targets(sizes: Ints, level: int, budget: int) -> Ints:
    """Replications for the survivors of each stage, at the largest C that the budget allows."""

    def at(scale: int) -> Ints:
        return np.maximum(scale // sizes, level)

    low, high = 0, budget + (level + 1) * int(sizes[-1])
    while high - low > 1:
        middle = (low + high) // 2
        affordable = np.diff(at(middle), prepend=level) @ sizes <= budget
        low, high = (middle, high) if affordable else (low, middle)
    return at(low)
