"""Equal allocation: always the alternative with the fewest trials."""

from typing import TYPE_CHECKING

from numba import njit

from probewise_algorithms.arrays import Bools, Ints

if TYPE_CHECKING:
    from probewise_algorithms.selection.allocation import Step


def equal(step: "Step") -> None:
    """The rule."""
    _equal(step.planned, step.available, step.wanted)


@njit(cache=True)
def level_up(planned: Ints, available: Bools, wanted: int, ceiling: int) -> int:
    """Raises the lowest counts, up to `ceiling`, and returns the trials that are left."""
    while wanted:
        lowest = ceiling
        for i in range(len(planned)):
            if available[i]:
                lowest = min(lowest, planned[i])
        if lowest >= ceiling:
            break
        for i in range(len(planned)):
            if wanted and available[i] and planned[i] == lowest:
                planned[i] += 1
                wanted -= 1
    return wanted


@njit(cache=True)
def _equal(planned: Ints, available: Bools, wanted: Ints) -> None:
    for lane in range(len(wanted)):
        level_up(planned[lane], available[lane], wanted[lane], 2**62)
