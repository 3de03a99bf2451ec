"""A good selection with a stated confidence, by screening in parallel rounds.

The stopping rule is that of LUCB++ (Simchowitz, Jamieson and Recht, 2017), with a tolerance,
constraints and unknown variances: stop once every rival is surely infeasible, or has an upper
bound at most one tolerance above the lower bounds of the m chosen, which are surely feasible.

Proof. Let the upper bounds of the m truly best hold, and the lower bounds of the others. If the
choice is not the m best, one of those, j, is a rival, and each chosen i outside them has
mean_i + tolerance >= lower_i + tolerance >= upper_j >= mean_j. The bounds are confidence
sequences and the errors add, so this holds however replications were allocated, whether or not
they share random numbers, and wherever the means lie. Only the lower bounds pay for the number
of alternatives, which is why a poor one is dismissed after few replications.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.selection.beliefs import Beliefs
from probewise_algorithms.selection.sample import Bounds, Sample
from probewise_algorithms.selection.verdict import Verdict

# A round multiplies an open alternative's replications by a factor in this range.
_GROWTH = (1.05, 1.5)
# Where to try the bar, as shares of the way from the nearest rival up to the weakest choice.
_BAR_POSITIONS = expit(np.linspace(-3.5, 3.5, 15))[:, None]


def screening(
    confidence: float, tolerance: float, beliefs: Beliefs, last: Verdict | None, remaining: int
) -> Verdict:
    """The procedure."""
    count, keep, constraints = beliefs.objective.count[0], beliefs.best, beliefs.constraints
    half, size = (1 - confidence) / 2 / (1 + len(constraints)), len(count)
    # Under constraints an alternative that is infeasible may be any of them.
    errors = half / (size if constraints else max(size - keep, 1)), half / keep
    value, proven = beliefs.bounds(*errors)
    slacks = []
    for c in constraints:
        bounds = Sample.of(beliefs.outputs[c.column], 0).bounds(*errors[:: int(c.sign)])
        slacks.append((bounds.affine(c.sign, -c.sign * c.limit), c.tolerance))
    verdict = screen(value, slacks, count, beliefs.objective.available[0], keep, tolerance)
    return replace(verdict, proven=proven)


def screen(
    value: Bounds,
    slacks: Sequence[tuple[Bounds, float]],
    count: Ints,
    eligible: Bools,
    keep: int,
    tolerance: float,
) -> Verdict:
    """Applies the stopping rule and plans the next round. Larger values are better.

    Each of `slacks` is a constraint's room to spare, feasible from 0 up, and the violation that
    a chosen alternative is allowed.
    """
    promising, possible, sure = eligible & (count > 0), eligible.copy(), eligible.copy()
    to_accept, to_reject = np.zeros(len(count)), np.full(len(count), np.inf)
    for slack, allowance in slacks:
        promising &= slack.estimate >= -allowance / 2
        possible &= slack.upper >= 0
        sure &= slack.lower >= -allowance
        below, above = slack.estimate - slack.lower, slack.upper - slack.estimate
        to_accept = np.maximum(to_accept, _needed(count, below, slack.estimate + allowance))
        to_reject = np.minimum(to_reject, _needed(count, above, -slack.estimate))
    candidates = np.flatnonzero(promising)
    chosen = candidates[np.argsort(-value.estimate[candidates], kind="stable")[:keep]]
    rival = possible.copy()
    rival[chosen] = False

    weakest = value.lower[chosen].min() if len(chosen) == keep else -np.inf
    shortfall = max(value.upper[rival].max() - weakest, 0.0) if rival.any() else 0.0
    if not sure[chosen].all():
        shortfall = np.inf
    survivors = possible & (value.upper >= _floor(value, slacks, eligible, keep))
    survivors[chosen] = True
    if shortfall <= tolerance:
        return Verdict(chosen, survivors, np.zeros_like(count), shortfall, certified=True)

    need, unsettled = np.zeros(len(count)), np.zeros(len(count), dtype=bool)
    need[chosen], unsettled[chosen] = to_accept[chosen], ~sure[chosen]
    if len(chosen) < keep:
        need[rival], unsettled[rival] = to_reject[rival], True
    elif len(rivals := np.flatnonzero(rival & (value.upper - weakest > tolerance))):
        top = value.estimate[chosen[-1]] + tolerance
        nearest = value.estimate[rivals].max(where=promising[rivals], initial=-np.inf)
        span = top - nearest if nearest > -np.inf else max(top - weakest, tolerance)
        bars = top - min(span, top - value.estimate[eligible].min()) * _BAR_POSITIONS
        both = np.concatenate([chosen, rivals])
        to_clear = _needed(
            count[chosen],
            (value.estimate - value.lower)[chosen],
            value.estimate[chosen] + tolerance - bars,
        )
        to_fall = _needed(
            count[rivals], (value.upper - value.estimate)[rivals], bars - value.estimate[rivals]
        )
        needs = np.hstack(
            [np.maximum(to_clear, to_accept[chosen]), np.minimum(to_fall, to_reject[rivals])]
        )
        # Any bar between the choice and its rivals would do; aim for the cheapest.
        cheapest = np.maximum(needs - count[both], 0).sum(axis=1, where=needs < np.inf).argmin()
        need[both] = needs[cheapest]
        unsettled[chosen] |= value.lower[chosen] + tolerance < bars[cheapest]
        unsettled[rivals] = value.upper[rivals] > bars[cheapest]
        # Rounding can hide a tolerance that is tiny beside the values.
        unsettled[chosen] |= not unsettled.any()
    target = np.ceil(np.clip(need, count * _GROWTH[0], count * _GROWTH[1])).astype(np.int64)
    extra = np.where(unsettled, np.maximum(target - count, 1), 0)
    return Verdict(chosen, survivors, extra, shortfall)


def _needed(count: Ints, margin: Floats, room: Floats) -> Floats:
    """Roughly the replications at which `margin` shrinks to `room`."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where((room > 0) & (count > 0), count * (margin / room) ** 2, np.inf)


def _floor(
    value: Bounds, slacks: Sequence[tuple[Bounds, float]], eligible: Bools, keep: int
) -> float:
    """A value that `keep` strictly feasible alternatives surely reach."""
    feasible = np.logical_and.reduce([eligible, *(slack.lower >= 0 for slack, _ in slacks)])
    lower = value.lower[feasible]
    return float(np.partition(lower, -keep)[-keep]) if len(lower) >= keep else -np.inf
