from functools import partial

import numpy as np
import pytest

from probewise_algorithms.selection.belief import IndependentBelief
from probewise_algorithms.selection.beliefs import Beliefs
from probewise_algorithms.selection.boundary import best_feasible, evidence_rates
from probewise_algorithms.selection.elimination import halve
from probewise_algorithms.selection.history import History
from probewise_algorithms.selection.kim_nelson import compare_pairs, kim_nelson
from probewise_algorithms.selection.pairs import Pairs
from probewise_algorithms.selection.rounds import Rounds, admit, hand_out
from probewise_algorithms.selection.sample import Bounds, Sample
from probewise_algorithms.selection.screening import screen, screening


def bounds(estimate, margin):
    estimate = np.array(estimate, dtype=float)
    return Bounds(estimate, estimate - margin, estimate + margin)


def screened(value, slacks=(), keep=1, tolerance=0.5):
    size = len(value.estimate)
    return screen(value, slacks, np.full(size, 100), np.ones(size, bool), keep, tolerance)


def paired(outputs, tolerance, last=False):
    pairs = Pairs(len(outputs))
    for alternative, values in enumerate(outputs):
        pairs.add(np.full(len(values), alternative), values)
    count = np.array([len(values) for values in outputs])
    mean, variance = np.array([(values.mean(), values.var()) for values in outputs]).T
    sample = Sample(count, mean, variance * count)
    return compare_pairs(pairs, sample, count > 0, 0.95, tolerance, last)


def test_screening_stops_when_no_rival_can_be_a_tolerance_ahead():
    verdict = screened(bounds([5.0, 4.9, 1.0], 0.25))
    assert verdict.certified
    assert verdict.shortfall == pytest.approx(0.4)
    assert verdict.survivors.tolist() == [True, True, False]
    assert not verdict.extra.any()


def test_screening_measures_only_what_is_in_doubt():
    verdict = screened(bounds([5.0, 4.9, 1.0], 0.5))
    assert not verdict.certified
    assert (verdict.extra > 0).tolist() == [True, True, False]


def test_a_better_rival_must_be_shown_infeasible():
    value = bounds([9.0, 5.0, 1.0], 0.1)
    unsure = screened(value, [(bounds([-0.2, 2, 2], 0.3), 0.0)])
    sure = screened(value, [(bounds([-0.4, 2, 2], 0.3), 0.0)])
    assert (unsure.certified, unsure.extra[0] > 0) == (False, True)
    assert (sure.certified, sure.chosen.tolist()) == (True, [1])


def test_screening_never_stalls():
    rng = np.random.default_rng(0)
    for _ in range(500):
        size = rng.integers(2, 6)
        margins = rng.choice([0, 0.1, 1, np.inf], (2, size))
        value, slack = (bounds(rng.integers(-2, 3, size) / 2, margin) for margin in margins)
        verdict = screened(value, [(slack, rng.choice([0, 0.5]))], keep=rng.integers(1, size))
        assert verdict.certified != verdict.extra.any()


def test_the_triangle_closes_where_kim_and_nelson_put_its_tip():
    # At this length the triangle is narrower than the confidence sequence.
    swing = np.resize([1.0, -1.0], 3000)
    eta = (0.025 ** (-2 / 59) - 1) / 2
    tip = 2 * eta * 59 * swing[:60].var(ddof=1) / 0.06**2
    lengths = [2 * int(tip / 2), 2 * int(tip / 2) + 2]
    assert [paired([swing[:n], np.zeros(n)], 0.06).certified for n in lengths] == [False, True]


def test_a_rested_rival_returns_when_the_lead_changes_hands():
    rng = np.random.default_rng(1)
    noise = rng.standard_normal(400)
    first, rested = noise + 0.3, noise[:20] - 0.1 + 0.001 * rng.standard_normal(20)
    assert paired([first, rested], 0.05).certified
    verdict = paired([first, rested, rng.standard_normal(400) + 0.5], 0.05)
    assert verdict.chosen.tolist() == [2]
    assert verdict.extra[1] > 0


