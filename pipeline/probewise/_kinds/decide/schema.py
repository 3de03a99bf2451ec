"""The `[problem]` table of a decide study."""

import re
from datetime import timedelta
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from probewise._core.keys import Keys, Positive, Probability

Names = Annotated[
    list[str], BeforeValidator(lambda names: [names] if isinstance(names, str) else names)
]


def _not_a_number(value: Any) -> Any:
    if isinstance(value, str) and re.fullmatch(r"\s*[-+]?(\d*\.?\d+([eE][-+]?\d+)?|inf)\s*", value):
        raise ValueError("should be a number that this key allows, or the name of a column")
    return value


def _not_a_duration(value: Any) -> Any:
    if isinstance(value, timedelta):
        raise ValueError('should be text, such as "1 day"')
    return value


# Text that spells a number is that number.
Column = Annotated[str, BeforeValidator(_not_a_number)]
Cost = Positive | list[Positive] | dict[str, Positive | Column] | Column
Level = Probability | list[Probability] | dict[str, Probability | Column] | Column
Bound = Annotated[float, Field(allow_inf_nan=True)] | Column
Notice = Annotated[Annotated[float, Field(ge=0)] | str, BeforeValidator(_not_a_duration)]
Feedback = Literal["outcome", "sales", "gradient"]


class Limit(Keys):
    """A linear limit on the decisions, such as a budget or a store room."""

    uses: Annotated[dict[str, float], Field(min_length=1)] | Column
    """How much one unit uses: by decision, by a label of `series`, or from a column. Whatever is
    left out uses none."""
    at_most: float | dict[str, float] | Column
    """How much there is: a number, one by label of `series`, or a column."""
    per: Names | None = None
    """With `series`: the limit holds at each time for each label of these columns, or with `[]`
    for all rows together. Default: all the columns but that of the items."""


class DecideProblem(Keys):
    """A history, the rows to decide for, and what a decision costs."""

    history: Any = None
    """A table of past states and outcomes."""
    queries: Any = None
    """A table of states to decide for. If it has the outcomes too, they score the result. With
    `series` or `notice` the default is the rows that come next."""
    state: Names = []
    """Columns known before deciding. A date gives its hour, weekday and day of the year; to pick
    one part, write `date.hour`, `date.weekday`, `date.day_of_year` or `date.month`."""
    outcome: Names = []
    """Columns known only afterwards."""
    categories: Names = []
    """State columns of numbers that are really labels. Text is always a category."""
    cyclic: dict[str, Positive] = {}
    """State columns that wrap around, each with its period: `{ hour = 24 }`."""
    time: str | None = None
    """The column that orders the history. Default: a date column, else the order of the rows."""
    series: Names = []
    """Columns whose labels tell the series of a long table apart, such as store and item."""
    notice: Notice | None = None
    """How long before its time a row is decided, such as `"1 day"`. Outcomes known by then inform
    it, whether in the history or in earlier queries."""
    model: Any = None
    """`"newsvendor"`, `"pledge"`, or a CVXPY cost as `"file.py:name"`. Default: the newsvendor, if
    its costs or a service level are given."""
    underage: Cost | None = None
    """Newsvendor: the cost of one unit too few: a number, one per outcome, one by label of
    `series`, or a column."""
    overage: Cost | None = None
    """Newsvendor: the cost of one unit too many, in the same forms."""
    service_level: Level | None = None
    """Newsvendor, in place of both costs: the chance that an order meets all its demand."""
    known: Names = []
    """Columns that the cost takes from the row being decided, such as a contract price."""
    bounds: dict[str, tuple[Bound, Bound]] = {}
    """`[low, high]` per decision, or by label of `series`; a newsvendor's may name columns.
    With your own cost or gradients, its keys name the decisions."""
    limits: list[Limit] = []
    """Linear limits, each `{ uses = { fish = 2, lamb = 3 }, at_most = 200 }`."""
    feedback: Feedback = "outcome"
    """What is seen after deciding: the whole outcome, a newsvendor's sales, or the gradient."""
    table: Any = None
    """States and outcomes to replay row by row. A trial reveals only the feedback."""
    backtest: bool = True
    """False skips the backtest of a named policy, which takes four more fits."""
    builtin: str | None = None
    """A published problem, which fills in the other keys."""
    parameters: dict[str, Any] = {}
    """The built-in problem's own settings."""

    @property
    def by_time(self) -> bool:
        return self.notice is not None or bool(self.series)
