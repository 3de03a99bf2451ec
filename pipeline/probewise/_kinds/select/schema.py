"""The keys of a select study."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from probewise._core.keys import Count, Goal, Keys, Natural
from probewise._problem.rules import LinearLimit
from probewise._simulators.keys import SimulatorKeys

_TWO = '{ cost = "minimize", wait = "minimize" }'
ON_VARIABLES = "For variables, write limits = [{ uses = { a = 1, b = 1 }, at_most = 1 }]"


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
    """How far past the limit a choice from a list, or under `[stop]`, may be. 0 is costly."""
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

    goal: Literal["minimize", "maximize", "target"]
    """Whether the best design has the smallest mean, the largest, or the one nearest `target`."""
    target: float | None = None
    """With `goal = "target"`, the value to bring the mean to."""
    objectives: dict[str, Goal] = {}
    """In place of `objective` and `goal`, two to four outputs: `{ cost = "minimize", ... }`."""
    alternatives: Any = None
    """A grid of lists or ranges, a list, a file, or a `"file.py:name"` that lists them."""
    bounds: dict[str, Any] | None = None
    """In place of `alternatives`, a box: `NAME = [low, high]`, a `from`-`to` range, or labels."""
    start: list[dict[str, Any]] = Field(default_factory=list, max_length=1000)
    """Designs to try first. A search begins from them, and states its gain over the first."""
    limits: list[LinearLimit] = Field(default_factory=list, max_length=500)
    """Linear limits on the variables: `{ uses = { a = 1, b = 1 }, at_most = 1 }`."""
    allowed: Any = None
    """`"file.py:name"` of any other rule: `allowed(x)` is true for a design that may be run."""
    standard_error: str | None = None
    """The output, or column, that holds each result's own standard error."""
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

    @model_validator(mode="before")
    @classmethod
    def _in_full(cls, data: Any) -> Any:
        """The first of several objectives is the `objective`. Near misses get the right form."""
        if not isinstance(data, dict):
            return data
        if isinstance(data.get("start"), dict):
            data = data | {"start": [data["start"]]}
        if isinstance(data.get("objective"), list) or isinstance(data.get("goal"), list):
            raise ValueError(f"write objectives = {_TWO} in place of objective and goal")
        if type(data.get("goal")) in (int, float):
            raise ValueError(f'write goal = "target" and target = {data["goal"]}')
        if isinstance(data.get("bounds"), list):
            raise ValueError("name each variable: bounds = { a = [low, high], b = [low, high] }")
        sums = data.get("constraints")
        if isinstance(sums, list):
            raise ValueError(f"`constraints` are on outputs, by name. {ON_VARIABLES}")
        if not isinstance(objectives := data.get("objectives"), dict):
            return data
        if "goal" in data or "objective" in data or not 2 <= len(objectives) <= 4:
            raise ValueError(
                f"`objectives` names two to four outputs, as {_TWO}, and stands in place of "
                "`objective` and `goal`; further outputs can be `constraints`"
            )
        name, goal = next(iter(objectives.items()))
        return data | {"objective": name, "goal": goal if goal == "maximize" else "minimize"}

    @model_validator(mode="after")
    def _one_aim(self) -> Self:
        if (self.goal == "target") != (self.target is not None):
            raise ValueError('`target` and goal = "target" go together')
        if self.objectives and (self.utility is not None or self.best > 1):
            raise ValueError("`objectives` gives a front of means; remove `utility` and `best`")
        if self.target is not None and self.utility is not None:
            raise ValueError('a target is for the mean; with a `utility`, "minimize" its distance')
        if self.standard_error is not None and self.noise_sd is not None:
            raise ValueError("give only one of noise_sd and standard_error")
        return self

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        for keys in (
            ("simulator", "command", "table", "builtin", "simopt"),
            ("alternatives", "bounds"),
        ):
            if len(given := [key for key in keys if getattr(self, key) is not None]) > 1:
                raise ValueError(f"give only one of {' and '.join(given)}")
        return self
