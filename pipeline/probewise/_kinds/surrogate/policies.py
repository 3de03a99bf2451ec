"""The designs of Sun (2019), chapter 5, and the one that `auto` prefers to them."""

from dataclasses import replace
from functools import partial
from typing import ClassVar, Literal

import numpy as np

from probewise._core.contract import Cohort, Method
from probewise._core.each_repeat import each_repeat
from probewise._core.keys import Count, Keys
from probewise._kinds.select.search.model_keys import KrigingKeys, ModelKeys
from probewise._kinds.surrogate.learner import DesignLearner
from probewise._kinds.surrogate.setup import SurrogateSetup
from probewise_algorithms.acquisition import kdsk
from probewise_algorithms.errors import InputError
from probewise_algorithms.models.kriging import Kriging
from probewise_algorithms.search import MOST_POINTS
from probewise_algorithms.search.for_accuracy import AccuracySearch, Acquisition
from probewise_algorithms.search.guided import Options
from probewise_algorithms.search.on_box import BoxSearch
from probewise_algorithms.space.designs import latin_hypercube
from probewise_algorithms.space.maximiser import Score

_REFERENCE_POINTS = 320
# KDSK's error model: its length in one dimension, and its noise when the largest error counts as 1.
_ERROR_LENGTH, _ERROR_NOISE = 0.1, 0.05


class _Designed(ModelKeys):
    replications: Count = 1
    """Trials at each point. Two or more let the noise be estimated point by point."""

    def points(self, setup: SurrogateSetup) -> int | None:
        """How many distinct points the budget buys."""
        if setup.budget is None:
            return None
        if setup.budget < self.replications:
            raise InputError(f"the budget of {setup.budget} is below `replications`")
        if (points := -(-setup.budget // self.replications)) > MOST_POINTS:
            raise InputError(
                f"a model takes at most {MOST_POINTS:,} points; lower the budget, or spend it with "
                f"replications = {-(-setup.budget // MOST_POINTS)}"
            )
        return points

    def designed(
        self, setup: SurrogateSetup, size: int, grid: bool, rule: Acquisition | None
    ) -> Method:
        """The method that starts with `size` fixed points."""
        settings = self.settings(setup.space.names, sign=1.0)
        options = Options(settings, size, replications=self.replications)
        # A fixed design loses nothing by running many trials at once.
        batch = None if rule is None else self.replications
        ahead = None if rule is None or setup.batch else 0
        noise = np.nan if setup.noise_variance is None else float(setup.noise_variance[0])

        def start(cohort: Cohort) -> AccuracySearch:
            return AccuracySearch(setup.space.domain, grid, rule, options, noise, cohort.generator)

        return Method(each_repeat(partial(DesignLearner, setup, start)), batch, ahead, lanes=8)


class LatinHypercube(_Designed):
    """One Latin hypercube for the whole budget."""

    grid: ClassVar[bool] = False

    def method(self, setup: SurrogateSetup) -> Method:
        if (points := self.points(setup)) is None:
            raise InputError("a fixed design needs a `budget`")
        return self.designed(setup, points, self.grid, None)


class Uniform(LatinHypercube):
    """The finest grid that the budget covers. What is left over goes to the widest gaps."""

    grid: ClassVar[bool] = True


class _Sequential(_Designed, KrigingKeys):
    def score(self, search: BoxSearch, awaiting: Kriging, rng: np.random.Generator) -> Score:
        raise NotImplementedError

    def method(self, setup: SurrogateSetup) -> Method:
        inputs, points = len(setup.space.names), self.points(setup) or MOST_POINTS
        first_stage = self.first_stage or min(4 * inputs + 7, max(points // 2, 2))
        return self.designed(setup, min(first_stage, points), inputs == 1, self.score)


class LargestMse(_Sequential):
    """Measures where the model's own mean squared error is largest."""

    def score(self, search: BoxSearch, awaiting: Kriging, rng: np.random.Generator) -> Score:
        return kdsk.largest_mse(awaiting)


class Kdsk(_Sequential):
    """Measures where a second model expects the largest jackknife error."""

    acquisition: Literal["ei", "pi"] = "ei"
    """Expected improvement on the largest error so far, or the probability of improvement."""

    def score(self, search: BoxSearch, awaiting: Kriging, rng: np.random.Generator) -> Score:
        length = _ERROR_LENGTH * len(search.domain.levels) ** 0.5
        model = search.record.belief.model
        return kdsk.kdsk(model, awaiting, self.acquisition, length, _ERROR_NOISE)


class WeightedImse(_Sequential):
    """Measures where the error across the box falls most, weighted by the jackknife."""

    def score(self, search: BoxSearch, awaiting: Kriging, rng: np.random.Generator) -> Score:
        box, record = search.domain, search.record
        reference = box.from_cube(latin_hypercube(_REFERENCE_POINTS, len(box.levels), rng))
        reachable = record.hazards.worth_trying(reference)
        reference = reference[reachable] if reachable.any() else reference
        return kdsk.weighted_imse(record.belief.model, awaiting, reference, search.noise_at)


class Auto(Keys):
    """Runs weighted-imse."""

    def method(self, setup: SurrogateSetup) -> Method:
        why = "it follows the jackknife to hard regions, as kdsk does, without neglecting the rest"
        return replace(WeightedImse().method(setup), note=f"chose weighted-imse, because {why}.")
