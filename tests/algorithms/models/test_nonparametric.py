import numpy as np
import pytest

from probewise_algorithms.models.nonparametric import KernelBelief
from probewise_algorithms.models.smoothers import predictive_lines

POINTS = np.random.default_rng(0).random((25, 2))
SQUARED = ((POINTS[:, None] - POINTS) ** 2).sum(axis=2)
NOISE = np.linspace(0.5, 1.5, 25)


def believed(local_linear, weighting="mse", bandwidths=(0.3, 0.6), value=None, size=30):
    rng = np.random.default_rng(1)
    belief = KernelBelief(
        POINTS, np.zeros(2, dtype=bool), NOISE, np.array(bandwidths), weighting, local_linear
    )
    xs = rng.integers(20, size=size)
    ys = rng.normal(size=size) if value is None else value(POINTS[xs])
    ys -= ys[0]
    for x, y in zip(xs, ys, strict=True):
        belief.observe(x, y)
    return belief, xs, ys


def kernel(bandwidth):
    weights = 1 - SQUARED / bandwidth**2
    return np.where(weights > 0.001, weights, 0)


def test_nadaraya_watson_and_its_weights_follow_section_3():
    belief, xs, ys = believed(local_linear=False)
    x = xs[0]
    kernels = np.array([kernel(h)[x, xs] for h in belief.bandwidths])
    weights = kernels / NOISE[xs]
    estimates = weights @ ys / weights.sum(axis=1)
    variances = (weights * kernels).sum(axis=1) / weights.sum(axis=1) ** 2
    precisions = 1 / (variances + (estimates - ys[xs == x].mean()) ** 2)
    estimate = belief.estimate(1.0)
    assert estimate.weights[x] == pytest.approx(precisions / precisions.sum())
    assert estimate.mean[x] == pytest.approx(precisions @ estimates / precisions.sum())
    assert estimate.variance[x] == pytest.approx(1 / precisions.sum())


def test_local_lines_recover_a_plane_where_nothing_was_measured():
    belief, xs, _ = believed(True, bandwidths=[0.8], value=lambda p: p @ [3.0, -2.0], size=300)
    plane = (POINTS - POINTS[xs[0]]) @ [3.0, -2.0]
    assert belief.estimate(1e-4).mean[20:] == pytest.approx(plane[20:], abs=0.02)


@pytest.mark.parametrize("local_linear", [False, True])
def test_predictive_lines_equal_a_refit_with_the_new_observation(local_linear):
    belief, xs, ys = believed(local_linear)
    now, slopes = belief.estimate(1.0), np.arange(2 * local_linear)
    sd = np.sqrt(now.variance + 1)
    outcomes, rivals = np.array([now.mean, sd]), np.array([xs[0], 22])
    lines = predictive_lines(
        POINTS,
        slopes,
        rivals,
        SQUARED[rivals],
        outcomes,
        belief.bandwidths,
        now.fits,
        now.bias,
        now.shares,
    )
    slope_variance = 10 * np.var([ys[xs == x].mean() for x in set(xs)])
    for measured, z in [(3, 1.0), (22, -0.7), (24, 2.0)]:
        at, values = np.r_[xs, measured], np.r_[ys, now.mean[measured] + z * sd[measured]]
        noise = np.r_[NOISE[xs], 1]
        for row, x in enumerate([*rivals, measured]):
            design = np.column_stack([np.ones(len(at)), (POINTS[at] - POINTS[x])[:, slopes]])
            estimates, precisions = [], []
            for h, bias in zip(belief.bandwidths, now.bias[x], strict=True):
                if (weights := kernel(h)[x, at] / noise).any():
                    ridge = 0.01 * h**2 * (np.arange(len(slopes) + 1) > 0)
                    first = np.linalg.inv(design.T * weights @ design + np.diag(ridge))[0]
                    smoother = design @ first * weights
                    variance = smoother**2 @ noise + slope_variance * first**2 @ ridge**2
                    estimates.append(smoother @ values)
                    precisions.append(1 / (variance + bias))
            expected = np.average(estimates, weights=precisions)
            assert lines[row, :, measured] @ [1, z] == pytest.approx(expected, abs=1e-5)


def test_exponential_weights_favour_the_bandwidth_that_predicts():
    belief, _, _ = believed(False, "exp", (0.1, 0.9), lambda p: np.sin(9 * p[:, 0]), size=400)
    _, narrow, wide, _ = belief.estimate(1e-4).shares
    assert narrow > 3 * wide


def test_pending_measurements_leave_the_belief_itself_alone():
    belief, _, _ = believed(True)
    before = belief.estimate(1.0)
    after = belief.awaiting(24, before.mean[24]).estimate(1.0)
    assert after.variance[24] < before.variance[24]
    assert np.array_equal(belief.estimate(1.0).variance, before.variance)


@pytest.mark.parametrize("weighting", ["mse", "exp"])
def test_a_wide_gap_is_as_uncertain_as_the_function_and_is_measured_next(weighting):
    line, widths = np.linspace(0, 1, 101)[:, None], 0.02 * 2.0 ** np.arange(6)
    belief = KernelBelief(line, np.zeros(1, dtype=bool), np.ones(101), widths, weighting, True)
    measured = np.r_[0:40:2, 62:101:2]
    for x in measured:
        belief.observe(x, np.sin(x / 3))
    estimate = belief.estimate(0.01)
    assert estimate.variance[50] > 0.75 * np.sin(measured / 3).var()
    assert estimate.variance[20] < 0.01
    assert 40 < belief.log_knowledge_gradient(estimate, np.arange(101)).argmax() < 62
