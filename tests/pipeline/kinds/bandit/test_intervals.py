import numpy as np
import pytest
from scipy import stats

from probewise import Session
from probewise_algorithms.bandits.arma import Arma
from probewise_algorithms.bandits.intervals import reach
from support import run


def from_history(values, goal="maximize"):
    problem = {"history": {"a": values}, "alternatives": ["a"], "order": [0, 0], "goal": goal}
    return Session({"kind": "bandit", "problem": problem}).recommend()


def test_an_arm_without_memory_gets_students_prediction_interval():
    rewards = np.random.default_rng(0).normal(size=12)
    exact = stats.t(11).ppf(0.975) * rewards.std(ddof=1) * np.sqrt(1 + 1 / 12)
    errors = (rewards - rewards.mean()) / rewards.std()
    assert reach(Arma(0, noise_sd=rewards.std()), rewards.std(), errors) == pytest.approx(
        (exact, exact)
    )


@pytest.mark.parametrize("goal", ["maximize", "minimize"])
def test_the_interval_follows_a_long_tail_and_stays_above_zero(goal):
    rewards = np.random.default_rng(1).exponential(10, 199)
    low, high = from_history(rewards, goal)["interval"]
    assert low == 0 and high == pytest.approx(np.sort(rewards)[-5], rel=0.02)


def test_the_interval_of_a_share_stays_between_0_and_1():
    assert from_history(np.resize([1.0, 0, 1], 60))["interval"] == [0, 1]


@pytest.mark.parametrize(("sd", "warned"), [(1, False), (3, True)])
def test_rewards_that_contradict_the_given_arms_get_a_warning(sd, warned):
    session = Session({"kind": "bandit", "problem": {"arm": [{"mean": 5, "noise_sd": 1}] * 2}})
    for reward in np.random.default_rng(2).normal(5, sd, 20):
        session.tell(session.ask()[0], reward)
    assert bool(session.recommend()["warnings"]) == warned


def test_a_run_of_few_spells_claims_nothing_of_the_long_run(tmp_path):
    arms = [{"mean": 0, "ar": [0.99], "noise_sd": 1}] * 2
    result = run({"kind": "bandit", "budget": 400, "problem": {"arm": arms}}, tmp_path, plots=True)
    assert "gain" in result.recommendation and "gain_interval" not in result.recommendation
    assert "too short to tell" in (tmp_path / "report.html").read_text()
