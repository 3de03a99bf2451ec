"""A decide study's problem as the sessions see it."""

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from probewise._core.contract import Setup
from probewise._core.keys import nearest
from probewise._core.rows import Rows
from probewise._core.values import failure
from probewise._kinds.decide.clock import like
from probewise._kinds.decide.columns import LARGEST, Columns, matrix
from probewise._kinds.decide.costs import Costs
from probewise._kinds.decide.hashing import hashed
from probewise._kinds.decide.replay import Replay
from probewise._kinds.decide.schema import Feedback
from probewise._kinds.decide.times import Times
from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.contextual.models import Newsvendor
from probewise_algorithms.contextual.orders import Terms
from probewise_algorithms.errors import InputError


@dataclass
class DecideSetup(Setup):
    """The tables, in the layout of `columns`, with the model."""

    columns: Columns
    costs: Costs
    feedback: Feedback
    # Oldest first. Either table may be empty.
    history: Rows
    queries: Rows
    # The rows of the history's table, those left out included. Told rows are numbered after them.
    history_length: int
    problem: Replay | None
    budget: int | None
    batch: int | None
    backtest: bool
    # In the units of `clock.ticks`.
    notice: float | None
    # Whether the outcomes are counts, so that orders should be.
    whole: bool
    # Reads the times of further tables.
    times: Times
    # As `_storage.renewal` has them.
    renewable: Sequence[str]
    handed_on: Sequence[str] = ("decisions", "earlier_orders")
    warnings: list[str] = field(default_factory=list)
    # States -> the best decisions, for a built-in problem that knows them.
    optimum: Callable[[Floats], Floats] | None = None

    def __post_init__(self) -> None:
        self.outputs = self.columns.outcomes

    @property
    def by_time(self) -> bool:
        """Whether every row must have a time, and is decided from the outcomes before it."""
        return self.notice is not None or bool(self.columns.series)

    def fingerprint(self) -> Ints:
        """A hash of each row of the history, in the order of its table; 0 for one left out."""
        hashes, past = np.zeros(self.history_length, np.int64), self.history
        names = sorted(past.columns.keys() - {"row"})
        hashes[past["row"]] = hashed((past[name] for name in names), len(past))
        return hashes

    def service_levels(self, rows: Rows) -> Floats:
        """(rows, outcomes): the chance of meeting all demand that a newsvendor's costs aim for."""
        terms = self.costs.pricing.terms(rows) if self.costs.pricing else self.costs.model
        assert isinstance(terms, Terms | Newsvendor)
        levels = terms.underage / (terms.underage + terms.overage)
        return np.broadcast_to(levels, (len(rows), len(self.columns.outcomes)))

    def timed(self, trials: Rows) -> Rows:
        """Trials hold their `clock` as a number; this adds it as a `time` like the history's."""
        if "clock" not in trials or "time" not in self.history:
            return trials
        return trials.joined({"time": like(self.history["time"], trials["clock"])})

    def check_run(self) -> None:
        """With nothing to replay, a run still backtests the history."""

    def check_states(self, states: Sequence[Mapping[str, Any]] | None) -> None:
        if states is None and self.problem is None:
            raise InputError("give the states to decide in: --states FILE, or states=[...]")

    def describe(self, trials: Rows) -> dict[str, np.ndarray]:
        decisions = {f"x.{name}": trials[f"x.{name}"] for name in self.costs.decisions}
        time = {"time": self.timed(trials)["time"]} if self.by_time else {}
        return {**time, **self.columns.shown(trials), **decisions, "caution": trials["caution"]}

    def accept(self, trial: Rows, told: Any) -> dict[str, Any]:
        names = self.columns.outcomes
        if told is None or (isinstance(told, float) and math.isnan(told)):
            return failure(f"invalid: no {self.feedback} was observed")
        seen, x = _numbers(told, names, self.feedback), matrix(trial, "x", self.costs.decisions)
        value = math.nan
        if self.feedback == "outcome" and self.costs.model is not None:
            known = self.columns.known_in(self.timed(trial))
            value = float(self.costs.model.cost(x, seen[None], known)[0])
        elif self.feedback == "sales":
            for name, sold, stock in zip(names, seen, x[0], strict=True):
                if not 0 <= sold <= math.ceil(stock):
                    raise InputError(
                        f"{sold:g} of {name!r} cannot be sold from a stock of {stock:g}"
                    )
        return {
            "value": value,
            **{f"y.{name}": cell for name, cell in zip(names, seen, strict=True)},
        }


def _numbers(told: Any, names: Sequence[str], what: str) -> Floats:
    if isinstance(told, Mapping):
        for name in told:
            if name not in names:
                raise InputError(f"there is no {what} named {name!r}; {nearest(str(name), names)}")
        cells = [told.get(name) for name in names]
    else:
        cells = np.ravel(np.asarray(told, dtype=object)).tolist()
    if len(cells) != len(names):
        raise InputError(
            f"tell the {what} of each of {', '.join(names)}; found {len(cells)} values"
        )
    for name, cell in zip(names, cells, strict=True):
        if not isinstance(cell, numbers.Real) or not abs(cast(float, cell)) <= LARGEST:
            raise InputError(f"the {what} of {name!r} should be a finite number; found {cell!r}")
    return np.array(cells, dtype=float)
