"""Some of the experiments again, in plain NumPy and with no code of Probewise's.

Where a paper prints only a plot, these stand in for its values. They check our code against our
reading of the paper, and say nothing of that reading. Running this rewrites calculated.jsonl.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from experiments import CALCULATED, write_records
from scipy.special import softmax
from scipy.stats import norm

Values = Iterator[dict[str, Any]]


def mean_of(values: Any, policy: str, metric: str, trials: int | None = None) -> dict[str, Any]:
    """A reference value, from one result a run."""
    error = float(np.std(values, ddof=1) / np.sqrt(len(values)))
    key = {"policy": policy, "metric": metric, "trials": trials}
    return key | {"value": float(np.mean(values)), "se": error}


def bayesian_sgd(rng: np.random.Generator, dependent: bool, runs: int = 10_000) -> Values:
    """Liu, Lin and Zhou (2021), section 5, with D = K = 1 and steps of 2 / (t + 5)."""
    thetas, x, log_weights = np.arange(1.0, 11.0), np.full(runs, 20.0), np.zeros((runs, 10))
    policy, best = ("Algorithm 2", 11 / 6) if dependent else ("Algorithm 1", 2.75)
    for t in range(1, 1001):
        # Less the decision, a row is N(theta, 16) in both experiments.
        log_weights -= (rng.normal(9, 4, (runs, 1)) - thetas) ** 2 / 32
        weights = softmax(log_weights, axis=1)
        drawn = (weights.cumsum(axis=1)[:, :-1] < rng.random((runs, 1))).sum(axis=1)
        centred = rng.normal(thetas[drawn], 4)
        xi = centred + x * dependent
        slope = 2 * (x - 5) + xi / 2
        if dependent:
            gaps = centred[:, None] - thetas
            score = (softmax(log_weights - gaps**2 / 32, axis=1) * gaps).sum(axis=1) / 16
            slope += ((x - 5) ** 2 + xi * x / 2) * score
        x = np.clip(x - 2 / (t + 5) * slope, -20, 20)
        if t in (100, 400, 1000):
            yield mean_of(np.abs(x - best), policy, "error", t)
            if dependent:
                yield mean_of(weights[:, 8], policy, "mass_on_truth", t)


def five_arms(rng: np.random.Generator, phi: float, runs: int = 5000, steps: int = 500) -> Values:
    """Algorithms 4 and 5 of Sun (2019), on AR(1) arms of mean 0 and variance 1."""
    every = np.arange(runs)
    for policy in ("temporal-exploit", "temporal-exp2"):
        state, total = rng.normal(size=(runs, 5)), np.zeros(runs)
        forecast, variance = np.zeros((runs, 5)), np.ones((runs, 5))
        for step in range(steps):
            arm = forecast.argmax(axis=1) if step >= 5 else np.full(runs, step)
            if step >= 5 and policy == "temporal-exp2":
                # (4.10) and (4.12), for an arm behind the leader.
                cost, revision = forecast.max(axis=1, keepdims=True) - forecast, phi * variance**0.5
                z = -phi * cost / revision
                net = revision * (z * norm.cdf(z) + norm.pdf(z)) - cost
                net[every, arm] = 0
                arm = net.argmax(axis=1)
            total += state[every, arm]
            forecast[every, arm], variance[every, arm] = state[every, arm], 0
            forecast, variance = phi * forecast, phi**2 * variance + 1 - phi**2
            state = phi * state + rng.normal(0, np.sqrt(1 - phi**2), state.shape)
        yield mean_of(total / steps, policy, "reward")


def spectral(
    rng: np.random.Generator, means: Any, variance: float, trials: int, graphs: dict[str, Any]
) -> Values:
    """Sun (2019), 2.5, under equal allocation. A graph holds lambda times the similarities."""
    averages = rng.normal(means, np.sqrt(variance * len(means) / trials), (400_000, len(means)))
    for policy, graph in graphs.items():
        smoother = np.linalg.inv(np.eye(len(means)) + np.diag(graph.sum(axis=1)) - graph)
        yield mean_of(
            (averages @ smoother).argmax(axis=1) == np.argmax(means), policy, "pcs", trials
        )


def bump() -> Values:
    """Sun (2019), 5.5.1: kriging on 23 even points, with exp(-100 d^2) and noise variance 0.1."""
    design, grid = np.linspace(0, 1, 23), np.linspace(0, 1, 10_001)
    seen, truth = (np.sin(3 * x) * np.exp(-250 * (x - 0.25) ** 2) for x in (design, grid))
    among, across = (np.exp(-100 * (x[:, None] - design) ** 2) for x in (design, grid))
    fit = across @ np.linalg.solve(among + 0.1 * np.eye(len(design)), seen)
    yield {"policy": "uniform", "metric": "imse", "value": float(np.mean((fit - truth) ** 2))}


def main() -> None:
    """The command."""
    rng = np.random.default_rng(0)
    rivals = np.pad(np.ones((4, 4)), (1, 0))
    aligned = {"means": 0 * rivals} | {f"lambda {w}": w * rivals for w in (0.1, 0.5, 1, 2)}
    places = np.arange(1, 11)
    apart = np.abs(places[:, None] - places)
    unaligned = {
        "means": 0 * apart,
        "epsilon 0.3": 0.3 * 0.4 * (apart <= 3),
        "exponential 0.3": 0.3 * np.exp(-apart),
        "gaussian 0.3": 0.3 * np.exp(-(apart**2)),
    }
    values = {
        "liu-lin-zhou-independent": bayesian_sgd(rng, dependent=False),
        "liu-lin-zhou-dependent": bayesian_sgd(rng, dependent=True),
        "sun-bandits-five-arms-0.9": five_arms(rng, 0.9),
        "sun-bandits-five-arms-0.98": five_arms(rng, 0.98),
        "sun-kriging-bump-fixed": bump(),
        "sun-selection-spectral-aligned-equal": spectral(rng, np.eye(5)[0], 16, 100, aligned),
        "sun-selection-spectral-unaligned-equal": spectral(
            rng, (places - 5.75) ** 2 / 4, 10, 200, unaligned
        ),
    }
    write_records(CALCULATED, {name: list(own) for name, own in values.items()})


if __name__ == "__main__":
    main()
