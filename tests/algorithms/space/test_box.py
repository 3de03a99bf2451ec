import itertools

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

from probewise_algorithms.acquisition.on_box import predictor
from probewise_algorithms.models.kriging import Hyperparameters, Kriging
from probewise_algorithms.space.box import Box
from probewise_algorithms.space.limits import Limits
from probewise_algorithms.space.maximiser import maximise
from probewise_algorithms.space.projection import project


def limited(levels, top, weights, least, most):
    """Variables from 0 to `top`."""
    size, rng = len(levels), np.random.default_rng(0)
    values = tuple(np.linspace(0, top, count) for count in levels)
    ends = np.zeros(size), np.full(size, float(top))
    sides = (np.array(part, dtype=float) for part in (weights, least, most))
    limits = Limits(np.arange(size), *sides, *ends, np.zeros(size, bool), values)
    box = Box(np.array(levels), np.zeros(size, bool), limits=limits)
    return box.with_point_inside(np.empty((0, size)), rng)


@pytest.mark.parametrize("seed", range(5))
def test_a_projection_is_the_quadratic_programs(seed):
    rng = np.random.default_rng(seed)
    rows, point = rng.normal(size=(3, 5)), rng.uniform(-1, 2, 5)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    sides = rows @ rng.random(5)
    least, most = sides - np.array([0, 0.1, np.inf]), sides + np.array([0, 0.1, 0.1])
    limits = [LinearConstraint(rows[i], least[i], most[i]) for i in range(3)]
    slow = minimize(
        lambda x: (x - point) @ (x - point),
        point,
        bounds=[(0, 1)] * 5,
        constraints=limits,
        tol=1e-12,
    )
    found = project(point, rows, least, most, np.zeros(5), np.ones(5))[0]
    assert found == pytest.approx(slow.x, abs=1e-5)


@pytest.mark.parametrize("levels", [[13] * 4, [0] * 4, [13, 13, 0, 0]])
def test_every_point_meets_an_equation_and_an_inequality(levels):
    box = limited(levels, 12, [[1, 1, 1, 1], [2, -3, 0, 0]], [12, -np.inf], [12, 1])
    rng = np.random.default_rng(1)
    points = box.sample(300, rng)
    values = 12 * np.vstack(
        [points, box.near(points, 300, 0.5, rng), box.neighbours(points[0], 0.1)]
    )
    assert values.sum(axis=1) == pytest.approx(12, abs=1e-9)
    assert (values @ [2, -3, 0, 0] <= 1 + 1e-12).all()
    whole = values[:, np.array(levels) > 0]
    assert whole == pytest.approx(np.rint(whole))
    assert len(np.unique(points, axis=0)) > 100


def test_the_listed_points_are_those_that_enumeration_gives():
    box = limited([7] * 3, 6, [[3, 5, 7]], [22], [22])
    every = [x for x in itertools.product(range(7), repeat=3) if np.dot(x, [3, 5, 7]) == 22]
    assert [tuple(x) for x in np.rint(6 * box.listed(1000))] == every
    assert {tuple(x) for x in np.rint(6 * box.sample(200, np.random.default_rng(0)))} == set(every)


def hill(inputs, top):
    points = np.random.default_rng(0).random((12 * inputs, inputs))
    theta = Hyperparameters("gaussian", np.full(inputs, 4.0), 1e3)
    values = -((points - top) ** 2).sum(axis=1)
    return Kriging(points, values, np.full(len(points), 1e-6), np.zeros(inputs, bool), theta)


def test_the_maximiser_reaches_a_peak_among_twenty_variables():
    model, none = hill(20, np.linspace(0.2, 0.8, 20)), np.empty((0, 20))
    box = Box(np.zeros(20, int), np.zeros(20, bool))
    found = maximise(predictor(model), box, none, np.random.default_rng(0))
    slow = minimize(
        lambda x: -model.mean(x[None])[0], found, bounds=[(0, 1)] * 20, options={"eps": 1e-5}
    )
    assert np.abs(found - slow.x).max() < 0.01


def test_the_maximiser_slides_along_a_limit():
    top, box = np.array([0.9, 0.6, 0.5, 0.1]), limited([0] * 4, 1, [[1] * 4], [1], [1])
    found = maximise(predictor(hill(4, top)), box, np.empty((0, 4)), np.random.default_rng(0))
    assert found == pytest.approx([*(top[:3] - 1 / 3), 0], abs=0.005)
