"""Correlation as a function of scaled distance: R in (5.2) of Sun (2019)."""

from typing import Literal, TypeAlias

import numpy as np

from probewise_algorithms.arrays import Floats

Kernel: TypeAlias = Literal["gaussian", "matern52", "matern32"]


def correlation(kernel: Kernel, squared: Floats) -> Floats:
    """R at squared distances."""
    if kernel == "gaussian":
        return np.exp(-0.5 * squared)
    if kernel == "matern32":
        r = np.sqrt(3.0 * squared)
        return (1.0 + r) * np.exp(-r)
    r = np.sqrt(5.0 * squared)
    return (1.0 + r + (5.0 / 3.0) * squared) * np.exp(-r)


def decay(kernel: Kernel, squared: Floats) -> Floats:
    """-2 dR/d(squared). Times one input's share of `squared`, it is dR/d(log length)."""
    if kernel == "gaussian":
        return np.exp(-0.5 * squared)
    if kernel == "matern32":
        return 3.0 * np.exp(-np.sqrt(3.0 * squared))
    r = np.sqrt(5.0 * squared)
    return (5.0 / 3.0) * (1.0 + r) * np.exp(-r)
