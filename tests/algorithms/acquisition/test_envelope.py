import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from probewise_algorithms.envelope import log_envelope_gain, log_improvement


def by_quadrature(a, b):
    pairs = itertools.combinations(range(len(a)), 2)
    corners = {(a[i] - a[j]) / (b[j] - b[i]) for i, j in pairs if b[i] != b[j]}
    edges = sorted({-12.0, 12.0, *(z for z in corners if abs(z) < 12)})
    nodes, weights = np.polynomial.legendre.leggauss(80)
    total = 0.0
    for low, high in itertools.pairwise(edges):
        z = (high + low) / 2 + (high - low) / 2 * nodes
        excess = (a[:, None] + b[:, None] * z).max(axis=0) - a.max()
        total += (high - low) / 2 * weights @ (excess * stats.norm.pdf(z))
    return total


@pytest.mark.parametrize("seed", range(5))
def test_matches_quadrature(seed):
    rng = np.random.default_rng(seed)
    a, b, scales = rng.normal(size=12), rng.normal(size=(3, 12)), rng.uniform(0.5, 2, 3)
    expected = [by_quadrature(a, row * scale) for row, scale in zip(b, scales, strict=True)]
    assert np.exp(log_envelope_gain(a, b, scales)) == pytest.approx(expected, rel=1e-9)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(-2, 2), st.integers(-2, 2)), min_size=1, max_size=8))
def test_ties_in_slopes_and_intercepts(lines):
    a, b = np.array(lines, dtype=float).T
    gain = np.exp(log_envelope_gain(a, b[None]))[0]
    assert gain == pytest.approx(by_quadrature(a, b), abs=1e-10)


def test_rows_with_their_own_intercepts():
    a, b = np.random.default_rng(0).normal(size=(2, 20, 30))
    one_by_one = [log_envelope_gain(a[row], b[row : row + 1])[0] for row in range(20)]
    assert log_envelope_gain(a, b) == pytest.approx(one_by_one, abs=1e-12)


@pytest.mark.parametrize("z", [0.003, 3.3, 7.999, 8.0, 24.9, 25.1, 40.0, 1000.0])
def test_far_tails_keep_their_digits(z):
    # f(-z) = phi(z) / z^2 times the integral of t exp(-t - t^2 / (2 z^2)), which cannot underflow.
    upper = min(60.0, 12 * z)
    integral = integrate.quad(lambda t: t * np.exp(-t - (t / z) ** 2 / 2), 0, upper, epsabs=0)[0]
    expected = stats.norm.logpdf(z) - 2 * np.log(z) + np.log(integral)
    gain = log_envelope_gain(np.array([0.0, -z]), np.array([[0.0, 1.0]]))
    assert gain[0] == pytest.approx(expected, abs=1e-8)
    assert log_improvement(np.array([-z]), np.ones(1))[0] == pytest.approx(expected, abs=1e-8)


def test_certain_outcomes_gain_nothing_beyond_their_lead():
    assert log_envelope_gain(np.arange(3.0), np.ones((1, 3)))[0] == -np.inf
    assert log_envelope_gain(np.arange(3.0), np.eye(3), np.zeros(3)).max() == -np.inf
    leads = np.array([-1.0, 0.0, 2.0])
    assert np.exp(log_improvement(leads, np.zeros(3))) == pytest.approx([0, 0, 2])
