"""Three problems with noisy constraints: `auto` beside BoTorch's constrained qLogNEI.

BoTorch chooses the best posterior mean among the designs, tried or not, that its model finds
feasible with our own caution. The gap is averaged over the choices that are truly feasible.
"""

import numpy as np
from gp_peers import BoTorchRun
from harness import Figure, main
from race import OURS, Race, skipped_without, spread, time_beside
from scipy.special import ndtr
from standard_functions import CONSTRAINED

# The chance of being feasible that our search asks of its choice.
CAUTION = "0.95"
CAUTIONS = "0.5", "0.8", "0.9", "0.95", "0.975", "0.99"


def with_botorch(name, repeat):
    """A choice for each caution, so that kept results outlast a change of ours."""
    designs, means, deviations = BoTorchRun(CONSTRAINED[name], repeat).estimates(untried=4000)
    chances = ndtr(-means[:, 1:] / deviations[:, 1:]).prod(axis=1)
    order = means[:, 0].argsort()
    return {
        caution: next(iter(designs[order][chances[order] >= float(caution)]), None)
        for caution in CAUTIONS
    }


def with_probewise(name, repeat):
    return {CAUTION: CONSTRAINED[name].our_choice(repeat)}


def gaps_of(name, choices):
    """The gap by caution, of those choices that are truly feasible."""
    problem = CONSTRAINED[name]
    outputs = {caution: problem.truth(x) for caution, x in choices.items() if x is not None}
    return {caution: y[0] - problem.best for caution, y in outputs.items() if max(y[1:]) <= 0}


def measure():
    race = Race(__doc__, list(CONSTRAINED), repeats=20)
    if missing := skipped_without("botorch"):
        yield from missing
        return
    results = race.run(lambda _: {OURS: with_probewise, "botorch": with_botorch}, gaps_of)
    for name, row in results.items():
        means = {}
        for solver, runs in row.items():
            gaps = [run["truth"][CAUTION] for run in runs if CAUTION in run["truth"]]
            share, target = len(gaps) / len(runs), 0.9 if solver == OURS else None
            note = f"{len(gaps)} of {len(runs)}"
            yield Figure(f"{name}: feasible choices of {solver}", share, target, note=note)
            means[solver] = np.mean(gaps or np.nan)
            yield Figure(f"{name}: gap of {solver}", means[solver], note=spread(gaps, runs))
        if len(means) == 2:
            yield Figure(f"{name}: our gap / botorch's", means[OURS] / means["botorch"], at_most=1)
    yield from time_beside("botorch", results)


if __name__ == "__main__":
    main(measure)
