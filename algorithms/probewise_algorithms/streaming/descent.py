"""What the policies share: the state of a run, and a stage's two halves."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from probewise_algorithms.arrays import Floats, Ints, Keys
from probewise_algorithms.draws import children
from probewise_algorithms.streaming.gradients import Objective
from probewise_algorithms.streaming.jumps import least_spacing
from probewise_algorithms.streaming.posterior import ImpossibleData, Posterior
from probewise_algorithms.streaming.steps import StepRule


class State(NamedTuple):
    """Everything that a run remembers, lanes first. Its size never grows."""

    belief: Floats
    decision: Floats  # the one in force
    iterate: Floats
    memory: Floats  # the step rule's
    least_spacing: Floats
    stages: Ints
    steps: Ints
    rows: Ints
    fresh_rows: Ints  # taken in since the last step

    def take(self, lanes: Ints | slice) -> "State":
        return State._make(part[lanes] for part in self)

    def replaced(self, lanes: Ints, other: "State") -> "State":
        """A copy with `other` in these lanes."""
        merged = State._make(part.copy() for part in self)
        for part, new in zip(merged, other, strict=True):
            part[lanes] = new
        return merged

    @staticmethod
    def concat(states: Sequence["State"]) -> "State":
        return State(*(np.concatenate(parts) for parts in zip(*states, strict=True)))


@dataclass(frozen=True, kw_only=True)
class Descent(ABC):
    """A policy. Its methods return new states, so a stage that fails changes nothing."""

    objective: Objective
    posterior: Posterior
    rule: StepRule
    # None is the centre of the box.
    start: Floats | None = None
    # The rows after which a row counts half. None never forgets.
    half_life: float | None = None

    def begin(self, lanes: int) -> State:
        box = self.objective.box
        x = np.tile(box.centre if self.start is None else self.start, (lanes, 1))
        counts = np.zeros((4, lanes), dtype=np.int64)
        memory = self.rule.remember(box, x)
        return State(self.posterior.prior(lanes), x, x, memory, np.zeros(x.shape), *counts)

    def absorb(self, state: State, batch: Floats, x: Floats | None = None) -> State:
        """Step 1, Bayes' rule. The batch (lanes, rows) arose under x, or the decision in force."""
        belief = self._updated(state.belief, state.decision if x is None else x, batch)
        rows = batch.shape[1]
        return state._replace(
            belief=belief, rows=state.rows + rows, fresh_rows=state.fresh_rows + rows
        )

    def improve(self, state: State, keys: Keys) -> State:
        """Step 2, which ends the stage. `keys` holds each lane's root, the same at every stage."""
        proper = self.posterior.proper(state.belief)
        if not _alike(proper, state.stages, state.steps, state.rows, state.fresh_rows):
            return _singly(self.improve, state, keys)
        state = state._replace(stages=state.stages + 1)
        rows, fresh = int(state.rows[0]), int(state.fresh_rows[0])
        steps = self._steps(self._remembered(rows, fresh), fresh) if proper[0] and fresh else 0
        if not steps:
            return state
        if self.objective.gradient is None and doubled(rows, fresh):
            state = state._replace(least_spacing=self._least_spacing(state))
        if _alike(state.least_spacing.max(axis=1) > 0):
            state = self._descend(state, keys, steps)
        else:
            state = _singly(partial(self._descend, steps=steps), state, keys)
        return state._replace(steps=state.steps + steps, fresh_rows=0 * state.fresh_rows)

    def _updated(self, belief: Floats, x: Floats, batch: Floats) -> Floats:
        if self.half_life is None:
            return self.posterior.update(belief, x, batch)
        # Rows fade within a batch too, in pieces so short that their weights hardly differ.
        length = math.ceil(self.half_life / 8)
        for first in range(0, batch.shape[1], length):
            piece = batch[:, first : first + length]
            belief = self.posterior.discounted(belief, 0.5 ** (piece.shape[1] / self.half_life))
            try:
                belief = self.posterior.update(belief, x, piece)
            except ImpossibleData as error:
                raise ImpossibleData(str(error), first + error.row) from None
        return belief

    def _remembered(self, rows: int, fresh: int) -> int:
        """About how many of the rows still count, the fresh ones among them."""
        return rows if self.half_life is None else min(rows, fresh + round(2 * self.half_life))

    def _least_spacing(self, state: State) -> Floats:
        posterior, lanes = self.posterior, len(state.belief)
        theta = posterior.draw(state.belief, np.full((lanes, 1, posterior.levels), 0.5))
        levels = np.tile([0.16, 0.5, 0.84], (lanes, 1))
        xi = posterior.family.quantile(levels, state.decision, theta)
        return least_spacing(self.objective, state.decision, xi)

    @abstractmethod
    def _steps(self, rows: int, fresh: int) -> int:
        """How many steps to take when `fresh` of the rows have come since the last step."""

    @abstractmethod
    def _descend(self, state: State, keys: Keys, steps: int) -> State:
        """The steps of one stage, for lanes whose counts are all alike."""


def below(keys: Keys, index: int) -> Keys:
    """The same child of every key."""
    return children(keys, np.full(len(keys), index))


def doubled(rows: int, fresh: int) -> bool:
    """Whether the fresh rows took the count past a power of two."""
    return rows.bit_length() > (rows - fresh).bit_length()


def _alike(*columns: np.ndarray) -> bool:
    return all(len(column) == 1 or (column == column[0]).all() for column in columns)


def _singly(step: Callable[[State, Keys], State], state: State, keys: Keys) -> State:
    lanes = (slice(lane, lane + 1) for lane in range(len(keys)))
    return State.concat([step(state.take(lane), keys[lane]) for lane in lanes])
