"""One number for each row of some columns, the same in every process and release."""

import hashlib
from collections.abc import Iterable

import numpy as np

from probewise_algorithms.arrays import Ints


def hashed(columns: Iterable[np.ndarray], rows: int) -> Ints:
    """Of numbers, dates and labels. Rows that differ share a hash about once in 2^64."""
    state = np.ones(rows, np.uint64)
    for column in columns:
        # The finaliser of SplitMix64.
        state = (state ^ _bits(column)) + np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ state >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ state >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        state ^= state >> np.uint64(31)
    return state.view(np.int64)


def coded(columns: Iterable[np.ndarray], rows: int) -> Ints:
    """0, 1, 2, ... for the distinct rows, in an order that does not depend on theirs."""
    return np.unique(hashed(columns, rows), return_inverse=True)[1]


def _bits(column: np.ndarray) -> np.ndarray:
    if column.dtype.kind == "M":
        return column.astype("M8[us]").view(np.uint64)
    if column.dtype != object:
        return np.where(np.isnan(column), np.nan, column + 0.0).view(np.uint64)
    cells = column.tolist()
    digests = {
        cell: int.from_bytes(hashlib.blake2b(repr(cell).encode(), digest_size=8).digest())
        for cell in set(cells)
    }
    return np.array([digests[cell] for cell in cells], np.uint64)
