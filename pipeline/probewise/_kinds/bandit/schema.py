"""The keys of a bandit study."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from probewise._core.keys import Goal, Keys, Natural

MOST_ARMS = 1000
MOST_LAGS = 200
MOST_FITTED_LAGS = 30
# Rewards are squared and summed.
LARGEST_REWARD = 1e100

Name = Annotated[str, Field(min_length=1, max_length=200, coerce_numbers_to_str=True)]
Lags = Annotated[list[Annotated[float, Field(ge=-1e6, le=1e6)]], Field(max_length=MOST_LAGS)]
FittedLags = Annotated[Natural, Field(le=MOST_FITTED_LAGS)]


class Arm(Keys):
    """`[[problem.arm]]`: an arm whose ARMA process is known."""

    name: Name | None = None
    """What trials call the arm. Default: its position from 0, a number."""
    mean: Annotated[float, Field(ge=-LARGEST_REWARD, le=LARGEST_REWARD)]
    """The long-run mean reward."""
    ar: Lags = Field(default=[])
    """Autoregressive terms, signed as in statsmodels: `[0.9]` keeps 90% of a deviation a step."""
    ma: Lags = Field(default=[])
    """Moving-average terms, signed as in statsmodels."""
    noise_sd: Annotated[float, Field(ge=0, le=LARGEST_REWARD)]
    """The standard deviation of each step's innovation, not of the reward."""


class BanditProblem(Keys):
    """`[problem]`. With neither `arm` nor `table`, you answer by hand."""

    arm: Annotated[list[Arm], Field(min_length=1, max_length=MOST_ARMS)] | None = None
    """Arms with known parameters. `run` simulates them."""
    history: Any = None
    """Past rewards to fit the arms from: a column per arm and a row per step, gaps allowed."""
    table: Any = None
    """Rewards to replay, laid out as `history`. A trial reveals only its own arm's cell."""
    history_rows: Natural = 0
    """How many of the earliest rows of `table` are history, seen whole before play starts."""
    alternatives: Annotated[list[Name], Field(min_length=1, max_length=MOST_ARMS)] | None = None
    """The columns that are arms; by default all of numbers. Alone, arms learned from play."""
    order: tuple[FittedLags, FittedLags] | None = None
    """`[p, q]` of the fitted arms. Default: by BIC for each arm, from AR(1) to ARMA(2, 1)."""
    goal: Goal = "maximize"
    """`"minimize"` when the values are costs, not rewards."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given = [key for key in ("arm", "history", "table") if getattr(self, key) is not None]
        if len(given) > 1:
            hint = "; history_rows makes the table's first rows the history" * ("arm" not in given)
            raise ValueError(f"give only one of {' and '.join(given)}{hint}")
        if not given and self.alternatives is None:
            raise ValueError("give the arms as [[problem.arm]], history, table or alternatives")
        if self.history_rows and self.table is None:
            raise ValueError("history_rows counts rows of `table`, and there is none")
        for key in ("alternatives", "order"):
            if self.arm is not None and getattr(self, key) is not None:
                raise ValueError(f"{key} is for fitted arms, and [[problem.arm]] are known")
        return self
