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

That is for normal outputs. Unless they are declared so, the bounds also allow for the skew of the
differences and for one large difference that has not been seen yet, which only widens them. With
a declared range the bound is one that holds for any distribution.
"""

import numpy as np

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.selection.beliefs import Beliefs
from probewise_algorithms.selection.confidence import positive_lower, student_width
from probewise_algorithms.selection.pairs import Pairs, unseen_parting
from probewise_algorithms.selection.sample import Sample, skewed, stretched
from probewise_algorithms.selection.shape import Shape
from probewise_algorithms.selection.verdict import Verdict

_GROWTH = 1.15
# The triangle takes its variance from this many replications, and counts only beyond them. With
# fewer it is far wider than the confidence sequence.
_VARIANCE_STAGE = 60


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
    differences = Sample.of_values(alternative, difference, size, Shape(normal=sample.shape.normal))
    count, mean, scatter = differences.count, differences.mean, differences.scatter
    if sample.assumes == "range":
        span = sample.shape.high - sample.shape.low
        return span - positive_lower(count, span - mean, scatter, error)

    tied = np.bincount(alternative[difference == 0], minlength=size) > 0
    unseen = unseen_parting(differences, tied, sample, leader)
    cautious = (scatter + unseen) / np.maximum(count - 1, 1)
    width = student_width(count, error / 2)
    longer = skewed(width, differences.long_tail(1))
    curve = stretched(longer, np.sqrt(cautious))

    in_stage = replication < _VARIANCE_STAGE
    early = Sample.of_values(alternative[in_stage], difference[in_stage], size)
    usable = ~tied & (early.count >= 2) & (count > early.count) & (width < np.inf)
    freedom = np.maximum(early.count - 1, 1)
    eta = ((error / 2) ** (-2 / freedom) - 1) / 2
    stretch = np.divide(longer, width, out=np.ones(size), where=usable)
    height = eta * np.maximum(early.scatter, freedom * cautious) * stretch**2 / tolerance
    triangle = height / np.maximum(count, 1) + tolerance / 2
    if sample.long_tail(-1)[leader] > 1:
        # The leader's worst results may have come since a rival last ran.
        flattered = sample.mean - mean - sample.mean[leader]
        mean = mean + np.maximum(flattered, 0) * (count == sample.count)
    return mean + np.minimum(curve, np.where(usable, triangle, np.inf))
