import numpy as np
import pytest
from scipy import stats

from probewise_algorithms.acquisition.knowledge_gradient import log_gains, log_knowledge_gradient
from probewise_algorithms.acquisition.sko import effective_best, log_augmented_improvement
from probewise_algorithms.models.given_prior import posterior
from probewise_algorithms.problems import functions
from probewise_algorithms.search.stopping import risk_of_better


def rank_one(mean, covariance, noise, x, y):
    column = covariance[x] / (noise[x] + covariance[x, x])
    return mean + (y - mean[x]) * column, covariance - np.outer(column, covariance[x])


def believed(size, measured, rng, rho=0.2):
    covariance = functions.stationary_covariance(size, rho, 2.0)
    truth = functions.draw_process(covariance, rng)
    counts = np.bincount(rng.choice(size, measured), minlength=size).astype(float)
    return posterior(np.zeros(size), covariance, np.full(size, 0.05), counts, truth)


def test_posterior_equals_the_papers_updates():
    rng = np.random.default_rng(0)
    prior = rng.normal(size=15), functions.gibbs_covariance(15, 2 * np.pi, 2.0, 30.0)
    noise, xs, ys = rng.uniform(0.1, 1, 15), rng.integers(15, size=25), rng.normal(size=25)
    mean, covariance = prior
    for x, y in zip(xs, ys, strict=True):
        mean, covariance = rank_one(mean, covariance, noise, x, y)
    counts, every = np.bincount(xs, minlength=15), np.arange(15)
    belief = posterior(*prior, noise, counts, np.bincount(xs, ys, 15) / np.maximum(counts, 1))
    assert belief.mean == pytest.approx(mean, abs=1e-7)
    assert belief.covariance(every, every) == pytest.approx(covariance, abs=1e-7)
    awaited = rank_one(mean, covariance, noise, 3, mean[3])[1]
    assert belief.awaiting(3).covariance(every, every) == pytest.approx(awaited, abs=1e-7)
    assert belief.awaiting(3).variance == pytest.approx(awaited.diagonal(), abs=1e-7)


def test_value_is_the_expected_rise_of_the_best_mean():
    belief, every = believed(20, 4, np.random.default_rng(1)), np.arange(20)
    z = stats.norm.ppf((np.arange(40_000) + 0.5) / 40_000)
    slopes = belief.covariance(every, every) / np.sqrt(belief.variance + belief.noise)[:, None]
    rises = [(belief.mean + np.outer(z, row)).max(axis=1).mean() for row in slopes]
    gains = np.exp(log_gains(belief, np.ones(20, dtype=bool)))
    assert gains == pytest.approx(np.array(rises) - belief.mean.max(), abs=1e-4)


@pytest.mark.parametrize("measured", [3, 10, 40])
def test_long_lists_choose_nearly_as_well_as_the_full_maximum(measured):
    belief, every = believed(600, measured, np.random.default_rng(measured)), np.arange(600)
    full = log_knowledge_gradient(belief, every, every)
    assert full[log_gains(belief, np.ones(600, dtype=bool)).argmax()] > full.max() + np.log(0.9)


def test_the_cleaner_of_two_like_measurements_is_preferred():
    belief = posterior(np.zeros(3), np.eye(3), np.array([1.0, 0.1, 4.0]), np.zeros(3), np.zeros(3))
    assert list(np.argsort(-log_gains(belief, np.ones(3, dtype=bool)))) == [1, 0, 2]


def test_augmented_improvement_against_its_definition():
    mean, variance, noise = np.array([1.0, 1.2, 0.8]), np.array([0.01, 0.25, 1.0]), np.full(3, 0.3)
    # The second has the larger mean, but the first is better after losing a standard deviation.
    sd, lead = np.sqrt(variance), mean - 1.0
    improvement = lead * stats.norm.cdf(lead / sd) + sd * stats.norm.pdf(lead / sd)
    found = log_augmented_improvement(mean - effective_best(mean, variance), variance, noise)
    assert np.exp(found) == pytest.approx(improvement * (1 - np.sqrt(noise / (variance + noise))))


def test_risk_bounds_the_chance_that_a_rival_is_better():
    rng = np.random.default_rng(2)
    shortfall, sd = np.array([2.0, 2.5, 3.0]), np.array([0.8, 0.9, 1.0])
    rivals = rng.normal(-shortfall, sd, (200_000, 3))
    chance = (rivals.max(axis=1) > rng.normal(0, 0.5, 200_000)).mean()
    assert chance < risk_of_better(shortfall, np.hypot(sd, 0.5)) < 1.2 * chance


def test_functions_have_their_published_minima():
    assert functions.camelback(0.0898, -0.7126) == pytest.approx(-1.0316, abs=1e-4)
    assert functions.tilted_branin(np.pi, 2.275) - np.pi / 2 == pytest.approx(0.397887, abs=1e-5)
