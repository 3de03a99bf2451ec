"""One step of sequential quadratic programming, from the centre of a cloud and in its units."""

from dataclasses import dataclass

import numpy as np

from probewise_algorithms.arrays import Floats
from probewise_algorithms.models.response_surface import MOST_CROSSED
from probewise_algorithms.search.cloud import Cloud
from probewise_algorithms.space.projection import project

# The trust region's radius is this, and a quarter of the cloud's own.
_REACH = 1.5
# The shares of the broken constraints that a step falls back on mending.
_MENDED = (0.5, 0.2, 0.0)


@dataclass(frozen=True)
class Step:
    """The step, and what held it back."""

    offset: Floats
    # Of the noisy constraints.
    multipliers: Floats
    # Each border that it leans on, as a curvature across that border.
    pressure: Floats
    # The curvature that was added to keep it within the trust region.
    damping: float


def newton_step(
    cloud: Cloud, slope: Floats, curvature: Floats, least: float, normals: Floats, slacks: Floats
) -> Step:
    """Climbs the quadratic within a trust region, the box, and slacks + normals @ offset >= 0.

    The quadratic is taken to bend down by at least `least`, so that noise makes no long step.
    """
    inputs = len(slope)
    if not inputs:
        return Step(slope, np.zeros(len(slacks)), curvature, 0.0)
    reach = _REACH + 0.25 * np.sqrt(inputs)
    rows, lower, upper = _borders(cloud, normals.reshape(-1, inputs), slacks, reach)
    if inputs <= MOST_CROSSED or len(slacks):
        bends, vectors = np.linalg.eigh(-curvature)
    else:
        bends, vectors = -curvature.diagonal(), np.eye(inputs)
    size = np.linalg.norm(slope) + np.abs(bends).max() or 1.0
    bends, damping = np.maximum(bends, least + 1e-6 * size), 0.0
    free = np.full(inputs, np.inf)
    for _ in range(12):
        # In these units the optimum is the projection of the unconstrained one.
        root = vectors / np.sqrt((bends + damping) / size)
        scaled = rows @ root
        lengths = np.maximum(np.linalg.norm(scaled, axis=1), 1e-150)
        ends = lower / lengths, upper / lengths
        start = root.T @ slope / size
        found, forces = project(start, scaled / lengths[:, None], *ends, -free, free)
        offset = root @ found
        if (length := np.linalg.norm(offset)) <= reach or damping > 3 * size:
            break
        damping = max(2.0 * damping, (bends.min() + damping) * (length / reach - 1.0), 0.01 * size)
    forces = np.abs(forces) * size / lengths
    pressure = (rows.T * forces / np.maximum(np.linalg.norm(rows, axis=1), 1e-150)) @ rows
    return Step(
        offset * min(1.0, reach / (length or 1.0)), forces[: len(slacks)], pressure, damping
    )


def _borders(
    cloud: Cloud, normals: Floats, slacks: Floats, reach: float
) -> tuple[Floats, Floats, Floats]:
    """Rows, and the least and the most of their products with the offset."""
    box, axes, centre = cloud.box, cloud.axes, cloud.centre
    # A step mends only as much of a broken constraint as lies within its reach.
    needed = np.minimum(-slacks, 0.7 * reach * np.linalg.norm(normals, axis=1))
    parts = [(normals, needed, np.full(len(slacks), np.inf))]
    if box.limits is not None:
        rows, least, most = box.limits.linearised(centre)
        parts.append((rows[:, axes] @ cloud.root, np.minimum(least, 0.0), np.maximum(most, 0.0)))
    least, most = (box.lower - centre)[axes], (box.upper - centre)[axes]
    close = np.minimum(-least, most) < reach * np.sqrt(cloud.covariance.diagonal())
    parts.append((cloud.root[close], least[close], most[close]))
    rows, lower, upper = map(np.concatenate, zip(*parts, strict=True))
    # Mending may lead out of the box, or break another constraint. With no step that does all of
    # it, the multipliers would grow without end.
    for share in _MENDED:
        if lower.max(initial=0.0) == 0 or _within_reach(rows, lower, upper, reach):
            break
        lower[: len(slacks)] = np.minimum(needed, share * needed.clip(min=0.0))
    return rows, lower, upper


def _within_reach(rows: Floats, lower: Floats, upper: Floats, reach: float) -> bool:
    lengths = np.maximum(np.linalg.norm(rows, axis=1), 1e-150)
    rows, lower, upper = rows / lengths[:, None], lower / lengths, upper / lengths
    free = np.full(rows.shape[1], np.inf)
    nearest, _ = project(np.zeros(len(free)), rows, lower, upper, -free, free)
    return bool((rows @ nearest > lower - 1e-3).all() and np.linalg.norm(nearest) <= reach)
