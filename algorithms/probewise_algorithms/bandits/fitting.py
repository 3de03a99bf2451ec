"""ARMA arms from rewards with gaps, the problem that Sun (2019), 4.5, leaves open.

A gap that a policy chose from earlier rewards does not bias the likelihood of independent arms,
so rewards seen in play are fitted like any other history.
"""

import warnings
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.bandits.arma import Arma, persistence
from probewise_algorithms.bandits.kalman import ArmFilter

Order = tuple[int, int]

# With fewer rewards than this for each parameter, a fit is mostly noise.
REWARDS_PER_PARAMETER = 12
# Longer gaps are shortened to this, which bounds the cost of a rarely played arm.
LONGEST_GAP = 500
# The joint filter's step grows with the square of this.
LARGEST_JOINT_STATE = 128
# Arms are taken to be independent unless the history rejects that at this level.
INDEPENDENCE_LEVEL = 1e-3


def fit_arma(steps: Ints, rewards: Floats, order: Order | None = None) -> Arma:
    """The maximum-likelihood arm, for at least one reward at ascending steps.

    Without an order, AR(1) grows a term at a time, up to ARMA(2, 1), while BIC falls. Too few
    rewards for the order get AR(1).
    """
    centre, scale = float(rewards.mean()), float(rewards.std())
    if len(rewards) < 4 or np.ptp(rewards) == 0:
        return Arma(centre, noise_sd=scale)
    positions = np.cumsum(np.minimum(np.diff(steps, prepend=steps[0]), LONGEST_GAP))
    series = np.full(positions[-1] + 1, np.nan)
    series[positions] = (rewards - centre) / scale

    def affordable(order: Order) -> bool:
        return len(rewards) >= REWARDS_PER_PARAMETER * (sum(order) + 2)

    rounds = [[(1, 0)], [(2, 0), (1, 1)], [(2, 1)]]
    if order is not None:
        rounds = [[order if affordable(order) or sum(order) <= 1 else (1, 0)]]
    lowest, best = np.inf, Arma(0.0)
    for index, orders in enumerate(rounds):
        fits = [_fit(series, order) for order in orders if index == 0 or affordable(order)]
        criterion, arm = min(fits, key=lambda fit: fit[0], default=(lowest, best))
        if not criterion < lowest:
            break
        lowest, best = criterion, arm
    return Arma(centre + scale * best.mean, best.ar, best.ma, scale * best.noise_sd)


def innovation_correlation(arms: Sequence[Arma], history: Floats) -> Floats | None:
    """How the arms' surprises move together in a history, (steps, arms) with NaN for gaps.

    None if the test of Breusch and Pagan (1980) finds them independent, or they are too many.
    """
    belief = ArmFilter(arms)
    if not 1 < len(arms) <= LARGEST_JOINT_STATE // belief.space.width:
        return None
    steps, columns = np.nonzero(~np.isnan(history))
    errors = np.zeros(history.shape)
    errors[steps, columns] = np.nan_to_num(
        belief.observe(np.zeros_like(steps), steps, columns, history[steps, columns])
    )
    # Gaps count as no surprise: that keeps the matrix semidefinite and leans to independence.
    errors /= np.maximum(np.linalg.norm(errors, axis=0), np.finfo(float).tiny)
    correlation = errors.T @ errors
    pairs = correlation[np.triu_indices(len(arms), 1)]
    if chdtrc(len(pairs), len(history) * (pairs**2).sum()) > INDEPENDENCE_LEVEL:
        return None
    # Shrinking keeps even duplicate columns apart.
    correlation *= len(history) / (len(history) + len(arms))
    np.fill_diagonal(correlation, 1.0)
    return correlation


def _fit(series: Floats, order: Order) -> tuple[float, Arma]:
    """The BIC and the arm, for a standardised series. Infinite BIC if the fit fails."""
    # statsmodels takes a second to import, which known arms need not pay.
    from statsmodels.tsa.arima.model import ARIMA

    p, q = order
    with warnings.catch_warnings():
        # It warns of slow convergence where the likelihood is flat, and any point there will do.
        warnings.simplefilter("ignore")
        model = ARIMA(series, order=(p, 0, q), trend="c", concentrate_scale=True)
        # Its own start joins the rewards on either side of each gap.
        start = np.zeros(1 + p + q)
        if p:
            start[1] = _lag_one(series)
        try:
            parameters = model.fit(start_params=start, return_params=True)
            ar, ma = parameters[1 : 1 + p], parameters[1 + p :]
            # A trend drives the fit to a unit root, but n steps show no memory longer than n.
            limit = 1 - 1 / len(series)
            ar *= (limit / max(persistence(ar), limit)) ** np.arange(1, p + 1)
            # Nor do they pin down the mean, which may then wander off.
            parameters[0] = np.clip(parameters[0], np.nanmin(series), np.nanmax(series))
            result = model.filter(parameters, return_ssm=True)
        except np.linalg.LinAlgError:
            return np.inf, Arma(0.0)
    criterion = (p + q) * np.log(np.isfinite(series).sum()) - 2 * result.llf
    if not np.isfinite(criterion):
        return np.inf, Arma(0.0)
    sd = float(np.sqrt(result.scale))
    return criterion, Arma(float(parameters[0]), tuple(ar.tolist()), tuple(ma.tolist()), sd)


def _lag_one(series: Floats) -> float:
    products = series[1:] * series[:-1]
    # Without neighbours, zero is a stationary point of the likelihood, so start away from it.
    return float(np.clip(np.nanmean(products), -0.9, 0.9)) if np.isfinite(products).any() else 0.5
