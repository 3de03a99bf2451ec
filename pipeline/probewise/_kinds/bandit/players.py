"""A belief about the arms with a rule for choosing among them. Players maximise."""

import copy
import math
from collections.abc import Callable, Sequence
from typing import Protocol, TypeAlias

import numpy as np

from probewise._core.contract import Cohort
from probewise._kinds.bandit.setup import BanditSetup
from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.bandits.arma import Arma
from probewise_algorithms.bandits.independent import Averages, posterior_draws, upper_bounds
from probewise_algorithms.bandits.intervals import NORMAL_REACH, reach
from probewise_algorithms.bandits.kalman import ArmFilter
from probewise_algorithms.bandits.refitting import FIRST_FIT, Refitting
from probewise_algorithms.draws import children, root_keys
from probewise_algorithms.streams import Stream

Rule: TypeAlias = Callable[[ArmFilter, Bools], Ints]


class Player(Protocol):
    """All lanes are at the same step. Arrays of two axes are (lanes, arms)."""

    def choose(self, step: int, is_open: Bools) -> Ints:
        """An open arm for each lane."""

    def estimates(self) -> tuple[Floats, Floats]:
        """What each arm is expected to give next, and the deviation of that reward if modelled."""

    def reach(self, arm: int, sd: float) -> tuple[float, float]:
        """How far below and above its forecast, of this deviation, a reward may fall (95%)."""
        return NORMAL_REACH * sd, NORMAL_REACH * sd

    def misses(self, lane: int) -> tuple[float, float]:
        """The forecasts of given arms: how many were tried, and their squared errors in sd."""
        return 0.0, 0.0

    def observe(self, lanes: Ints, steps: Ints, arms: Ints, rewards: Floats) -> None:
        """Takes in plays. NaN is one that showed nothing."""
        return

    def anticipating(self, lanes: Ints, steps: Ints, arms: Ints) -> "Player":
        """A player that counts on the rewards of these plays. This one stays as it is."""
        return self

    def least_rewards(self, step: int) -> float:
        """An arm with fewer rewards than this is played before the rule is asked."""
        return 0

    def model(self) -> Sequence[Arma] | None:
        """The processes that the player believes in."""
        return None


class Temporal(Player):
    """A rule on the forecasts of known arms."""

    def __init__(self, rule: Rule, belief: ArmFilter, opening: int = 0) -> None:
        self._rule, self._belief, self._opening = rule, belief, opening
        self._squared_errors = Averages(len(belief.clock), 1)

    def choose(self, step: int, is_open: Bools) -> Ints:
        return self._rule(self._belief.at(step), is_open)

    def estimates(self) -> tuple[Floats, Floats]:
        return self._belief.forecast(), self._belief.forecast_sd()

    def observe(self, lanes: Ints, steps: Ints, arms: Ints, rewards: Floats) -> None:
        errors = self._belief.observe(lanes, steps, arms, rewards)
        self._squared_errors.observe(lanes, np.zeros_like(lanes), errors**2)

    def misses(self, lane: int) -> tuple[float, float]:
        count = self._squared_errors.count[lane, 0]
        return count, count * self._squared_errors.mean[lane, 0]

    def anticipating(self, lanes: Ints, steps: Ints, arms: Ints) -> Player:
        belief = self._belief.copy()
        belief.anticipate(lanes, steps, arms)
        return Temporal(self._rule, belief)

    def least_rewards(self, step: int) -> float:
        return self._opening

    def model(self) -> Sequence[Arma]:
        return self._belief.arms


class Refitted(Player):
    """The same on arms that are fitted as play goes on, for one lane."""

    def __init__(self, rule: Rule, arms: Refitting) -> None:
        self._rule, self._arms = rule, arms

    def choose(self, step: int, is_open: Bools) -> Ints:
        return self._current().choose(step, is_open)

    def estimates(self) -> tuple[Floats, Floats]:
        return self._current().estimates()

    def reach(self, arm: int, sd: float) -> tuple[float, float]:
        return reach(self._arms.arms()[arm], sd, self._arms.errors(arm))

    def observe(self, lanes: Ints, steps: Ints, arms: Ints, rewards: Floats) -> None:
        self._arms.observe(steps, arms, rewards)

    def anticipating(self, lanes: Ints, steps: Ints, arms: Ints) -> Player:
        return self._current().anticipating(lanes, steps, arms)

    def least_rewards(self, step: int) -> float:
        # The rule trusts the fit, so an arm that began badly would never get to correct it.
        return max(FIRST_FIT, math.sqrt(step))

    def model(self) -> Sequence[Arma]:
        return self._arms.arms()

    def _current(self) -> Temporal:
        return Temporal(self._rule, self._arms.filter())


class Static(Player):
    """The best long-run mean, whatever play shows."""

    def __init__(self, setup: BanditSetup, cohort: Cohort) -> None:
        self._means = np.tile(setup.long_run_means, (len(cohort.repeats), 1))

    def choose(self, step: int, is_open: Bools) -> Ints:
        return np.where(is_open & ~np.isnan(self._means), self._means, -np.inf).argmax(axis=1)

    def estimates(self) -> tuple[Floats, Floats]:
        return self._means, np.full_like(self._means, np.nan)


class Independent(Player):
    """UCB or Thompson sampling on each arm's average, the history included."""

    def __init__(self, setup: BanditSetup, cohort: Cohort, *, samples: bool) -> None:
        past = Averages(1, len(setup.names))
        steps, arms = np.nonzero(np.isfinite(setup.history))
        past.observe(np.zeros_like(arms), arms, setup.history[steps, arms])
        self._averages = past.tiled(len(cohort.repeats))
        self._keys = root_keys(cohort.seed, Stream.POLICY, np.array(cohort.repeats))
        self._samples = samples

    def choose(self, step: int, is_open: Bools) -> Ints:
        if self._samples:
            keys = children(self._keys, np.full(len(self._keys), step))
            scores = posterior_draws(self._averages, keys)
        else:
            scores = upper_bounds(self._averages)
        return np.where(is_open, scores, -np.inf).argmax(axis=1)

    def estimates(self) -> tuple[Floats, Floats]:
        return self._averages.mean, np.full_like(self._averages.mean, np.nan)

    def observe(self, lanes: Ints, steps: Ints, arms: Ints, rewards: Floats) -> None:
        self._averages.observe(lanes, arms, rewards)

    def anticipating(self, lanes: Ints, steps: Ints, arms: Ints) -> Player:
        twin = copy.copy(self)
        twin._averages = self._averages.tiled(1)
        twin._averages.anticipate(lanes, arms)
        return twin

    def least_rewards(self, step: int) -> float:
        # Two give a variance. While all rewards are equal it is zero and nothing else explores.
        return max(2, math.log(step + 1))
