"""Observations paired by replication, so that common random numbers cancel."""

import numpy as np

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.selection.sample import Sample

# The size of an unseen parting, in standard deviations of the noise that pairing has cancelled.
_PARTING = 2.0


class Pairs:
    """Every observation of one lane, kept so that any two alternatives can be paired."""

    def __init__(self, alternatives: int) -> None:
        # Observations per alternative, failed ones too.
        self.tried: Ints = np.zeros(alternatives, dtype=np.int64)
        self._parts: list[tuple[Ints, Ints, Floats]] = [
            (self.tried[:0], self.tried[:0], np.empty(0))
        ]

    def add(self, alternative: Ints, value: Floats) -> None:
        """Appends observations, in the order of their replications. NaN is a failure."""
        order = np.argsort(alternative, kind="stable")
        grouped, replication = alternative[order], np.empty_like(order)
        turn = np.arange(len(order)) - np.searchsorted(grouped, grouped)
        replication[order] = self.tried[grouped] + turn
        np.add.at(self.tried, alternative, 1)
        self._parts.append((alternative, replication, value))

    def rows(self) -> tuple[Ints, Ints, Floats]:
        """The alternative, replication and value of every observation."""
        if len(self._parts) != 1:
            alternative, replication, value = map(np.concatenate, zip(*self._parts, strict=True))
            self._parts = [(alternative, replication, value)]
        return self._parts[0]

    def against(self, leader: int) -> tuple[Ints, Ints, Floats]:
        """Alternative, replication and lead over `leader`, wherever a rival shares one with it."""
        alternative, replication, value = self.rows()
        own = np.full(self.tried.max(), np.nan)
        own[: self.tried[leader]] = value[alternative == leader]
        difference = value - own[replication]
        paired = ~np.isnan(difference) & (alternative != leader)
        return alternative[paired], replication[paired], difference[paired]


def unseen_parting(differences: Sample, tied: Bools, sample: Sample, leader: int) -> Floats:
    """What one large difference from `leader` would add to each rival's scatter.

    Under common random numbers differences are often far from normal: two stock levels differ by
    a fixed holding cost until the day that one runs out. Normal outputs need no such allowance.
    They never tie either; two designs that have `tied` may part by a whole unit of a 0/1 output.
    """
    variance = sample.cautious_sd() ** 2
    cancelled = np.maximum(variance + variance[leader] - differences.sd() ** 2, 0)
    after_tie = tied * np.maximum(variance + variance[leader], float(sample.binary()))
    return np.maximum(_PARTING**2 * cancelled * (not sample.shape.normal), after_tie)
