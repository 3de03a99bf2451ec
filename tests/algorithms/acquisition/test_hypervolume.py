import numpy as np
import pytest

from probewise_algorithms.acquisition.hypervolume import Undominated, on_front, representatives


def test_the_front_is_what_no_row_dominates():
    values = np.random.default_rng(0).integers(0, 5, (60, 3)).astype(float)
    beaten = [((values >= row).all(1) & (values > row).any(1)).any() for row in values]
    assert on_front(values).tolist() == [not row for row in beaten]


@pytest.mark.parametrize("objectives", [2, 3, 4])
def test_the_expected_gain_is_that_of_a_simulation(objectives):
    rng = np.random.default_rng(objectives)
    front, mean, sd = rng.random((8, objectives)), np.full(objectives, 0.7), 0.15
    # A random place is gained if a draw dominates it and the front does not.
    places, draws = (
        1.5 * rng.random((400_000, objectives)),
        rng.normal(mean, sd, (400_000, objectives)),
    )
    gained = (places < draws).all(1) & ~(places[:, None] < front).all(2).any(1)
    found = Undominated.of(front, np.zeros(objectives)).gain(
        mean[:, None], np.full((objectives, 1), sd)
    )
    volume = 1.5**objectives
    assert found[0] == pytest.approx(volume * gained.mean(), abs=4 * volume * gained.std() / 632)


def test_representatives_spread_along_the_front():
    share = np.r_[np.linspace(0, 0.1, 200), np.linspace(0.1, 1, 20)]
    taken = np.sort(share[representatives(np.column_stack([share, 1 - share]), 7)])
    # Each pick halves the widest gap, so from five to eight picks leave a quarter.
    assert np.diff(np.r_[0, taken, 1]).max() <= 0.25
