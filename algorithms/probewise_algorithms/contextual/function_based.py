"""Algorithm 1: weigh the history for each query, and minimise the weighted cost."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from probewise_algorithms.arrays import Floats, Ints, Map
from probewise_algorithms.contextual.models import Model
from probewise_algorithms.contextual.scenarios import heaviest
from probewise_algorithms.contextual.states import Queries
from probewise_algorithms.contextual.weights import Belief

# The most weights held at once, so that memory does not grow with history x queries.
_BLOCK_CELLS = 2**21
# Queries in one task: about a second of work for a quick model, or a slow one.
_CHUNK, _CHUNK_IF_SLOW = 2048, 64


@dataclass(frozen=True)
class Decisions:
    """A decision for each query, and the past rows behind it."""

    # (queries, decisions)
    x: Floats
    # (queries, shown): the rows that weighed most, heaviest first, and their weights.
    rows: Ints
    weights: Floats
    # (queries,): 1 / sum(w^2), the number of equally weighted rows that would be as precise.
    effective_rows: Floats

    @staticmethod
    def explained(x: Floats, influence: Floats, shown: int) -> "Decisions":
        """`influence` is (queries, past rows)."""
        rows, weights = heaviest(influence, min(shown, influence.shape[1]))
        return Decisions(x, rows, weights, 1 / np.einsum("qr,qr->q", influence, influence))

    @staticmethod
    def unexplained(x: Floats) -> "Decisions":
        """Decisions with no past rows to show."""
        none = np.empty((len(x), 0))
        return Decisions(x, none.astype(np.int64), none, np.full(len(x), np.nan))

    def take(self, queries: Ints) -> "Decisions":
        """For some of the queries."""
        return Decisions(*(field[queries] for field in vars(self).values()))

    @staticmethod
    def concat(parts: Sequence["Decisions"]) -> "Decisions":
        """Stacks the decisions for consecutive queries."""
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        return Decisions(*map(np.concatenate, fields))


def decide(
    belief: Belief, model: Model, queries: Queries, shown: int = 0, map: Map = map
) -> Decisions:
    """Decides for one query or more, and finds the `shown` heaviest past rows of each."""
    work = partial(_decide_block, belief.parts(), model, shown)
    chunk = _CHUNK if model.quick else _CHUNK_IF_SLOW
    return in_blocks(work, queries, len(belief.history), chunk, map)


def in_blocks(
    work: Callable[[Queries], Decisions], queries: Queries, rows: int, chunk: int, map: Map
) -> Decisions:
    """Maps over chunks of queries. `work` gets blocks whose weights on `rows` fit in memory."""
    each_chunk = partial(_each_block, work, max(1, _BLOCK_CELLS // rows))
    return Decisions.concat(list(map(each_chunk, _cut(queries, chunk))))


def _each_block(work: Callable[[Queries], Decisions], size: int, chunk: Queries) -> Decisions:
    return Decisions.concat([work(block) for block in _cut(chunk, size)])


def _cut(queries: Queries, size: int) -> list[Queries]:
    return [queries.take(slice(start, start + size)) for start in range(0, len(queries), size)]


def _decide_block(beliefs: Sequence[Belief], model: Model, shown: int, block: Queries) -> Decisions:
    decisions, influences = [], []
    for belief in beliefs:
        scenarios = replace(belief.scenarios(block.states), frame=block.frame)
        decisions.append(model.decide(scenarios, block.known))
        if shown:
            influences.append(belief.influence(block.states, scenarios))
    x = np.mean(decisions, axis=0)
    if not shown:
        return Decisions.unexplained(x)
    influence = influences[0] if len(beliefs) == 1 else np.mean(influences, axis=0)
    return Decisions.explained(x, influence, shown)
