"""A search's choice against the truth, where that is known."""

import numpy as np

from probewise._core.contract import Cohort
from probewise._kinds.select.scoring import TrueAnswer
from probewise._problem.statement import Statement
from probewise_algorithms.arrays import Floats


def true_metrics(setup: Statement, cohort: Cohort, chosen: Floats | None) -> dict[str, Floats]:
    """Of a point in the model's coordinates."""
    source, outcomes = setup.source, setup.outcomes
    trial = None if chosen is None else setup.encoding.trials(chosen[None])
    if source.truth_at is None:
        simple = outcomes.best == 1 and outcomes.target is None and not outcomes.objectives
        if source.truth is None or not simple or (answer := TrueAnswer.of(setup, cohort)) is None:
            return {}
        return answer.metrics(np.array([[-1]]) if trial is None else trial["alternative"][None])
    truth = np.array([np.nan]) if trial is None else source.truth_at(trial)
    if source.optimum is None or set(setup.special) - {"problem.bounds", "[stop]"}:
        return {"true_mean": truth}
    return {"opportunity_cost": np.maximum(setup.sign * (source.optimum - truth), 0)}
