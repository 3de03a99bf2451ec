import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from probewise_algorithms.contextual.auto import Auto, choose
from probewise_algorithms.contextual.dirichlet import Dirichlet
from probewise_algorithms.contextual.forecast import Forecast
from probewise_algorithms.contextual.forest import Forest
from probewise_algorithms.contextual.function_based import decide
from probewise_algorithms.contextual.growing import Growing
from probewise_algorithms.contextual.kernel import Kernel
from probewise_algorithms.contextual.states import History, Queries
from probewise_algorithms.contextual.validation import backtest
from probewise_algorithms.contextual.weights import Fitting, IgnoreState

WEIGHTINGS = {
    "thumb": Kernel(cross_validate=False),
    "kernel": Kernel(),
    "dirichlet": Dirichlet(burn_in=20, samples=12, thin=2),
    "forest": Forest(trees=20),
    "forecast": Forecast(),
    "both": Forecast(Forest(trees=10, leaf=15)),
    "auto": Auto({"thumb": Kernel(cross_validate=False), "forecast": Forecast()}),
}
each_weighting = pytest.mark.parametrize("weighting", WEIGHTINGS.values(), ids=WEIGHTINGS)
ALL = slice(None)


def backwards(function, items):
    return [function(item) for item in list(items)[::-1]][::-1]


def mean_cost(belief, model, test):
    x = decide(belief, model, test.queries(ALL)).x
    return model.cost(x, test.outcomes, test.known).mean()


@each_weighting
def test_the_state_helps(weighting, shop, newsvendor):
    history, test, fitting = shop(600), shop(400, seed=1), Fitting(newsvendor, 0)
    blind = mean_cost(IgnoreState().fit(history, fitting), newsvendor, test)
    assert mean_cost(weighting.fit(history, fitting), newsvendor, test) < 0.9 * blind


@each_weighting
@pytest.mark.parametrize("rows", [1, 2, 7, 80])
def test_awkward_states_give_sound_decisions(weighting, rows, shop, newsvendor):
    history = shop(rows)
    history.states[1::3, :3] = np.nan
    history.states[:, 3] = 5.0
    states = np.array([[np.nan] * 4, [1e300, 0, 0, 5], [-1e9, 6, 9, 7], [0, np.nan, 1, np.nan]])
    belief = weighting.fit(history, Fitting(newsvendor, 0))
    assert belief.weights(states).sum(axis=1) == pytest.approx(1)
    x = decide(belief, newsvendor, Queries(states, states[:, :0]), shown=3).x
    assert ((x > 0) & (x < 2 * history.outcomes.max())).all()


@each_weighting
@pytest.mark.parametrize("unit", [2.0**27, 2.0**-27])
def test_units_do_not_matter(weighting, unit, shop, newsvendor):
    def decisions(history):
        belief = weighting.fit(history.take(slice(100)), Fitting(newsvendor, 0))
        return decide(belief, newsvendor, history.queries(slice(100, None))).x

    history = shop(120)
    states = history.states * [unit, 1, 1, 1 / unit]
    scaled = replace(history, states=states, outcomes=history.outcomes * unit)
    assert decisions(scaled) / unit == pytest.approx(decisions(history), rel=0.01)


@each_weighting
def test_a_growing_belief_depends_on_the_rows_alone(weighting, shop, newsvendor):
    history = shop(50)
    often = Growing(weighting, Fitting(newsvendor, 0), first=30)
    for rows in range(30, 50, 3):
        often.belief(history.take(slice(rows)))
    once = Growing(weighting, Fitting(newsvendor, 0, backwards), first=30)
    ours, theirs = (
        decide(growing.belief(history), newsvendor, history.queries(ALL), shown=3)
        for growing in (often, once)
    )
    assert np.array_equal(ours.x, theirs.x)
    assert np.array_equal(ours.weights, theirs.weights)
    assert once.belief(history).weights(history.states)[-1, -1] > 0


def test_rule_of_thumb_weights_are_a_product_of_normal_densities(newsvendor):
    rng = np.random.default_rng(0)
    states = np.column_stack([rng.standard_t(2, 90), rng.uniform(0, 9, 90), np.arange(90) < 9])
    history = History(np.zeros(3, np.int64), states, states[:, :1], states[:, :0])
    sd, iqr = states.std(axis=0, ddof=1), stats.iqr(states, axis=0) / 1.349
    bandwidths = 1.06 * np.where(iqr > 0, np.minimum(sd, iqr), sd) * 90 ** (-1 / 7)
    densities = stats.norm.logpdf(states[:5, None], states, bandwidths).sum(axis=2)
    belief = Kernel(cross_validate=False).fit(history, Fitting(newsvendor, 0))
    assert belief.facts()["bandwidths"] == pytest.approx(bandwidths)
    assert belief.weights(states[:5]) == pytest.approx(special.softmax(densities, axis=1))


