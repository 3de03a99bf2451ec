"""A good selection from paired differences, in the family of Kim and Nelson (2001).

Their procedure drops a rival for good once it leaves a triangle, and its proof needs the best to
lead by a full tolerance: otherwise a near-best design may drop the best and then lose to a poor
one. Here a rival only rests while the present leader has it covered, and returns if the lead
changes hands. The procedure stops when one leader covers all of them.

Proof. Over r common replications let D be the mean of rival less leader. With their constant
eta = (beta^(-2 / f) - 1) / 2 and the first-stage variance S^2 on f degrees of freedom,
D + eta f S^2 / (r tolerance) + tolerance / 2 stays above the true difference for all r with
probability 1 - beta (Paulson, 1964). A rival is covered when that bound is at most the tolerance,
which is the triangle's edge. A poor choice must cover the best, so one of k - 1 bounds must fail.

The triangle is slow to dismiss a rival that is many tolerances behind, so half of the error goes
to a confidence sequence on the same differences, and the lower of the two bounds counts.

Under common random numbers differences are often far from normal: two stock levels differ by a
fixed holding cost until the day that one runs out. So the variance allows for one such parting
that has not been seen yet. That only widens the bounds, and the proof stands.
"""

import numpy as np

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.selection.beliefs import Beliefs
from probewise_algorithms.selection.confidence import student_width
from probewise_algorithms.selection.pairs import Pairs, moments
from probewise_algorithms.selection.sample import Sample, stretched
from probewise_algorithms.selection.verdict import Verdict

_GROWTH = 1.15
# The triangle takes its variance from this many replications, and counts only beyond them. With
# fewer it is far wider than the confidence sequence.
_VARIANCE_STAGE = 60
# The size of the unseen parting, in standard deviations of the noise that pairing has cancelled.
_PARTING = 2.0


def kim_nelson(
    confidence: float, tolerance: float, beliefs: Beliefs, last: Verdict | None, remaining: int
) -> Verdict:
    """The procedure."""
    assert beliefs.history is not None
    sample, eligible = Sample.of(beliefs.objective, 0), beliefs.objective.available[0]
    return compare_pairs(beliefs.history[0], sample, eligible, confidence, tolerance, not remaining)


def compare_pairs(
    pairs: Pairs, sample: Sample, eligible: Bools, confidence: float, tolerance: float, last: bool
) -> Verdict:
    """Applies the stopping rule and plans the next round. Larger values are better.

    Some eligible alternative must have an observation. The `last` round may have been cut short.
    """
    tried, seen = pairs.tried, eligible & (sample.count > 0)
    error, front = (1 - confidence) / max(len(tried) - 1, 1), tried[seen].max()

    def lead(contenders: Bools) -> tuple[int, Floats]:
        leader = int(np.argmax(np.where(contenders, sample.mean, -np.inf)))
        upper = _upper_bounds(pairs, sample, leader, error, tolerance)
        upper[~eligible], upper[leader] = -np.inf, 0.0
        return leader, upper

    leader, upper = lead(seen & (tried == front))
    if last and upper.max() > tolerance:
        leader, upper = lead(seen & (2 * tried >= front))
    uncovered = upper > tolerance
    # Rivals that have rested catch up, in longer strides, before the front moves on.
    if (resting := uncovered & (tried < front)).any():
        extra = np.where(resting, np.minimum(_grown(_grown(tried)), front) - tried, 0)
    else:
        extra = np.where(uncovered, _grown(tried) - tried, 0)
        extra[leader] = extra.max()
    return Verdict(np.array([leader]), upper >= 0, extra, upper.max(), not uncovered.any())


def _grown(tried: Ints) -> Ints:
    return (tried * _GROWTH).astype(np.int64) + 1


def _upper_bounds(
    pairs: Pairs, sample: Sample, leader: int, error: float, tolerance: float
) -> Floats:
    """Bounds on how far each alternative's mean is above the leader's."""
    size = len(sample.count)
    alternative, replication, difference = pairs.against(leader)
    count, mean, scatter = moments(alternative, difference, size)
    early = replication < _VARIANCE_STAGE
    early_count, _, early_scatter = moments(alternative[early], difference[early], size)

    variance = sample.cautious_sd() ** 2
    unpaired, freedom = variance + variance[leader], np.maximum(count - 1, 1)
    cancelled = np.maximum(unpaired - scatter / freedom, 0)
    # Normal outputs never tie. Two designs that have may part by a whole unit of a 0/1 output.
    tied = np.bincount(alternative[difference == 0], minlength=size) > 0
    after_tie = tied * np.maximum(unpaired, float(sample.binary()))
    cautious = (scatter + np.maximum(_PARTING**2 * cancelled, after_tie)) / freedom

    curve = stretched(student_width(count, error / 2), np.sqrt(cautious))
    early_freedom = np.maximum(early_count - 1, 1)
    eta = ((error / 2) ** (-2 / early_freedom) - 1) / 2
    height = eta * np.maximum(early_scatter, early_freedom * cautious) / tolerance
    triangle = height / np.maximum(count, 1) + tolerance / 2
    usable = ~tied & (early_count >= 2) & (count > early_count)
    return mean + np.minimum(curve, np.where(usable, triangle, np.inf))
