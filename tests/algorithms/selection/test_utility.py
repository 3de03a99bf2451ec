import numpy as np
import pytest
from scipy import integrate, stats

from probewise_algorithms.errors import InputError
from probewise_algorithms.selection import utilities
from probewise_algorithms.selection.allocation import Step
from probewise_algorithms.selection.belief import IndependentBelief
from probewise_algorithms.selection.expected_utility_improvement import improvement
from probewise_algorithms.selection.sample import Sample
from probewise_algorithms.selection.utility import Utility
from probewise_algorithms.selection.utility_ocba import utility_ocba
from probewise_algorithms.selection.utility_posterior import UtilityPosterior
from probewise_algorithms.selection.utility_top_two import chance_above

CHANCES = np.arange(1, 20) / 20
LOTTERY = Utility(
    lambda i, mean, sd: utilities.prospect(mean, 1 / CHANCES[i, None], 1, 1.1, 100), 1, True, False
)
GROWTH = Utility(lambda i, mean, sd: utilities.staffing_growth(mean), 1, False, False)
BALANCE = Utility(lambda i, mean, sd: utilities.staffing_balance(mean), 1, False, False)
LOW_QUANTILE = Utility(lambda i, mean, sd: utilities.quantile(mean, sd, 0.9), -1, False, True)


def grid(utility, count, mean, sd, known=True):
    cell = (np.array([number]) for number in (0, count, mean, sd))
    values, weights = utility.posterior(*cell, known)
    return values[0], weights[0]


def test_the_second_lottery_is_the_best():
    values = LOTTERY.at(np.arange(19), CHANCES, CHANCES)
    assert values[:3] == pytest.approx([0.69816, 0.71487, 0.70312], abs=1e-5)
    assert values.argmax() == 1


def test_cvar_is_the_mean_of_the_worst_tail():
    output = stats.norm(3, 2)
    high, low = output.expect(lb=output.ppf(0.9)), output.expect(ub=output.ppf(0.1))
    assert utilities.cvar(3, 2, 0.9, -1) == pytest.approx(high / 0.1)
    assert utilities.cvar(3, 2, 0.9, 1) == pytest.approx(low / 0.1)


def test_the_delta_method_needs_no_derivative():
    count, p, mean = np.full(19, 10**7), CHANCES, CHANCES
    slope = 1.1 * (1 / p - 1) * p**0.1 + 100 * (1 - p) ** 99
    lottery = LOTTERY.deviation(Sample(count, p, count * p * (1 - p)))
    assert lottery == pytest.approx(slope * np.sqrt(p * (1 - p)), rel=1e-4)
    balance = BALANCE.deviation(Sample(count, mean, 0 * mean, 1.0))
    assert balance == pytest.approx(np.abs(4 * np.exp(-4 * mean) - 1), rel=1e-4)
    quantile = LOW_QUANTILE.deviation(Sample(count, mean, 9.0 * (count - 1)))
    assert quantile == pytest.approx(3 * np.sqrt(1 + stats.norm.ppf(0.9) ** 2 / 2), rel=1e-4)


def test_utility_ocba_reaches_the_shares_of_the_theorem():
    mean, count = np.array([[0.95, 0.9, 0.8, 0.7]]), np.full((1, 4), 2)
    everything, wanted = np.ones((1, 4), bool), np.array([100_000])
    step = Step(mean, np.ones((1, 4)), True, count, count.copy(), everything, wanted, None)
    sample = Sample(count, mean, 0 * mean, 1.0)
    utility_ocba(step, GROWTH.estimate(sample), GROWTH.deviation(sample))
    value = np.exp(10 * mean[0] - 10)
    v, rivals = 10 * value, (10 * value[1:] / (value[0] - value[1:])) ** 2
    shares = np.append(v[0] * np.sqrt((rivals**2 / v[1:] ** 2).sum()), rivals)
    assert step.planned[0] / 100_008 == pytest.approx(shares / shares.sum(), abs=1e-4)


