"""The `[[policy]]` tables of a decide study: one for each weighting."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from probewise._core.contract import Cohort, Method
from probewise._core.each_repeat import each_repeat
from probewise._core.keys import Count, Keys, Natural, Positive
from probewise._kinds.decide.advice import Adviser
from probewise._kinds.decide.advisers import FunctionBased, GradientBased, KnownOptimum
from probewise._kinds.decide.following import Following, WatchingLevels
from probewise._kinds.decide.learner import DecideLearner
from probewise._kinds.decide.settling import Settling
from probewise._kinds.decide.setup import DecideSetup
from probewise_algorithms.contextual import (
    ahead,
    auto,
    dirichlet,
    forecast,
    forest,
    kernel,
    weights,
)
from probewise_algorithms.contextual.gradient_based import GradientSearch
from probewise_algorithms.contextual.grid import Grid
from probewise_algorithms.contextual.models import Newsvendor
from probewise_algorithms.contextual.separable import nearest_feasible
from probewise_algorithms.errors import InputError

# Errors hold less signal than outcomes do, so a forest on them needs larger leaves.
_FOREST_OF_ERRORS = forest.Forest(leaf=15)
_CANDIDATES: dict[str, weights.Weighting] = {
    "kernel": kernel.Kernel(),
    "dirichlet": dirichlet.Dirichlet(),
    "forest": forest.Forest(),
    "forecast": forecast.Forecast(),
    "forecast-forest": forecast.Forecast(_FOREST_OF_ERRORS),
}
# Surprises are errors too. Their spread and skew depend most on how much is expected.
_ALIKE_IN_SIZE = weights.NearestInLast()
_OF_SURPRISES = _CANDIDATES | {
    "pattern": _ALIKE_IN_SIZE,
    "forecast": forecast.Forecast(_ALIKE_IN_SIZE),
    "forest": forest.Forest(50, 15),
    "forecast-forest": forecast.Forecast(forest.Forest(50, 15)),
}
Candidate = Literal["kernel", "dirichlet", "forest", "forecast", "forecast-forest"]


class _Weighted(Keys):
    """A weighting, under either algorithm."""

    search: Literal["function", "gradient"] | None = None
    """Algorithm 1 or 2. Default: function if whole outcomes are seen, else gradient."""
    step: Positive | None = None
    """Keeps decisions on a grid with this spacing from their lower bounds. Default: 1 for a
    newsvendor whose outcomes are all whole numbers, else none."""
    rounding: Literal["nearest", "random"] = "nearest"
    """Onto the grid while learning from gradients. A random neighbour may break a limit."""

    def weighting(self, by_gradient: bool) -> tuple[str, weights.Weighting]:
        """The name that reports use, and the mathematics with these options."""
        raise NotImplementedError

    def method(self, setup: DecideSetup) -> Method:
        by_gradient, grid = self._by_gradient(setup), self._grid(setup)
        name, weighting = self.weighting(by_gradient)
        if self.rounding == "random" and (grid is None or not by_gradient):
            raise InputError('rounding = "random" needs a step, and gradient search')
        if by_gradient:
            _require_gradients(setup)
            search = GradientSearch(setup.costs.region, grid, self.rounding)
            return _method(setup, partial(GradientBased, name, weighting, search, setup))
        if setup.feedback != "outcome":
            raise InputError(f"function search needs whole outcomes, not {setup.feedback}")
        settle = Settling(setup.costs, grid or _whole_units(setup))
        return _method(setup, partial(self._adviser, name, weighting, settle, setup))

    def with_times(self, name: str, weighting: weights.Weighting) -> dict[str, ahead.Candidate]:
        """What decides under `series` or `notice`."""
        return {name: ahead.Candidate(weighting)}

    def after_shift(self) -> dict[str, ahead.Candidate]:
        """What competes without those keys, once the level of a dated history has shifted."""
        return {}

    def _adviser(
        self,
        name: str,
        weighting: weights.Weighting,
        settle: Settling,
        setup: DecideSetup,
        cohort: Cohort,
    ) -> Adviser:
        if setup.by_time:
            usual = Following(name, self.with_times(name, weighting), settle, setup, cohort)
            return WatchingLevels(usual, (), setup, cohort)
        plain, rivals = FunctionBased(name, weighting, settle, setup, cohort), self.after_shift()
        if setup.problem is not None:
            return plain
        following = [
            Following(name, rivals, settle, setup, cohort, presumed=large)
            for large in (False, True)
            if rivals
        ]
        return WatchingLevels(plain, following, setup, cohort)

    def _by_gradient(self, setup: DecideSetup) -> bool:
        return self.search == "gradient" or (self.search is None and setup.feedback != "outcome")

    def _grid(self, setup: DecideSetup) -> Grid | None:
        if self.step is None:
            return None
        costs = setup.costs
        if costs.model is not None and not costs.model.quick:
            raise InputError("a grid could break your model's constraints: use integer variables")
        for name, low, high in zip(
            costs.decisions, costs.region.low, costs.region.high, strict=True
        ):
            if not np.isfinite(low) or 0 < high - low < self.step:
                raise InputError(f"a step of {self.step:g} does not fit the bounds of {name!r}")
        return Grid(costs.region, self.step)


def _whole_units(setup: DecideSetup) -> Grid | None:
    """For counts, unless the bounds or the limits leave no room for whole orders."""
    region = setup.costs.region
    if not (setup.whole and setup.costs.is_stock and np.isfinite(region.low).all()):
        return None
    grid = Grid(replace(region, low=np.ceil(region.low)), 1.0)
    try:
        if (grid.region.low <= region.high).all():
            grid.nearest(nearest_feasible(grid.region.low, grid.region)[None])
            return grid
    except InputError:
        pass
    return None


def _require_gradients(setup: DecideSetup) -> None:
    costs = setup.costs
    if setup.feedback == "outcome" and (
        len(setup.history) or not isinstance(costs.model, Newsvendor)
    ):
        raise InputError(
            'gradient search learns at its own decisions: set problem.feedback to "sales" or '
            '"gradient", or replay the rows of a newsvendor with no history'
        )
    for name, width in zip(costs.decisions, costs.region.high - costs.region.low, strict=True):
        if not np.isfinite(width):
            raise InputError(f"gradient search needs problem.bounds.{name} = [low, high]")


class Auto(_Weighted):
    """Chooses or averages weightings by a time-ordered backtest on the history alone."""

    among: Annotated[list[Candidate], Field(min_length=1)] = [
        "kernel",
        "forest",
        "forecast",
        "forecast-forest",
    ]
    """The weightings to try, besides ignoring the state. With `series` or `notice` the default
    leaves out kernel."""

    def weighting(self, by_gradient: bool) -> tuple[str, weights.Weighting]:
        if not by_gradient:
            return "auto", auto.Auto({name: _CANDIDATES[name] for name in self.among})
        if "among" in self.model_fields_set:
            raise InputError("among needs a backtest, which gradients do not allow")
        return "forest", forest.Forest()

    def with_times(self, name: str, weighting: weights.Weighting) -> dict[str, ahead.Candidate]:
        return {name: ahead.Candidate(_OF_SURPRISES[name]) for name in self._of_surprises}

    def after_shift(self) -> dict[str, ahead.Candidate]:
        plain: dict[str, weights.Weighting] = {
            auto.IGNORE_STATE: weights.IgnoreState(),
            **{str(name): _CANDIDATES[name] for name in self.among},
        }
        return {
            **{name: ahead.Candidate(each, restated=False) for name, each in plain.items()},
            **{f"recent-{n}": ahead.Candidate(_OF_SURPRISES[n]) for n in self._of_surprises},
        }

    @property
    def _of_surprises(self) -> list[str]:
        given = "among" in self.model_fields_set
        return ["pattern", *(name for name in self.among if given or name != "kernel")]

    def method(self, setup: DecideSetup) -> Method:
        names = [auto.IGNORE_STATE, *(self._of_surprises if setup.by_time else self.among)]
        note = (
            f"chose among {', '.join(names)} and averages of the best, by what their decisions "
            "cost in a backtest on the history."
        )
        if self._by_gradient(setup):
            note = "chose forest weights, because gradients allow no backtest to tune a kernel."
        return replace(super().method(setup), note=note)


class IgnoreState(_Weighted):
    """Weighs every past row alike."""

    def weighting(self, by_gradient: bool) -> tuple[str, weights.Weighting]:
        return auto.IGNORE_STATE, weights.IgnoreState()

    def with_times(self, name: str, weighting: weights.Weighting) -> dict[str, ahead.Candidate]:
        return {}


class Kernel(_Weighted):
    """Gaussian kernel weights."""

    bandwidth: Literal["cross-validated", "rule-of-thumb"] = "cross-validated"
    """One per feature by the cost of held-out decisions, or the paper's rule."""

    def weighting(self, by_gradient: bool) -> tuple[str, weights.Weighting]:
        return "kernel", kernel.Kernel(self.bandwidth == "cross-validated")


