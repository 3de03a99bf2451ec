"""From the keys of a select study to the statement of its problem."""

from dataclasses import replace
from typing import Any

import numpy as np

from probewise._core.keys import check
from probewise._core.rows import Rows
from probewise._kinds.builtin import load_builtin
from probewise._kinds.select.recorded import recorded_source
from probewise._kinds.select.schema import ON_VARIABLES, Limit, SelectProblem
from probewise._kinds.select.spaces import read_space, read_starts
from probewise._kinds.select.utilities import read_utility
from probewise._problem.alternatives import Alternatives
from probewise._problem.bounds import Bounds
from probewise._problem.listing import per_alternative
from probewise._problem.outcomes import Constraint, Objective, Outcomes, sign_of
from probewise._problem.source import FixedTruth, Source, UserTruth
from probewise._problem.space import Jobs, Space
from probewise._problem.statement import Statement
from probewise._problem.stop import Stop
from probewise._simulators.simopt import SimOpt
from probewise._sources.code import UserCode
from probewise._sources.sources import Sources
from probewise._study.schema import Study
from probewise_algorithms.arrays import Floats
from probewise_algorithms.errors import InputError
from probewise_algorithms.selection.shape import Shape

Columns = dict[str, list[Any]]


def prepare(study: Study, keys: SelectProblem, sources: Sources) -> Statement:
    """The setup of a select study."""
    stated = read_space(keys, study.budget, sources)
    space, columns = stated.space, stated.columns
    if keys.simopt is not None:
        own = dict.fromkeys(SimOpt(keys.simopt).constraints(keys.parameters), Limit(at_most=0))
        keys = keys.model_copy(update={"constraints": own | keys.constraints})
    for name in keys.constraints:
        if space and "+" in name and set(map(str.strip, name.split("+"))) <= set(space.names):
            raise InputError(f"problem.constraints: these are on outputs. {ON_VARIABLES}")
    if keys.objectives and study.stop is not None:
        raise InputError(
            "stop: a guarantee is for one objective; remove [stop], or keep one as `objective` "
            "and limit the others with `constraints`"
        )
    source = _with_truth(_source(keys, space, sources), keys, columns, sources)
    noise = _noise(keys.noise_sd, source.space, columns)
    if source.deviations is None:
        source = replace(source, deviations=noise)
    return Statement(
        source,
        _outcomes(keys, source.space, sources),
        study.budget,
        study.batch,
        None if noise is None else noise**2,
        sources,
        None if study.stop is None else check(Stop, study.stop, "stop"),
        keys.common_random_numbers,
        keys.retries,
        read_starts(keys, source.space),
        stated.grid,
        timed=study.time_limit is not None,
    )


def _source(keys: SelectProblem, space: Space | None, sources: Sources) -> Source:
    if keys.builtin is not None:
        builtin = load_builtin("select", keys.builtin, keys.parameters)
        if not isinstance(space, Bounds):
            source: Source = builtin.source(keys, space, sources)
        elif hasattr(builtin, "on_box"):
            source = builtin.on_box(keys, space)
        else:
            raise InputError(f"problem.builtin: {keys.builtin} has no box; remove problem.bounds")
        return source
    if keys.table is not None:
        assert not isinstance(space, Bounds)
        named = dict.fromkeys([*keys.objectives, *keys.constraints, keys.standard_error])
        outputs = [name for name in named if name is not None and name != keys.objective]
        return recorded_source(keys, space, sources, outputs)
    if space is None:
        raise InputError("problem.alternatives: this key is required, or problem.bounds")
    jobs = Jobs(space, keys.common_random_numbers)
    if keys.simopt is not None:
        SimOpt(keys.simopt).check(space.names, keys.goal, keys.parameters)
        return Source(space, keys.answering(UserCode(given=SimOpt(keys.simopt)), jobs))
    return Source(space, keys.simulated(sources, jobs, dict.fromkeys(space.names)))


def _with_truth(source: Source, keys: SelectProblem, columns: Columns, sources: Sources) -> Source:
    space, given = source.space, keys.truth
    if given is None:
        return source
    if isinstance(space, Bounds):
        truth = UserTruth(sources.code(given, "problem.truth"), space)
        return replace(source, truth_at=truth, optimum=None)
    if callable(given) or (isinstance(given, str) and ".py:" in given):
        every = Rows({"alternative": np.arange(len(space))})
        given = UserTruth(sources.code(given, "problem.truth"), space)(every)
    return replace(source, truth=FixedTruth(per_alternative(given, "truth", len(space), columns)))


def _noise(given: Any, space: Space, columns: Columns) -> Floats | None:
    if given is None:
        return None
    if isinstance(space, Bounds) and (type(given) not in (int, float) or not abs(given) < 1e150):
        raise InputError(f"problem.noise_sd: should be one number, 0 or more; found {given!r}")
    size = 1 if isinstance(space, Bounds) else len(space)
    noise = per_alternative(given, "noise_sd", size, columns)
    if (noise < 0).any():
        raise InputError(f"problem.noise_sd: should not be negative; found {noise.min():g}")
    return noise


def _outcomes(keys: SelectProblem, space: Space, sources: Sources) -> Outcomes:
    if isinstance(space, Alternatives) and keys.best > 1 and keys.best >= len(space):
        raise InputError(
            f"problem.best: should be fewer than the {len(space):,} alternatives; found "
            f"{keys.best:,}"
        )
    constraints = tuple(
        Constraint(name, _column(name, keys), sign, limit, limits.tolerance, _shape(keys, name))
        for name, limits in keys.constraints.items()
        for sign, limit in ((1.0, limits.at_least), (-1.0, limits.at_most))
        if limit is not None
    )
    outcomes = Outcomes(
        sign_of(keys.goal),
        keys.objective,
        keys.best,
        constraints,
        shape=_shape(keys),
        objectives=tuple(
            Objective(name, _column(name, keys), sign_of(goal))
            for name, goal in keys.objectives.items()
        ),
        target=keys.target,
        standard_error=keys.standard_error,
    )
    if keys.utility is None:
        return outcomes
    utility_of, settings = read_utility(keys, sources)
    utility = utility_of(space) if isinstance(space, Alternatives) else None
    shape = replace(
        outcomes.shape, normal=outcomes.shape.normal or settings.distribution == "normal"
    )
    return replace(
        outcomes, utility=utility, utility_of=utility_of, measure=settings.measure(), shape=shape
    )


def _shape(keys: SelectProblem, output: str = "value") -> Shape:
    ends = keys.constraints[output].range if output in keys.constraints else None
    if _column(output, keys) == "value":
        ends = ends or keys.range
    shape = Shape(ends[0], ends[1]) if ends else Shape()
    return replace(shape, normal=keys.distribution == "normal" and not shape.bounded)


def _column(output: str, keys: SelectProblem) -> str:
    return "value" if output in ("value", keys.objective) else f"y.{output}"
