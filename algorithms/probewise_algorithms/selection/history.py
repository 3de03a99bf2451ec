"""Every observation of an output, for what its moments cannot tell."""

import copy

import numpy as np

from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.selection.pairs import Pairs


class History:
    """Adding costs the same for any number of lanes: rows are sorted into them only when read."""

    def __init__(self, lanes: int, alternatives: int) -> None:
        self._all = self._own = [Pairs(alternatives) for _ in range(lanes)]
        self._unsorted: list[tuple[Ints, Ints, Floats]] = []

    def add(self, lanes: Ints, alternatives: Ints, values: Floats) -> None:
        """Appends observations, in the order of their replications. NaN is a failure."""
        self._unsorted.append((lanes, alternatives, values))

    def lane(self, lane: int) -> "History":
        """One lane, which goes on following this history."""
        view = copy.copy(self)
        view._own = [self._own[lane]]
        return view

    def __getitem__(self, lane: int) -> Pairs:
        if self._unsorted:
            lanes, alternatives, values = map(np.concatenate, zip(*self._unsorted, strict=True))
            self._unsorted.clear()
            order = np.argsort(lanes, kind="stable")
            present, starts = np.unique(lanes[order], return_index=True)
            for index, rows in zip(present.tolist(), np.split(order, starts)[1:], strict=True):
                self._all[index].add(alternatives[rows], values[rows])
        return self._own[lane]
