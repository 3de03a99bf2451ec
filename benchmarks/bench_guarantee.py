"""How often a 95% guarantee is right where that is hardest, and what it costs.

Every rival is exactly one tolerance behind, so only the best counts as right. Standard deviations
run from 1 to 3 tolerances, and the best is the noisiest. The policy is the default. Other
shapes of output are in calibration_selection.py.
"""

import numpy as np
from harness import Figure, finished, main

REPEATS = 300


def measure():
    for size in 2, 10, 100:
        means, deviations = np.eye(size)[-1], np.linspace(1, 3, size)
        parameters = {"means": means.tolist(), "sd": deviations.tolist()}
        for common in False, True:
            problem = {"builtin": "normal", "parameters": parameters}
            name = f"{size} alternatives, {'common' if common else 'independent'} numbers"
            yield correct(name, problem | {"common_random_numbers": common}, at_least=0.95)
            declared = problem | {"common_random_numbers": common, "distribution": "normal"}
            yield correct(f"{name}, declared normal", declared, at_least=0.95)
    heavy = skewed(np.random.default_rng(0).lognormal(size=2000), 100)
    yield correct("100 alternatives, lognormal outputs", heavy, at_least=0.95)


def skewed(noise, size):
    noise = (noise - noise.mean()) / noise.std()
    outputs = np.eye(size)[-1, :, None] + np.outer(np.linspace(1, 3, size), noise)
    return {"table": {"design": np.repeat(np.arange(size), len(noise)), "value": outputs.ravel()}}


def correct(name, problem, at_least):
    study = {
        "kind": "select",
        "repeats": REPEATS,
        "batch": 100_000,
        "observations": False,
        "problem": problem | {"goal": "maximize"},
        "stop": {"confidence": 0.95, "tolerance": 1},
    }
    with finished(study) as result:
        (metrics,) = (found["metrics"] for found in result.summary["policies"].values())
    note = f"{metrics['replications']['mean']:,.0f} replications on average"
    return Figure(
        f"95% guarantee, share right: {name}", metrics["pcs"]["mean"], at_least, note=note
    )


if __name__ == "__main__":
    main(measure)
