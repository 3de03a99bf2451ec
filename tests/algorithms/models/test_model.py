import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, Matern

from probewise_algorithms.models.kriging import Hyperparameters, Kriging

RNG = np.random.default_rng(0)
POINTS, NEW = RNG.random((18, 2)), RNG.random((7, 2))
MEANS, NOISE = np.sin(5 * POINTS[:, 0]) + POINTS[:, 1], RNG.uniform(0.01, 0.1, 18)
LENGTHS, NUMERIC = np.array([0.3, 0.7]), np.zeros(2, dtype=bool)


def model(kernel="matern52", trend="constant", rows=slice(None)):
    theta = Hyperparameters(kernel, LENGTHS, 1.7, trend)
    return Kriging(POINTS[rows], MEANS[rows], NOISE[rows], NUMERIC, theta)


@pytest.mark.parametrize(
    ("name", "kernel"),
    [
        ("gaussian", RBF(LENGTHS)),
        ("matern52", Matern(LENGTHS, nu=2.5)),
        ("matern32", Matern(LENGTHS)),
    ],
)
def test_known_trend_matches_scikit_learn(name, kernel):
    peer = GaussianProcessRegressor(1.7 * kernel, alpha=NOISE, optimizer=None)
    mean, covariance = peer.fit(POINTS, MEANS - 0.4).predict(NEW, return_cov=True)
    joint, every = model(name, 0.4).joint(NEW, np.zeros(7)), np.arange(7)
    assert joint.mean == pytest.approx(mean + 0.4, abs=1e-7)
    assert joint.covariance(every, every) == pytest.approx(covariance, abs=1e-7)


@pytest.mark.parametrize(("trend", "terms"), [("constant", 1), ("linear", 3)])
def test_estimated_trend_solves_the_kriging_system(trend, terms):
    kernel = 1.7 * Matern(LENGTHS, nu=2.5)
    basis, new_basis = (np.c_[np.ones(len(p)), p][:, :terms] for p in (POINTS, NEW))
    system = np.block([[kernel(POINTS) + np.diag(NOISE), basis], [basis.T, np.zeros((terms,) * 2)]])
    right = np.vstack([kernel(POINTS, NEW), new_basis.T])
    solution = np.linalg.solve(system, right)
    mean, variance = model(trend=trend).predict(NEW)
    assert mean == pytest.approx(MEANS @ solution[:18], abs=1e-4)
    assert variance == pytest.approx(1.7 - (solution * right).sum(axis=0), abs=1e-4)


@pytest.mark.parametrize("trend", [0.0, "constant", "linear"])
def test_leave_one_out_equals_refits(trend):
    errors, variances = model(trend=trend).leave_one_out()
    for i in range(18):
        mean, variance = model(trend=trend, rows=np.arange(18) != i).predict(POINTS[[i]])
        assert errors[i] == pytest.approx(MEANS[i] - mean[0], abs=1e-9)
        assert variances[i] == pytest.approx(variance[0] + NOISE[i], abs=1e-8)


def test_the_order_of_labels_means_nothing():
    theta, categorical = Hyperparameters("gaussian", LENGTHS, 1.0), np.array([False, True])
    labels, predictions = np.arange(18) % 4, []
    for codes in (np.arange(4.0), np.array([2.0, 0.0, 3.0, 1.0])):
        fitted = Kriging(np.c_[POINTS[:, 0], codes[labels]], MEANS, NOISE, categorical, theta)
        predictions.append(fitted.mean(np.c_[NEW[:4, 0], codes]))
    assert predictions[0] == pytest.approx(predictions[1])


def test_pending_points_narrow_the_band_and_keep_the_mean():
    (mean, before), awaiting = model().predict(NEW), model().awaiting(NEW[:2], np.full(2, 0.01))
    assert awaiting.mean(NEW) == pytest.approx(mean)
    twin = model().joint(NEW, np.full(7, 0.01)).awaiting(0).awaiting(1)
    assert awaiting.predict(NEW)[1] == pytest.approx(twin.variance, abs=1e-8)
    assert (twin.variance[:2] < before[:2]).all()
