"""Several objectives: the designs that no other beats in all of them, and a compromise."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from probewise._core.rows import Rows
from probewise._core.words import point, with_interval
from probewise._problem.outcomes import Objective
from probewise_algorithms.arrays import Floats, Ints


def front_table(
    objectives: Sequence[Objective],
    designs: dict[str, np.ndarray],
    estimates: tuple[Floats, Floats, Floats],
    counts: Ints,
    compromise: int,
) -> Rows:
    """The table `front`, in the order of the first objective.

    `designs` holds the `x.*` columns. `estimates` are the means and the lower and the upper ends of
    their intervals, each (designs, objectives) with larger as better.
    """
    columns, (means, lows, highs) = dict(designs), estimates
    for axis, objective in enumerate(objectives):
        sign, name = objective.sign, objective.name
        low, high = np.sort([sign * lows[:, axis], sign * highs[:, axis]], axis=0)
        columns |= {f"y.{name}": sign * means[:, axis], f"low.{name}": low, f"high.{name}": high}
    columns |= {
        "count": counts,
        "compromise": (np.arange(len(means)) == compromise).astype(np.int8),
    }
    return Rows(columns).take(np.argsort(-means[:, 0], kind="stable"))


def front_details(
    objectives: Sequence[Objective], front: Rows, x: dict[str, Any]
) -> dict[str, Any]:
    """For the summary, from the table and the compromise."""
    row = int(front["compromise"].argmax())
    figures = {
        objective.name: [
            float(front[f"{part}.{objective.name}"][row]) for part in ("y", "low", "high")
        ]
        for objective in objectives
    }
    means = "; ".join(f"mean {name} {with_interval(*figure)}" for name, figure in figures.items())
    sentence = (
        f"{len(front):,} designs are on the front: by the estimates, none can be bettered in one "
        f"objective without a loss in another. As a compromise, choose {point(x)}: {means}."
    )
    if len(front) == 1:
        sentence = f"Choose {point(x)}, which by the estimates is best in every objective: {means}."
    sentence += " That design has not been run itself." * (not front["count"][row])
    return {
        "sentence": sentence,
        "interval": figures[objectives[0].name][1:],
        "count": int(front["count"][row]),
        "objectives": figures,
        "front_size": len(front),
    }
