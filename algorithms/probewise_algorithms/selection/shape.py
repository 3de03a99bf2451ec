"""What the user has declared about the distribution of an output."""

import math
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Shape:
    """The default declares nothing."""

    # The output cannot leave this range.
    low: float = -math.inf
    high: float = math.inf
    normal: bool = False
    # -1 when the values at hand are the output's negatives.
    sign: float = 1.0

    @property
    def bounded(self) -> bool:
        """Whether both ends of the range are finite."""
        return math.isfinite(self.high - self.low)

    def times(self, sign: float) -> "Shape":
        """The shape of the output times 1 or -1."""
        low, high = sorted((sign * self.low, sign * self.high))
        return replace(self, low=low, high=high, sign=sign * self.sign)


UNDECLARED = Shape()
