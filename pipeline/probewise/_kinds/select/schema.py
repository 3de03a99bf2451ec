"""The keys of a select study."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from probewise._simulators.keys import SimulatorKeys
from probewise._study.keys import Count, Goal, Keys, Natural


def _ascending(ends: list[float]) -> list[float]:
    if len(ends) != 2 or not ends[0] < ends[1]:
        raise ValueError("should be [low, high], with low below high")
    return ends


Range = Annotated[list[Annotated[float, Field(allow_inf_nan=True)]], AfterValidator(_ascending)]


class Limit(Keys):
    """An entry of `problem.constraints`: limits on the mean of the output of that name."""

    at_most: float | None = None
    """The largest mean allowed."""
    at_least: float | None = None
    """The smallest mean allowed."""
    tolerance: Annotated[float, Field(ge=0)] = 0.0
    """Under `[stop]`, how far the choice may be past the limit. At 0 a close call is costly."""
    range: Range | None = None
    """Values that this output cannot leave, as `problem.range`."""

    @model_validator(mode="before")
    @classmethod
    def _says_which_side(cls, limit: Any) -> Any:
        if isinstance(limit, int | float):
            raise ValueError(f"write {{ at_most = {limit} }} or {{ at_least = {limit} }}")
        return limit

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.at_most is None and self.at_least is None:
            raise ValueError("give `at_most`, `at_least` or both")
        if self.at_most is not None and self.at_least is not None and self.at_least >= self.at_most:
            raise ValueError("`at_least` should be below `at_most`")
        return self


class SelectProblem(SimulatorKeys):
    """`[problem]`. With no simulator, command, table, builtin or simopt, you answer by hand."""

    goal: Goal
    """Whether the best alternative has the smallest mean or the largest."""
    alternatives: Any = None
    """A grid of lists or ranges, a list, a file, or a `"file.py:name"` that lists them."""
    bounds: dict[str, Any] | None = None
    """In place of `alternatives`, a box: `NAME = [low, high]`, a `from`-`to` range, or labels."""
    table: Any = None
    """Recorded results. A trial draws one of its alternative's rows."""
    builtin: str | None = None
    """A test problem with a known truth; its settings go in `parameters`."""
    simopt: str | None = None
    """A problem of the SimOpt library, such as `"SSCONT-1"`; its factors go in `parameters`."""
    noise_sd: Any = None
    """The noise, when known: a number, a list, or a column of the alternatives. Else estimated."""
    truth: Any = None
    """True means, to score choices: a list, a column of the alternatives, or `"file.py:name"`."""
    best: Count = 1
    """How many alternatives to choose: the best m of them."""
    utility: Any = None
    """What `goal` applies to, if not the mean: a name or `"file.py:name"`, or a table with it."""
    constraints: dict[str, Limit] = Field(default_factory=dict, max_length=20)
    """Limits on the means of other outputs, by name: `wait = { at_most = 10 }`."""
    range: Range | None = None
    """Values that the objective cannot leave, as `[0, 100]`. A guarantee then assumes no shape."""
    distribution: Literal["normal"] | None = None
    """Declares the outputs without a `range` normal, as long averages are. Saves trials."""
    common_random_numbers: bool = False
    """Whether the n-th replication of every alternative gets the same generator."""
    retries: Natural = 2
    """Failures that an alternative may have, plus two per success, before it is set aside."""

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        for keys in (
            ("simulator", "command", "table", "builtin", "simopt"),
            ("alternatives", "bounds"),
        ):
            if len(given := [key for key in keys if getattr(self, key) is not None]) > 1:
                raise ValueError(f"give only one of {' and '.join(given)}")
        return self
