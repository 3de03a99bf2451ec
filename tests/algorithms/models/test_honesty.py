import numpy as np
import pytest

from probewise_algorithms.models.averaging import draws
from probewise_algorithms.models.belief import KrigingBelief
from probewise_algorithms.models.fitting import Settings


def believed(seed, mean, noise):
    rng, belief = np.random.default_rng(seed), KrigingBelief(np.zeros(1, bool), Settings())
    for trial, at in enumerate(rng.random(40)):
        belief.observe(np.array([at]), mean(at) + noise(trial, rng))
    return belief


@pytest.mark.parametrize(
    ("noise", "least", "most"),
    [
        (lambda trial, rng: 0.1 * rng.normal(), 0, 1),
        (lambda trial, rng: (0.1 if trial < 26 else 0.4) * rng.normal(), 9, 10),
        (lambda trial, rng: 0.1 * rng.normal() + 2 * (trial == 7), 9, 10),
    ],
    ids=["sound", "later trials are noisier", "one wild trial"],
)
def test_the_checks_fire_when_they_should(noise, least, most):
    beliefs = [believed(seed, lambda at: np.sin(5 * at), noise) for seed in range(10)]
    assert least <= sum(bool(belief.misfit() or belief.outlier()) for belief in beliefs) <= most


def test_the_interval_at_the_models_own_peak_holds_where_there_is_none():
    """Every peak of pure noise is luck."""
    held, grid = 0, np.linspace(0, 1, 101)[:, None]
    for seed in range(20):
        belief = believed(seed, lambda at: 0.0, lambda trial, rng: rng.normal())
        peak = grid[[belief.model.mean(grid).argmax()]]
        low, high = np.quantile(
            draws(belief, peak, np.random.default_rng(0), False, False), [0.025, 0.975]
        )
        held += low < 0 < high < low + 3
    assert held >= 18
