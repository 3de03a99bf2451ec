"""What every posterior over the input parameter offers."""

from typing import Protocol

from probewise_algorithms.arrays import Bools, Floats
from probewise_algorithms.errors import InputError
from probewise_algorithms.streaming.families import Family


class ImpossibleData(InputError):
    """A value that no parameter could have produced. `row` is its position in the batch."""

    def __init__(self, message: str, row: int = 0) -> None:
        super().__init__(message)
        self.row = row


class Posterior(Protocol):
    """The rules of a belief. The belief itself is an array, (lanes, size), of fixed size."""

    family: Family
    # Uniforms that one draw of theta takes.
    levels: int

    def prior(self, lanes: int) -> Floats:
        """The belief before any data."""

    def update(self, belief: Floats, x: Floats, batch: Floats) -> Floats:
        """The belief after a batch (lanes, rows) that arose under decisions x (lanes, d).

        Raises ImpossibleData. `belief` is never changed.
        """

    def discounted(self, belief: Floats, weight: float) -> Floats:
        """The belief if each row so far counted as `weight` rows, at most 1."""

    def proper(self, belief: Floats) -> Bools:
        """Which lanes have seen enough for theta to be drawn."""

    def draw(self, belief: Floats, levels: Floats) -> Floats:
        """Parameters (lanes, m, p), by inversion of uniforms (lanes, m, levels)."""

    def most_likely(self, belief: Floats) -> Floats:
        """The maximum-likelihood estimate, (lanes, p)."""

    def summary(self, belief: Floats) -> Floats:
        """The 2.5%, 50% and 97.5% points of each parameter, (lanes, 3, p)."""

    def warning(self, belief: Floats) -> str | None:
        """What in one lane's belief, (size,), suggests that the model is wrong."""
        return None


SUMMARY_LEVELS = (0.025, 0.5, 0.975)
