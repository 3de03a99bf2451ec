"""What a procedure that works in rounds concludes at the end of one."""

from dataclasses import dataclass

from probewise_algorithms.arrays import Bools, Ints


@dataclass(frozen=True)
class Verdict:
    """The choice so far, and the next round."""

    # Best first. Shorter than asked for when too few alternatives seem feasible.
    chosen: Ints
    # The alternatives that are not ruled out.
    survivors: Bools
    # Replications of each alternative in the next round. All zero when the procedure is over.
    extra: Ints
    # With the stated confidence the choice is no further than this behind the best.
    shortfall: float = float("inf")
    certified: bool = False
    # False when the bounds behind it were found by search, and so are no guarantee.
    proven: bool = True
