"""What a search believes, as tables in the user's names, sign and units."""

import numpy as np

from probewise._core.rows import Rows
from probewise._problem.bounds import Bounds
from probewise._problem.statement import Statement
from probewise_algorithms.arrays import Floats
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
    return {name: sign * search.warp.undone(end) for name, end in ends.items()}


def of_list(
    setup: Statement, search: ListSearch, chosen: Floats, truth: Floats | None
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
        "chosen": (every == search.domain.index(chosen[None])).astype(np.int8),
    }
    if truth is not None:
        columns["truth"] = sign * truth[0]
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
    bounds, inputs = setup.space, len(anchor)
    assert isinstance(bounds, Bounds)
    box, size = bounds.domain, {1: _LINE_POINTS, 2: _MAP_POINTS}.get(inputs, _SLICE_POINTS)
    axes = [
        np.arange(levels, dtype=float) if label else np.linspace(0, 1, min(levels or size, size))
        for levels, label in zip(box.levels, box.categorical, strict=True)
    ]
    if inputs <= 2:
        points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, inputs)
    else:
        own = np.eye(inputs, dtype=bool)
        points = np.vstack([np.where(own[i], axes[i][:, None], anchor) for i in range(inputs)])
    points = box.snap(np.vstack([anchor, points]))
    trials, columns = bounds.trials(points), estimates(setup, search, points)
    if setup.source.truth_at is not None:
        columns["truth"] = setup.source.truth_at(trials)
    return Rows({**bounds.describe(trials), **columns})
