"""The rule for stopping."""

from typing import Any

from pydantic import field_validator

from probewise._core.keys import Keys, Positive, Probability


class Stop(Keys):
    """`[stop]`: end once the choice is guaranteed to be good. `budget`, if given, is a cap."""

    confidence: Probability = 0.95
    """The probability with which the guarantee holds."""
    tolerance: Positive
    """How far behind the best the choice may be, in the objective's units."""

    @field_validator("confidence")
    @classmethod
    def _better_than_a_coin(cls, confidence: float) -> float:
        if confidence < 0.5:
            raise ValueError("should be 0.5 or more: it is the chance of being right, such as 0.95")
        return confidence

    @field_validator("tolerance", mode="before")
    @classmethod
    def _not_zero(cls, tolerance: Any) -> Any:
        if tolerance == 0:
            raise ValueError(
                "should be above 0, as no number of trials tells equal designs apart; give the "
                "smallest difference that matters to you"
            )
        return tolerance
