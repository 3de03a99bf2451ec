"""Time-ordered validation: how each weighting would have decided, knowing only earlier rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.contextual.function_based import decide
from probewise_algorithms.contextual.models import Model
from probewise_algorithms.contextual.states import History
from probewise_algorithms.contextual.weights import Fitting, Settle, Weighting

# A shorter history cannot tell one weighting from another.
FEWEST_ROWS = 12
FOLDS = 4
# Rows scored in each fold, for a quick model and for a slow one.
SCORED, SCORED_IF_SLOW = 1000, 30


@dataclass(frozen=True)
class Backtest:
    """Decisions for the later rows of a history, each made from a fit to earlier folds alone."""

    model: Model
    # The scored rows: their positions in the history, their folds, and the rows themselves.
    rows: Ints
    folds: Ints
    scored: History
    # Name -> (scored rows, decisions)
    decisions: dict[str, Floats]
    settle: Settle
    # Numbers the scored rows' times in order, if some share one.
    moments: Ints | None = None

    def settled(self, names: Sequence[str]) -> Floats:
        """What the mean of some weightings' decisions would have had one do."""
        blended = np.mean([self.decisions[name] for name in names], axis=0)
        return self.settle(blended, self.scored.known)

    def costs(self, decisions: Floats) -> Floats:
        """What settled decisions cost on each scored row."""
        return self.model.cost(decisions, self.scored.outcomes, self.scored.known)


def backtest(history: History, weightings: Mapping[str, Weighting], fitting: Fitting) -> Backtest:
    """Cuts the last 60% of a history into folds. Each fit is one item of `fitting.map`."""
    edges = np.linspace(0.4 * len(history), len(history), FOLDS + 1).astype(np.int64)
    most = SCORED if fitting.model.quick else SCORED_IF_SLOW
    folds = [
        np.linspace(start, stop - 1, min(most, stop - start)).round().astype(np.int64)
        for start, stop in pairwise(edges)
    ]
    work = partial(_decide_fold, history, replace(fitting, map=map, previous=None))
    jobs = [(weighting, rows) for weighting in weightings.values() for rows in folds]
    done = iter(fitting.map(work, jobs))
    decisions = {name: np.vstack([next(done) for _ in folds]) for name in weightings}
    rows, sizes = np.concatenate(folds), [len(fold) for fold in folds]
    labels = np.repeat(np.arange(FOLDS), sizes)
    return Backtest(fitting.model, rows, labels, history.take(rows), decisions, fitting.settle)


def _decide_fold(history: History, fitting: Fitting, job: tuple[Weighting, Ints]) -> Floats:
    weighting, rows = job
    belief = weighting.fit(history.take(slice(rows[0])), fitting)
    return decide(belief, fitting.model, history.queries(rows)).x
