"""A decide study's problem as the sessions see it."""

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from probewise._core.contract import Setup
from probewise._core.rows import Rows
from probewise._core.values import failure
from probewise._kinds.decide.columns import LARGEST, Columns, matrix
from probewise._kinds.decide.costs import Costs
from probewise._kinds.decide.replay import Replay
from probewise._kinds.decide.schema import Feedback
from probewise._study.keys import nearest
from probewise_algorithms.arrays import Floats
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
    warnings: list[str] = field(default_factory=list)
    # States -> the best decisions, for a built-in problem that knows them.
    optimum: Callable[[Floats], Floats] | None = None

    def __post_init__(self) -> None:
        self.outputs = self.columns.outcomes

    def check_run(self) -> None:
        """With nothing to replay, a run still backtests the history."""

    def check_states(self, states: Sequence[Mapping[str, Any]] | None) -> None:
        if states is None and self.problem is None:
            raise InputError("give the states to decide in: --states FILE, or states=[...]")

    def describe(self, trials: Rows) -> dict[str, np.ndarray]:
        decisions = {f"x.{name}": trials[f"x.{name}"] for name in self.costs.decisions}
        return {**self.columns.shown(trials), **decisions, "caution": trials["caution"]}

    def accept(self, trial: Rows, told: Any) -> dict[str, Any]:
        names = self.columns.outcomes
        if told is None or (isinstance(told, float) and math.isnan(told)):
            return failure(f"invalid: no {self.feedback} was observed")
        seen, x = _numbers(told, names, self.feedback), matrix(trial, "x", self.costs.decisions)
        value = math.nan
        if self.feedback == "outcome" and self.costs.model is not None:
            known = self.columns.queries(trial, Rows()).known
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
