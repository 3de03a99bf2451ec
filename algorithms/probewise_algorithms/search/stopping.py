"""The stopping rule of Corollary 2 in Barut and Powell (2013)."""

from scipy.special import ndtr

from probewise_algorithms.arrays import Floats


def risk_of_better(shortfall: Floats, difference_sd: Floats, tolerance: float = 0.0) -> float:
    """A union bound on the belief's probability that a rival beats the leader by over `tolerance`.

    `shortfall` is how far each rival's mean trails the leader's. The paper estimates each term
    by Monte Carlo; it is the normal probability of a difference, and so has a closed form.
    """
    uncertain = difference_sd > 0.0
    terms = ndtr(-(shortfall[uncertain] + tolerance) / difference_sd[uncertain])
    return float(min(terms.sum(), 1.0))
