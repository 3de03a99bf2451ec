"""Surrogates: the designs of Sun (2019), section 5.5, and the cost of the jackknife."""

import numpy as np
from harness import Figure, finished, main, timed

from probewise_algorithms.models.kriging import Hyperparameters, Kriging

REPEATS, POINTS = 200, 200


def designs():
    for builtin, noise_sd, budget in ("bump", 0.0, 23), ("mm1", 0.1, 31):
        study = {"kind": "surrogate", "seed": 2019, "budget": budget, "repeats": REPEATS}
        study |= {"observations": False, "policy": ["uniform", "kdsk", "auto"]}
        with finished(study | {"problem": {"builtin": builtin, "noise_sd": noise_sd}}) as result:
            imse = {name: p["metrics"]["imse"] for name, p in result.summary["policies"].items()}
        uniform = imse.pop("uniform")["mean"]
        for name, own in imse.items():
            note = f"{own['mean']:.3g} ± {own['se']:.1g} against {uniform:.3g}, {REPEATS} repeats"
            yield Figure(
                f"{builtin}: IMSE of {name} / uniform", own["mean"] / uniform, at_most=1, note=note
            )


def jackknife():
    points = np.random.default_rng(0).random((POINTS, 3))
    values, noise = np.sin(5 * points).sum(axis=1), np.full(POINTS, 0.01)
    theta = Hyperparameters("matern52", np.full(3, 0.4), 1.0)

    def fitted(rows=slice(None)):
        return Kriging(points[rows], values[rows], noise[rows], np.zeros(3, dtype=bool), theta)

    refits = [
        values[i] - fitted(np.arange(POINTS) != i).mean(points[[i]])[0] for i in range(POINTS)
    ]
    gap = np.abs(fitted().leave_one_out()[0] - refits).max()
    yield Figure(
        f"leave-one-out errors of {POINTS} points: largest gap from refits", gap, at_most=1e-8
    )
    ratio = timed(lambda: fitted().leave_one_out(), 30) / timed(fitted, 30)
    yield Figure("time of a fit with all its leave-one-out errors / one fit", ratio, at_most=1.5)


def measure():
    yield from jackknife()
    yield from designs()


if __name__ == "__main__":
    main(measure)
