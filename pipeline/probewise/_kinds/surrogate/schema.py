"""The keys of a surrogate study."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from probewise._problem.rules import LinearLimit
from probewise._simulators.keys import SimulatorKeys


class SurrogateProblem(SimulatorKeys):
    """`[problem]`. With no simulator, command or builtin, you answer by hand."""

    bounds: dict[str, Any] | None = None
    """The box: `NAME = [low, high]`, a range with `from` and `to`, or a list of labels."""
    limits: list[LinearLimit] = Field(default_factory=list, max_length=500)
    """Linear limits on the variables: `{ uses = { a = 1, b = 1 }, at_most = 1 }`."""
    allowed: Any = None
    """`"file.py:name"` of any other rule: `allowed(x)` is true for a design that may be run."""
    standard_error: str | None = None
    """The output, or column, that holds each result's own standard error."""
    builtin: str | None = None
    """A test problem with a known truth; its settings go in `parameters`."""
    noise_sd: Annotated[float, Field(ge=0, lt=1e150)] | None = None
    """The noise of one trial, when known; 0 for a deterministic simulator. Else estimated."""
    truth: Any = None
    """`"file.py:name"` of a function from `x` to its true mean, to score the model."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        keys = ("simulator", "command", "builtin")
        if len(given := [key for key in keys if getattr(self, key) is not None]) > 1:
            raise ValueError(f"give only one of {' and '.join(given)}")
        return self
