"""The opening of a study that is repeated: which policy did best, and by how much."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from probewise._core.words import point
from probewise._report.opening import Amount, Goal, Opening
from probewise._result import Result
from probewise_algorithms.arrays import Floats


@dataclass(frozen=True)
class _Yardstick:
    name: str
    # None for the goal of the study.
    goal: Goal | None = "minimize"
    least: float = -math.inf


# The first of these that every policy has ranks them. A policy's own estimate never does.
_YARDSTICKS = {
    "opportunity_cost": _Yardstick("Mean shortfall of the choice from the true best", least=0),
    "reward": _Yardstick("Mean result per step", None),
    "cost": _Yardstick("Mean cost per decision"),
    "imse": _Yardstick("Mean squared error of the model", least=0),
    "error": _Yardstick("Mean distance from the best decision", least=0),
    "true_mean": _Yardstick("True mean of the choice", None),
    "backtest_cost": _Yardstick("Mean cost per decision in the backtest"),
    "expected_imse": _Yardstick("Mean squared error that the model expects", least=0),
}


def opening(result: Result) -> Opening:
    """Policies are compared repeat by repeat, since a repeat gives them the same random numbers."""
    policies, repeats = result.summary["policies"], result.summary["repeats"]
    shared = [m for m in _YARDSTICKS if all(m in p["metrics"] for p in policies.values())]
    scores = _scores(result, shared[0]) if shared else np.empty((0, 0))
    if scores.shape[1] < 2:
        return _unranked(result)
    yardstick, labels = _YARDSTICKS[shared[0]], list(policies)
    unstated = "maximize" if shared[0] == "reward" else None
    goal = yardstick.goal or result.study["problem"].get("goal", unstated)
    if goal not in ("minimize", "maximize"):
        return _unranked(result)
    merits = scores if goal == "maximize" else -scores
    best, *others = np.argsort(-merits.mean(axis=1), kind="stable").tolist()
    # Any policy and any pair could have come out on top, so the intervals hold for all at once.
    estimate = _mean(scores[best], len(labels), yardstick.least)
    basis = f"{scores.shape[1]:,} repeats"
    if scores.shape[1] < repeats:
        basis = f"the {scores.shape[1]:,} of {repeats:,} repeats that every policy has a score for"
    if not others:
        return Opening(_commonest(result), yardstick.name, goal, estimate, sureness=f"On {basis}.")
    leads = [_mean(merits[best] - merits[other], math.comb(len(labels), 2)) for other in others]
    tied = [labels[o] for o, lead in zip(others, leads, strict=True) if not (lead.low or 0) > 0]
    sureness = f"On {basis}, with the same random numbers for every policy, {labels[best]} "
    if tied:
        decision = f"No policy is clearly the best; {labels[best]} leads."
        sureness += f"cannot be told from {', '.join(tied)}."
        next_step = "Use any of these, or raise `repeats`: four times as many halve the interval."
    else:
        decision = f"Use the policy {labels[best]}."
        sureness += "beats each of the others by more than sampling error."
        next_step = "Keep that policy alone, with one repeat, to solve the problem itself."
    runner_up = f"the runner-up, {labels[others[0]]}"
    return Opening(
        decision, yardstick.name, goal, estimate, leads[0], runner_up, sureness, next_step
    )


def _scores(result: Result, metric: str) -> Floats:
    """(policies, repeats), for the repeats in which every policy has the metric."""
    scores = np.full((len(result.summary["policies"]), result.summary["repeats"]), np.nan)
    for row, label in zip(scores, result.summary["policies"], strict=True):
        table = result.table("metrics", label)
        row[table["repeat"].to_numpy()] = table[metric].to_numpy()
    return scores[:, np.isfinite(scores).all(axis=0)]


def _mean(values: Floats, claims: int, least: float = -math.inf) -> Amount:
    """Student's interval, with Bonferroni's allowance for being one of several `claims`."""
    mean, error = float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values))
    half_width = float(stdtrit(len(values) - 1, 1 - 0.025 / claims)) * error
    return Amount(mean, max(mean - half_width, least), mean + half_width)


def _commonest(result: Result) -> str:
    """What the first policy chose most often."""
    choice, repeats = result.recommendation, result.summary["repeats"]
    if not choice["x"] or "transient" in choice or choice["share_of_repeats"] <= 1 / repeats:
        return f"The study ran {repeats:,} times."
    share = f"{choice['share_of_repeats']:.0%} of {repeats:,} repeats"
    return f"The commonest choice is {point(choice['x'])}, in {share}."


def _unranked(result: Result) -> Opening:
    if len(result.summary["policies"]) == 1:
        return Opening(_commonest(result))
    return Opening(
        "The policies cannot be ranked.",
        sureness="Too few of their choices have a known true value, and a policy's own estimate "
        "is no fair judge of it.",
        next_step="See below how often each made its commonest choice.",
    )
