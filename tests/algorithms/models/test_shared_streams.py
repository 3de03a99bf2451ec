import numpy as np
import pytest
from scipy.optimize import approx_fprime

from probewise_algorithms.models.belief import KrigingBelief
from probewise_algorithms.models.fitting import Objective, Settings
from probewise_algorithms.models.kriging import Hyperparameters, Kriging
from probewise_algorithms.models.response_surface import Regression
from probewise_algorithms.models.samples import Pool

NUMERIC = np.zeros(2, bool)


@pytest.mark.parametrize("kernel", ["gaussian", "matern52", "matern32"])
@pytest.mark.parametrize("trend", ["constant", "linear", 0.5])
def test_gradients_are_those_of_the_predictions(kernel, trend):
    rng = np.random.default_rng(0)
    theta = Hyperparameters(kernel, np.array([0.3, 0.7]), 2.0, trend)
    model = Kriging(rng.random((9, 2)), rng.normal(size=9), np.full(9, 0.01), NUMERIC, theta)
    at = rng.random(2)
    for part, slopes in enumerate(model.gradients(at[None])[2:]):
        slow = approx_fprime(at, lambda x, part=part: model.predict(x[None])[part][0], 1e-7)
        assert slopes[0] == pytest.approx(slow, abs=1e-4)


def pooled(rng):
    points, pool = rng.random((5, 2)), Pool(2)
    trials = [(point, stream) for point in range(5) for stream in range(6) if rng.random() < 0.6]
    for point, stream in trials:
        pool.add(points[point], rng.normal(), stream=stream)
    return pool.samples(), np.array(trials)


def test_the_overlap_is_the_covariance_of_the_means():
    samples, trials = pooled(np.random.default_rng(0))
    averaging = (np.arange(5)[:, None] == trials[:, 0]) / samples.counts[:, None]
    dense = averaging @ (trials[:, 1, None] == trials[:, 1]) @ averaging.T
    assert samples.common(1.0) + np.diag(1 / samples.counts) == pytest.approx(dense)


def test_the_likelihoods_gradient_holds_with_shared_noise():
    objective = Objective(pooled(np.random.default_rng(1))[0], None, NUMERIC, Settings())
    logs = np.log([0.2, 0.4, 0.6, 1.5, 0.3])
    slow = approx_fprime(logs, lambda at: objective.with_share(at, "matern52")[0], 1e-7)
    assert objective.with_share(logs, "matern52")[1] == pytest.approx(slow, abs=1e-4)


def test_kriging_sees_through_noise_that_a_stream_has_in_common():
    rng = np.random.default_rng(2)
    points, luck, errors = rng.random((42, 2)), 3 * rng.normal(size=7), []
    for shared in True, False:
        belief = KrigingBelief(NUMERIC, Settings())
        for trial, point in enumerate(points):
            belief.observe(
                point, np.sin(4 * point[0]) + luck[trial // 6], stream=trial // 6 if shared else -1
            )
        errors.append(np.std(belief.model.mean(points) - np.sin(4 * points[:, 0])))
    assert errors[0] < 0.05 < 0.3 < errors[1]


def test_results_with_their_own_errors_are_weighted_by_precision():
    pool = Pool(1)
    for value, variance in (1.0, 4.0), (3.0, 1.0), (7.0, 0.25):
        pool.add(np.zeros(1), value, variance)
    samples = pool.samples()
    assert samples.means[0] == pytest.approx(np.average([1, 3, 7], weights=[0.25, 1, 4]))
    assert samples.known_noise[0] / samples.counts[0] == pytest.approx(1 / 5.25)


def test_a_response_surface_recovers_a_cubic_under_large_stream_effects():
    rng = np.random.default_rng(3)
    z, streams, ones = rng.normal(size=(200, 3)), np.arange(200) // 4, np.ones(200)
    slope, curvature = np.array([1.0, -2.0, 0.5]), np.array([[-2, 1, 0], [1, -3, 0], [0, 0, -1.0]])
    values = z @ slope + np.einsum("ni,ij,nj->n", z, curvature, z) / 2 + 0.3 * z[:, 0] ** 3
    values += 100 * rng.normal(size=50)[streams] + 0.01 * rng.normal(size=200)
    surface = Regression(z, z[:, :0], ones, ones, streams).fit(values)
    assert surface.slope == pytest.approx(slope, abs=0.01)
    assert surface.curvature == pytest.approx(curvature, abs=0.01)
