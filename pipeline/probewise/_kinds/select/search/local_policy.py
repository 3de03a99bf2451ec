"""The policy for many cheap trials."""

from dataclasses import replace
from functools import partial

import numpy as np

from probewise._core.contract import Cohort, Method
from probewise._core.each_repeat import each_repeat
from probewise._core.keys import Count, Keys
from probewise._kinds.select.search import planning
from probewise._kinds.select.search.confirmed import Confirmed
from probewise._kinds.select.search.policies import noise_on_box
from probewise._kinds.select.search.refining import RefiningLearner
from probewise._problem.statement import Statement
from probewise_algorithms.acquisition.on_box import by_knowledge_gradient
from probewise_algorithms.errors import InputError
from probewise_algorithms.models.fitting import Settings
from probewise_algorithms.search.on_box import BoxSearch
from probewise_algorithms.space.box import Box

# The exploration's share of the trials, its fewest and most points, and its most trials at each.
_EXPLORING, _POINTS, _MOST_EACH = 0.15, (40, 120), 16
# The confirmation's share of the budget and its most trials: plain, and under constraints.
_CONFIRMING, _CONFIRMING_LIMITS = (0.06, 4000), (0.25, 40_000)
# What a study without a budget is planned for.
_NOMINAL = 2000
# A batch is this share of the trials, so that a search has hundreds of steps.
_BATCH, _LARGEST_BATCH = 1 / 250, 256


class LocalSearch(Keys):
    """Explores with kriging, refines by a local response surface, and confirms on fresh trials."""

    explore: Count | None = None
    """Trials for kriging, before the local steps. Default: up to 15% of the budget."""
    confirm: Count | None = None
    """Fresh trials of the best few designs at the end. Default: 6%, or 25% with constraints."""
    search: Count | None = None
    """Under `[stop]`, the trials before the shortlist. Default: 100 for each variable."""

    def method(self, setup: Statement) -> Method:
        box = setup.encoding.domain
        if not isinstance(box, Box):
            raise InputError("this policy needs problem.bounds; for a list use auto")
        best = ["problem.best"] * (setup.stop is not None)
        setup.require(["[stop]", "problem.constraints", "problem.bounds", *best])
        trials = planning.search_trials(setup, self.search)
        planned, inputs = trials or _NOMINAL, int((box.levels != 1).sum())
        affordable = self.explore or max(int(_EXPLORING * planned), 4)
        points = min(int(np.clip(20 + 25 * inputs, *_POINTS)), affordable)
        each = int(np.clip(affordable // points, 1, affordable if self.explore else _MOST_EACH))
        first_stage = max(min(2 * inputs + 2, 2 * points // 3), points // 3)
        settings = Settings(compress=True, effects=True)
        options = planning.options_of(setup, settings, first_stage, each, probes=4)

        def explorer(cohort: Cohort) -> BoxSearch:
            return BoxSearch(
                box, by_knowledge_gradient, options, noise_on_box(setup), cohort.generator
            )

        search = partial(RefiningLearner, setup, explorer, points * each)
        batch = int(np.clip(planned * _BATCH, 4, _LARGEST_BATCH))
        note = f"explores with kriging for {points * each:,} trials, then takes local steps"
        if setup.stop is not None or setup.budget is None:
            return replace(planning.method_of(setup, search, trials, batch), note=f"{note}.")
        share, most = _CONFIRMING_LIMITS if setup.outcomes.constraints else _CONFIRMING
        reserve = self.confirm or min(max(int(share * planned), min(40, planned // 4)), most)
        if reserve + points * each > planned:
            raise InputError("`explore` and `confirm` leave nothing of the budget; lower them")
        note += f", and keeps the last {reserve:,} to confirm its choice."
        start = each_repeat(lambda cohort: Confirmed(search(cohort), reserve))
        return Method(start, batch, lanes=planning.LANES, note=note)
