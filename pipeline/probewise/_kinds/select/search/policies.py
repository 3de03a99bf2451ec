"""The policies that learn across designs, and the sizes that they refuse."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field
from scipy.linalg import lapack

from probewise._core.contract import Cohort, Method
from probewise._core.keys import Count, Keys, Positive, Probability
from probewise._kinds.select.problems.surfaces import Process
from probewise._kinds.select.recorded import RecordedProblem
from probewise._kinds.select.search import planning
from probewise._kinds.select.search.learner import SearchLearner
from probewise._kinds.select.search.model_keys import KrigingKeys
from probewise._kinds.select.search.sizes import (
    FEW_RUNS,
    MOST_GIVEN,
    MOST_KRIGED,
    MOST_SMOOTHED,
    MOST_SMOOTHED_VARIABLES,
    most_trials,
)
from probewise._problem.statement import Statement
from probewise_algorithms.acquisition import on_box, on_list
from probewise_algorithms.arrays import Floats
from probewise_algorithms.errors import InputError
from probewise_algorithms.models.fitting import Settings
from probewise_algorithms.models.listed import Belief, GivenPrior, Smoothed
from probewise_algorithms.models.nonparametric import default_bandwidths
from probewise_algorithms.search import MOST_POINTS
from probewise_algorithms.search.guided import Options
from probewise_algorithms.search.on_box import BoxSearch, Rule
from probewise_algorithms.search.on_list import ListRules, ListSearch
from probewise_algorithms.space.box import Box
from probewise_algorithms.space.finite import Finite

# A utility of the spread needs replicates to see it.
_FEWEST_FOR_SPREAD = 4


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

    replications: Count | None = None
    """Trials at each design that it picks. Default: 1, or enough to keep the model small."""
    search: Count | None = None
    """Under `[stop]`, the trials before the shortlist. Default: 100 for each variable."""
    with_effects: ClassVar[bool] = True

    def rules(self) -> tuple[on_list.Score | None, Rule | None]:
        raise NotImplementedError

    def method(self, setup: Statement) -> Method:
        (score, rule), domain = self.rules(), setup.encoding.domain
        online, trials = getattr(self, "online", False), planning.search_trials(setup, self.search)
        if (self.confidence is not None or online) and (setup.special or isinstance(domain, Box)):
            raise InputError(
                "`confidence` and `online` are for the best mean of a list; remove them"
                + ", and add [stop] for a guarantee" * (setup.stop is None)
            )
        each = self.replications or _default_replications(setup, trials)
        points = trials and -(-trials // each)
        first_stage = self.first_stage or planning.default_first_stage(setup, points)
        # What trials earn is a sum in the output's own units.
        settings = self.settings(setup.encoding.names, setup.sign)
        # Whoever fixes a part of the prior means the plain process.
        effects = self.with_effects and settings == Settings(noise=settings.noise)
        settings = replace(settings, compress=self.compress and not online, effects=effects)
        options = planning.options_of(setup, settings, first_stage, each, 1 if each == 1 else 3)
        if isinstance(domain, Finite):
            _check_size(setup, MOST_KRIGED, "elimination", points)
            return _on_list(self, setup, lambda cohort: None, score, options, trials)
        if max(points or 0, first_stage) > MOST_POINTS:
            raise InputError(
                f"a model takes at most {MOST_POINTS:,} points; remove `replications` and "
                "`first_stage`, or use auto"
            )

        def start(cohort: Cohort) -> BoxSearch:
            return BoxSearch(domain, rule, options, noise_on_box(setup), cohort.generator)

        learner = partial(SearchLearner, setup, start)
        return planning.method_of(setup, learner, trials, _batch(each))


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
    with_effects: ClassVar[bool] = False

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
        _check_plain(setup, MOST_GIVEN)
        size = len(setup.alternatives)
        given = [self.mean] if isinstance(self.mean, int | float) else self.mean
        mean = setup.sources.matrix(given, "mean").ravel()
        if len(mean) not in (1, size):
            raise InputError(f"mean: {len(mean):,} values for {size:,} alternatives")
        mean, prior = setup.sign * np.resize(mean, size), self._prior(setup)

        def belief(cohort: Cohort) -> Belief:
            return GivenPrior(mean, prior(cohort.seed, cohort.repeats[0]))

        # Without `noise_sd` a first stage is spent on estimating the noise.
        first_stage = planning.default_first_stage(setup, setup.budget)
        options = planning.options_of(setup, Settings(), first_stage * (known_noise(setup) is None))
        return _on_list(self, setup, belief, on_list.knowledge_gradient, options, setup.budget)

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
        _check_plain(setup, MOST_SMOOTHED)
        if (inputs := len(setup.encoding.names)) > MOST_SMOOTHED_VARIABLES:
            raise InputError(
                f"it takes at most {MOST_SMOOTHED_VARIABLES} variables; use kriging-kg"
            )
        widths = np.array(self.bandwidths or default_bandwidths(inputs, self.weighting))
        linear = self.estimator == "local-linear"
        belief = partial(
            Smoothed, _finite(setup), known_noise(setup), widths, self.weighting, linear
        )
        first_stage = self.first_stage or planning.default_first_stage(setup, setup.budget)
        options, score = (
            planning.options_of(setup, Settings(), first_stage),
            on_list.kernel_gradient,
        )
        return _on_list(self, setup, lambda cohort: belief(), score, options, setup.budget)


class KgnpExp(KgnpMse):
    """The knowledge gradient over kernel estimators, weighted by their past predictions."""

    weighting: ClassVar[Literal["mse", "exp"]] = "exp"


def noise_on_box(setup: Statement) -> float:
    """The given variance, or NaN."""
    return np.nan if setup.noise_variance is None else float(setup.noise_variance[0])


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


def _default_replications(setup: Statement, trials: int | None) -> int:
    """A plain search of a list keeps single trials for as long as a model can hold them."""
    aim, listed = planning.aim_of(setup), isinstance(setup.encoding.domain, Finite)
    most = most_trials(len(setup.alternatives)) if listed else None
    pooled = (trials or 0) > (
        FEW_RUNS if setup.stop or not (aim.plain and listed) else most or np.inf
    )
    each = -(-(trials or 0) // min(FEW_RUNS // 2, most or FEW_RUNS)) if pooled else 1
    return max(each, _FEWEST_FOR_SPREAD * aim.spread)


def _batch(replications: int) -> int:
    """Half of a design's trials, so that the rest are spared if it turns out to have no noise."""
    return min(-(-replications // 2), 256) if replications > 4 else replications


def _check_plain(setup: Statement, most: int) -> None:
    setup.require([])
    _check_size(setup, most, "kriging-kg", setup.budget)
    if setup.grid is not None or setup.outcomes.standard_error is not None:
        raise InputError("this policy does not work on this problem; use kriging-kg")


def _check_size(setup: Statement, most: int, instead: str, points: int | None) -> None:
    size = len(setup.alternatives)
    if size > MOST_KRIGED and setup.grid is None:
        raise InputError(
            f"{size:,} alternatives are above its limit of {most:,}; give them as a grid, with "
            f"problem.allowed for any that are left out, or use auto with a budget of {2 * size:,}"
        )
    if size > most:
        raise InputError(f"{size:,} alternatives are above its limit of {most:,}; use {instead}")
    if (trials := most_trials(size)) is not None and (points or 0) > trials:
        raise InputError(
            f"on {size:,} alternatives it picks at most {trials:,} times; lower the budget, or "
            "use auto"
        )


def _on_list(
    keys: Stopping,
    setup: Statement,
    belief: Callable[[Cohort], Belief | None],
    score: on_list.Score | None,
    options: Options,
    trials: int | None,
) -> Method:
    online = isinstance(keys, Gradient) and keys.online
    if online and setup.budget is None:
        raise InputError("online: this needs a `budget`, to know how many trials are left")
    if keys.tolerance and keys.confidence is None:
        raise InputError("tolerance: this means nothing without `confidence`")
    size, horizon = len(setup.alternatives), setup.budget if online else None
    options = replace(options, first_stage=min(options.first_stage, size, MOST_POINTS))
    recorded = isinstance(setup.problem, RecordedProblem)
    rules = ListRules(
        score, known_noise(setup), setup.retries, horizon, keys.confidence, keys.tolerance, recorded
    )

    def start(cohort: Cohort) -> ListSearch:
        return ListSearch(_finite(setup), options, rules, belief(cohort), cohort.generator)

    learner, lanes = (
        partial(SearchLearner, setup, start),
        planning.LANES if size <= MOST_POINTS else 1,
    )
    method = planning.method_of(setup, learner, trials, _batch(options.replications), lanes)
    if setup.common_random_numbers and not isinstance(keys, _Kriging):
        return replace(
            method, note="gives every trial its own random numbers, as its belief assumes."
        )
    return method
