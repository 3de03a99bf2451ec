import numpy as np
import pytest
from scipy import integrate, stats

from probewise_algorithms.selection.belief import IndependentBelief
from probewise_algorithms.selection.confidence import (
    bernoulli_lower,
    deviation_range,
    normal_width,
    positive_lower,
    student_width,
)
from probewise_algorithms.selection.sample import Sample
from probewise_algorithms.selection.shape import Shape

COUNTS = np.arange(1, 501)


@pytest.fixture(scope="module")
def walks():
    draws = np.random.default_rng(0).standard_normal((2000, len(COUNTS)))
    mean = draws.cumsum(axis=1) / COUNTS
    scatter = np.maximum((draws**2).cumsum(axis=1) - COUNTS * mean**2, 1e-300)
    return mean, np.sqrt(scatter / np.maximum(COUNTS - 1, 1))


def capital(values, mean):
    """Of a gambler who bets a uniformly drawn share against `mean`."""
    return integrate.quad(lambda share: np.prod(1 - share + share * values / mean), 0, 1)[0]


def test_bounds_on_a_mean_are_seldom_ever_crossed_and_not_idle(walks):
    mean, sd = walks
    assert 0.04 < (mean > sd * student_width(COUNTS, 0.1)).any(axis=1).mean() <= 0.1
    assert 0.04 < (mean > normal_width(COUNTS, 0.1)).any(axis=1).mean() <= 0.1


def test_bounds_on_a_deviation_are_seldom_ever_crossed(walks):
    least, most = deviation_range(COUNTS[1:], 0.1)
    sd = walks[1][:, 1:]
    assert 0.02 < ((sd * least > 1) | (sd * most < 1)).any(axis=1).mean() <= 0.1


@pytest.mark.parametrize("chance", [0.02, 0.5, 0.97])
def test_bounds_on_a_probability_are_seldom_ever_crossed(chance):
    ones = (np.random.default_rng(1).random((300, 150)) < chance).cumsum(axis=1)
    upper = 1 - bernoulli_lower(COUNTS[:150] + 0 * ones, 1 - ones / COUNTS[:150], 0.1)
    assert (upper < chance).any(axis=1).mean() <= 0.1
    assert upper[:, -1].mean() < chance + 0.15


@pytest.mark.parametrize(("count", "error"), [(12, 0.05), (40, 1e-3)])
def test_the_student_bound_is_where_the_one_sided_mixture_reaches_its_level(count, error):
    total = count * student_width(np.array([count]), error)[0]
    squares = count - 1 + total**2 / count

    def likelihood(scale, effect):
        fit = -(scale**2) * squares / 2 + effect * scale * total - count * effect**2 / 2
        return np.exp(fit + (count - 1) * np.log(scale))

    def marginal(effect):
        return integrate.quad(likelihood, 0, 5, args=(effect,), epsabs=0)[0]

    mixed = integrate.quad(lambda e: stats.halfnorm.pdf(e, scale=0.5) * marginal(e), 0, 5, epsabs=0)
    assert 1 <= error * mixed[0] / marginal(0.0) < 1.01


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_a_run_of_zeros_leaves_room_for_a_rare_one(sign):
    sample = Sample(np.array([20, 20]), np.zeros(2), np.zeros(2), shape=Shape(sign=sign))
    bounds = sample.bounds(0.01, 0.01).affine(sign)
    assert (bounds.lower == 0).all()
    assert 100 <= capital(np.ones(20), 1 - bounds.upper[0]) < 105


def test_outputs_that_never_vary_are_known_after_a_first_stage_but_not_before():
    bounds = Sample(np.array([10, 2]), np.array([3.0, 4.0]), np.zeros(2)).bounds(0.02, 0.02)
    assert bounds.upper.tolist() == [3.0, np.inf]


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_for_any_shape_is_one_that_betting_on_each_value_would_give(seed):
    rng = np.random.default_rng(seed)
    values = rng.lognormal(0, seed / 4, 60) * (rng.random(60) < rng.choice([0.3, 1]))
    sample = Sample.of_values(np.zeros(60, np.int64), values, 1)
    (lower,) = positive_lower(sample.count, sample.mean, sample.scatter, 0.02)
    assert capital(values, lower) >= 50 > capital(values, (lower + values.mean()) / 2)


def test_running_moments_give_the_skew_and_the_kurtosis():
    values, zeros = 1e6 + np.random.default_rng(2).exponential(size=200), np.zeros(200, np.int64)
    belief = IndependentBelief.empty(1, 1)
    belief.observe(zeros, zeros, values)
    sample = Sample.of(belief, 0)
    assert sample.skew() == pytest.approx(stats.skew(values, bias=False))
    assert sample.normal_count() == pytest.approx(400 / (stats.kurtosis(values) + 2))


@pytest.mark.parametrize("side", [1, -1])
def test_bounds_hold_on_the_side_of_a_long_tail(side):
    draws, missed = side * (np.random.default_rng(3).lognormal(size=(1000, 300)) - np.e**0.5), False
    for count in 10, 15, 25, 40, 60, 100, 300:
        group = np.repeat(np.arange(1000), count)
        bounds = Sample.of_values(group, draws[:, :count].ravel(), 1000).bounds(0.025, 0.025)
        missed |= bounds.affine(side).upper < 0
    assert missed.mean() <= 0.025
