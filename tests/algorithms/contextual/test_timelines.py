from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.signal import lfilter

from probewise_algorithms.contextual import levels, recall
from probewise_algorithms.contextual.correction import Correction
from probewise_algorithms.contextual.models import Newsvendor
from probewise_algorithms.contextual.orders import Orders, RowLimit, Terms
from probewise_algorithms.contextual.restating import Restating
from probewise_algorithms.contextual.saving import Estimate, Saving
from probewise_algorithms.contextual.scenarios import Frame, Scenarios
from probewise_algorithms.contextual.separable import Region
from probewise_algorithms.contextual.states import History, Queries, ascending
from probewise_algorithms.contextual.timeline import Calendar, Timeline
from probewise_algorithms.contextual.weights import IgnoreState


def timeline_of(outcomes, calendar, labels=None):
    """From (times, series)."""
    count, width = outcomes.shape
    nothing = np.empty((outcomes.size, 0))
    rows = History(np.empty(0, int), nothing, outcomes.reshape(-1, 1), nothing)
    times, series = np.divmod(np.arange(count * width), width)
    labels = np.arange(width)[:, None] if labels is None else labels
    return Timeline(rows, times * calendar.step, series, labels, calendar)


def persistent(rng, alike, count):
    return lfilter([np.sqrt(1 - alike**2)], [1, -alike], rng.normal(size=count + 300))[300:]


def test_the_level_is_the_mean_since_the_shift_and_never_looks_ahead():
    values = np.random.default_rng(0).uniform(-1, 1, 200) + 4 * (np.arange(200) >= 120)
    means, starts = levels.follow(values, 1.0, 1.0)
    assert means[[120, 200]] == pytest.approx([values[:120].mean(), values[120:].mean()])
    assert starts.tolist() == [0] * 125 + [120] * 76
    for count in (3, 122, 126):
        assert np.array_equal(levels.follow(values[:count], 1.0, 1.0)[0], means[: count + 1])


def test_a_short_closure_is_no_new_level_and_a_long_one_ends_quickly():
    values = np.zeros(100)
    values[60:64] = -50
    means, starts = levels.follow(values, 1.0, 1.0)
    assert not starts.any() and means.min() > -0.2
    values[60:74] = -50
    assert levels.follow(values, 1.0, 1.0)[0][[65, 75, 76]].round().tolist() == [-50, -50, 0]


@pytest.mark.parametrize("alike", [0, 0.6])
def test_steady_series_seldom_show_a_shift(alike):
    rng = np.random.default_rng(0)
    outcomes = 100 + 10 * np.column_stack([persistent(rng, alike, 730) for _ in range(200)])
    timeline = timeline_of(outcomes, Calendar(1.0, (7.0,)))
    assert len(Restating.of(timeline, np.inf).shifts(timeline)) <= 10


def test_a_wet_afternoon_is_no_shift():
    outcomes = np.random.default_rng(0).normal(100, 5, (24 * 40, 1))
    outcomes[-10:] = 10
    timeline = timeline_of(outcomes, Calendar(1.0, (24.0, 168.0)))
    assert not Restating.of(timeline, np.inf).shifts(timeline)


def test_a_new_stores_item_has_that_items_week():
    labels = np.column_stack(np.divmod(np.arange(8), 2))
    means = 100.0 * (1 + (np.arange(147)[:, None] % 7 == 3 * labels[:, 1]))
    outcomes = np.random.default_rng(0).poisson(means).astype(float)
    outcomes[:, 6:] = np.nan
    timeline = timeline_of(outcomes, Calendar(1.0, (7.0,)), labels)
    rows = np.flatnonzero((timeline.series >= 6) & (timeline.times >= 140))
    frame = Restating.of(timeline, np.inf).restate(timeline, rows, 1.0).frame
    assert frame(0, slice(None), 0) == pytest.approx(means[140:, 6:].ravel(), rel=0.08)


def test_lags_match_their_definitions():
    rng = np.random.default_rng(0)
    times, values = np.sort(rng.choice(60, 40, replace=False)) * 1.0, rng.normal(size=40)
    targets = np.arange(70.0)
    now = targets - 8
    total, weight = recall.faded(values, times, 3.0, np.searchsorted(times, now, "right"), now)
    weights = 0.5 ** ((now[:, None] - times) / 3) * (times <= now[:, None])
    assert total == pytest.approx(weights @ values) and weight == pytest.approx(weights.sum(1))
    rows = {time: row for row, time in enumerate(times)}
    expected = [[rows.get(target - back, -1) for back in (14, 21)] for target in targets]
    assert recall.seasons_back(times, 7.0, 1.0, targets, now, 2).tolist() == expected


