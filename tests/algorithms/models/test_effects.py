import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.special import eval_sh_legendre
from sklearn.gaussian_process.kernels import Matern

from probewise_algorithms.models import effects
from probewise_algorithms.models.belief import KrigingBelief
from probewise_algorithms.models.fitting import Objective, Settings
from probewise_algorithms.models.kriging import Hyperparameters, Kriging

RNG = np.random.default_rng(0)
POINTS, NEW = (np.c_[RNG.random((n, 3)), RNG.integers(n // 3, size=(n, 2))] for n in (9, 15))
MEANS, LABELS, LENGTHS = RNG.normal(size=9), np.arange(5) > 2, np.array([0.3, 0.7, 0.5, 1, 2])
THETA = Hyperparameters("matern52", LENGTHS, 1.7, 0.0, (0.9, 0.6, 0.3, 0.12, 0.8))
MODEL = Kriging(POINTS, MEANS, np.full(9, 0.05), LABELS, THETA)


def covariance(left, right):
    slope, bowl, bend, wave, label = np.divide(THETA.effects, [3, 3, 3, 3, 2])
    hot = [np.eye(5)[side[:, 3:].astype(int)].reshape(-1, 10) for side in (left, right)]
    left, right = left[:, :3], right[:, :3]
    process = Matern(np.r_[LENGTHS[:3], np.repeat(LENGTHS[3:], 5) * 2**0.5], nu=2.5)
    total = 1.7 * process(np.c_[left, hot[0]], np.c_[right, hot[1]]) + label * hot[0] @ hot[1].T
    for n, variance in enumerate([slope, bend, *wave * (3 / np.arange(3, 7)) ** 3], start=1):
        total += variance * (2 * n + 1) * eval_sh_legendre(n, left) @ eval_sh_legendre(n, right).T
    bowls = (eval_sh_legendre(2, side).sum(axis=1) for side in (left, right))
    return total + 5 * bowl * np.outer(*bowls)


def believed(points, values, own=True):
    belief = KrigingBelief(np.zeros(points.shape[1], bool), Settings(effects=own))
    for point, value in zip(points, values, strict=True):
        belief.observe(point, value)
    return belief


def test_the_posterior_is_that_of_the_dense_covariance():
    gain = np.linalg.solve(covariance(POINTS, POINTS) + 0.05 * np.eye(9), covariance(POINTS, NEW))
    left = covariance(NEW, NEW) - covariance(NEW, POINTS) @ gain
    joint, every = MODEL.joint(NEW, np.zeros(15)), np.arange(15)
    assert MODEL.mean(NEW) == pytest.approx(MEANS @ gain, abs=1e-6)
    assert joint.variance == pytest.approx(left.diagonal(), abs=1e-6)
    assert joint.covariance(every, every) == pytest.approx(left, abs=1e-6)


@pytest.mark.parametrize("part", [0, 1])
def test_gradients_are_those_of_the_predictions(part):
    for at, slopes in zip(NEW, MODEL.gradients(NEW)[2 + part], strict=True):
        slow = approx_fprime(at, lambda x: MODEL.predict(x[None])[part][0], 1e-7)
        assert slopes == pytest.approx(np.where(LABELS, 0, slow), abs=1e-4)


def test_likelihood_gradient():
    samples = believed(POINTS, MEANS).samples
    objective = Objective(samples, None, LABELS, Settings(effects=True))
    logs = np.log([*THETA.lengths, *THETA.effects, 1.5, 0.05])
    slow = approx_fprime(logs, lambda at: objective(at, "gaussian")[0], 1e-6)
    assert objective(logs, "gaussian")[1] == pytest.approx(slow, abs=2e-3)


def test_a_sum_of_curves_is_learnt_from_far_fewer_trials():
    points = np.random.default_rng(1).random((400, 10))
    values = np.sin(7 * points + np.arange(10)).sum(axis=1)
    models = (believed(points[:100], values[:100], own).model for own in (True, False))
    own, plain = (np.std(model.mean(points[100:]) - values[100:]) for model in models)
    assert own < 0.1 * plain


def test_a_blank_has_no_effect():
    terms = effects.terms(np.array([[np.nan] * 3, [0.2, np.nan, 0.9]]), THETA.effects)
    assert not terms[0].any()
    assert np.count_nonzero(terms[1]) == 2 * 6 + 1
