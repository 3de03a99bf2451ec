"""What a search believes, as tables in the user's names, sign and units."""

from dataclasses import replace

import numpy as np

from probewise._core.rows import Rows
from probewise._problem.bounds import Bounds
from probewise._problem.statement import Statement
from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.models.listed import KernelState
from probewise_algorithms.search.guided import GuidedSearch
from probewise_algorithms.search.on_list import ListSearch

Z95 = 1.959964
_LINE_POINTS, _MAP_POINTS, _SLICE_POINTS = 201, 41, 61


def estimates(setup: Statement, search: GuidedSearch, points: Floats) -> dict[str, Floats]:
    """`estimate`, and the `low` and `high` ends of the belief's central 95%."""
    (mean, variance), sign = search.predict(points), setup.sign
    reach = Z95 * sign * np.sqrt(variance)
    ends = {"estimate": mean, "low": mean - reach, "high": mean + reach}
    shape = setup.outcomes.shape
    return {
        name: np.clip(sign * search.warp.undone(end), shape.low, shape.high)
        for name, end in ends.items()
    }


def constrained(setup: Statement, search: GuidedSearch, points: Floats, axis: int) -> Floats:
    """The mean of a constraint's output and the ends of its interval, a row each."""
    constraint, belief = (
        setup.outcomes.constraints[axis],
        search.record.beliefs[search.aim.objectives + axis],
    )
    mean, variance = belief.model.predict(points)
    reach = (
        Z95
        * search.appraisal.doubts[search.aim.objectives + axis]
        * constraint.sign
        * np.sqrt(variance)
    )
    slacks = belief.warp.undone(np.array([mean, mean - reach, mean + reach]))
    return np.clip(
        constraint.limit + constraint.sign * slacks, constraint.shape.low, constraint.shape.high
    )


def of_list(
    setup: Statement, search: ListSearch, chosen: Ints, truth: Floats | None
) -> dict[str, Rows]:
    """A row per alternative and, for KGNP, per alternative and bandwidth."""
    state, sign, every = search.state, setup.sign, np.arange(len(search.counts))
    estimated = estimates(setup, search, search.domain.points)
    columns = {
        **setup.alternatives.columns(every),
        **estimated,
        "model_sd": np.sqrt(state.variance) * search.warp.stretch(sign * estimated["estimate"]),
        "count": search.counts.astype(np.int64),
        "failures": search.failures,
        "best_run": sign * search.peaks,
        "set_aside": search.set_aside().astype(np.int8),
        "chosen": np.isin(every, chosen).astype(np.int8),
    }
    for axis, constraint in enumerate(setup.outcomes.constraints):
        ends = constrained(setup, search, search.domain.points, axis)
        columns |= {
            f"{part}.{constraint.output}": end
            for part, end in zip(("mean", "low", "high"), ends, strict=True)
        }
    if setup.outcomes.constraints:
        columns["feasible"] = (search.appraisal.chance(search.domain.points) > 0.5).astype(np.int8)
    if truth is not None:
        columns["truth"] = truth[0]
    tables = {"alternatives": Rows(columns)}
    if isinstance(state, KernelState):
        weights = state.estimate.weights
        alternatives, estimators = np.indices(weights.shape).reshape(2, -1)
        widths = np.r_[0.0, state.belief.bandwidths[1:]][estimators]
        tables["bandwidths"] = Rows(
            {"alternative": alternatives, "bandwidth": widths, "weight": weights.ravel()}
        )
    return tables


def surface(setup: Statement, search: GuidedSearch, anchor: Floats) -> Rows:
    """The model at `anchor`, then on a grid or, beyond two variables, on slices through it."""
    bounds = setup.grid or setup.space
    assert isinstance(bounds, Bounds)
    # Without its limits, so that a slice can move one variable and hold the rest.
    plain, inputs = replace(bounds, region=None), len(anchor)
    box, free = plain.domain, np.flatnonzero(bounds.domain.levels != 1)
    mapped = len(free) <= 2 and not box.conditions
    size = (
        {1: _LINE_POINTS, 2: _MAP_POINTS}.get(len(free), _SLICE_POINTS) if mapped else _SLICE_POINTS
    )
    axes = [
        np.arange(levels, dtype=float) if label else np.linspace(0, 1, min(levels or size, size))
        for levels, label in zip(box.levels, box.categorical, strict=True)
    ]
    if mapped:
        points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, inputs)
        along = np.full(len(points), -1)
    else:
        own = np.eye(inputs, dtype=bool)
        points = np.vstack([np.where(own[i], axes[i][:, None], anchor) for i in range(inputs)])
        along = np.repeat(np.arange(inputs), list(map(len, axes)))
    points = box.snap(points)
    limits = bounds.domain.limits
    if limits is not None and (limits.least == limits.most).any() and not mapped:
        # No variable of an equation can move alone, so the others make up for it.
        points = bounds.domain.snap(points)
    kept = (
        bounds.domain.allows(points) & box.active(points)[np.arange(len(points)), along]
        if not mapped
        else bounds.domain.allows(points)
    )
    points, along = np.vstack([anchor, points[kept]]), along[kept]
    trials, columns = bounds.trials(points), estimates(setup, search, points)
    if setup.source.truth_at is not None:
        columns["truth"] = setup.source.truth_at(trials)
    if not mapped:
        columns["slice"] = np.array(["", *(bounds.names[axis] for axis in along)], dtype=object)
    return Rows({**bounds.describe(trials), **columns})
