"""From the keys of a select study to its space: a list or a box, its rules and its starts."""

import contextlib
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from probewise._core.rows import Rows
from probewise._kinds.select.schema import SelectProblem
from probewise._kinds.select.search.sizes import FEW_RUNS, MOST_KRIGED, most_trials
from probewise._problem.alternatives import MOST_ALTERNATIVES
from probewise._problem.bounds import Bounds, read_bounds
from probewise._problem.listing import grid_bounds, grid_size, is_grid, read_alternatives
from probewise._problem.rules import LinearLimit, Rules
from probewise._problem.space import Space
from probewise._simulators.simopt import SimOpt
from probewise._sources.code import UserCode
from probewise._sources.sources import Sources
from probewise_algorithms.errors import InputError


@dataclass(frozen=True)
class Stated:
    """The space as the study gives it."""

    # None when a table or a built-in problem brings its own.
    space: Space | None
    # Columns of a list that are not variables.
    columns: dict[str, list[Any]] = field(default_factory=dict)
    # A grid that is too long for a model to score whole, as a box.
    grid: Bounds | None = None


def read_space(keys: SelectProblem, budget: int | None, sources: Sources) -> Stated:
    """The list or the box, less what its rules forbid."""
    rules, given = _rules(keys, sources), keys.alternatives
    if given is not None and not (is_grid(given) and grid_size(given) > MOST_ALTERNATIVES):
        return _listed(keys, rules, budget, sources)
    if given is not None:
        bounds = grid_bounds(given)
        sources.remarks.append(
            f"problem.alternatives: {grid_size(given):,} designs are too many to list, so they are "
            "searched as problem.bounds."
        )
    elif keys.bounds is not None:
        bounds = read_bounds(keys.bounds, sources.remarks)
    elif keys.simopt is not None:
        bounds = read_bounds(SimOpt(keys.simopt).bounds(keys.parameters, sources.remarks), [])
    elif rules.limits or rules.allowed:
        raise InputError("problem: `limits` and `allowed` need `alternatives` or `bounds`")
    else:
        return Stated(None)
    if keys.table is not None:
        raise InputError(
            "problem.table: this needs a list; give its designs as problem.alternatives"
        )
    return Stated(confined(bounds, keys, rules, budget))


def confined(bounds: Bounds, keys: SelectProblem, rules: Rules, budget: int | None) -> Bounds:
    """The box under the study's rules and, if a person sets the variables, in steps."""
    if keys.simopt is not None:
        problem = SimOpt(keys.simopt)
        problem.check(bounds.names, keys.goal, keys.parameters)
        limits, allowed = problem.rules(bounds.names, keys.parameters)
        own = [LinearLimit(**limit) for limit in limits], [UserCode(given=rule) for rule in allowed]
        rules = Rules([*rules.limits, *own[0]], [*rules.allowed, *own[1]])
    starts = [
        _checked(x, position, bounds, rules) for position, x in enumerate(keys.start, start=1)
    ]
    answered = keys.simulator, keys.command, keys.builtin, keys.simopt
    by_hand = all(source is None for source in answered) and (budget or 0) <= FEW_RUNS
    return rules.confining(bounds, starts, by_hand)


def read_starts(keys: SelectProblem, space: Space) -> list[dict[str, Any]]:
    """The trial columns of the designs to try first."""
    starts = []
    for position, x in enumerate(keys.start, start=1):
        try:
            starts.append(space.locate(x))
        except InputError as error:
            raise InputError(f"problem.start[{position}]: {error}") from None
    if keys.simopt is not None and isinstance(space, Bounds) and not starts:
        own = space.locate(SimOpt(keys.simopt).start(space.names, keys.parameters), whole=False)
        nearest_allowed = space.trials(
            space.domain.snap(space.coordinates(Rows.from_records([own])))
        )
        starts.append({name: cells[0] for name, cells in nearest_allowed.columns.items()})
    return starts


def _rules(keys: SelectProblem, sources: Sources) -> Rules:
    allowed = [] if keys.allowed is None else [sources.code(keys.allowed, "problem.allowed")]
    return Rules(keys.limits, allowed)


def _listed(keys: SelectProblem, rules: Rules, budget: int | None, sources: Sources) -> Stated:
    named = [item for item in (keys.noise_sd, keys.truth) if isinstance(item, str)]
    alternatives, columns = read_alternatives(keys.alternatives, sources, named)
    if rules.limits or rules.allowed:
        kept = np.flatnonzero(rules.kept(alternatives))
        alternatives = replace(alternatives, codes=alternatives.codes[kept])
        columns = {name: [cells[row] for row in kept] for name, cells in columns.items()}
    size, grid = len(alternatives), None
    too_long = size > MOST_KRIGED or (budget or 0) > (most_trials(size) or np.inf)
    if too_long and is_grid(keys.alternatives) and np.ndim(keys.noise_sd) == 0:
        # A grid that is no box, as with the labels 1 and "1", is still a list.
        with contextlib.suppress(InputError):
            grid = rules.confining(grid_bounds(keys.alternatives), [alternatives.point(0)])
    return Stated(alternatives, columns, grid)


def _checked(x: dict[str, Any], position: int, bounds: Bounds, rules: Rules) -> dict[str, Any]:
    try:
        bounds.held(x)
        point = bounds.coordinates(Rows.from_records([bounds.locate(x)]))
        if (off := np.abs(bounds.domain.snap(point) - point)[0] > 1e-9).any():
            raise InputError(f"{bounds.names[off.argmax()]} lies between the values of its bounds")
        numbers = all(
            isinstance(x.get(n, 0), int | float) for each in rules.limits for n in each.uses
        )
        if numbers and (rule := rules.broken_by(x)):
            raise InputError(f"it breaks {rule}")
    except InputError as error:
        raise InputError(f"problem.start[{position}]: {error}") from None
    return x
