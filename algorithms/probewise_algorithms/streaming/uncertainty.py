"""How far the input uncertainty still moves a decision."""

from typing import NamedTuple

import numpy as np

from probewise_algorithms.arrays import Floats
from probewise_algorithms.streaming.gradients import Objective
from probewise_algorithms.streaming.posterior import SUMMARY_LEVELS, Posterior
from probewise_algorithms.streaming.quadrature import COARSE, FINE, Quadrature
from probewise_algorithms.streaming.samples import midpoints
from probewise_algorithms.streaming.sign_steps import SignSteps
from probewise_algorithms.streaming.steps import Clock, spacing

# With 25 or 75 strata, one has its midpoint at 2.5%.
_SCENARIOS = 25
_STEPS = 50


class Movement(NamedTuple):
    """The best decisions under parameters drawn from the posterior."""

    # Their median, and their 2.5% and 97.5% points less that; each (d,).
    median: Floats
    down: Floats
    up: Floats
    # What knowing the parameter would be expected to save, against that median decision.
    value_of_knowing: float


def movement(
    objective: Objective,
    posterior: Posterior,
    belief: Floats,
    x: Floats,
    least_spacing: Floats | float = 0.0,
) -> Movement:
    """Solves the problem anew, from x (1, d), under each of several parameters. For one lane.

    Every scenario has the same quadrature nodes, so what differs between their solutions is due
    to the parameter and not to noise, however narrow the posterior.
    """
    family = posterior.family
    theta, weights = _scenarios(posterior, belief)
    # Counts repeat, so more nodes need no more calls of the cost.
    nodes = midpoints(len(theta), FINE if family.discrete else COARSE, 1)
    problems = Quadrature(objective, family, theta[:, None], nodes)
    smoothing = np.zeros_like(x)
    if objective.gradient is None and not family.discrete:
        smoothing = _node_spacing(Quadrature.under(objective, posterior, belief, COARSE), x)
    width = np.maximum(smoothing, least_spacing).repeat(len(theta), axis=0)
    best, resolution = _solve(problems, x.repeat(len(theta), axis=0), width)
    low, median, high = _middle(best, weights)
    common = np.tile(median, (len(theta), 1))
    if problems.mean_has_jumps:
        # The trapezium rule, as the slope at each scenario's own solution is zero.
        spread = np.broadcast_to(np.maximum(high - low, 1e-6 * objective.box.width), best.shape)
        losses = (problems.gradient(common, spread / 4) * (common - best)).sum(axis=1) / 2
    elif smoothing.all():
        # The same rule on the smoothed slopes. The mean itself has a kink at each solution.
        slopes = problems.gradient(common, width) + problems.gradient(best, width)
        losses = (slopes * (common - best)).sum(axis=1) / 2
    else:
        losses = problems.mean(common) - problems.mean(best)
    real = high - low > resolution
    value = float(weights @ np.maximum(losses, 0)) if real.any() else 0.0
    return Movement(median, (low - median) * real, (high - median) * real, value)


def outcomes(
    objective: Objective, posterior: Posterior, belief: Floats, x: Floats, rival: Floats
) -> tuple[Floats, Floats]:
    """The expected cost of x (1, d), and what it saves against a rival. For one lane.

    Each as its posterior mean, 2.5% point and 97.5% point.
    """
    theta, weights = _scenarios(posterior, belief)
    problems = Quadrature(
        objective, posterior.family, theta[:, None], midpoints(len(theta), FINE, 1)
    )
    own, other = (problems.mean(point.repeat(len(theta), axis=0)) for point in (x, rival))
    values = np.column_stack([own, other - own])
    low, _, high = _middle(values, weights)
    cost, saving = np.column_stack([weights @ values, low, high])
    return cost, saving


def shortfall(
    objective: Objective, posterior: Posterior, belief: Floats, x: Floats, moves: Movement
) -> float:
    """What x (1, d) loses against the median solution, or 0 if that is too little to matter.

    It matters beyond what the input uncertainty costs and 1% of the cost's standard deviation.
    """
    if (np.abs(x - moves.median) < 1e-7 * objective.box.width).all():
        return 0.0
    problem = Quadrature.under(objective, posterior, belief)
    costs, weights = problem.costs(x)[0], problem.nodes.weights[0]
    mean = costs @ weights
    sd = np.sqrt((costs - mean) ** 2 @ weights)
    loss = float(mean - problem.mean(moves.median[None])[0])
    return loss if loss > max(moves.value_of_knowing, 0.01 * sd, 1e-9 * abs(mean)) else 0.0


def _scenarios(posterior: Posterior, belief: Floats) -> tuple[Floats, Floats]:
    """Distinct parameters (m, p) that stand for the posterior, and their weights."""
    count = _SCENARIOS * (3 if len(posterior.family.names) > 1 else 1)
    scenarios = midpoints(1, count, posterior.levels)
    levels = np.concatenate([scenarios.xi[..., None], scenarios.theta[..., :-1]], axis=-1)
    theta, which = np.unique(posterior.draw(belief, levels)[0], axis=0, return_inverse=True)
    return theta, np.bincount(which.ravel(), scenarios.weights[0]).astype(float)


def _middle(values: Floats, weights: Floats) -> Floats:
    """The 2.5%, 50% and 97.5% points of each column."""
    return np.quantile(values, SUMMARY_LEVELS, axis=0, weights=weights, method="inverted_cdf")


def _node_spacing(problem: Quadrature, x: Floats) -> Floats:
    """Half the width, (1, d), of a difference at x that spans about two nodes' kinks.

    A kinked cost has a kink per node, where a search in several variables jams, and that error
    would pass for input uncertainty. Each kink bends the mean's slope by pi / COARSE times the
    slopes' standard deviation over the nodes. Where they all agree, the width is 0.
    """
    box, nodes = problem.objective.box, problem.nodes
    slopes = box.slopes(problem.costs, x, 1e-8 * box.width[None])
    mean = nodes.mean(slopes)[0]
    sd = np.sqrt(nodes.mean((slopes - mean) ** 2))[0]
    level, axes = problem.mean(x)[0], np.eye(len(sd))
    widths = np.minimum(x - box.low, box.high - x)[0] / 4 * (sd > 1e-5 * np.abs(mean))
    for i in np.flatnonzero(widths):
        for _ in range(40):
            move = widths[i] * axes[i]
            rise = problem.mean(x + move)[0] + problem.mean(x - move)[0] - 2 * level
            if rise / widths[i] <= 2.2 * np.pi / COARSE * sd[i]:
                break
            widths[i] *= 0.7
    return widths[None]


def _solve(problems: Quadrature, x: Floats, least_spacing: Floats | float) -> tuple[Floats, Floats]:
    """The solutions, and per variable the spread that would be the solver's own error."""
    box, rule = problems.objective.box, SignSteps()
    memory = rule.remember(box, x)
    memory[..., 0] /= 16
    for step in range(_STEPS):
        width = spacing(box, x, memory, least_spacing)
        x = rule.move(box, x, problems.gradient(x, width), memory, Clock(1, step, step + 1))
        if (memory[..., 0] < 0.002 * np.ptp(x, axis=0)).all():
            break
    resolution = np.minimum(3 * memory[..., 0], 1e-3 * np.abs(x) + 1e-9 * box.width).max(axis=0)
    return problems.polished(x, width), resolution
