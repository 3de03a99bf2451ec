"""On a budget, which alternatives can be relied on to meet the constraints.

The best that is feasible by its estimates is usually one that was lucky. So the choice is among
those whose 95% intervals keep the limits, and trials go where that may still be shown.
"""

import numpy as np
from scipy.special import ndtr

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.selection.beliefs import Beliefs
from probewise_algorithms.selection.intervals import mean_intervals

# Standard errors to the end of a 95% interval, and those that an allocation aims to have in hand.
_TO_THE_END, _IN_HAND = 1.96, 2.5


def provable_slacks(beliefs: Beliefs, counts: Ints | int) -> Floats:
    """The slacks, less what `counts` replications would leave in doubt beyond the tolerances."""
    doubt = _IN_HAND * np.sqrt(beliefs.slack_variances() / np.maximum(counts, 1))
    return beliefs.slacks() - np.maximum(doubt - _tolerances(beliefs)[:, None], 0.0)


def preferring_settled(beliefs: Beliefs, eligible: Bools) -> Bools:
    """Of `eligible`, those whose intervals keep the limits or, if too few do, come nearest."""
    if not beliefs.constraints:
        return eligible
    lanes = map(beliefs.lane, range(len(eligible)))
    margins = np.array([_margins(lane, _tolerances(beliefs)).min(axis=0) for lane in lanes])
    return _surest(np.minimum(margins, _TO_THE_END), eligible, beliefs.best)


def worth_trying(beliefs: Beliefs, available: Bools) -> Bools:
    """All of `available`, once enough are plainly feasible. Until then only the surest."""
    if not beliefs.constraints:
        return available
    errors = np.sqrt(beliefs.slack_variances() / np.maximum(beliefs.objective.count, 1))
    margins = _in_errors(beliefs.slacks() + _tolerances(beliefs)[:, None], errors).min(axis=0)
    secured = (available & (margins >= _IN_HAND)).sum(axis=1, keepdims=True) >= beliefs.best
    # A batch spread over ties would prove none. A limit usually binds, so the worst is the safest.
    order = np.lexsort((beliefs.estimates(), -margins, ~available))
    return available & (secured | (order.argsort(axis=1) < beliefs.best))


def chances_feasible(beliefs: Beliefs) -> Floats:
    """For one lane, that each alternative meets every limit, as if it had not been picked."""
    return np.maximum(1.0 - ndtr(-_margins(beliefs, 0.0)).sum(axis=0), 0.0)


def chance_of_the_choice(chances: Floats, score: Floats, chosen: int) -> float:
    """Its odds are shared with the better alternatives that luck might have put in its place."""
    own, rivals = chances[chosen], chances[score > score[chosen]].sum()
    return float(own / (1.0 + (1.0 - own) * rivals))


def _margins(beliefs: Beliefs, allowance: Floats | float) -> Floats:
    """For one lane, the slacks in the standard errors that their intervals imply."""
    ends = [(c, mean_intervals(beliefs.outputs[c.column])) for c in beliefs.constraints]
    least = np.array([np.minimum(c.slack(end.lower), c.slack(end.upper)) for c, end in ends])
    slacks = beliefs.slacks()[:, 0]
    return _in_errors(slacks + allowance, np.abs(slacks - least) / _TO_THE_END)


def _in_errors(slacks: Floats, errors: Floats) -> Floats:
    """An exact output on its limit meets it, and one of unknown error shows nothing."""
    with np.errstate(all="ignore"):
        exact = np.where(slacks >= 0, np.inf, -np.inf)
        return np.where(errors == 0, exact, np.nan_to_num(slacks / errors))


def _surest(margins: Floats, among: Bools, keep: int) -> Bools:
    margins = np.where(among, margins, -np.inf)
    return among & (margins >= np.partition(margins, -keep, axis=1)[:, [-keep]])


def _tolerances(beliefs: Beliefs) -> Floats:
    return np.array([constraint.tolerance for constraint in beliefs.constraints]).reshape(-1, 1)