@pytest.mark.parametrize("count", [4, 100])
def test_posterior_means_match_their_closed_forms(count):
    t, variance = 0.4, 1 / count
    assert np.dot(*grid(GROWTH, count, t, 1.0)) == pytest.approx(
        np.exp(10 * t - 10 + 50 * variance), rel=2e-3
    )
    assert np.dot(*grid(BALANCE, count, t, 1.0)) == pytest.approx(-t - np.exp(8 * variance - 4 * t))
    chance = stats.beta(count / 4 + 1, count * 3 / 4 + 1)
    expected = chance.expect(lambda p: 19 * p**1.1 - (1 - p) ** 100)
    assert np.dot(*grid(LOTTERY, count, 0.25, 0.0)) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("count", "mean"), [(4, 0.9), (50, 0.1), (2000, 0.35)])
def test_the_expected_improvement_of_a_peaked_utility_matches_quadrature(count, mean):
    def gain(mu):
        return max(utilities.staffing_balance(mu) + 0.61, 0) * stats.norm.pdf(mu, mean, count**-0.5)

    expected = integrate.quad(gain, 0.2, 0.5, points=[0.35])[0]
    assert improvement(*grid(BALANCE, count, mean, 1.0), -0.61) == pytest.approx(expected, rel=0.03)


def test_the_posterior_of_a_quantile_matches_draws():
    rng = np.random.default_rng(0)
    sd = 2 * np.sqrt(11 / rng.chisquare(11, 200_000))
    draws = -utilities.quantile(rng.normal(5, sd / np.sqrt(12)), sd, 0.9)
    values, weights = grid(LOW_QUANTILE, 12, -5.0, 2.0, known=False)
    assert values @ weights == pytest.approx(draws.mean(), abs=0.01)
    assert improvement(values, weights, -7) == pytest.approx((draws + 7).clip(0).mean(), rel=0.05)


def test_the_chance_of_being_better_under_a_monotone_utility_is_that_of_the_means():
    chance = chance_above(*grid(GROWTH, 50, 0.5, 1.0), *grid(GROWTH, 20, 0.8, 1.0))
    assert chance == pytest.approx(stats.norm.cdf(-0.3 / np.sqrt(1 / 50 + 1 / 20)), abs=0.003)


def test_the_posterior_does_not_depend_on_when_it_was_refreshed():
    belief, rng = IndependentBelief.empty(1, 3), np.random.default_rng(1)
    often = UtilityPosterior(belief, LOW_QUANTILE)
    for chosen in rng.integers(0, 3, 30):
        belief.observe(np.array([0]), np.array([chosen]), rng.normal(0, chosen, 1))
        often.refresh()
    once = UtilityPosterior(belief, LOW_QUANTILE).refresh()
    assert np.array_equal(often.values, once.values)
    assert np.array_equal(often.median, once.median)


def test_bounds_on_a_quantile_cover_it_and_close_in():
    draws = np.random.default_rng(2).normal(5, 2, (400, 2000))
    truth, missed = -stats.norm(5, 2).ppf(0.9), np.zeros(400, bool)
    for count in (5, 20, 100, 500, 2000):
        part = -draws[:, :count]
        sample = Sample(np.full(400, count), part.mean(axis=1), part.var(axis=1) * count)
        bounds, _ = LOW_QUANTILE.bounds(sample, 0.025, 0.025)
        missed |= (bounds.lower > truth) | (bounds.upper < truth)
    assert missed.mean() <= 0.05
    assert (bounds.upper - bounds.lower).max() < 0.8


def test_an_undefined_utility_is_an_error_at_the_estimate_but_not_in_the_tails():
    logarithm = Utility(lambda i, mean, sd: np.log(mean), 1, False, False, lambda i: f"design {i}")
    assert np.dot(*grid(logarithm, 25, 1.0, 1.0)) == pytest.approx(-0.02, abs=0.005)
    with pytest.raises(InputError, match="utility is nan for design 1 at mean -2"):
        logarithm.estimate(Sample(np.array([3, 3]), np.array([1.0, -2.0]), np.ones(2)))
