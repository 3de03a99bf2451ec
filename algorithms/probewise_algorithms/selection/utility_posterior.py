"""The posterior of every alternative's utility, held on a grid: Sun (2019), section 3.4."""

import numpy as np

from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.selection.belief import IndependentBelief
from probewise_algorithms.selection.sample import Sample
from probewise_algorithms.selection.utility import Utility, possible_sd

_CELLS_AT_ONCE = 4096


class UtilityPosterior:
    """A view of a belief. `refresh` works out again only the cells that have changed.

    `values` (ascending) and `weights` are (lanes, alternatives, nodes); `mean` and `median` are
    (lanes, alternatives), and -inf where nothing has been observed.
    """

    def __init__(self, belief: IndependentBelief, utility: Utility) -> None:
        self._belief, self._utility = belief, utility
        self._count, self._sd = np.zeros_like(belief.count), np.zeros_like(belief.mean)
        self.mean: Floats = np.full_like(belief.mean, -np.inf)
        self.median: Floats = self.mean.copy()
        self.values: Floats = np.empty((*belief.count.shape, 0))
        self.weights: Floats = self.values

    def refresh(self) -> "UtilityPosterior":
        """Catches up with the belief."""
        sample = Sample.of(self._belief)
        sd = sample.sd() if self._utility.bernoulli else possible_sd(sample)
        stale = np.nonzero((sample.count > 0) & ((sample.count != self._count) | (sd != self._sd)))
        if not len(stale[0]):
            return self
        known = sample.noise_sd is not None
        values, weights = self._utility.posterior(
            stale[1], sample.count[stale], sample.mean[stale], sd[stale], known
        )
        if not self.values.size:
            self.values, self.weights = np.zeros((2, *sd.shape, values.shape[1]))
        self.values[stale], self.weights[stale] = values, weights
        self._count[stale], self._sd[stale] = sample.count[stale], sd[stale]
        self.mean[stale] = (values * weights).sum(axis=1)
        self.median[stale] = quantiles(values, weights, 0.5)
        return self


def central_interval(sample: Sample, utility: Utility, alternatives: Ints) -> tuple[Floats, Floats]:
    """The ends of the 95% posterior interval of some observed alternatives of one lane."""
    ends, sd, count = np.empty((2, len(alternatives))), possible_sd(sample), sample.count
    if utility.uses_sd and not utility.bernoulli:
        count = np.minimum(np.ceil(sample.normal_count()), count).astype(np.int64)
    for start in range(0, len(alternatives), _CELLS_AT_ONCE):
        part = slice(start, start + _CELLS_AT_ONCE)
        cells = alternatives[part]
        grid = utility.posterior(
            cells, count[cells], sample.mean[cells], sd[cells], sample.noise_sd is not None
        )
        ends[:, part] = quantiles(*grid, 0.025), quantiles(*grid, 0.975)
    return ends[0], ends[1]


def quantiles(values: Floats, weights: Floats, level: float) -> Floats:
    """One per row, interpolated with each node at the middle of its own probability."""
    levels = weights.cumsum(axis=1) - weights / 2
    rows = np.arange(len(values))
    above = np.clip((levels < level).sum(axis=1), 1, levels.shape[1] - 1)
    low, high = levels[rows, above - 1], levels[rows, above]
    share = np.clip((level - low) / np.maximum(high - low, 1e-300), 0, 1)
    return values[rows, above - 1] + share * (values[rows, above] - values[rows, above - 1])
