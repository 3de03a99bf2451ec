"""The knowledge gradient with correlated beliefs: 4.1 and 4.3 of Barut and Powell (2013).

Larger is better throughout. `allowed` marks the alternatives that may be measured and chosen.
"""

import numpy as np

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.envelope import log_envelope_gain, log_improvement
from probewise_algorithms.models.joint import Joint

# An alternative that promises e^-14, a millionth, of what the strongest rival does is left out.
_CUT = 14.0
_RIVALS, _SCORED = 128, 2048
_BLOCK_CELLS = 2**16


def log_gains(belief: Joint, allowed: Bools) -> Floats:
    """The logarithm of every alternative's knowledge gradient; -inf where it is not scored.

    Short lists are scored in full. On long ones the maximum in (3) runs over the strongest
    contenders, and on the longest only contenders and an even sample of the rest are scored.
    """
    measured = rivals = np.flatnonzero(allowed)
    if len(rivals) > _RIVALS:
        difference_sd = belief.difference_sd(leader(belief.mean, allowed))
        ranked = contenders(belief.mean, difference_sd, allowed, _SCORED // 2)
        rivals = ranked[:_RIVALS]
        if len(measured) > _SCORED:
            spread = np.linspace(0, len(measured) - 1, _SCORED // 2).astype(np.int64)
            measured = np.union1d(ranked, measured[spread])
    gains = np.full(len(allowed), -np.inf)
    gains[measured] = log_knowledge_gradient(belief, measured, rivals)
    return gains


def log_knowledge_gradient(belief: Joint, measured: Ints, rivals: Ints) -> Floats:
    """The logarithm of (3) for each of `measured`, with the maximum taken over `rivals`."""
    spread = belief.variance[measured] + belief.noise[measured]
    scales = np.where(spread > 0.0, spread, np.inf) ** -0.5
    rows = max(_BLOCK_CELLS // len(rivals), 64)
    gains = np.empty(len(measured))
    for start in range(0, len(measured), rows):
        block = slice(start, start + rows)
        covariance = belief.covariance(measured[block], rivals)
        gains[block] = log_envelope_gain(belief.mean[rivals], covariance, scales[block])
    return gains


def contenders(mean: Floats, difference_sd: Floats, allowed: Bools, most: int) -> Ints:
    """The leader, then up to `most` - 1 others by what they could add to any knowledge gradient.

    No measurement tells more about an alternative than its true difference from the leader,
    so the expected excess of that difference bounds its line's share of (4).
    """
    best = leader(mean, allowed)
    promise = np.where(allowed, log_improvement(mean - mean[best], difference_sd), -np.inf)
    promise[best] = -np.inf
    order = np.argsort(-promise, kind="stable")[: most - 1]
    return np.r_[best, order[promise[order] > promise.max() - _CUT]]


def leader(mean: Floats, allowed: Bools) -> int:
    """The allowed alternative with the largest mean."""
    return int(np.argmax(np.where(allowed, mean, -np.inf)))


def online_score(mean: Floats, log_gain: Floats, remaining: int) -> Floats:
    """Section 4.3: what a measurement earns now, plus what it teaches times the steps left."""
    return mean - mean.max() + remaining * np.exp(log_gain)
