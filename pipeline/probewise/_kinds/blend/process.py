"""A Markov decision process, from a table of transitions or an array."""

from typing import Any

import numpy as np

from probewise._kinds.blend.labelled import Labelled
from probewise._kinds.blend.schema import MOST_VARIABLES, Process
from probewise._sources.sources import Sources
from probewise._tables import Table
from probewise_algorithms.arrays import Floats
from probewise_algorithms.blending.mdp import MarkovProcess
from probewise_algorithms.errors import InputError

_PLACE = "problem.mdp.transitions"
_Pair = tuple[str, str]


def read_process(keys: Process, sources: Sources) -> MarkovProcess:
    """Pairs of a state and an action come in the order in which they are first listed."""
    given = keys.transitions
    if isinstance(given, np.ndarray) or (isinstance(given, list) and _is_nested(given)):
        states, pairs, transitions = _from_array(given)
    else:
        states, pairs, transitions = _from_table(sources.table(given, _PLACE))
    initial = np.full(len(states), 1 / len(states))
    if keys.initial is not None:
        initial = Labelled.read(keys.initial, "problem.mdp.initial", sources).vector(states, 0.0)
    state_of = np.array([states.index(state) for state, _ in pairs])
    action_of = tuple(action for _, action in pairs)
    return MarkovProcess(tuple(states), state_of, action_of, transitions, keys.discount, initial)


def _is_nested(rows: list[Any]) -> bool:
    return not any(isinstance(row, dict) for row in rows)


def _from_array(given: Any) -> tuple[list[str], list[_Pair], Floats]:
    try:
        array = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{_PLACE}: should be numbers, in rows of equal length") from None
    if array.ndim != 3 or array.shape[0] != array.shape[2] or not array.size:
        raise InputError(f"{_PLACE}: has the shape {array.shape}, not (states, actions, states)")
    states = [f"s{state + 1}" for state in range(len(array))]
    pairs = [(state, f"a{action + 1}") for state in states for action in range(array.shape[1])]
    _check_size(pairs)
    return states, pairs, array.reshape(len(pairs), -1)


def _from_table(table: Table) -> tuple[list[str], list[_Pair], Floats]:
    origins, actions, targets = (_labels(table, key) for key in ("state", "action", "next_state"))
    steps = list(zip(origins, actions, strict=True))
    pairs = {pair: row for row, pair in enumerate(dict.fromkeys(steps))}
    states = {state: column for column, state in enumerate(dict.fromkeys(origins))}
    _check_size(list(pairs))
    transitions = np.zeros((len(pairs), len(states)))
    for row, probability in enumerate(table.numbers("probability")):
        if targets[row] not in states:
            raise InputError(
                f"{table.where(row)}: state {targets[row]!r} has no action. If the process ends "
                "there, give it one that leads back to it"
            )
        if probability < 0:
            raise InputError(f"{table.where(row)}: {probability:g} is not a probability")
        transitions[pairs[steps[row]], states[targets[row]]] += probability
    return list(states), list(pairs), transitions


def _labels(table: Table, column: str) -> list[str]:
    cells = table.cells(column)
    if None in cells:
        raise InputError(f"{table.where(cells.index(None))}: {column} is empty")
    return [str(cell) for cell in cells]


def _check_size(pairs: list[_Pair]) -> None:
    if not 0 < len(pairs) <= MOST_VARIABLES:
        raise InputError(
            f"{_PLACE}: has {len(pairs):,} pairs of a state and an action; "
            f"there should be 1 to {MOST_VARIABLES:,}"
        )
