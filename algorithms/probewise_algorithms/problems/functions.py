"""The test functions of Barut and Powell (2013), section 8."""

import numpy as np

from probewise_algorithms.arrays import Floats


def camelback(x1: Floats, x2: Floats) -> Floats:
    """The six-hump camelback of Table 1, minimised on [-1.6, 2.4] x [-0.8, 1.2]."""
    return 4 * x1**2 - 2.1 * x1**4 + x1**6 / 3 + x1 * x2 - 4 * x2**2 + 4 * x2**4


def tilted_branin(x1: Floats, x2: Floats) -> Floats:
    """The tilted Branin function of Table 1, minimised on [-5, 10] x [0, 15]."""
    valley = x2 - 5.1 / (4 * np.pi**2) * x1**2 + 5 / np.pi * x1 - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x1) + 10 + x1 / 2


def stationary_covariance(size: int, rho: float, variance: float) -> Floats:
    """Section 8.1.1, on the integers from 1 to `size`."""
    i = np.arange(size)
    return variance * np.exp(-(((i[:, None] - i) / ((size - 1) * rho)) ** 2))


def gibbs_covariance(size: int, rho: float, variance: float, shift: float) -> Floats:
    """Section 8.1.2, whose length scale follows a sine from 1 to 21.

    The position inside the sine is divided by `size`. As printed it is not, and the length
    would swing across its whole range between neighbours.
    """
    i = np.arange(1, size + 1)
    length = 10 * (np.sin(rho * np.pi / 2 * (i + shift) / size) + 1) + 1
    squares = length[:, None] ** 2 + length**2
    scale = np.sqrt(2 * np.outer(length, length) / squares)
    return variance * scale * np.exp(-((i[:, None] - i) ** 2) / squares)


def draw_process(covariance: Floats, rng: np.random.Generator) -> Floats:
    """One path of a zero-mean Gaussian process."""
    jitter = 1e-10 * covariance.diagonal().max() * np.eye(len(covariance))
    return np.linalg.cholesky(covariance + jitter) @ rng.standard_normal(len(covariance))
