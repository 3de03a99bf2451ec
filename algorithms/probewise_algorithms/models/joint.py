"""A normal belief about finitely many alternatives that never forms their whole covariance."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.errors import RunError

# The share of the prior variance that is added to a diagonal, so that duplicates factorise.
JITTER = 1e-10


@dataclass(frozen=True)
class Joint:
    """The covariance is `prior` - explained' explained + added' added."""

    mean: Floats
    variance: Floats
    # The variance of one measurement of each alternative.
    noise: Floats
    # The prior covariance between two lists of alternatives, as a new array.
    prior: Callable[[Ints, Ints], Floats]
    # (any, alternatives): what measurements have settled, and what an estimated trend adds.
    explained: Floats
    added: Floats

    def covariance(self, rows: Ints, columns: Ints) -> Floats:
        """(len(rows), len(columns))."""
        left = np.vstack([self.explained[:, rows], self.added[:, rows]])
        right = np.vstack([-self.explained[:, columns], self.added[:, columns]])
        block = self.prior(rows, columns)
        block += left.T @ right
        return block

    def covariance_with(self, alternative: int) -> Floats:
        """One row of the covariance."""
        prior = self.prior(np.array([alternative]), np.arange(len(self.mean)))[0]
        explained = self.explained[:, alternative] @ self.explained
        return prior - explained + self.added[:, alternative] @ self.added

    def difference_sd(self, alternative: int) -> Floats:
        """The standard deviation of each alternative's difference from one of them."""
        variance = self.variance + self.variance[alternative]
        return np.sqrt(np.maximum(variance - 2.0 * self.covariance_with(alternative), 0.0))

    def awaiting(self, alternative: int) -> "Joint":
        """The belief once a pending measurement has come in at its expected value."""
        spread = self.variance[alternative] + self.noise[alternative]
        if spread <= 0.0:
            return self
        shift = self.covariance_with(alternative) / np.sqrt(spread)
        variance = np.maximum(self.variance - shift**2, 0.0)
        return replace(self, variance=variance, explained=np.vstack([self.explained, shift]))


def inverse_root(covariance: Floats, noise: Floats) -> Floats:
    """The inverse of the lower Cholesky factor of covariance + diag(noise)."""
    if not len(noise):
        return np.empty((0, 0))
    scale = covariance.diagonal().max() or 1.0
    for jitter in JITTER * 100.0 ** np.arange(4):
        root, failed = lapack.dpotrf(covariance + np.diag(noise + jitter * scale), lower=True)
        if not failed:
            return lapack.dtrtri(root, lower=True, overwrite_c=True)[0]
    raise RunError("the covariance of the measured points is not positive semidefinite")