def test_a_round_cut_short_does_not_crown_whoever_ran_last():
    rng = np.random.default_rng(2)
    outputs = [rng.standard_normal(51), rng.standard_normal(50) + 0.5]
    assert paired(outputs, 0.01, last=True).chosen.tolist() == [1]


@pytest.mark.parametrize(("size", "keep", "budget"), [(2, 1, 9), (7, 3, 100), (5000, 1, 20_000)])
def test_halving_spends_the_budget_and_keeps_the_best(size, keep, budget):
    score = np.random.default_rng(3).permutation(size).astype(float)
    tried, survivors, rounds = np.ones(size, dtype=np.int64), np.ones(size, bool), 0
    while tried.sum() < budget:
        verdict = halve(score, survivors, tried, keep, budget - tried.sum())
        tried, survivors, rounds = tried + verdict.extra, verdict.survivors, rounds + 1
        assert np.ptp(tried[survivors]) == 0
    assert tried.sum() - budget < survivors.sum() <= 2 * keep + 2
    assert score[verdict.chosen].tolist() == list(range(size - 1, size - 1 - keep, -1))
    assert rounds <= 2 * np.log2(size) + 1


def test_the_least_evidence_is_at_the_bar_and_at_the_limit():
    mean, slack = np.array([[9.0, 8, 5, 4.9, 0, 20]]), np.array([[[3, 0.01, 3, 3, 3, -3]]])
    rates = evidence_rates(mean, 1 + 0 * mean, mean > -1, 3, slack, 1 + 0 * slack)[0]
    assert set(np.argsort(rates)[:3]) == {1, 2, 3}
    assert best_feasible(mean, slack[0] > 1, 5).tolist() == [[0, 2, 3, 4, -1]]


def test_a_round_ends_when_it_is_paid_and_a_broken_design_is_let_off():
    owed, length = np.array([[2, 9]]), np.array([11])
    alternatives = np.array([0, 1, 1, 0, 0])
    lanes, credit = np.zeros(5, dtype=np.int64), np.array([[1, 1]])
    rounds = owed, length, np.array([99]), np.array([True])
    admitted = admit(*rounds, credit, lanes, alternatives, alternatives == 1, 0 * lanes)
    assert admitted.tolist() == [True, True, True, True, False]
    assert (owed.sum(), length[0]) == (0, 0)


def test_pending_trials_are_not_handed_out_again():
    owed, pending = np.array([[5, 2, 0]] * 2), np.array([[1, 2, 1]] * 2)
    assert hand_out(owed, pending, np.array([3, 99])).tolist() == [[3, 0, 0], [4, 0, 0]]


@pytest.mark.parametrize("procedure", [kim_nelson, screening])
def test_running_ahead_keeps_workers_busy_and_does_not_change_the_verdict(procedure):
    rng = np.random.default_rng(4)
    outputs = rng.normal([[0], [0.7], [1], [-2]], 1, (4, 5000))

    def verdict(workers, ahead):
        beliefs = Beliefs(IndependentBelief.empty(1, 4), history=History(1, 4))
        judge = partial(procedure, 0.95, 0.2)
        rounds = Rounds(beliefs, judge, 10, None, allocates=True, confidence=0.95)
        out, arrived = np.zeros((1, 4), np.int64), np.zeros(4, np.int64)
        while not rounds.over[0]:
            idle = workers - out.sum(axis=1)
            out += rounds.allocate(out + rounds.early(), idle, np.ones(4, bool), ahead)
            assert not ahead or out.sum() == workers
            i = rng.choice(np.flatnonzero(out[0]), 1)
            rounds.observe(0 * i, i, outputs[i, arrived[i]][None], i < 0)
            out[0, i] -= 1
            arrived[i] += 1
        assert beliefs.objective.count[0].tolist() == arrived.tolist()
        return rounds.verdicts[0]

    assert verdict(16, True).shortfall == verdict(1, False).shortfall
