"""What the policies that search share: their aim, their starts, and what follows the search."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from probewise._core.contract import Cohort, Learner, Method
from probewise._core.each_repeat import each_repeat
from probewise._core.rows import Rows
from probewise._kinds.select.search.learner import SearchLearner
from probewise._kinds.select.search.selected import FEWEST_EACH, Selected
from probewise._problem.alternatives import Alternatives
from probewise._problem.statement import Statement
from probewise_algorithms.acquisition.appraisal import Aim
from probewise_algorithms.arrays import Floats
from probewise_algorithms.errors import InputError
from probewise_algorithms.models.fitting import Settings
from probewise_algorithms.search import MOST_POINTS
from probewise_algorithms.search.guided import Options
from probewise_algorithms.selection.utility import Utility

# Few repeats to a session, as a step is costly and each repeat holds matrices of its own.
LANES = 8
MOST_TRIALS = 1_000_000
# Without a cap, a search before a guarantee gets this many trials per variable, within these.
_TRIALS_PER_VARIABLE, _SEARCH_TRIALS = 100, (200, 5000)


def aim_of(setup: Statement) -> Aim:
    """The outcomes, on plain arrays."""
    outcomes, utility, spread = setup.outcomes, None, False
    if outcomes.utility_of is not None:
        utility = _Utilities(setup)
        spread = utility.of(_example(setup)).uses_sd
    return Aim(
        len(outcomes.objectives) or 1, len(outcomes.constraints), outcomes.target, utility, spread
    )


def options_of(
    setup: Statement, settings: Settings, first_stage: int, replications: int = 1, probes: int = 1
) -> Options:
    """For a guided search."""
    starts = setup.encoding.coordinates(Rows.from_records(setup.starts))
    return Options(settings, first_stage, aim_of(setup), tuple(starts), replications, probes)


def default_first_stage(setup: Statement, points: int | None) -> int:
    """Two points per variable and two more, within a third of the `points` that can be afforded."""
    return min(2 * len(setup.encoding.names) + 2, max((points or MOST_POINTS) // 3, 2))


def search_trials(setup: Statement, given: int | None) -> int | None:
    """The trials of the search itself: the budget, unless a selection on a shortlist follows."""
    budget = setup.budget
    if setup.stop is None and not aim_of(setup).spread:
        if given is not None:
            raise InputError("search: this means nothing without [stop]; set the `budget`")
        trials = budget
    elif given is not None:
        trials = given
    elif setup.stop is None:
        trials = budget and 2 * budget // 3
    else:
        trials = int(np.clip(_TRIALS_PER_VARIABLE * len(setup.encoding.names), *_SEARCH_TRIALS))
        trials = min(trials, (budget or 2 * trials) // 2)
    if trials != budget and budget and budget - (trials or 0) < 2 * FEWEST_EACH:
        raise InputError(
            f"the budget of {budget:,} leaves too few trials to select among a shortlist after "
            f"the search; raise it to {(given or 4 * FEWEST_EACH) + 2 * FEWEST_EACH} or more"
        )
    if (trials or 0) > MOST_TRIALS:
        raise InputError(
            f"a search takes at most {MOST_TRIALS:,} trials; lower the budget, and let a trial "
            "average several runs of your model"
        )
    return trials


def method_of(
    setup: Statement,
    search: Callable[[Cohort], SearchLearner],
    trials: int | None,
    batch: int = 1,
    lanes: int = LANES,
) -> Method:
    """The search, and then the selection if it leaves trials for one."""

    def start(cohort: Cohort) -> Learner:
        learner = search(cohort)
        return learner if trials in (None, setup.budget) else Selected(learner, trials or 0)

    return Method(each_repeat(start), batch, lanes=lanes)


def _example(setup: Statement) -> Floats:
    domain = setup.encoding.domain
    if hasattr(domain, "points"):
        return domain.points[:1]
    return domain.from_cube(np.full((1, len(domain.categorical)), 0.5))


@dataclass(frozen=True)
class _Utilities:
    """A utility at any points, by its formula for normal outputs. Larger is better throughout."""

    setup: Statement

    def of(self, points: Floats) -> Utility:
        setup = self.setup
        assert setup.outcomes.utility_of is not None
        designs = setup.present(setup.encoding.trials(points))
        listed = Alternatives.listed(
            {name: [x.get(name) for x in designs] for name in setup.space.names}
        )
        utility = setup.outcomes.utility_of(listed, by_formula=True)
        assert isinstance(utility, Utility)
        return utility

    def __call__(self, points: Floats, means: Floats, sds: Floats) -> Floats:
        sign = self.setup.sign
        with np.errstate(all="ignore"):
            return sign * self.of(points).function(np.arange(len(points)), sign * means, sds)
