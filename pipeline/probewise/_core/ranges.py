"""`{ from = 1, to = 9, points = 5 }`, wherever a study lists values."""

import math
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from probewise._core.keys import Count, Keys, Positive


class Range(Keys):
    """Evenly spaced values of one variable, ends included. Whole numbers stay whole."""

    start: Annotated[int | float, Field(alias="from")]
    """The first value."""
    to: int | float
    """The last value."""
    points: Count | None = None
    """How many values."""
    step: int | Positive | None = None
    """The spacing, in place of `points`. Default: 1 between whole numbers."""

    @model_validator(mode="after")
    def _spaced(self) -> Self:
        whole = isinstance(self.start, int) and isinstance(self.to, int)
        if self.to < self.start or (self.step is not None and self.step <= 0):
            raise ValueError("`to` should not be below `from`, and `step` should be positive")
        if (self.points and self.step) or not (self.points or self.step or whole):
            raise ValueError("give either `points` or `step`")
        return self

    @property
    def size(self) -> int:
        """The number of values."""
        return self.points or int(min((self.to - self.start) / (self.step or 1) + 1e-9, 1e18)) + 1

    def values(self) -> list[Any]:
        """The values, free of rounding dust such as 0.30000000000000004."""
        step = (self.to - self.start) / max(self.size - 1, 1) if self.points else self.step or 1
        whole = not any(isinstance(part, float) for part in (self.start, self.to, self.step))
        if whole and step == int(step):
            return [self.start + int(step) * position for position in range(self.size)]
        digits = 13 - math.floor(math.log10(max(abs(self.start), abs(self.to)) or 1))
        return [round(self.start + step * position, digits) + 0.0 for position in range(self.size)]
