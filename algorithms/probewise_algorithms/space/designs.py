"""Designs that fill the unit cube without looking at outputs."""

import itertools

import numpy as np
from scipy.spatial.distance import pdist

from probewise_algorithms.arrays import Floats, Ints


def latin_hypercube(size: int, inputs: int, rng: np.random.Generator) -> Floats:
    """(size, inputs): of several Latin hypercubes, the one whose closest pair is farthest apart."""
    tries = 16 if size <= 200 else 1
    strata = rng.permuted(np.tile(np.arange(size), (tries, inputs, 1)), axis=2).transpose(0, 2, 1)
    cubes = (strata + rng.random(strata.shape)) / size
    if tries == 1 or size == 1:
        return cubes[0]
    return max(cubes, key=lambda cube: pdist(cube).min())


def uniform_grid(size: int, levels: Ints) -> Floats:
    """The finest evenly spaced grid, edges included, that has at most `size` points.

    `levels` is how many values each input can take, or 0 for any number.
    """
    counts = np.ones(len(levels), dtype=np.int64)
    while True:
        affordable = counts.prod() // counts * (counts + 1) <= size
        growing = np.flatnonzero(affordable & (counts != levels))
        if not len(growing):
            break
        counts[growing[counts[growing].argmin()]] += 1
    axes = [np.linspace(0.0, 1.0, count) if count > 1 else [0.5] for count in counts]
    return np.array(list(itertools.product(*axes)))
