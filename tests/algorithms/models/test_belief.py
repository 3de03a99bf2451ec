import numpy as np
import pytest
from scipy.optimize import approx_fprime

from probewise_algorithms.models.belief import KrigingBelief
from probewise_algorithms.models.fitting import Objective, Settings
from probewise_algorithms.models.kriging import Hyperparameters, Kriging

GRID = np.linspace(0, 1, 41)[:, None]


def believed(points, values, noise=np.nan, **settings):
    belief = KrigingBelief(np.zeros(points.shape[1], dtype=bool), Settings(**settings))
    for point, value in zip(points, values, strict=True):
        belief.observe(point, value, noise)
    return belief


def wave(size, seed=0, inputs=1, sd=0.1):
    rng = np.random.default_rng(seed)
    points = rng.random((size, inputs))
    return points, np.sin(7 * points[:, 0]) + sd * rng.normal(size=size)


@pytest.mark.parametrize("kernel", ["gaussian", "matern52", "matern32"])
@pytest.mark.parametrize("trend", [0.3, "constant", "linear"])
def test_likelihood_gradient(kernel, trend):
    points, values = wave(20, inputs=2)
    points[:, 1], points[15:] = np.arange(20) % 3, np.c_[points[:5, 0], np.arange(5) % 3]
    samples = believed(points, values).samples
    objective = Objective(samples, None, np.array([False, True]), Settings(trend=trend))
    logs = np.log([0.3, 1.2, 1.5, 0.05])
    numeric = approx_fprime(logs, lambda at: objective(at, kernel)[0], 1e-6)
    assert objective(logs, kernel)[1] == pytest.approx(numeric, abs=2e-3)


def test_fit_finds_the_noise_and_the_input_that_matters():
    belief = believed(*wave(120, inputs=2))
    assert np.sqrt(belief.noise_at(np.zeros((1, 2)))[0]) == pytest.approx(0.1, rel=0.2)
    assert belief.model.theta.lengths[1] > 5 * belief.model.theta.lengths[0]


def test_pooled_replicates_predict_as_the_separate_observations_do():
    points, values = np.repeat(GRID[::8], 3, axis=0), np.random.default_rng(0).normal(size=18)
    pooled = believed(points, values, 0.2, kernel="gaussian", lengths=(0.2,), variance=1.5).model
    theta = Hyperparameters("gaussian", np.array([0.2]), 1.5)
    separate = Kriging(points, values, np.full(18, 0.2), np.array([False]), theta)
    assert len(pooled.points) == 6
    assert np.array(pooled.predict(GRID)) == pytest.approx(np.array(separate.predict(GRID)))


def test_looking_at_the_model_changes_nothing():
    points, values = wave(37)
    watched = KrigingBelief(np.array([False]), Settings())
    for point, value in zip(points, values, strict=True):
        watched.observe(point, value)
        watched.model.mean(GRID)
    assert np.array_equal(watched.model.mean(GRID), believed(points, values).model.mean(GRID))


@pytest.mark.parametrize("gap", [0.0, 1e-12])
@pytest.mark.parametrize("noise", [0.0, np.nan])
@pytest.mark.parametrize("kernel", ["gaussian", "auto"])
def test_a_hundred_duplicates(gap, noise, kernel):
    points = np.r_[GRID[::5], 0.3 + gap * np.arange(100)[:, None]]
    mean, variance = believed(points, np.sin(3 * points[:, 0]), noise, kernel=kernel).model.predict(
        GRID
    )
    assert mean == pytest.approx(np.sin(3 * GRID[:, 0]), abs=0.01)
    assert (variance >= 0).all()


@pytest.mark.parametrize(("scale", "shift"), [(1e8, 0.0), (1e-8, 0.0), (1.0, -1e6)])
def test_units_do_not_matter(scale, shift):
    points, values = wave(25)
    mean, variance = believed(points, values).model.predict(GRID)
    other, other_variance = believed(points, scale * values + shift).model.predict(GRID)
    assert (other - shift) / scale == pytest.approx(mean, abs=1e-6)
    assert other_variance / scale**2 == pytest.approx(variance, rel=1e-4)


def test_deterministic_points_beside_noisy_ones():
    rng = np.random.default_rng(0)
    points = np.tile(GRID[::4], (12, 1))
    values = np.sin(7 * points[:, 0]) + (points[:, 0] > 0.5) * rng.normal(size=len(points))
    belief, ends = believed(points, values), np.array([[0.1], [0.9]])
    quiet, loud = belief.noise_at(ends)
    assert quiet < 0.01 < 0.3 < loud
    assert belief.model.mean(ends)[0] == pytest.approx(np.sin(0.7), abs=0.01)


@pytest.mark.parametrize("size", [1, 2, 30])
@pytest.mark.parametrize("trend", ["constant", "linear"])
def test_outputs_that_are_all_equal(size, trend):
    mean, variance = believed(wave(size)[0], np.full(size, 3.0), trend=trend).model.predict(GRID)
    assert mean == pytest.approx(3.0)
    assert np.isfinite(variance).all()


def test_a_long_tail_of_bad_outputs_is_compressed_and_a_plain_wave_is_not():
    rng = np.random.default_rng(0)
    cost = np.exp(20 * (GRID[:, 0] - 0.3) ** 2)
    values = -cost * (1 + 0.05 * rng.normal(size=41))
    belief = believed(GRID, values, compress=True)
    near = slice(4, 21)
    assert -belief.warp.undone(belief.model.mean(GRID))[near] == pytest.approx(cost[near], rel=0.1)
    assert believed(GRID, values).model.mean(GRID)[near] != pytest.approx(-cost[near], rel=0.1)
    assert belief.warp.undone(belief.model.means) == pytest.approx(values)
    plain = believed(*wave(40), compress=True)
    assert np.array_equal(plain.model.means, plain.samples.means)
