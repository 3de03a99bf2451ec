import numpy as np
import pytest

from probewise_algorithms.search.cloud import Cloud
from probewise_algorithms.search.confirming import Confirmation
from probewise_algorithms.search.local import SHARING, LocalSearch
from probewise_algorithms.search.newton import newton_step
from probewise_algorithms.space.box import Box


def refined(outputs, inputs, trials, box=None, common=False, constraints=0, batch=8):
    """`outputs(points, normals, uniforms)` gives costs and then slacks, a column each."""
    rng, box = np.random.default_rng(0), box or Box(np.zeros(inputs, int), np.zeros(inputs, bool))
    centre = box.snap(np.where(box.categorical, 0, 0.7))
    search = LocalSearch(box, centre, np.full(inputs, 0.1), constraints)
    normals, uniforms = rng.normal(size=trials), rng.random(trials)
    for ids in np.arange(trials).reshape(-1, batch):
        points, streams = (
            search.draw(rng.normal(size=(batch, inputs)), ids),
            ids // SHARING if common else ids,
        )
        values = outputs(points, normals[streams], uniforms[streams]).reshape(batch, -1)
        rows = (
            points,
            values * np.r_[-1, np.ones(constraints)],
            streams,
            np.full(batch, search.step),
        )
        while len(rows[0]):
            taken = search.observe(*rows)
            rows = [column[taken:] for column in rows]
    return search.best()


def test_it_follows_a_rotated_narrow_valley_to_its_bottom():
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(6, 6)))[0] * 10 ** np.linspace(
        0, 2, 6
    )
    found = refined(lambda x, *_: (((x - 0.3) @ turn) ** 2).sum(axis=1), 6, 800)
    assert found == pytest.approx(0.3, abs=1e-4)


def test_it_seeks_the_mean_where_ranks_would_give_the_median():
    """The loss adds 4 (1 - x) to the mean, which moves the optimum from 0.3 to 0.5."""

    def cost(x, normal, uniform):
        return 10 * (x[:, 0] - 0.3) ** 2 + 0.05 * normal + 40 * (uniform < 0.1 * (1 - x[:, 0]))

    assert refined(cost, 1, 20_000, batch=40)[0] == pytest.approx(0.5, abs=0.07)


def test_common_random_numbers_cancel():
    def cost(x, normal, _):
        return ((x - 0.3) ** 2).sum(axis=1) + 5 * normal

    errors = [np.abs(refined(cost, 3, 400, common=common) - 0.3).max() for common in (True, False)]
    assert errors[0] < 0.002 < 0.03 < errors[1]


def test_a_constraint_that_could_be_mended_only_outside_the_box_does_not_crush_the_cloud():
    cloud = Cloud.at(Box(np.zeros(2, int), np.zeros(2, bool)), np.ones(2), np.full(2, 0.1))
    step = newton_step(cloud, np.ones(2), -np.eye(2), 0.1, np.ones((1, 2)), np.array([-1.0]))
    assert step.offset == pytest.approx(0, abs=1e-6)
    assert step.multipliers[0] < 10 and np.trace(step.pressure) < 10


@pytest.mark.filterwarnings("error")
def test_a_noisy_constraint_that_never_holds_leaves_the_numbers_finite():
    def outputs(x, normal, uniform):
        # Huge costs bring an overflow within a short run.
        cost = 1e120 * (x[:, 0] + normal)
        return np.column_stack([cost, uniform - 3 - ((x - 0.5) ** 2).sum(axis=1)])

    assert np.isfinite(refined(outputs, 2, 8000, constraints=1)).all()


def test_it_ends_on_a_curved_noisy_constraint():
    def outputs(x, normal, uniform):
        return np.column_stack(
            [
                x.sum(axis=1) + 0.05 * normal,
                0.16 - ((x - 0.6) ** 2).sum(axis=1) + 0.1 * (uniform - 0.5),
            ]
        )

    assert refined(outputs, 2, 1600, constraints=1) == pytest.approx(0.6 - 0.4 / 2**0.5, abs=0.03)


def test_whole_numbers_labels_and_a_bound():
    box = Box(np.array([0, 21, 4, 0]), np.array([False, False, True, False]))

    def cost(x, normal, _):
        return 10 * ((x[:, :2] - 0.26) ** 2).sum(axis=1) + (x[:, 2] != 2) + x[:, 3] + 0.02 * normal

    assert refined(cost, 4, 1200, box) == pytest.approx([0.26, 0.25, 2, 0], abs=0.01)


def test_two_hundred_variables():
    found = refined(lambda x, *_: ((x - 0.4) ** 2).sum(axis=1), 200, 4000, batch=200)
    assert np.abs(found - 0.4).mean() < 0.03


def confirmation(*means, sd=1.0, count=400):
    """Each design's means are its objective and then its slacks."""
    rng, means = np.random.default_rng(0), np.array(means, dtype=float)
    values = [row + sd * rng.normal(size=(count, len(row))) for row in means]
    unknown = np.full(means[:, 1:].shape, np.inf)
    return Confirmation(
        values, np.zeros_like(unknown), unknown, np.full(unknown.shape[1], sd**2), False
    )


def test_the_favourite_stands_unless_it_is_clearly_beaten():
    assert confirmation([0], [0.03]).choice() == 0
    assert confirmation([0], [0.03], [0.5]).choice() == 2


def test_a_design_that_is_only_probably_feasible_gives_way_to_a_sure_one():
    assert confirmation([9, 0.02], [8, 0.3]).choice() == 1
    assert confirmation([9, -0.3], [8, -0.2]).choice() is None


def test_a_design_that_is_quick_to_prove_feasible_is_secured_before_a_better_hope():
    def exactly(objective, slack):
        return np.array([objective, slack]) + np.tile([[0.01, 1.0], [-0.01, -1.0]], (50, 1))

    def wanted(*slacks):
        values = [exactly(9 - place, slack) for place, slack in enumerate(slacks)]
        unknown = np.full((len(slacks), 1), np.inf)
        shortlist = Confirmation(values, np.zeros_like(unknown), unknown, np.ones(1), False)
        return np.flatnonzero(shortlist.wanted(remaining=2000)).tolist()

    assert wanted(0.06, 0.18, 1.0) == [1]
    assert wanted(0.06, 0.5, 1.0) == [0]
