"""What a policy makes of a history, and what gives it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from probewise._core.contract import Cohort
from probewise._core.rows import Rows
from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.contextual.function_based import Decisions
from probewise_algorithms.contextual.restating import Shift
from probewise_algorithms.contextual.validation import Backtest
from probewise_algorithms.streams import Stream

# The past rows that are listed for each decision.
SHOWN = 5


@dataclass(frozen=True)
class Backtested:
    """How a policy would have done on some past rows."""

    # Positions in the past, and as in `Backtest`.
    rows: Ints
    moments: Ints | None
    # By weighting, with the policy's own last.
    costs: dict[str, Floats]
    # (rows, decisions): the policy's own.
    x: Floats

    @staticmethod
    def of(test: Backtest, name: str, x: Floats | None = None) -> "Backtested":
        """`x` is what the policy decided, unless it is one of the weightings."""
        settled = {name: test.settled([name]) for name in test.decisions}
        if x is not None:
            settled[name] = x
        costs = {name: test.costs(decisions) for name, decisions in settled.items()}
        return Backtested(test.rows, test.moments, costs, settled[name])


@dataclass(frozen=True)
class Advice:
    """All that a policy makes of a history."""

    # None without queries, or with nothing to go on.
    decisions: Decisions | None = None
    # The same queries decided without the state.
    baseline: Floats | None = None
    # What each weighting in use found, by its name.
    facts: dict[str, dict[str, Any]] = field(default_factory=dict)
    backtest: Backtested | None = None
    # Whether the decisions follow the level of each series.
    follows: bool = False
    # Each with a row of its series.
    shifts: Sequence[tuple[Shift, Rows]] = ()


class Adviser(Protocol):
    """Each call's `past` starts with that of the call before."""

    def next(self, past: Rows, states: Rows, first_trial: int) -> Floats:
        """The decisions to act on, and to learn from."""

    def advise(self, past: Rows) -> Advice:
        """The best decisions for the study's queries."""


def seed_of(cohort: Cohort) -> int:
    """For the fits of one repeat."""
    return int(cohort.generator(Stream.BELIEF).integers(2**62))
