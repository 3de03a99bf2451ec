"""Five functions, 80 to 150 noisy runs: `auto` beside Optuna's GP sampler and BoTorch's qLogNEI.

The gap is the true cost of the choice above the least. Optuna chooses its best trial, and BoTorch
the trial with the best posterior mean.
"""

import numpy as np
from gp_peers import BoTorchRun, optuna_front
from harness import Figure, main
from race import OURS, Race, skipped_without, spread, time_beside
from scipy.stats import gmean
from standard_functions import FEW_RUNS

# Alternate names. The search's constants may be chosen on the first half only.
NAMES = sorted(FEW_RUNS)
HALVES = {"tuning half": NAMES[::2], "held-out half": NAMES[1::2], "all": NAMES}


def with_botorch(name, repeat):
    designs, means, _ = BoTorchRun(FEW_RUNS[name], repeat).estimates()
    return designs[means.argmin()]


SOLVERS = {
    OURS: lambda name, repeat: FEW_RUNS[name].our_choice(repeat),
    "optuna": lambda name, repeat: optuna_front(FEW_RUNS[name], repeat)[0],
    "botorch": with_botorch,
}


def gap_of(name, choice):
    return FEW_RUNS[name].truth(choice)[0] - FEW_RUNS[name].best


def measure():
    race = Race(__doc__, NAMES, repeats=10)
    if missing := skipped_without("torch", "optuna", "botorch"):
        yield from missing
        return
    results, gaps = race.run(lambda _: SOLVERS, gap_of), {}
    for name, row in results.items():
        for solver, runs in row.items():
            values = [run["truth"] for run in runs]
            gaps[name, solver] = np.mean(values)
            yield Figure(f"{name}: gap of {solver}", np.mean(values), note=spread(values, runs))
        for peer in row.keys() - {OURS} if OURS in row else ():
            yield Figure(
                f"{name}: our gap / {peer}'s", gaps[name, OURS] / gaps[name, peer], at_most=1
            )
    for peer in list(SOLVERS)[1:]:
        for half, names in HALVES.items():
            if all((name, solver) in gaps for name in names for solver in (OURS, peer)):
                ratio = gmean([gaps[name, OURS] / gaps[name, peer] for name in names])
                yield Figure(f"{half}: our gap / {peer}'s, geometric mean", ratio, at_most=0.5)
        yield from time_beside(peer, results, at_most=0.2)


if __name__ == "__main__":
    main(measure)
