import numpy as np
import pytest
from scipy import stats

from probewise_algorithms.selection.belief import IndependentBelief
from probewise_algorithms.selection.beliefs import Beliefs
from probewise_algorithms.selection.estimates import Estimates, of_the_choice
from probewise_algorithms.selection.history import History
from probewise_algorithms.selection.intervals import mean_interval
from probewise_algorithms.selection.shape import Shape
from probewise_algorithms.selection.tail import Tail


def beliefs_of(outputs, **keys):
    """`outputs` is (lanes, alternatives, replications)."""
    size = outputs.shape[:2]
    beliefs = Beliefs(IndependentBelief.empty(*size), history=History(*size), **keys)
    lanes, alternatives, _ = np.indices(outputs.shape).reshape(3, -1)
    beliefs.observe(lanes, alternatives, outputs.reshape(1, -1))
    return beliefs


@pytest.mark.parametrize("shared", [0, 3])
def test_the_winner_of_many_close_designs_is_not_flattered(shared):
    rng = np.random.default_rng(0)
    means = rng.normal(0, 0.1, (200, 40))
    noise = rng.normal(size=(200, 40, 20)) + shared * rng.normal(size=(200, 1, 20))
    beliefs = beliefs_of(means[..., None] + noise, common_random_numbers=bool(shared))
    chosen = beliefs.objective.mean.argmax(axis=1)
    truth = means[np.arange(200), chosen] + (noise.mean(axis=(1, 2)) if shared else 0)
    assert np.mean(beliefs.objective.mean.max(axis=1) - truth) > 0.35
    assert abs(np.mean(of_the_choice(beliefs, chosen) - truth)) < 0.12
    bounds = [Estimates.of(beliefs.lane(lane), i).bounds for lane, i in enumerate(chosen)]
    cases = zip(bounds, means, chosen, strict=True)
    assert np.mean([b.lower[i] <= mean[i] <= b.upper[i] for b, mean, i in cases]) >= 0.92


def test_a_clear_winner_keeps_its_mean():
    outputs = np.random.default_rng(1).normal(size=(1, 30, 20)) + 5 * np.eye(30)[0, :, None]
    assert of_the_choice(beliefs_of(outputs), np.array([0])) == pytest.approx(outputs[0, 0].mean())


def test_the_chance_of_being_best_matches_draws():
    rng = np.random.default_rng(1)
    found = Estimates.of(beliefs_of(rng.normal(0, [[1], [2], [0.5]], (1, 3, 8))), 0)
    draws = found.bounds.estimate + found.error * rng.standard_t(found.freedom, (400_000, 3))
    chance = found.chance_best(0, np.ones(3, bool))
    assert chance == pytest.approx(np.mean(draws.argmax(axis=1) == 0), abs=0.004)


def test_a_steady_difference_under_common_numbers_is_not_taken_for_certain():
    demand = np.random.default_rng(2).normal(100, 20, 30)
    beliefs = beliefs_of(np.array([[80 * demand, 80 * demand - 10]]), common_random_numbers=True)
    assert Estimates.of(beliefs, 0).chance_best(0, np.ones(2, bool)) < 0.6


def test_the_interval_of_one_design():
    rng = np.random.default_rng(3)
    values = rng.normal(size=12)
    student = stats.t.interval(0.95, 11, values.mean(), stats.sem(values))
    assert mean_interval(values, Shape(normal=True)) == pytest.approx(student)
    exact = stats.binomtest(2, 40).proportion_ci()
    assert mean_interval(np.arange(40) < 2) == pytest.approx(tuple(exact))
    assert mean_interval(np.zeros(40), Shape(0, 50)) == pytest.approx((0, 50 - 50 * 0.025**0.025))
    low, high = np.array([mean_interval(row) for row in rng.lognormal(size=(400, 20))]).T
    assert low.min() >= 0 and np.mean((low <= np.e**0.5) & (np.e**0.5 <= high)) >= 0.92


@pytest.mark.parametrize("average", [False, True])
@pytest.mark.parametrize("side", [1, -1])
def test_a_tail_is_bounded_from_the_data_and_the_bounds_close_in(average, side):
    draws = side * np.random.default_rng(4).exponential(size=(1, 100, 2000))
    tail, truth, missed = Tail(0.9, side, average), np.log(10) + average, False
    for count in 5, 40, 200, 2000:
        beliefs = beliefs_of(draws[..., :count], utility=tail)
        bounds, interval = (
            beliefs.bounds(0.025, 0.025)[0].affine(side),
            beliefs.interval().affine(side),
        )
        missed |= (bounds.lower > truth) | (bounds.upper < truth)
        assert np.mean((interval.lower <= truth) & (truth <= interval.upper)) >= 0.9
    assert missed.mean() <= 0.05
    assert np.median(bounds.upper - bounds.lower) < 0.5 + average
    assert interval.estimate.mean() == pytest.approx(truth, abs=0.03)
    assert side * tail.of_population(draws.ravel()) == pytest.approx(truth, abs=0.03)


def test_a_winner_that_stands_apart_is_not_talked_down():
    outputs = np.random.default_rng(5).normal(size=(200, 10, 40)) + 0.5 * np.eye(10)[0, :, None]
    beliefs = beliefs_of(outputs)
    won = np.flatnonzero(beliefs.objective.mean.argmax(axis=1) == 0)
    assert np.mean([Estimates.of(beliefs.lane(n), 0).bounds.upper[0] > 0.5 for n in won]) > 0.9
