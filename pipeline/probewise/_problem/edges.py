"""A choice at the end of a range, where going further might be better still."""

from collections.abc import Callable

import numpy as np

from probewise._problem.alternatives import Alternatives
from probewise._problem.bounds import Bounds
from probewise._problem.variables import Number
from probewise_algorithms.arrays import Floats

# How far inside a box the trend is read, as a share of the range.
_INWARD = 0.1


def on_list_edge(alternatives: Alternatives, chosen: int, merit: Floats) -> list[str]:
    """A warning if the choice beats the design one level inside. `merit` has larger as better."""
    ends, codes = [], alternatives.codes
    for axis, (name, levels) in enumerate(alternatives.levels.items()):
        if len(levels) < 3 or name == "alternative" or not set(map(type, levels)) <= {int, float}:
            continue
        order = np.argsort(levels)
        for end, inner, side in (order[0], order[1], "lowest"), (order[-1], order[-2], "highest"):
            if codes[chosen, axis] == end:
                neighbour = np.where(np.arange(codes.shape[1]) == axis, inner, codes[chosen])
                if (merit[(codes == neighbour).all(axis=1)] < merit[chosen]).any():
                    ends += [f"{name} at its {side} value, {levels[end]:g}"] * (levels[end] != 0)
    return _warning(ends, "list more values")


def on_box_edge(bounds: Bounds, chosen: Floats, merit: Callable[[Floats], Floats]) -> list[str]:
    """A warning if the choice is on a bound and beats the point a little inside."""
    ends, box = [], bounds.domain
    limited = () if box.limits is None else box.limits.axes
    for axis, (name, variable) in enumerate(bounds.variables.items()):
        if not isinstance(variable, Number) or variable.levels in (1, 2):
            continue
        high = chosen[axis] > 0.5
        end = variable.high if high else variable.low
        # A share or a count that is 0 can go no lower.
        if abs(chosen[axis] - high) > 0.002 or (end == 0 and (variable.whole or axis in limited)):
            continue
        inner = chosen.copy()
        inner[axis] += max(_INWARD, box.spacing(chosen)[axis]) * (-1 if high else 1)
        here, there = merit(np.array([chosen, inner]))
        ends += [f"{name} at its {'upper' if high else 'lower'} bound, {end:g}"] * bool(
            here > there
        )
    return _warning(ends, "widen the bounds")


def _warning(ends: list[str], remedy: str) -> list[str]:
    if not ends:
        return []
    named = "; ".join(ends[:5]) + (f"; and {len(ends) - 5} more" if len(ends) > 5 else "")
    return [
        f"The choice is on the edge of what was searched, and the trend points outward: {named}. "
        f"If it can go further, {remedy} and go on with --revise."
    ]
