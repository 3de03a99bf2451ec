import math

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from probewise import Session
from probewise_algorithms.streaming import checks, families
from support import run
from support.streams import study

NORMAL = {"family": "normal"}


def spells(rng, rho, count):
    return lfilter([math.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=count + 100))[100:]


def told(*batches, **problem):
    policy = {"name": "auto", "steps": 60, "draws": 8}
    session = Session(study(problem=NORMAL | problem) | {"policy": policy})
    for batch in batches:
        session.tell(session.ask()[0], batch)
    return session.recommend()


def test_the_inflation_is_that_of_the_process():
    rng = np.random.default_rng(0)
    assert checks.inflation(spells(rng, 0.8, 50_000)) == pytest.approx(9, rel=0.15)
    # A faint, long memory, which the first lag alone would put at 1.5.
    hidden = 0.5 * spells(rng, 0.95, 50_000) + rng.normal(size=50_000)
    assert checks.inflation(hidden) == pytest.approx((0.25 * 39 + 1) / 1.25, rel=0.25)


@pytest.mark.parametrize(
    ("family", "truth"),
    [(families.Exponential(), stats.expon()), (families.Bernoulli(), stats.bernoulli(0.05))],
)
def test_sound_data_seldom_sets_off_a_check(family, truth):
    rng, x = np.random.default_rng(1), np.zeros((60, 1))
    found = [
        checks.diagnose(family, y.mean(keepdims=True), y, x, rng)
        for y in truth.rvs((100, 60), random_state=rng).astype(float)
    ]
    assert sum(each != checks.Diagnosis() for each in found) <= 7


def test_autocorrelation_widens_the_intervals_and_leaves_the_decision():
    rng = np.random.default_rng(2)
    rows = 100 + 10 * spells(rng, 0.8, 1500)
    ordered, shuffled = (told(y, sensitivity=True) for y in (rows, rng.permutation(rows)))
    assert "autocorrelated" in ordered["warnings"][0] and not shuffled["warnings"]
    assert ordered["x"] == pytest.approx(shuffled["x"])
    for key in (lambda c: c["x_interval"]["order"], lambda c: c["interval"]):
        assert np.ptp(key(ordered)) / np.ptp(key(shuffled)) == pytest.approx(3, rel=0.3)


@pytest.mark.parametrize(
    ("mean", "sd", "words"),
    [
        (np.linspace(80, 100, 300), 10, "rows average"),
        (100, np.repeat([5, 15], 150), "a standard deviation of"),
        (np.repeat([80, 85], [1000, 2000]), 10, "latest 2,000 rows average"),
    ],
    ids=["trend", "spread", "before the rows kept"],
)
def test_a_drift_is_named(mean, sd, words):
    (warning,) = told(np.random.default_rng(3).normal(mean, sd))["warnings"]
    assert "drifts" in warning and words in warning and "half_life" in warning


@pytest.mark.parametrize("batches", [1, 20])
@pytest.mark.parametrize("keys", [{}, {"candidates": {"mean": np.arange(40.0, 160), "sd": 10}}])
def test_a_half_life_follows_a_change(batches, keys):
    rows = np.random.default_rng(4).normal(np.repeat([60, 120], [1400, 600]), 10)
    choice = told(*np.split(rows, batches), half_life=50, **keys)
    assert choice["x"]["order"] == pytest.approx(stats.norm(120, 10).ppf(0.75), abs=3)
    assert choice["warnings"] == []


def test_a_skewed_input_is_not_taken_for_normal():
    (warning,) = told(np.random.default_rng(5).gamma(4, 10, 300))["warnings"]
    assert "does not fit: the data is more skewed to the right" in warning


@pytest.mark.parametrize(("scatter", "warned"), [(0, False), (0.5, True)])
def test_data_that_follows_the_decision_is_judged_under_it(scatter, warned):
    rng, order = np.random.default_rng(6), np.repeat([10.0, 50.0, 150.0], 60)
    sold = rng.poisson(0.3 * order * rng.lognormal(0, scatter, len(order)))
    link = {"family": "poisson", "link": lambda x, rate: {"mean": 0.01 + rate * x[0]}}
    rates = {"rate": np.linspace(0.1, 0.6, 200)}
    assert bool(told({"order": order, "y": sold}, **link, candidates=rates)["warnings"]) == warned


def test_the_report_opens_with_the_gain_over_the_start(tmp_path):
    rows = np.random.default_rng(7).exponential(20, 500)
    plan = study(rows, quick=False, batch=500, problem={"start": {"order": 0}})
    choice = run(plan, tmp_path, plots=True).recommendation
    # Ordering nothing costs 3 means, and the best order log(4) means.
    means = stats.invgamma(500, scale=rows.sum()).ppf([0.025, 0.975])
    assert choice["interval"] == pytest.approx(math.log(4) * means, rel=0.03)
    assert choice["gain_interval"] == pytest.approx((3 - math.log(4)) * means, rel=0.03)
    assert "better than the start, order = 0" in (tmp_path / "report.html").read_text()
