"""Every SimOpt problem with only bounds, at its own budget and from its own start.

A choice is scored by the share of the start's gap that it leaves, where the gap runs to the best
choice of any run. ERM-EXAMPLE-1 is left out: the package lacks its data file.
"""

from functools import partial

import numpy as np
import simopt_testbed as testbed
from harness import Figure, main
from race import OURS, Race, skipped_without, spread, time_beside

PROBLEMS = [
    "AMBULANCE-1",
    "CNTNEWS-1",
    "DUALSOURCING-1",
    "DYNAMNEWS-1",
    "EXAMPLE-1",
    "EXAMPLE-2",
    "FIXEDSAN-1",
    "HOTEL-1",
    "IRONORE-1",
    "IRONORECONT-1",
    "MM1-1",
    "PARAMESTI-1",
    "SAN-1",
    "SSCONT-1",
]
# Alternate names. The search's constants may be chosen on the first half only.
HALVES = {"tuning half": PROBLEMS[::2], "held-out half": PROBLEMS[1::2], "all": PROBLEMS}
# Differences below this share of the gap are ties, however steady.
RESOLUTION = 1e-4
SOLVERS = {
    OURS: testbed.with_probewise,
    "astro-df": testbed.astro_df,
    "nelder-mead": testbed.nelder_mead,
    "strong": testbed.strong,
    "random": testbed.random_search,
    "cma-es": testbed.cma_es,
}


def measure():
    race = Race(__doc__, PROBLEMS, repeats=10)
    if missing := skipped_without("simopt", "cmaes"):
        yield from missing
        return
    results = race.run(lambda _: SOLVERS, testbed.judge)
    shares = {}
    for name, row in results.items():
        start = np.mean(race.once(name, "start", partial(testbed.start_of, name)))
        costs = {solver: np.array([run["truth"][0] for run in row[solver]]) for solver in row}
        best = min(blocks.mean(axis=1).min() for blocks in costs.values())
        shares[name] = {
            solver: (blocks - best) / (start - best) for solver, blocks in costs.items()
        }
        yield from on_one_problem(name, shares[name], row, f"start {start:.6g}, best {best:.6g}")
    for half, names in HALVES.items():
        if names := [name for name in names if len(results.get(name, ())) == len(SOLVERS)]:
            yield from over_a_set(half, [shares[name] for name in names])
    yield from time_beside("astro-df", results, at_most=5, report=True)


def on_one_problem(name, shares, row, scale):
    for solver, blocks in shares.items():
        note = spread(blocks.mean(axis=1), row[solver])
        yield Figure(f"{name}: share of the gap left by {solver}", blocks.mean(), note=note)
    # One repeat says nothing of the sampling error.
    if OURS in shares and len(shares) > 1 and min(map(len, shares.values())) > 1:
        behind = {
            peer: testbed.errors_behind(shares[OURS], shares[peer], RESOLUTION)
            for peer in shares.keys() - {OURS}
        }
        peer = max(behind, key=behind.get)
        note = f"{peer}; costs: {scale}"
        yield Figure(f"{name}: most standard errors behind", behind[peer], at_most=2, note=note)


def over_a_set(half, shares):
    half = f"{half} ({len(shares)})"
    means = {solver: np.mean([share[solver].mean() for share in shares]) for solver in SOLVERS}
    ours = means.pop(OURS)
    note = ", ".join(f"{solver} {mean:.3g}" for solver, mean in means.items())
    yield Figure(f"{half}: mean share of the gap left", ours, note=note)
    yield Figure(f"{half}: the same / best peer's", ours / min(means.values()), at_most=0.5)


if __name__ == "__main__":
    main(measure)
