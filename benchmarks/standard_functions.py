"""Standard test functions with normal noise, which no solver is told of."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from harness import finished


@dataclass(frozen=True)
class Problem:
    """`outputs(x)` gives the costs to minimise, and then constraints that hold at or below 0."""

    outputs: Callable
    box: list
    noise_sd: list
    budget: int
    # The least cost; or with several, the largest hypervolume below `reference`.
    best: float
    reference: tuple = ()

    @property
    def costs(self):
        return len(self.reference) or 1

    def truth(self, x):
        return np.atleast_1d(self.outputs(np.asarray(x, float)))

    def observe(self, x, rng):
        return rng.normal(self.truth(x), self.noise_sd)

    def solved(self, seed):
        """Our result, as a context. The variables are x0, x1, ... and the outputs y0, y1, ..."""
        names = [f"y{i}" for i in range(len(self.noise_sd))]
        bounds = {f"x{i}": list(map(float, ends)) for i, ends in enumerate(self.box)}

        def simulate(x, rng):
            return dict(zip(names, self.observe([x[name] for name in bounds], rng), strict=True))

        problem = {"simulator": simulate, "bounds": bounds}
        if self.costs > 1:
            problem["objectives"] = dict.fromkeys(names[: self.costs], "minimize")
        else:
            problem |= {"objective": "y0", "goal": "minimize"}
        if limited := names[self.costs :]:
            problem["constraints"] = {name: {"at_most": 0} for name in limited}
        return finished({"kind": "select", "seed": seed, "budget": self.budget, "problem": problem})

    def our_choice(self, seed):
        with self.solved(seed) as result:
            x = result.recommendation.get("x")
        return [x[f"x{i}"] for i in range(len(self.box))] if x else None


HARTMANN_RATES = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
HARTMANN_CENTRES = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)
HARTMANN_BEST = -3.32237


def hartmann(x):
    """Variables after the sixth do nothing."""
    distances = (HARTMANN_RATES * (x[:6] - HARTMANN_CENTRES) ** 2).sum(axis=1)
    return -np.exp(-distances) @ [1, 1.2, 3, 3.2]


def ackley(x):
    ripples = np.exp(np.mean(np.cos(2 * np.pi * x)))
    return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt(np.mean(x**2))) - ripples


def rosenbrock(x):
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


def levy(x):
    w = 1 + (x - 1) / 4
    inner = np.sum((w[:-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2))
    last = (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    return np.sin(np.pi * w[0]) ** 2 + inner + last


def gramacy(x):
    wave = 1.5 - x[0] - 2 * x[1] - np.sin(2 * np.pi * (x[0] ** 2 - 2 * x[1])) / 2
    return x.sum(), wave, x @ x - 1.5


def hartmann_in_a_ball(x):
    return hartmann(x), np.linalg.norm(x) - 1


def townsend(x):
    angle = np.arctan2(*x)
    heart = np.cos(angle * np.arange(1, 5)) @ [2, -0.5, -0.25, -0.125]
    cost = -(np.cos((x[0] - 0.1) * x[1]) ** 2) - x[0] * np.sin(3 * x[0] + x[1])
    return cost, x @ x - heart**2 - 4 * np.sin(angle) ** 2


def branin_currin(x):
    a, b = 15 * x[0] - 5, 15 * x[1]
    valley = b - 5.1 * (a / (2 * np.pi)) ** 2 + 5 * a / np.pi - 6
    branin = valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10
    ratio = np.polyval([2300, 1900, 2092, 60], x[0]) / np.polyval([100, 500, 4, 20], x[0])
    return branin, (1 - np.exp(-0.5 / max(x[1], 1e-12))) * ratio


def dtlz2(x):
    radius, angle = 1 + np.sum((x[1:] - 0.5) ** 2), np.pi * x[0] / 2
    return radius * np.cos(angle), radius * np.sin(angle)


def vehicle_safety(x):
    """A car's mass, its deceleration in a crash and the intrusion, from five thicknesses."""
    a, b, c, d, e = x
    mass = 1640.2823 + x @ [2.3573285, 2.3220035, 4.5688768, 7.7213633, 4.4559504]
    deceleration = (
        6.5856
        + a * (1.15 - 0.3695 * d + 0.0861 * e - 0.1106 * a)
        + b * (0.3628 * d - 1.0427)
        + c * (0.9738 - 0.3437 * c)
        + d * (0.8364 + 0.1764 * d)
    )
    intrusion = (
        -0.0551
        + a * (0.0181 - 0.0073 * b)
        + b * (0.1024 + 0.024 * c - 0.0118 * d - 0.0241 * b)
        + c * (0.0421 - 0.0204 * d - 0.008 * e)
        + 0.0109 * d**2
    )
    return mass, deceleration, intrusion


UNIT = [(0, 1)]
FEW_RUNS = {
    "hartmann-6": Problem(hartmann, 6 * UNIT, [0.1], 80, HARTMANN_BEST),
    "hartmann-6-of-25": Problem(hartmann, 25 * UNIT, [0.1], 100, HARTMANN_BEST),
    "ackley-10": Problem(ackley, 10 * [(-5, 10)], [0.2], 150, 0),
    "rosenbrock-8": Problem(rosenbrock, 8 * [(-2, 2)], [1], 150, 0),
    "levy-20": Problem(levy, 20 * [(-5, 10)], [0.5], 150, 0),
}
CONSTRAINED = {
    "gramacy": Problem(gramacy, 2 * UNIT, [0.1, 0.1, 0.1], 40, 0.599788),
    "hartmann-in-a-ball": Problem(hartmann_in_a_ball, 6 * UNIT, [0.1, 0.1], 60, HARTMANN_BEST),
    "townsend": Problem(townsend, [(-2.25, 2.25), (-2.5, 1.75)], [0.1, 0.2], 40, -2.023988),
}
# The noise is about 1% of each cost's range, and 5% on DTLZ2.
OBJECTIVES = {
    "branin-currin": Problem(branin_currin, 2 * UNIT, [3, 0.13], 40, 59.360119, (18, 6)),
    "dtlz2": Problem(dtlz2, 6 * UNIT, [0.1, 0.1], 50, 1.21 - np.pi / 4, (1.1, 1.1)),
    "vehicle-safety": Problem(
        vehicle_safety,
        5 * [(1, 3)],
        [0.43, 0.056, 0.0022],
        40,
        246.816071,
        (1864.72022, 11.81993945, 0.2903999384),
    ),
}