@pytest.mark.parametrize("lean", [0, 1])
def test_a_stale_fit_is_corrected_by_its_errors_only_if_they_lean(lean):
    rng, ones = np.random.default_rng(0), np.ones((300, 1))
    errors = timeline_of(rng.normal(lean, 0.5, (300, 1)), Calendar(1.0))
    belief = IgnoreState().fit(replace(errors.rows, outcomes=0 * ones), None)
    frame = Frame(ones, 0 * ones, 2 * ones, np.ones(1, int))
    queries = Queries(errors.rows.states, errors.rows.known, frame)
    centre = Correction(errors, 5.0)(belief, queries).frame.centre
    assert not centre[:5].any()
    assert centre[50:].mean() == pytest.approx(1.4 * lean, abs=0.02 + 0.2 * lean)


def test_a_limited_stock_is_the_same_through_a_frame():
    rng = np.random.default_rng(0)
    base, weights, ones = rng.normal(size=(50, 2)), rng.dirichlet(np.ones(50), 3), np.ones((3, 2))
    region = replace(Region.box([0, 0], [99, 99]), uses=np.ones((1, 2)), limits=np.array([40.0]))
    model, demands = Newsvendor(np.array([3.0, 2]), np.ones(2), region), 3 * (3 + base / 2) ** 2
    framed = Scenarios.weighted(weights, base, ascending(base))
    framed = replace(framed, frame=Frame(3 * ones, 3 * ones, ones / 2, np.array([2, 2])))
    plain = Scenarios.weighted(weights, demands, ascending(demands))
    assert model.decide(framed, None) == pytest.approx(model.decide(plain, None))


@pytest.mark.parametrize("seed", range(3))
def test_shared_limits_cost_little_more_than_the_full_linear_program(seed):
    rng, rows, count = np.random.default_rng(seed), 5, 200
    sizes, underage, uses = rng.uniform(1, 9, (3, rows, 1))
    base, ones = rng.gamma(4, 1, (count, 1)), np.ones((rows, 1))
    scenarios = Scenarios.weighted(np.full((rows, count), 1 / count), base, ascending(base))
    scenarios = replace(scenarios, frame=Frame(sizes, 0 * ones, ones, np.ones(1, int)))
    room, demands = 3 * (uses * sizes).sum(), sizes * base.T
    limit = RowLimit(uses, np.full(rows, room), np.zeros(rows))
    known = Terms(underage, ones, 0 * ones, np.inf * ones, [limit]).packed()
    x = Orders(1).settle(Orders(1).decide(scenarios, known), known)
    # The variables are the orders, and then the shortfall in each scenario.
    shortfalls = np.hstack([np.repeat(np.eye(rows), count, axis=0), np.eye(rows * count)])
    best = (
        linprog(
            np.append(np.ones(rows), np.repeat(underage + 1, count) / count),
            np.vstack([-shortfalls, np.append(uses, np.zeros(rows * count))]),
            np.append(-demands, room),
        ).fun
        - demands.mean(axis=1).sum()
    )
    cost = np.maximum(underage * (demands - x), x - demands).mean(axis=1).sum()
    assert (uses * x).sum() == pytest.approx(room)
    assert best - 1e-6 <= cost <= 1.002 * best


@pytest.mark.parametrize("alike", [0, 0.8, 0.95])
def test_intervals_hold_when_neighbours_are_alike(alike):
    rng, held = np.random.default_rng(0), []
    for _ in range(400):
        baseline, costs = (mean + persistent(rng, alike, 180) for mean in (20, 15))
        saving, served = Saving.of(costs, baseline).share, Estimate.of_service(costs[:, None] - 15)
        held.append([saving.low < 0.25 < saving.high, served.low < 0.5 < served.high])
    assert (np.mean(held, axis=0) > 0.92).all() and np.mean(held, axis=0)[0] < 0.99


def test_rows_of_one_time_count_as_one():
    values = np.random.default_rng(0).normal(size=60)
    repeated = Estimate.of(np.repeat(values, 10), np.repeat(np.arange(60), 10))
    assert vars(repeated) == pytest.approx(vars(Estimate.of(values)))


def test_no_interval_leaves_the_possible_range():
    costs = np.zeros(30)
    costs[7] = 20
    saving, served = Saving.of(costs, np.full(30, 5.0)), Estimate.of_service(-np.ones((30, 1)))
    assert saving.cost.low > 0 and saving.share.high == 1
    assert 0.75 < served.low < served.high <= 1
