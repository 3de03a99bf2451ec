"""The belief of KGCB: a multivariate normal prior that the user knows (section 4.1)."""

import numpy as np

from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.models.joint import Joint, inverse_root


def posterior(
    mean: Floats, covariance: Floats, noise: Floats, counts: Floats, means: Floats
) -> Joint:
    """The prior given `counts` observations of each alternative, which averaged `means`.

    Equal to the paper's rank-one updates, in any order, without a second large matrix.
    """
    measured = np.flatnonzero(counts)

    def prior(rows: Ints, columns: Ints) -> Floats:
        return covariance[np.ix_(rows, columns)]

    whiten = inverse_root(prior(measured, measured), noise[measured] / counts[measured])
    explained = whiten @ covariance[measured]
    shift = (whiten @ (means - mean)[measured]) @ explained
    variance = np.maximum(covariance.diagonal() - np.einsum("ij,ij->j", explained, explained), 0.0)
    return Joint(mean + shift, variance, noise, prior, explained, np.empty((0, len(mean))))
