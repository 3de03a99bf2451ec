"""How often a 95% guarantee after a search is right about its shortlist.

The means are a cone on a grid, in which each step costs just over the tolerance. So whatever the
shortlist, only its best designs count as right. The noise is largest at the tip. An argument sets
the number of repeats.
"""

import sys
from functools import partial

import numpy as np
from harness import Figure, finished, main

REPEATS, TOLERANCE = 500, 1


def true_mean(x):
    return 1.001 * TOLERANCE * (abs(x["a"] - 13) + abs(x["b"] - 7))


def simulate(x, rng):
    """Under common random numbers, half of the variance is shared between designs."""
    draws = rng.normal(size=21 * 21 + 1)
    noise = (draws[-1] + draws[21 * x["a"] + x["b"]]) / np.sqrt(2)
    return true_mean(x) + noise * (1.5 + 1.5 / (1 + true_mean(x)))


def measure(repeats=REPEATS):
    for numbers in "independent", "common":
        problem = {
            "simulator": simulate,
            "truth": true_mean,
            "goal": "minimize",
            "bounds": {name: {"from": 0, "to": 20} for name in "ab"},
            "distribution": "normal",
            "common_random_numbers": numbers == "common",
        }
        study = {
            "kind": "select",
            "repeats": repeats,
            "observations": False,
            "problem": problem,
            "policy": {"name": "local-search", "search": 60, "explore": 10},
            "stop": {"confidence": 0.95, "tolerance": TOLERANCE},
        }
        with finished(study) as result:
            (metrics,) = (found["metrics"] for found in result.summary["policies"].values())
            choices = result.table("recommendations").to_pylist()
        name, trials = f"{numbers} numbers", np.mean([row["observations"] for row in choices])
        right, note = metrics["good_selection"]["mean"], f"{repeats} repeats of {trials:.0f} trials"
        yield Figure(f"{name}: right about the shortlist", right, at_least=0.95, note=note)
        # Not promised. It cannot exceed the share above, and does not rely on the study's metric.
        tips = [true_mean({"a": row["x.a"], "b": row["x.b"]}) == 0 for row in choices]
        yield Figure(f"{name}: the best of the whole box", np.mean(tips))


if __name__ == "__main__":
    main(partial(measure, *map(int, sys.argv[1:2])))
