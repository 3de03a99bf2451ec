"""The keys of a stream study."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from probewise._core.keys import Goal, Keys, Positive

MOST_VARIABLES = 200
_SOURCES = ("data", "simulator", "builtin")


class StreamProblem(Keys):
    """`[problem]`. With no data, simulator or builtin, you tell each batch by hand."""

    objective: Any = None
    """`"file.py:name"`: `cost(x, xi)`, of the decision as an array and one value of the input."""
    gradient: Any = None
    """`"file.py:name"`: `gradient(x, xi)` of the objective in x. Default: differences."""
    goal: Goal | None = None
    """Whether the objective's mean should be small or large. Required, except for a builtin."""
    bounds: Annotated[dict[str, tuple[float, float]], Field(max_length=MOST_VARIABLES)] = {}
    """The decision's variables, in the order of `x`, as `NAME = [low, high]`."""
    start: dict[str, float] | None = None
    """The decision in force before any data, as `NAME = value`. Default: the box's centre."""

    data: Any = None
    """A file, a folder or a generator `"file.py:name"`; from Python an array, frame or iterator."""
    column: str | None = None
    """The column of the data, or the simulator's output, that holds the input."""
    follow: bool | Positive = False
    """Waits for new files in the folder: true for ever, or until so many seconds pass idle."""
    simulator: Any = None
    """`"file.py:name"`: `simulate(x, rng)` returns one row of data under the decision `x`."""
    timeout: Positive | None = None
    """Seconds after which a call of the simulator is ended and its row left out."""
    cpus: Positive = 1
    """The CPUs that a call of the simulator needs."""
    memory_gb: Positive | None = None
    """The memory that a call of the simulator needs."""
    builtin: str | None = None
    """A test problem with a known truth; its settings go in `parameters`."""
    parameters: dict[str, Any] = {}
    """Constants: keyword arguments of the simulator, or settings of a built-in problem."""
    truth: dict[str, float] | None = None
    """The best decision, when it is known, as `NAME = value`. Gives the metric `error`."""

    family: str | None = None
    """normal, exponential, poisson or bernoulli; with `candidates`, any name in `scipy.stats`."""
    noise_sd: Positive | None = None
    """The standard deviation of normal data, when known."""
    candidates: Any = None
    """A finite parameter set: a grid of numbers, lists and ranges, or a table with a row each."""
    prior: Any = None
    """A weight per candidate; without candidates, imagined data as `{ rows, mean, sd }`."""
    link: Any = None
    """`"file.py:name"`: `link(x, **candidate)` returns the family's arguments by name."""
    density: Any = None
    """In place of `family`, `"file.py:name"`: `density(y, x, **candidate)`."""
    support: tuple[float, float] | None = None
    """`[low, high]`, outside which the `density` is zero or negligible."""
    discrete: bool = False
    """Whether `density` gives the probabilities of whole numbers."""
    half_life: Annotated[float, Field(ge=3, allow_inf_nan=False)] | None = None
    """For a stream that drifts: the rows after which a row counts half. Default: all alike."""
    sensitivity: bool = True
    """False skips the re-solving that shows how far the input uncertainty moves the decision."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = {key for key in self.model_fields_set if getattr(self, key) is not None}
        for keys in (_SOURCES, ("family", "density"), ("noise_sd", "candidates")):
            if len(both := [key for key in keys if key in given]) > 1:
                raise ValueError(f"give only one of {' and '.join(both)}")
        if self.builtin is not None:
            if extra := given - {"builtin", "parameters", "goal", "sensitivity"}:
                raise ValueError(f"a builtin brings its own {', '.join(sorted(extra))}")
            if self.goal == "maximize":
                raise ValueError('the goal of a builtin is "minimize"')
            return self
        for key in ("objective", "goal", "bounds"):
            if key not in given or getattr(self, key) == {}:
                raise ValueError(f"`{key}` is required")
        if not given & {"family", "density"}:
            raise ValueError('`family` is required, such as "normal"; or give a `density`')
        for key, needed in _NEEDS:
            if key in given and needed not in given and getattr(self, key) not in (False, {}):
                raise ValueError(f"`{key}` needs `{needed}`")
        return self


_NEEDS = (
    ("link", "family"),
    ("link", "candidates"),
    ("density", "candidates"),
    ("density", "support"),
    ("support", "density"),
    ("discrete", "density"),
    ("follow", "data"),
    ("timeout", "simulator"),
    ("cpus", "simulator"),
    ("memory_gb", "simulator"),
    ("parameters", "simulator"),
)
