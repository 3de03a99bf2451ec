"""The policies that learn across alternatives, and the sizes that they refuse."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field
from scipy.linalg import lapack

from probewise._core.contract import Cohort, Method
from probewise._core.each_repeat import each_repeat
from probewise._kinds.select.problems.surfaces import Process
from probewise._kinds.select.recorded import RecordedProblem
from probewise._kinds.select.search.learner import SearchLearner
from probewise._kinds.select.search.model_keys import KrigingKeys
from probewise._kinds.select.search.sizes import (
    MOST_GIVEN,
    MOST_KRIGED,
    MOST_SMOOTHED,
    MOST_SMOOTHED_VARIABLES,
    most_trials,
)
from probewise._problem.bounds import Bounds
from probewise._problem.statement import Statement
from probewise._study.keys import Count, Keys, Positive, Probability
from probewise_algorithms.acquisition import on_box, on_list
from probewise_algorithms.arrays import Floats
from probewise_algorithms.errors import InputError
from probewise_algorithms.models.fitting import Settings
from probewise_algorithms.models.listed import Belief, GivenPrior, Smoothed
from probewise_algorithms.models.nonparametric import default_bandwidths
from probewise_algorithms.search import MOST_POINTS
from probewise_algorithms.search.on_box import BoxSearch, Rule
from probewise_algorithms.search.on_list import ListOptions, ListSearch
from probewise_algorithms.space.finite import Finite

# Few repeats to a session, as a step is costly and each repeat holds matrices of its own.
_LANES = 8


class Stopping(Keys):
    """Corollary 2: the belief's own probability, which is an estimate and not a guarantee."""

    confidence: Probability | None = None
    """Stops early once the model is this sure that no rival is better by over `tolerance`."""
    tolerance: Annotated[float, Field(ge=0)] = 0.0
    """A difference that does not matter, in the output's units."""


class Gradient(Stopping):
    """What the knowledge-gradient policies share."""

    online: bool = False
    """Counts what the trials themselves earn, as well as the final choice. Needs a `budget`."""


class _Kriging(KrigingKeys, Stopping):
    """A kriging model with one score for lists and one rule for boxes."""

    compress: bool = True
    """Lets the model shrink very bad outputs, if that fits better and `noise_sd` is absent or 0."""

    def rules(self) -> tuple[on_list.Score | None, Rule | None]:
        raise NotImplementedError

    def _settings(self, names: list[str], sign: float) -> Settings:
        # What trials earn is a sum in the output's own units.
        compress = self.compress and not getattr(self, "online", False)
        return replace(self.settings(names, sign), compress=compress)

    def method(self, setup: Statement) -> Method:
        score, rule = self.rules()
        setup.require(["problem.bounds"])
        if not isinstance(bounds := setup.space, Bounds):
            _check_size(setup, MOST_KRIGED, "elimination")
        first_stage = self.first_stage or default_first_stage(setup)
        settings = self._settings(setup.encoding.names, setup.sign)
        if not isinstance(bounds, Bounds):
            return _on_list(self, setup, lambda cohort: None, score, settings, first_stage)
        if self.confidence is not None or getattr(self, "online", False):
            raise InputError("`confidence` and `online` need problem.alternatives, not a box")
        if max(setup.budget or 0, first_stage) > MOST_POINTS:
            raise InputError(
                f"a box takes at most {MOST_POINTS:,} trials; for more, list a grid in "
                "problem.alternatives and use the policy ocba"
            )
        noise = np.nan if setup.noise_variance is None else float(setup.noise_variance[0])

        def start(cohort: Cohort) -> BoxSearch:
            return BoxSearch(bounds.domain, rule, settings, first_stage, noise, cohort.generator)

        return Method(each_repeat(partial(SearchLearner, setup, start)), lanes=_LANES)


class KrigingKg(_Kriging, Gradient):
    """Stochastic kriging with the exact knowledge gradient."""

    def rules(self) -> tuple[on_list.Score, Rule]:
        return on_list.knowledge_gradient, on_box.by_knowledge_gradient


class Sko(_Kriging):
    """Sequential kriging optimisation."""

    kernel: Literal["auto", "gaussian", "matern52", "matern32"] = "matern52"
    """How smooth the output is. `auto` takes the better fit of `gaussian` and `matern52`."""
    compress: bool = False
    """Lets the model shrink very bad outputs, if that fits better and `noise_sd` is absent or 0."""

    def rules(self) -> tuple[on_list.Score, Rule]:
        return on_list.augmented_improvement, on_box.by_augmented_improvement


class Explore(_Kriging):
    """Pure exploration: random trials, and a choice by the kriging model."""

    def rules(self) -> tuple[None, None]:
        return None, None


