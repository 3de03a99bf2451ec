"""Keeps a weighting fitted while rows arrive."""

import math
from dataclasses import replace

import numpy as np

from probewise_algorithms.contextual.states import Feature, History
from probewise_algorithms.contextual.weights import Belief, Fitting, Weighting

_GROWTH = 1.2
# Beyond this many labels in a column, a new one is no reason to fit again.
_MOST_LABELS = 30


def last_refit(first: int, rows: int) -> int:
    """The length at which a history that has grown from `first` rows was last a fifth longer."""
    while (longer := math.ceil(_GROWTH * first)) <= rows:
        first = longer
    return first


class Growing:
    """Fits again whenever the history has grown by a fifth, or shows what the last fit could not
    know of: a new label, or a change in a constant column. In between it extends that fit.

    The belief depends on the rows alone, never on when it was asked for.
    """

    def __init__(self, weighting: Weighting, fitting: Fitting, first: int = 1) -> None:
        """`first` is the length of the history at the first fit."""
        self._weighting, self._fitting, self._first = weighting, fitting, max(first, 1)
        self._fitted: Belief | None = None

    def belief(self, history: History) -> Belief:
        """For a history of `first` rows or more, that starts with every one given before."""
        done = 0 if self._fitted is None else len(self._fitted.history)
        due = [rows for rows in self._lengths(history) if rows > done]
        for rows in due if self._weighting.starts_warm else due[-1:]:
            fitting = replace(self._fitting, seed=self._fitting.seed + rows, previous=self._fitted)
            self._fitted = self._weighting.fit(history.take(slice(rows)), fitting)
        assert self._fitted is not None
        if len(self._fitted.history) == len(history):
            return self._fitted
        return self._fitted.extended(history)

    def _lengths(self, history: History) -> list[int]:
        """The lengths at which this history is fitted, ascending."""
        lengths, rows = set(), self._first
        while rows <= len(history):
            lengths.add(rows)
            rows = math.ceil(_GROWTH * rows)
        for column, feature in zip(history.states.T, history.features, strict=True):
            values, firsts = np.unique(column, return_index=True)
            news = _MOST_LABELS if feature == Feature.CATEGORY else 2
            lengths.update((np.sort(firsts[~np.isnan(values)])[:news] + 1).tolist())
        return sorted(rows for rows in lengths if rows >= self._first)
