"""The default policy: a search where trials must inform their neighbours, or else a list's."""

from dataclasses import replace

from probewise._core.contract import Method
from probewise._core.keys import Keys
from probewise._kinds.select.auto import ForList
from probewise._kinds.select.search.sizes import FEW_RUNS, MOST_KRIGED, most_trials
from probewise._problem.bounds import Bounds
from probewise._problem.features import Features
from probewise._problem.statement import Statement

# Up to this many trials per alternative, sample means are too poor to stand alone.
_FEW_EACH = 4
# A step of kriging takes milliseconds, which a larger budget suggests the simulator does not.
_MODEST_BUDGET = 1000
_FEWEST_KRIGED, _MANY_BY_HAND = 10, 30
# A box with no more points than this is all within a kriging model's view. On a lattice of few
# variables with few values, one step is too long for a polynomial.
_SMALL_BOX, _FEW_VARIABLES, _FEW_VALUES = 200, 8, 10


class Auto(Keys):
    """Chooses by the space, the outcomes and the budget."""

    def method(self, setup: Statement) -> Method:
        if (why := _reason_to_search(setup)) is None:
            return ForList().method(setup)
        # Imported late: most studies never need SciPy's optimisers.
        from probewise._kinds.select.search.local_policy import LocalSearch
        from probewise._kinds.select.search.planning import search_trials
        from probewise._kinds.select.search.policies import KrigingKg

        trials = search_trials(setup, None)
        then = " A selection among a shortlist follows." * (trials not in (None, setup.budget))
        if not _suits_local_steps(setup, trials):
            then = (
                " Trials go where they should add most to the front."
                if setup.outcomes.objectives
                else then
            )
            return replace(
                KrigingKg().method(setup), note=f"chose kriging-kg, because {why}.{then}"
            )
        method = LocalSearch().method(setup)
        why = "there are too many trials for one model"
        return replace(method, note=f"chose local-search, because {why}. It {method.note}{then}")


def _reason_to_search(setup: Statement) -> str | None:
    if isinstance(setup.space, Bounds):
        return "the choice lies in a box, where each trial must inform its neighbours"
    size, budget = len(setup.space), setup.budget
    if not _is_short(setup):
        return None
    # Below two trials each the independent policies cannot start at all.
    if (budget or 2 * size) >= 2 * size and not Features.of(setup.space).related:
        return None
    if setup.grid is None and not setup.special and not Features.of(setup.space).related:
        return None
    trials = "trials by hand" if budget is None else f"{budget:,} trials"
    return f"{trials} are few for {size:,} alternatives, so each must inform its neighbours"


def _is_short(setup: Statement) -> bool:
    size, budget = len(setup.alternatives), setup.budget
    if size > MOST_KRIGED and setup.grid is None:
        return False
    if setup.stop is not None and size < _FEWEST_KRIGED:
        return False
    if budget is None:
        return size >= _MANY_BY_HAND and setup.problem is None and _means_suffice(setup)
    if budget > (most_trials(size) or budget) or size > MOST_KRIGED:
        # Elimination needs one trial each, and two if it must see the noise.
        return budget < size * (2 if setup.special else 1)
    if budget < 2 * size:
        return True
    few = size >= _FEWEST_KRIGED and budget <= min(_FEW_EACH * size, _MODEST_BUDGET)
    return few and _means_suffice(setup)


def _means_suffice(setup: Statement) -> bool:
    """A guarantee or a utility is better served by each design's own results, if it has some."""
    return setup.stop is None and setup.outcomes.utility_of is None


def _suits_local_steps(setup: Statement, trials: int | None) -> bool:
    bounds, outcomes = setup.grid or setup.space, setup.outcomes
    if not isinstance(bounds, Bounds) or bounds.domain.listed(_SMALL_BOX) is not None:
        return False
    levels = bounds.domain.levels
    if len(levels) <= _FEW_VARIABLES and 0 < levels.min() <= levels.max() <= _FEW_VALUES:
        return False
    if outcomes.objectives or outcomes.utility_of or outcomes.target is not None:
        return False
    many = setup.timed if trials is None else trials > FEW_RUNS
    return many and (outcomes.best == 1 or setup.stop is not None)