class Kgcb(Gradient):
    """The knowledge gradient with a given prior."""

    mean: Any = 0.0
    """The prior mean: one number, or one per alternative in a list or a file."""
    covariance: Any = None
    """The prior covariance, a row per alternative. The problem `gaussian-process` has its own."""

    def method(self, setup: Statement) -> Method:
        _check_size(setup, MOST_GIVEN, "kriging-kg")
        size = len(setup.alternatives)
        given = [self.mean] if isinstance(self.mean, int | float) else self.mean
        mean = setup.sources.matrix(given, "mean").ravel()
        if len(mean) not in (1, size):
            raise InputError(f"mean: {len(mean):,} values for {size:,} alternatives")
        mean, prior = setup.sign * np.resize(mean, size), self._prior(setup)

        def belief(cohort: Cohort) -> Belief:
            return GivenPrior(mean, prior(cohort.seed, cohort.repeats[0]))

        # Without `noise_sd` a first stage is spent on estimating the noise.
        first_stage = 0 if known_noise(setup) is not None else default_first_stage(setup)
        return _on_list(self, setup, belief, on_list.knowledge_gradient, Settings(), first_stage)

    def _prior(self, setup: Statement) -> Callable[[int, int], Floats]:
        if self.covariance is None:
            if isinstance(setup.problem, Process):
                return setup.problem.prior
            raise InputError("covariance: this key is required; to estimate it, use kriging-kg")
        matrix, size = setup.sources.matrix(self.covariance, "covariance"), len(setup.alternatives)
        if matrix.shape != (size, size):
            shape = " x ".join(map(str, matrix.shape))
            raise InputError(f"covariance: it is {shape}, but there are {size:,} alternatives")
        scale = np.abs(matrix).max()
        if np.abs(matrix - matrix.T).max() > 1e-8 * scale:
            raise InputError("covariance: it should be symmetric")
        if lapack.dpotrf(matrix + 1e-6 * scale * np.eye(size))[1]:
            raise InputError("covariance: it should be positive semidefinite, and not all zero")
        return lambda seed, repeat: matrix


class KgnpMse(Gradient):
    """The knowledge gradient over kernel estimators, weighted by their mean squared errors."""

    first_stage: Count | None = None
    """Points that are spread evenly before the model chooses. Default: grows with the variables."""
    bandwidths: (
        Annotated[list[Annotated[Positive, Field(ge=1e-5)]], Field(min_length=1, max_length=16)]
        | None
    ) = None
    """The dictionary, as shares of each variable's range. Default: a geometric series."""
    estimator: Literal["local-linear", "nadaraya-watson"] = "local-linear"
    """Whether each kernel fits a plane or a constant."""
    weighting: ClassVar[Literal["mse", "exp"]] = "mse"

    def method(self, setup: Statement) -> Method:
        _check_size(setup, MOST_SMOOTHED, "kriging-kg")
        if (inputs := len(setup.encoding.names)) > MOST_SMOOTHED_VARIABLES:
            raise InputError(
                f"it takes at most {MOST_SMOOTHED_VARIABLES} variables; use kriging-kg"
            )
        widths = np.array(self.bandwidths or default_bandwidths(inputs, self.weighting))
        linear = self.estimator == "local-linear"
        belief = partial(
            Smoothed, _finite(setup), known_noise(setup), widths, self.weighting, linear
        )
        first_stage, score = self.first_stage or default_first_stage(setup), on_list.kernel_gradient
        return _on_list(self, setup, lambda cohort: belief(), score, Settings(), first_stage)


class KgnpExp(KgnpMse):
    """The knowledge gradient over kernel estimators, weighted by their past predictions."""

    weighting: ClassVar[Literal["mse", "exp"]] = "exp"


def default_first_stage(setup: Statement) -> int:
    """Two points per variable and two more, within a third of the budget."""
    return min(2 * len(setup.encoding.names) + 2, max((setup.budget or MOST_POINTS) // 3, 2))


def known_noise(setup: Statement) -> Floats | None:
    """The given noise variances. A table with one row per alternative has no noise."""
    problem = setup.problem
    if setup.noise_variance is None and isinstance(problem, RecordedProblem):
        return np.zeros(len(problem.counts)) if problem.counts.max() == 1 else None
    return setup.noise_variance


def _finite(setup: Statement) -> Finite:
    domain = setup.encoding.domain
    assert isinstance(domain, Finite)
    return domain


def _check_size(setup: Statement, most: int, instead: str) -> None:
    setup.require([])
    size = len(setup.alternatives)
    if size > most:
        instead = instead if size <= MOST_KRIGED else "kriging-kg on problem.bounds, or elimination"
        raise InputError(f"{size:,} alternatives are above its limit of {most:,}; use {instead}")
    if (trials := most_trials(size)) is not None and (setup.budget or 0) > trials:
        raise InputError(
            f"on {size:,} alternatives its budget is at most {trials:,}; lower that, or use "
            "elimination"
        )


def _on_list(
    keys: Stopping,
    setup: Statement,
    belief: Callable[[Cohort], Belief | None],
    score: on_list.Score | None,
    settings: Settings,
    first_stage: int,
) -> Method:
    online = isinstance(keys, Gradient) and keys.online
    if online and setup.budget is None:
        raise InputError("online: this needs a `budget`, to know how many trials are left")
    if keys.tolerance and keys.confidence is None:
        raise InputError("tolerance: this means nothing without `confidence`")
    first_stage = min(first_stage, len(setup.alternatives), MOST_POINTS)
    horizon, noise = setup.budget if online else None, known_noise(setup)
    options = ListOptions(
        score, settings, first_stage, noise, setup.retries, horizon, keys.confidence, keys.tolerance
    )

    def start(cohort: Cohort) -> ListSearch:
        return ListSearch(_finite(setup), options, belief(cohort), cohort.generator)

    lanes = _LANES if len(setup.alternatives) <= MOST_POINTS else 1
    return Method(each_repeat(partial(SearchLearner, setup, start)), lanes=lanes)
