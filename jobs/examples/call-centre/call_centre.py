"""A call centre whose callers hang up when their patience runs out."""

import heapq

import numpy as np

HOURS, TALK_MINUTES, PATIENCE_MINUTES = 40, 5.0, 8.0


def simulate(x: dict, rng: np.random.Generator) -> dict:
    """The mean minutes on hold during one working week."""
    calls = rng.poisson(x["calls_per_hour"] * HOURS)
    arrivals = np.sort(rng.uniform(0, 60 * HOURS, calls))
    talks, patiences = rng.exponential([[TALK_MINUTES], [PATIENCE_MINUTES]], (2, calls))
    free_at, on_hold = [0.0] * x["agents"], 0.0
    for arrival, talk, patience in zip(arrivals, talks, patiences, strict=True):
        wait = max(free_at[0] - arrival, 0.0)
        on_hold += min(wait, patience)
        if wait <= patience:
            heapq.heapreplace(free_at, arrival + wait + talk)
    return {"wait": on_hold / calls}
