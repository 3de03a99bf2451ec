"""From a study on a list to independent beliefs, and from its results to what they observe."""

from dataclasses import replace
from functools import partial

import numpy as np

from probewise._core.rows import Rows
from probewise._problem.statement import Statement
from probewise_algorithms.arrays import Floats
from probewise_algorithms.errors import InputError
from probewise_algorithms.selection.belief import IndependentBelief
from probewise_algorithms.selection.beliefs import Beliefs
from probewise_algorithms.selection.history import History
from probewise_algorithms.selection.shape import UNDECLARED
from probewise_algorithms.selection.tail import Tail


def keeps_history(setup: Statement) -> bool:
    """Whether the estimates need every observation."""
    utility = setup.outcomes.utility
    return isinstance(utility, Tail) or (_is_paired(setup) and utility is None)


def _is_paired(setup: Statement) -> bool:
    return setup.common_random_numbers and setup.outcomes.standard_error is None


def new_beliefs(setup: Statement, lanes: int, pairs: bool = False) -> Beliefs:
    """The beliefs before any observation."""
    outcomes, size = setup.outcomes, len(setup.alternatives)
    noise, shape = setup.noise_variance, outcomes.shape.times(setup.sign)
    if outcomes.standard_error is not None:
        noise, shape = np.zeros((lanes, size)), replace(shape, normal=True)
    empty, others = partial(IndependentBelief.empty, lanes, size), outcomes.objectives[1:]
    outputs = {o.column: UNDECLARED for o in others} | {
        c.column: c.shape for c in outcomes.constraints
    }
    if setup.noise_variance is not None and not setup.noise_variance.any():
        # A simulator without noise hides no rare outcome in its other outputs either.
        outputs = {column: replace(own, normal=True) for column, own in outputs.items()}
    return Beliefs(
        empty(noise, setup.retries, shape),
        outcomes.best,
        outcomes.utility,
        outcomes.constraints,
        {column: empty(shape=own) for column, own in outputs.items()},
        History(lanes, size) if pairs or keeps_history(setup) else None,
        _is_paired(setup),
        outcomes.target,
        tuple((o.column, o.sign) for o in others),
    )


def values_of(observations: Rows, setup: Statement, beliefs: Beliefs) -> Floats:
    """As `Beliefs.observe` takes them. A trial that lacks one of them is NaN in all."""
    outcomes, values = setup.outcomes, setup.sign * observations["value"][None]
    if outcomes.outputs or outcomes.shape != UNDECLARED:
        outcomes.check_outputs(observations.take(observations.ok))
        others = [observations.columns.get(name, values[0]) for name in beliefs.outputs]
        others += [outcomes.errors(observations)] * beliefs.objective.weighs_results
        values = np.vstack([values, *others])
        values[:, np.isnan(values).any(axis=0)] = np.nan
    if outcomes.utility is not None and outcomes.utility.bernoulli:
        told = observations["value"][~np.isnan(values[0])]
        if len(odd := told[~np.isin(told, (0, 1))]):
            raise InputError(
                f"problem.utility: a bernoulli output is 0 or 1, but a trial gave {odd[0]:g}"
            )
    return values
