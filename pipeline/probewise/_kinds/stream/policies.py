"""The policies of a stream study."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar

from pydantic import Field

from probewise._core.contract import Cohort, Learner, Method
from probewise._core.keys import Count, Keys, Positive, check
from probewise._kinds.stream.builtins import KnownProblem
from probewise._kinds.stream.learner import StreamLearner
from probewise._kinds.stream.setup import StreamSetup
from probewise_algorithms.errors import InputError
from probewise_algorithms.streaming import bayesian_sgd
from probewise_algorithms.streaming.averaged_sgd import AveragedSGD
from probewise_algorithms.streaming.descent import Descent
from probewise_algorithms.streaming.finite import FinitePosterior
from probewise_algorithms.streaming.posterior import Posterior
from probewise_algorithms.streaming.steps import PowerLaw, Schedule
from probewise_algorithms.streaming.user_code import failure

_Effort = Annotated[Count, Field(le=100_000)]
# Values that the lanes of a built-in problem hold at once.
_CELLS = 200_000


class Auto(Keys):
    """Bayesian SGD with mini-batches, a baseline and averaged iterates."""

    steps: _Effort | None = None
    """Steps a stage. Default: many when the stage adds much to the data, and none when little."""
    draws: _Effort | None = None
    """Values of the input that a step tries. Default: 32, and more as the data grows."""

    def method(self, setup: StreamSetup) -> Method:
        gradient = "the cost's own slope, because the data does not depend on the decision"
        if setup.moving_support:
            gradient = "differences at fixed quantiles, because the data's support moves with x"
        elif setup.dependent:
            gradient = (
                "a likelihood ratio with a baseline, because the data depends on the decision"
            )
        note = f"chose Bayesian SGD with mini-batches and averaged iterates, on {gradient}."
        options = {"steps": self.steps, "draws": self.draws}
        return replace(_method(_Start(setup, AveragedSGD, options), self.draws or 32), note=note)


class _PowerLaw(Keys):
    scale: Positive
    offset: Annotated[float, Field(gt=-1)] = 0
    power: Annotated[float, Field(ge=0, le=10)] = 1


class BayesianSgd(Keys):
    """Liu, Lin and Zhou (2021): Algorithm 1, or 2 when the data depends on the decision."""

    steps: _Effort = 1
    """Steps a stage, the paper's K."""
    step_size: Any = None
    """A number; `{ scale, offset, power }` for scale / (t + offset)^power; a list with one per
    stage, the last repeated; or from Python `a(t, j)`. Default: it finds its own scale."""
    rows: Count | None = None
    """Uses only so many rows of each batch, to compare batch sizes on the same data."""

    _descent: ClassVar[type[Descent]] = bayesian_sgd.BayesianSGD

    def method(self, setup: StreamSetup) -> Method:
        if setup.moving_support:
            raise InputError(
                "the data's support moves with the decision, which biases a likelihood ratio; "
                "use the policy auto"
            )
        options: dict[str, Any] = {"steps": self.steps}
        if self.step_size is not None:
            options["rule"] = Schedule(_step_sizes(self.step_size))
        return _method(_Start(setup, self._descent, options, self.rows, self._known(setup)), 1)

    def _known(self, setup: StreamSetup) -> Posterior | None:
        return None


class PlugIn(BayesianSgd):
    """The same steps, as if the maximum-likelihood estimate were the true parameter."""

    _descent: ClassVar[type[Descent]] = bayesian_sgd.PlugIn


class KnownParameter(BayesianSgd):
    """The same steps with the true parameter of a built-in problem: the paper's D = infinity."""

    def _known(self, setup: StreamSetup) -> Posterior:
        if not isinstance(setup.problem, KnownProblem):
            raise InputError("only a builtin has a known parameter")
        return FinitePosterior(setup.problem.known.family, setup.problem.known.truth[None])


@dataclass(frozen=True)
class _Start:
    setup: StreamSetup
    descent: type[Descent]
    options: dict[str, Any]
    most_used: int | None = None
    # In place of the model's own.
    posterior: Posterior | None = None

    def __call__(self, cohort: Cohort) -> Learner:
        objective, posterior = self.setup.model.build()
        descent = self.descent(
            objective=objective,
            posterior=self.posterior or posterior,
            start=self.setup.model.start,
            half_life=self.setup.half_life,
            **self.options,
        )
        return StreamLearner(self.setup, descent, cohort, self.most_used)


def _method(start: _Start, draws: int) -> Method:
    # The user's cost takes one point at a time, so more lanes would gain nothing.
    lanes = 1
    if isinstance(start.setup.problem, KnownProblem):
        lanes = min(max(_CELLS // max(draws, start.setup.stage_rows or 1), 1), 1000)
    return Method(start, ahead=0, lanes=lanes)


def _step_sizes(given: Any) -> Callable[[int, int], float]:
    if isinstance(given, dict):
        law = check(_PowerLaw, given, "step_size")
        return PowerLaw(law.scale, law.offset, law.power)
    if callable(given):
        return _Checked(given)
    sizes = given.tolist() if hasattr(given, "tolist") else given
    sizes = sizes if isinstance(sizes, list) else [sizes]
    if not sizes or not all(map(_is_size, sizes)):
        raise InputError(
            "step_size: expected a positive number, a list of them or "
            f"{{ scale = 2, offset = 5, power = 1 }}; found {str(given)[:60]}"
        )
    return _Listed(sizes)


def _is_size(size: Any) -> bool:
    return (
        isinstance(size, numbers.Real) and not isinstance(size, bool) and 0 < float(size) < math.inf
    )


@dataclass(frozen=True)
class _Listed:
    sizes: list[float]

    def __call__(self, stage: int, step: int) -> float:
        return self.sizes[min(stage, len(self.sizes)) - 1]


@dataclass(frozen=True)
class _Checked:
    function: Callable[[int, int], Any]

    def __call__(self, stage: int, step: int) -> float:
        try:
            size = self.function(stage, step)
        except Exception as error:
            raise failure("step_size", error, {"t": stage, "j": step}) from error
        if not _is_size(size):
            raise InputError(f"step_size({stage}, {step}) is {size!r}, not a positive number")
        return float(size)
