"""The keys of a blend study."""

from statistics import NormalDist
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from probewise._core.keys import Goal, Keys, Probability
from probewise._simulators.keys import SimulatorKeys

MOST_VARIABLES = 2000

_NonNegative = Annotated[float, Field(ge=0, strict=True)]
_CONSTRAINTS = ("A_ub", "b_ub", "A_eq", "b_eq", "bounds")


class RiskLevel(Keys):
    """`risk = { confidence = ... }`."""

    confidence: Annotated[float, Field(ge=0.5, lt=1)]
    """The probability that the plan does at least as well as its cautious value."""


class Process(Keys):
    """`[problem.mdp]`: a Markov decision process, whose rewards are the uncertain coefficients."""

    transitions: Any
    """A table of `state`, `action`, `next_state` and `probability`, or an array [s][a][next]."""
    discount: Annotated[float, Field(ge=0, lt=1)]
    """What a reward one step later is worth now."""
    initial: Any = None
    """The probabilities of the first state, in order or by name. Default: equal."""


class BlendProblem(SimulatorKeys):
    """`[problem]`. With no simulator, command, truth or builtin, you measure by hand."""

    goal: Goal = "maximize"
    """Whether the coefficients are costs or gains. Left out, the summary warns that it was."""
    mean: Any = None
    """The expected objective coefficients: a list, `{ NAME = number }`, or a file."""
    covariance: Any = None
    """Their covariance, which may be singular: a matrix or a file."""
    sd: Any = None
    """In place of `covariance`: the standard deviations of independent coefficients."""
    names: list[Annotated[str, Field(min_length=1)]] | None = None
    """The variables. Default: the labels of `mean` or `covariance`, else `x1`, `x2`, ..."""
    A_ub: Any = None
    """The rows of `A_ub x <= b_ub`: lists, tables `{ NAME = number }`, or a file."""
    b_ub: Any = None
    """Their limits: a list or a file."""
    A_eq: Any = None
    """The rows of `A_eq x = b_eq`, given as for `A_ub`."""
    b_eq: Any = None
    """Their values: a list or a file."""
    bounds: Any = None
    """`[low, high]` for all, a pair each, `{ NAME = pair }`, or a file. Default: `[0, inf]`."""
    mdp: Process | None = None
    """In place of constraints and bounds: a Markov decision process."""
    risk: _NonNegative | RiskLevel = 0.0
    """Alpha, the standard deviations held back from a plan's value, or `{ confidence = 0.95 }`."""
    noise_sd: _NonNegative
    """The standard deviation of the error of one measurement."""
    nonnegative_blend: bool = False
    """Whether a blend's weights must all be zero or more, as in a physical mixture."""
    truth: Any = None
    """True coefficients, given as for `mean`, or `"prior"` to draw them anew for each repeat."""
    builtin: str | None = None
    """A test problem with a known truth; its settings go in `parameters`."""
    solver: Literal["auto", "mosek", "clarabel", "scs"] = "auto"
    """`auto` is Clarabel, and for semidefinite programs MOSEK if it is licensed, else SCS."""

    @property
    def alpha(self) -> float:
        """`risk` in standard deviations (section 3 of the paper)."""
        if isinstance(self.risk, RiskLevel):
            return NormalDist().inv_cdf(self.risk.confidence)
        return self.risk

    @property
    def sign(self) -> float:
        """Beliefs are about sign times the coefficients, which is maximised."""
        return 1.0 if self.goal == "maximize" else -1.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = {key for key in type(self).model_fields if getattr(self, key) is not None}
        excludes = {
            "builtin": ("mean", "covariance", "sd", "names", "mdp", *_CONSTRAINTS),
            "mdp": ("names", *_CONSTRAINTS),
            "covariance": ("sd",),
            "simulator": ("builtin",),
            "command": ("builtin",),
        }
        for key, others in excludes.items():
            for other in others if key in given else ():
                if other in given:
                    raise ValueError(f"give only one of {key} and {other}")
        if self.builtin is None and ("mean" not in given or not given & {"covariance", "sd"}):
            raise ValueError("give `mean`, and `covariance` or `sd`: the belief to start from")
        return self


class BlendStop(Keys):
    """`[stop]`: stop once the plan is within tolerance of the best plan for the true values."""

    confidence: Annotated[Probability, Field(le=0.999)] = 0.95
    """The probability of that, under the belief."""
    tolerance: _NonNegative
    """In the units of the objective."""
