"""A fixed budget for the best m of k, under constraints on other outputs.

A bar lies between the m-th best feasible alternative and the next, as in OCBA-m (Chen, He, Fu and
Lee, 2008). An alternative's rate is the evidence per replication that it is on its side of the
answer, as in SCORE (Pasupathy and others, 2014): a chosen one is wrong if any one output is
misjudged, and a rival only if all that count against it are. A distance d at variance v has the
rate log(1 + d^2 / v) / 2, which allows for v being an estimate. Each trial goes where the evidence
so far is least.

Slacks are each constraint's room to spare, feasible from 0 up, on a leading axis.
"""

import math

import numpy as np
from numba import njit
from scipy.special import expit

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.selection.allocation import Step, leader

_BAR_POSITIONS = expit(np.linspace(-2, 2, 7))[:, None, None]


def boundary(step: Step, keep: int, slack: Floats, slack_variance: Floats) -> None:
    """The rule."""
    rates = evidence_rates(step.mean, step.variance, step.available, keep, slack, slack_variance)
    least_evidence(rates, step.planned, step.available, step.wanted)


def best_feasible(score: Floats, feasible: Bools, keep: int) -> Ints:
    """Per lane, the `keep` feasible alternatives with the highest score, best first; then -1."""
    score = np.where(feasible, score, -np.inf)
    if keep == 1:
        order = score.argmax(axis=1)[:, None]
    else:
        order = np.argsort(-score, axis=1, kind="stable")[:, :keep]
    return np.where(np.take_along_axis(feasible, order, 1), order, -1)


def evidence_rates(
    mean: Floats,
    variance: Floats,
    available: Bools,
    keep: int,
    slack: Floats,
    slack_variance: Floats,
) -> Floats:
    """The rate of each alternative, at the bar that needs the fewest replications."""
    feasible = available & (slack >= 0).all(axis=0)
    order = best_feasible(mean, feasible, keep + 1)
    chosen = np.zeros_like(feasible)
    lanes, ranks = np.nonzero(order[:, :keep] >= 0)
    chosen[lanes, order[lanes, ranks]] = True
    edge = np.where(order >= 0, np.take_along_axis(mean, order, 1), -np.inf)
    weakest, nearest = edge[:, keep - 1, None], edge[:, -1, None]
    # Without a feasible rival the bar needs only a place a little below the choice.
    nearest = np.where(
        (order[:, -1, None] >= 0) & (order.shape[1] > keep),
        nearest,
        weakest - np.sqrt(variance.mean(axis=1, keepdims=True)),
    )
    bars = weakest * _BAR_POSITIONS + nearest * (1 - _BAR_POSITIONS)
    by_value, by_slack = evidence_rate(mean - bars, variance), evidence_rate(slack, slack_variance)
    rates = np.where(
        chosen,
        np.minimum(by_value, by_slack.min(axis=0, initial=np.inf)),
        np.where(mean < bars, by_value, 0) + by_slack.sum(axis=0, where=slack < 0),
    )
    cheapest = (1 / np.maximum(rates, 1e-9)).sum(axis=2, where=available).argmin(axis=0)
    return rates[cheapest, np.arange(len(mean))]


def contention(
    mean: Floats, variance: float, bar: float, slack: Floats, slack_variance: Floats
) -> Floats:
    """For one lane, minus the evidence that an alternative is infeasible or below `bar`.

    Elimination ranks by this, so that one just outside a limit is not dropped for a poor one
    inside it. The variances are pooled, one per output.
    """
    against = evidence_rate(slack, slack_variance[:, None]).sum(axis=0, where=slack < 0)
    behind = np.flatnonzero(mean < bar)
    against[behind] += np.log1p((bar - mean[behind]) ** 2 / (variance or 1.0)) / 2
    return -against


def evidence_rate(distance: Floats, variance: Floats) -> Floats:
    """Infinite for an output that never varies, even on its limit."""
    with np.errstate(all="ignore"):
        return np.where(variance > 0, np.log1p(distance**2 / variance) / 2, np.inf)


@njit(cache=True)
def least_evidence(rates: Floats, planned: Ints, available: Bools, wanted: Ints) -> None:
    """Gives each trial to the alternative whose rate times its trials is least."""
    doubt = np.empty(rates.shape[1])
    for lane in range(len(wanted)):
        for i in range(len(doubt)):
            doubt[i] = _doubt(rates[lane, i], planned[lane, i])
        for _ in range(wanted[lane]):
            i = leader(doubt, available[lane], -1)
            planned[lane, i] += 1
            doubt[i] = _doubt(rates[lane, i], planned[lane, i])


@njit(cache=True)
def _doubt(rate: float, planned: int) -> float:
    """The logarithm keeps a tie from taking every trial, and the cap an exact output from none."""
    return -planned * min(rate, 1e3) - math.log(max(planned, 1))
