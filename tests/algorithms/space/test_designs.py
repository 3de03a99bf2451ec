import numpy as np
import pytest

from probewise_algorithms.acquisition import kdsk
from probewise_algorithms.models.hazards import Hazards, Survival
from probewise_algorithms.models.kriging import Hyperparameters, Kriging
from probewise_algorithms.space import designs
from probewise_algorithms.space.box import Box
from probewise_algorithms.space.maximiser import maximise

NUMERIC = np.array([False])
GRID = np.linspace(0, 1, 401)[:, None]
MIXED = Box(np.array([0, 5, 3]), np.array([False, False, True]))


def test_a_latin_hypercube_has_one_point_in_every_stratum():
    cube = designs.latin_hypercube(9, 3, np.random.default_rng(0))
    assert (np.sort(np.floor(9 * cube), axis=0) == np.arange(9)[:, None]).all()


@pytest.mark.parametrize(
    ("size", "inputs", "points"), [(11, 1, 11), (50, 2, 49), (20, 3, 18), (5, 9, 4)]
)
def test_the_uniform_grid_is_the_finest_that_fits(size, inputs, points):
    assert len(np.unique(designs.uniform_grid(size, np.zeros(inputs, dtype=int)), axis=0)) == points


def test_every_point_that_is_scored_lies_in_the_box():
    def score(points):
        assert set(points[:, 1]) <= {0, 0.25, 0.5, 0.75, 1} and set(points[:, 2]) <= {0, 1, 2}
        return -((points - [0.123, 0.7, 2]) ** 2).sum(axis=1)

    found = maximise(score, MIXED, np.empty((0, 3)), np.random.default_rng(0))
    assert found == pytest.approx([0.123, 0.75, 2], abs=2e-3)


def learned(worked, failed, counts):
    numeric = np.zeros(worked.shape[1], dtype=bool)
    survival = Survival(numeric)
    for row in np.random.default_rng(0).permutation(len(worked) + len(failed)):
        survival.observe(np.vstack([worked, failed])[row], worked=row < len(worked))
    return Hazards(worked, failed, counts, numeric, survival)


def test_failures_are_traced_to_the_one_input_in_eight_that_causes_them():
    tried, fresh = np.split(np.random.default_rng(1).random((1040, 8)), [40])
    fails = tried[:, 0] > 0.6
    hazards = learned(tried[~fails], tried[fails], np.ones(fails.sum(), dtype=int))
    assert hazards.worth_trying(fresh[fresh[:, 0] > 0.6]).mean() < 0.05
    assert hazards.worth_trying(fresh[fresh[:, 0] < 0.5]).mean() > 0.6
    assert hazards.safe_to_choose(tried[~fails]).all()


def test_failures_that_strike_at_random_rule_out_only_their_own_points():
    tried, fresh = np.split(np.random.default_rng(1).random((160, 8)), [60])
    hazards = learned(tried[12:], tried[:12], np.ones(12, dtype=int))
    assert hazards.safe_to_choose(fresh).all() and not hazards.safe_to_choose(tried[:12]).any()


def test_failures_are_avoided_once_they_recur():
    def hazards(failed, counts):
        return learned(np.array([[0.2]]), np.array(failed)[:, None], np.array(counts))

    once, twice, pair = hazards([0.8], [1]), hazards([0.8], [2]), hazards([0.8, 0.9], [1, 1])
    assert once.worth_trying(GRID).all()
    for safe in once.safe_to_choose(GRID), twice.worth_trying(GRID), pair.worth_trying(GRID):
        assert safe[:200].all() and not safe[201:].any()


@pytest.mark.parametrize("rule", ["ei", "pi", "weighted"])
def test_jackknife_rules_go_to_the_bump_where_the_mse_goes_to_an_edge(rule):
    """Figure 5.6 of the thesis."""
    points = GRID[::40]
    values = np.sin(3 * points[:, 0]) * np.exp(-250 * (points[:, 0] - 0.25) ** 2)
    theta = Hyperparameters("gaussian", np.array([0.07]), 0.1)
    model = Kriging(points, values, np.zeros(11), NUMERIC, theta)
    if rule == "weighted":
        score = kdsk.weighted_imse(model, model, GRID, lambda at: np.zeros(len(at)))
    else:
        score = kdsk.kdsk(model, model, rule, 0.1, 0.05)
    assert 0.1 < GRID[score(GRID).argmax(), 0] < 0.4
    assert abs(GRID[kdsk.largest_mse(model)(GRID).argmax(), 0] - 0.5) > 0.4