class Dirichlet(_Weighted):
    """Dirichlet-process weights, by collapsed Gibbs sampling."""

    alpha: Positive = 1.0
    """The concentration: larger values open more clusters."""
    chains: Annotated[Count, Field(le=256)] = 4
    """Independent chains, each a task."""
    burn_in: Annotated[Natural, Field(le=10**6)] = 200
    """Sweeps that each chain discards."""
    samples: Annotated[Count, Field(le=10_000)] = 60
    """Partitions kept, over all the chains."""
    thin: Annotated[Count, Field(le=10_000)] = 5
    """Sweeps between two partitions."""

    def weighting(self, by_gradient: bool) -> tuple[str, weights.Weighting]:
        schedule = self.chains, self.burn_in, self.samples, self.thin
        return "dirichlet", dirichlet.Dirichlet(self.alpha, *schedule)


class Forest(_Weighted):
    """Random-forest weights."""

    trees: Annotated[Count, Field(le=10_000)] = 100
    """The size of the forest."""
    leaf: Count = 5
    """The fewest rows in a leaf."""

    def weighting(self, by_gradient: bool) -> tuple[str, weights.Weighting]:
        return "forest", forest.Forest(self.trees, self.leaf)


class Forecast(_Weighted):
    """Scenarios from a ridge forecast plus its past errors."""

    errors: Literal["equal", "forest"] = "equal"
    """How the past errors are weighed. `auto` calls the second forecast-forest."""

    def weighting(self, by_gradient: bool) -> tuple[str, weights.Weighting]:
        if by_gradient:
            raise InputError(
                "a forecast gives scenarios of whole outcomes, not weights for gradients"
            )
        name = "forecast" if self.errors == "equal" else "forecast-forest"
        return name, _CANDIDATES[name]

    def with_times(self, name: str, weighting: weights.Weighting) -> dict[str, ahead.Candidate]:
        return {name: ahead.Candidate(_OF_SURPRISES[name])}


class Optimum(Keys):
    """The best decisions for a built-in problem whose distribution is known."""

    def method(self, setup: DecideSetup) -> Method:
        if setup.optimum is None:
            raise InputError('only builtin = "mixture-newsvendor" has a known optimum')
        return _method(setup, partial(KnownOptimum, setup.optimum, setup))


def _method(setup: DecideSetup, adviser: partial) -> Method:
    return Method(each_repeat(partial(DecideLearner, setup, adviser)), ahead=0, lanes=1)
