"""The sizes beyond which a policy refuses, before it allocates anything."""

from probewise_algorithms.search import MOST_POINTS

# Up to this budget every trial is worth a step of kriging.
FEW_RUNS = 300
# Alternatives, for a kriging model, for KGNP and for a given covariance.
MOST_KRIGED, MOST_SMOOTHED, MOST_GIVEN = 100_000, 10_000, 5_000
MOST_SMOOTHED_VARIABLES = 20
# Alternatives times distinct measured points: a step holds up to three such matrices.
_MOST_CELLS = 50_000_000


def most_trials(size: int) -> int | None:
    """The largest budget for a list of this size; None when pooling replicates makes any fit."""
    return None if size <= MOST_POINTS else min(MOST_POINTS, _MOST_CELLS // size)