def test_midnight_is_as_close_to_the_hour_before_as_to_the_hour_after(newsvendor):
    hours = np.arange(24.0)[:, None] * np.pi / 12
    history = History(np.ones(1, np.int64), hours, hours, hours[:, :0])
    weights = Kernel(cross_validate=False).fit(history, Fitting(newsvendor, 0)).weights(hours[:1])
    assert weights[0, 23] == pytest.approx(weights[0, 1])


def test_cross_validation_widens_the_bandwidth_of_noise(shop, newsvendor):
    bandwidths = Kernel().fit(shop(800), Fitting(newsvendor, 0)).facts()["bandwidths"]
    assert bandwidths[3] > 3 * bandwidths[0]


def test_a_forecast_nears_the_true_quantile_and_explains_itself(shop, newsvendor):
    history, test = shop(2000), shop(50, seed=1)
    belief = Forecast().fit(history, Fitting(newsvendor, 0))
    heat, hour, kind, _ = test.states.T
    best = stats.norm.ppf(0.75, 50 + 8 * heat + 8 * np.cos(hour) + 10 * (kind == 1), 2)
    assert decide(belief, newsvendor, test.queries(ALL)).x[:, 0] == pytest.approx(best, abs=0.5)
    scenarios = belief.scenarios(test.states)
    means = (scenarios.weights * scenarios.values(0)).sum(axis=1)
    assert belief.influence(test.states, scenarios) @ history.outcomes[:, 0] == pytest.approx(
        means, abs=0.01
    )


def test_a_forecast_finds_the_root_in_which_errors_are_even(newsvendor):
    rng = np.random.default_rng(0)
    speed = 8 * rng.weibull(2, (1500, 1))
    power = (speed + rng.normal(0, 0.5, speed.shape)).clip(min=0) ** 3
    history = History(np.zeros(1, np.int64), speed**3, power, speed[:, :0])
    assert Forecast().fit(history, Fitting(newsvendor, 0)).facts() == {"roots": [3]}


def test_memory_does_not_grow_with_history_times_queries(shop, newsvendor):
    history = shop(6000)
    belief = Kernel(cross_validate=False).fit(history, Fitting(newsvendor, 0))
    few = decide(belief, newsvendor, history.queries(slice(-3, None)), shown=2)
    tracemalloc.start()
    every = decide(belief, newsvendor, history.queries(ALL), shown=2, map=backwards)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 8 * 6000 < peak < 8 * 6000**2 / 5
    assert np.array_equal(every.x[-3:], few.x)
    assert (every.rows[:, 0] == np.arange(6000)).all()


def test_a_backtest_never_looks_ahead(shop, newsvendor):
    history = shop(200)
    before = backtest(history, WEIGHTINGS, Fitting(newsvendor, 0))
    history.outcomes[before.rows[before.folds == 2][0] :] *= 3
    after = backtest(history, WEIGHTINGS, Fitting(newsvendor, 0, backwards))
    for name in WEIGHTINGS:
        same = before.decisions[name] == after.decisions[name]
        assert same[before.folds <= 2].all()
        assert not same[before.folds == 3].all()


def test_a_choice_is_scored_on_rows_that_did_not_make_it(shop, newsvendor):
    test = backtest(shop(100), {"any": IgnoreState()}, Fitting(newsvendor, 0))
    last, exact = (test.folds == 3)[:, None], test.scored.outcomes
    test = replace(test, decisions={"early": exact + 90 * last, "late": exact + 1 * ~last})
    chosen, decisions = choose(test, ["early", "late"])
    assert chosen == ("late",)
    assert test.costs(decisions)[test.folds == 3] == pytest.approx(90)


def test_errors_that_cancel_are_blended(shop, newsvendor):
    test = backtest(shop(100), {"any": IgnoreState()}, Fitting(newsvendor, 0))
    exact = test.scored.outcomes
    test = replace(test, decisions={"over": exact + 1, "under": exact - 1, "far": exact + 50})
    assert choose(test, ["far", "under", "over"])[0] == ("over", "under")


@pytest.mark.parametrize(("column", "value"), [(2, 3.0), (3, 9.0)], ids=["label", "constant"])
def test_the_first_row_of_its_kind_is_recognised_at_once(column, value, shop, newsvendor):
    history = shop(101)
    history.states[:, 3] = 0.0
    history.states[-1, column] = value
    growing = Growing(Kernel(cross_validate=False), Fitting(newsvendor, 0), first=100)
    query = np.where(np.arange(4) == column, value, np.nan)
    assert growing.belief(history).weights(query[None])[0, -1] > 0.3
