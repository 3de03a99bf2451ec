"""A search of ten times the trials: its processor time and memory; and refusals past the limits."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import Figure, finished, in_own_process, main

import probewise

SMALL, LARGE = 10_000, 100_000


def study_of(budget, variables=10, common=False):
    """A bowl that costs next to nothing, with noise that common numbers do not cancel."""
    centre = np.linspace(0.2, 0.7, variables)

    def simulate(x, rng):
        return np.sum((np.array(list(x.values())) - centre - rng.normal(0, 0.3, variables)) ** 2)

    problem = {"simulator": simulate, "goal": "minimize", "common_random_numbers": common}
    problem["bounds"] = {f"x{i}": [0.0, 1.0] for i in range(variables)}
    return {"kind": "select", "budget": budget, "problem": problem}


def seconds_of(study):
    start = time.process_time()
    with finished(study):
        return time.process_time() - start


def drive(common, out):
    """In a process of its own. Imports and compiling would flatter the ratio, so they go first."""
    seconds = [seconds_of(study_of(n, common=common)) for n in (3000, SMALL, LARGE)]
    np.save(out, seconds[1:])


def refusal(name, study):
    start = time.process_time()
    try:
        probewise.Session(study)
    except probewise.InputError:
        return Figure(f"seconds to refuse {name}", time.process_time() - start, at_most=2)
    return Figure(f"seconds to refuse {name}", np.inf, at_most=2, note="not refused")


def measure():
    for numbers in "independent", "common":
        with tempfile.TemporaryDirectory() as scratch:
            out = Path(scratch, "seconds.npy")
            _, peak = in_own_process(__file__, numbers, out)
            small, large = np.load(out)
        name, note = f"{numbers} numbers, {LARGE:,} trials", f"{large:.1f} s against {small:.1f} s"
        yield Figure(f"{name}: time over {SMALL:,}", large / small, at_most=12, note=note)
        yield Figure(f"{name}: GB", peak / 1e9, at_most=1)
    yield refusal("a billion trials", study_of(10**9))
    yield refusal("10,000 variables", study_of(SMALL, variables=10_000))


if __name__ == "__main__":
    if sys.argv[1:]:
        drive(sys.argv[1] == "common", sys.argv[2])
    else:
        main(measure)
