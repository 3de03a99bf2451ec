"""A posterior over a finite parameter set (Liu, Lin and Zhou, 2021, sections 2 and 3)."""

import numpy as np
from numba import njit

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.streaming.families import Family
from probewise_algorithms.streaming.posterior import SUMMARY_LEVELS, ImpossibleData, Posterior

# Densities held at once for each lane, so that a long batch on a fine grid needs little memory.
_CELLS = 250_000


class FinitePosterior(Posterior):
    """Candidates (k, p) with prior weights (k,). The belief is their log likelihood, (lanes, k).

    The likelihood takes the decision in force when the batch arose, as section 3 does; step 1 of
    the printed Algorithm 2 leaves it out.
    """

    levels = 1

    def __init__(self, family: Family, candidates: Floats, weights: Floats | None = None) -> None:
        self.family = family
        weights = np.ones(len(candidates)) if weights is None else weights
        self.candidates = candidates[weights > 0]
        self._log_prior = np.log(weights[weights > 0])

    def prior(self, lanes: int) -> Floats:
        return np.zeros((lanes, len(self.candidates)))

    def update(self, belief: Floats, x: Floats, batch: Floats) -> Floats:
        rows = max(1, _CELLS // len(self.candidates))
        for first in range(0, batch.shape[1], rows):
            values = batch[:, first : first + rows]
            running = belief[:, None] + np.cumsum(self._log_densities(values, x), axis=1)
            if not np.isfinite(running[:, -1].max(axis=1)).all():
                raise self._impossible(values, x, running, first)
            belief = running[:, -1] - running[:, -1].max(axis=1, keepdims=True)
        return belief

    def discounted(self, belief: Floats, weight: float) -> Floats:
        return belief * weight

    def proper(self, belief: Floats) -> Bools:
        return np.ones(len(belief), dtype=bool)

    def weights(self, belief: Floats) -> Floats:
        """The posterior probabilities, (lanes, k)."""
        log_weights = belief + self._log_prior
        weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
        return weights / weights.sum(axis=1, keepdims=True)

    def draw(self, belief: Floats, levels: Floats) -> Floats:
        return self.candidates[_invert(self.weights(belief), np.ascontiguousarray(levels[..., 0]))]

    def most_likely(self, belief: Floats) -> Floats:
        return self.candidates[belief.argmax(axis=1)]

    def log_predictive(self, belief: Floats, y: Floats, x: Floats) -> Floats:
        """log E[f(y; x, theta)], (lanes, m): the log of the paper's f-hat."""
        log_weights = belief + self._log_prior
        joint = log_weights[:, None] + self._log_densities(y, x)
        return _log_sum(joint) - _log_sum(log_weights)[:, None]

    def summary(self, belief: Floats) -> Floats:
        weights, levels = self.weights(belief), np.tile(SUMMARY_LEVELS, (len(belief), 1))
        columns = []
        for values in self.candidates.T:
            order = np.argsort(values, kind="stable")
            columns.append(values[order][_invert(np.ascontiguousarray(weights[:, order]), levels)])
        return np.stack(columns, axis=-1)

    def warning(self, belief: Floats) -> str | None:
        weights = self.weights(belief[None])[0]
        for name, values in zip(self.family.names, self.candidates.T, strict=True):
            distinct = np.unique(values)
            for end in distinct[[0, -1]] if len(distinct) > 3 else ():
                if weights[values == end].sum() > 0.9:
                    return (
                        f"The data favours {name} = {end:g}, the last candidate on that side; "
                        "the truth may lie beyond it."
                    )
        return None

    def _log_densities(self, y: Floats, x: Floats) -> Floats:
        """(lanes, m, k)."""
        with np.errstate(over="ignore"):
            return self.family.log_density(y[..., None], x, self.candidates[None, None])

    def _impossible(self, values: Floats, x: Floats, running: Floats, first: int) -> ImpossibleData:
        lane, row = np.argwhere(~np.isfinite(running.max(axis=2)))[0]
        best = self._log_densities(values, x)[lane, row].max()
        if best == -np.inf:
            cause = "is impossible under every parameter"
        elif np.isfinite(best):
            cause = "is impossible under every parameter that the earlier rows allow"
        else:
            cause = "has an infinite or undefined density under some parameter"
        return ImpossibleData(f"{values[lane, row]:.12g} {cause}", first + int(row))


def _log_sum(terms: Floats) -> Floats:
    largest = np.maximum(terms.max(axis=-1), -1e300)
    with np.errstate(divide="ignore"):
        return largest + np.log(np.exp(terms - largest[..., None]).sum(axis=-1))


@njit(cache=True)
def _invert(weights: Floats, levels: Floats) -> Ints:
    """For each lane and level, the first position where the cumulative weight reaches it."""
    positions = np.empty(levels.shape, np.int64)
    for lane in range(len(weights)):
        cumulative = np.cumsum(weights[lane])
        for j in range(levels.shape[1]):
            positions[lane, j] = np.searchsorted(cumulative, levels[lane, j] * cumulative[-1])
    return positions
