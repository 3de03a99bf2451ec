"""A fixed budget for the front of several objectives, after SCORE (Feldman and Hunter, 2018).

A design off the front is misjudged only if it escapes every design that beats it in all
objectives, for which one objective is enough. A design on the front is misjudged if any other
catches up with it in all the objectives where it leads. With the rates of `boundary`, each trial
goes where the evidence against such a mistake is least.
"""

import numpy as np

from probewise_algorithms.acquisition.hypervolume import balance, on_front
from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.selection.allocation import Step
from probewise_algorithms.selection.beliefs import Beliefs
from probewise_algorithms.selection.boundary import evidence_rate, least_evidence

# Comparisons of a design with a member of the front that are held in memory at once.
_PAIRS_AT_ONCE = 200_000
# In standard errors: a clear difference, and the largest that counts as level.
_CLEAR, _LEVEL = 5.0, 2.0


def settle_front(beliefs: Beliefs, step: Step) -> None:
    """The rule."""
    (means, variances), slacks = beliefs.objectives(), beliefs.slacks()
    by_slack, rates = evidence_rate(slacks, beliefs.slack_variances()), np.zeros(step.mean.shape)
    feasible = beliefs.feasible() & beliefs.objective.available & (step.count > 0)
    for lane in np.flatnonzero(step.wanted).tolist():
        members = front_of(means[lane], feasible[lane])
        beaten, needed = _rates(means[lane], variances[lane], members)
        rates[lane] = beaten + by_slack[:, lane].sum(axis=0, where=slacks[:, lane] < 0)
        on_limit = by_slack[:, lane, members].min(axis=0, initial=np.inf)
        rates[lane, members] = np.minimum(needed, on_limit)
    least_evidence(rates, step.planned, step.available, step.wanted)


def front_of(means: Floats, eligible: Bools) -> Ints:
    """For one lane, the eligible designs that no other of them beats; the compromise first."""
    members = np.flatnonzero(eligible)
    if not len(members := members[on_front(means[members])]):
        return members
    return members[np.argsort(-balance(means[members], means[members]), kind="stable")]


def reported_front(beliefs: Beliefs, eligible: Bools) -> Ints:
    """For one lane, the front without the members that only noise keeps on it.

    Such a member is clearly behind another in one objective, and clearly ahead of it in none.
    """
    (means,), (variances,) = beliefs.objectives()
    members = front_of(means, eligible)
    errors = variances[members] / np.maximum(beliefs.objective.count[0, members, None], 1)
    kept = np.zeros_like(eligible)
    for member, error in zip(members, errors, strict=True):
        behind, scale = means[members] - means[member], np.sqrt(errors + error)
        outdone = (behind > _CLEAR * scale).any(axis=1) & (behind >= -_LEVEL * scale).all(axis=1)
        kept[member] = not outdone.any()
    return front_of(means, kept) if kept.any() else members


def _rates(means: Floats, variances: Floats, members: Ints) -> tuple[Floats, Floats]:
    """The evidence that each design is beaten, and that each member is rightly on the front."""
    beaten, needed = np.zeros(len(means)), np.full(len(members), np.inf)
    if not len(members):
        return beaten, needed
    pieces = len(means) * len(members) // _PAIRS_AT_ONCE + 1
    for rows in np.array_split(np.arange(len(means)), min(pieces, len(means))):
        # (designs, members, objectives)
        lead = means[members] - means[rows, None]
        rate = evidence_rate(lead, variances[members] + variances[rows, None])
        itself = rows[:, None] == members
        beats = np.where((lead >= 0).all(axis=2) & ~itself, rate.min(axis=2), 0)
        beaten[rows] = beats.max(axis=1)
        stays = np.where(itself, np.inf, rate.sum(axis=2, where=lead > 0))
        # An infeasible design that beats a member is the constraints' to settle.
        needed = np.minimum(needed, np.where(stays > 0, stays, np.inf).min(axis=0))
        # A member must also be known well enough to rule out those that rely on it.
        relying = beaten[rows] > 0
        np.minimum.at(needed, beats.argmax(axis=1)[relying], beaten[rows][relying])
    return beaten, needed
