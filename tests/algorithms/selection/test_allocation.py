import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from probewise_algorithms.selection import ocba
from probewise_algorithms.selection.allocation import allocate
from probewise_algorithms.selection.belief import IndependentBelief
from probewise_algorithms.selection.equal import equal
from probewise_algorithms.selection.expected_improvement import (
    expected_improvement,
    log_improvement,
)
from probewise_algorithms.selection.knowledge_gradient import knowledge_gradient, log_value
from probewise_algorithms.selection.top_two import top_two

RULES = [equal, ocba.most_starving, ocba.batched, knowledge_gradient, expected_improvement, top_two]


def belief_of(samples, noise_variance=None, lanes=1):
    belief = IndependentBelief.empty(lanes, len(samples), noise_variance)
    for lane in range(lanes):
        for alternative, values in enumerate(samples):
            size = len(values)
            belief.observe(np.full(size, lane), np.full(size, alternative), np.array(values, float))
    return belief


def asked(belief, rule, wanted, pending=None):
    pending = np.zeros_like(belief.count) if pending is None else np.array([pending])
    lanes = len(belief.count)
    keys = np.arange(lanes, dtype=np.uint64) * np.uint64(7919)
    return allocate(belief, pending, np.full(lanes, wanted), 2, rule, keys)[1:]


def test_moments_match_numpy_despite_a_large_offset():
    samples = np.random.default_rng(0).normal(-1e9, 1, (3, 50))
    belief = belief_of(samples)
    np.testing.assert_allclose(belief.mean[0], samples.mean(axis=1), rtol=1e-14)
    np.testing.assert_allclose(belief.variance[0], samples.var(axis=1, ddof=1), rtol=1e-5)


def test_ocba_shares_meet_the_optimality_conditions():
    mean, variance, share = np.array([1.0, 4, 2, 3.5]), np.array([2.0, 1, 5, 0.5]), np.empty(4)
    ocba.shares(mean, variance, np.ones(4, bool), share)
    rivals = [0, 2, 3]
    ratios = share[rivals] * (4 - mean[rivals]) ** 2 / variance[rivals]
    np.testing.assert_allclose(ratios, ratios[0])
    assert share[1] ** 2 / variance[1] == pytest.approx(sum(share[rivals] ** 2 / variance[rivals]))
    assert share.sum() == pytest.approx(1)


@pytest.mark.parametrize("rule", [ocba.most_starving, ocba.batched])
def test_a_large_batch_is_split_by_the_shares(rule):
    belief, share = belief_of([[0, 2], [2, 5], [1, 4]]), np.empty(3)
    ocba.shares(belief.mean[0], belief.variance[0], np.ones(3, bool), share)
    counts = np.bincount(asked(belief, rule, 994)[0]) + 2
    np.testing.assert_allclose(counts, 1000 * share, atol=1)


def test_values_of_information_match_simulation():
    z = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    # The fifth observation of a mean that lies 0.3 behind, with noise variance 4.
    new_mean = (np.sqrt(4 / 4 + 4) * z) / 5
    assert np.exp(log_value(0.3, 4.0, 4, 0)) == pytest.approx(
        np.maximum(new_mean - 0.3, 0).mean(), 1e-3
    )
    assert np.exp(log_improvement(0.3, 4.0, 4)) == pytest.approx(
        np.maximum(z - 0.3, 0).mean(), 1e-3
    )


def test_the_knowledge_gradient_prefers_the_cleaner_measurement():
    # Equal means and equally uncertain: 8 noisy observations against 2 clean ones.
    belief = belief_of([[1.0] * 8, [1.0] * 2], noise_variance=np.array([4.0, 1.0]))
    assert asked(belief, knowledge_gradient, 1)[0].tolist() == [1]


def test_top_two_measures_the_leader_with_probability_beta():
    belief = belief_of([[0, 1], [50, 51], [30, 31]], lanes=2000)
    shares = np.bincount(asked(belief, top_two, 1)[0], minlength=3) / 2000
    np.testing.assert_allclose(shares, [0, 0.5, 0.5], atol=0.04)


@pytest.mark.parametrize("rule", RULES)
def test_pending_trials_change_what_is_asked(rule):
    belief = belief_of([[0, 2], [0.5, 2.5], [0.2, 2.2]])
    usual = np.bincount(asked(belief, rule, 30)[0], minlength=3)
    assert np.bincount(asked(belief, rule, 30, [0, 0, 500])[0], minlength=3)[2] < usual[2]


outcomes = st.sampled_from([0.0, 0.0, 1.0, -3.5, 1e8, 1e-8, np.nan])


@pytest.mark.parametrize("rule", RULES)
@settings(max_examples=60)
@given(st.lists(st.lists(outcomes, max_size=6), min_size=1, max_size=5), st.integers(1, 20))
def test_any_history_gets_exactly_the_trials_wanted(rule, samples, wanted):
    belief = belief_of(samples)
    alternatives, replications = asked(belief, rule, wanted)
    assert len(alternatives) == wanted * belief.available.any()
    assert belief.available[0, alternatives].all()
    assert len(set(zip(alternatives, replications, strict=True))) == len(alternatives)
    assert all(n >= len(samples[i]) for i, n in zip(alternatives, replications, strict=True))
