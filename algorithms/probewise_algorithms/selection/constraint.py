"""A limit on the mean of an output."""

from dataclasses import dataclass

from probewise_algorithms.arrays import Floats
from probewise_algorithms.selection.shape import UNDECLARED, Shape


@dataclass(frozen=True)
class Constraint:
    """One limit on the mean of an output."""

    output: str
    # Its column among observations.
    column: str
    # 1 for at least, -1 for at most.
    sign: float
    limit: float
    tolerance: float
    shape: Shape = UNDECLARED

    def __str__(self) -> str:
        return f"{self.output} at {'least' if self.sign > 0 else 'most'} {self.limit:g}"

    def slack(self, mean: Floats) -> Floats:
        """The room to spare, which is negative past the limit."""
        return self.sign * (mean - self.limit)
