"""Runs a player step by step: its opening, pending plays and arms that fail."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import chdtrc

from probewise._core.contract import Cohort, Learner, Recommendation, Request
from probewise._core.rows import Rows
from probewise._kinds.bandit.players import Player
from probewise._kinds.bandit.record import Record
from probewise._kinds.bandit.setup import BanditSetup
from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.bandits.arma import persistence
from probewise_algorithms.bandits.intervals import within_sight

# After n failures in a row an arm is left out for 2^(n - 1) - 1 steps, up to this n.
_LONGEST_STREAK = 7
# With fewer rewards than this, a fitted arm's deviation means nothing.
_FEWEST_FOR_INTERVAL = 4
_FALSE_ALARMS = 0.01


class BanditLearner(Learner):
    """Every lane plays at every step, so the lanes share one clock."""

    def __init__(
        self, setup: BanditSetup, player: Callable[[BanditSetup, Cohort], Player], cohort: Cohort
    ) -> None:
        self._setup, self._cohort = setup, cohort
        self._player = player(setup, cohort)
        self._record = Record(setup, cohort)
        self._lanes = np.arange(len(cohort.repeats))
        shape = len(self._lanes), len(setup.names)
        self._now = 0
        self._rewards_seen = np.tile(np.isfinite(setup.history).sum(axis=0), (shape[0], 1))
        self._failures = np.zeros(shape, dtype=np.int64)
        self._paused_until = np.zeros(shape, dtype=np.int64)

    def propose(self, request: Request) -> Rows:
        first, count = int(request.next_trial[0]), int(request.counts[0])
        player, expected = self._player, self._rewards_seen.copy()
        if len(pending := request.pending):
            np.add.at(expected, (self._cohort.lanes(pending), pending["arm"]), 1)
            # The filter cannot go back to a play that later rewards have overtaken.
            pending = pending.take(pending["trial"] >= self._now)
            lanes = self._cohort.lanes(pending)
            player = player.anticipating(lanes, pending["trial"], pending["arm"])
        plays = np.empty((len(self._lanes), count), dtype=np.int64)
        for step in range(first, first + count):
            arms = plays[:, step - first] = self._choose(player, step, expected)
            if step + 1 < first + count:
                expected[self._lanes, arms] += 1
                player = player.anticipating(self._lanes, np.full_like(arms, step), arms)
        repeats = np.repeat(self._lanes + self._cohort.repeats.start, count)
        return Rows({"repeat": repeats, "arm": plays.ravel()})

    def update(self, observations: Rows) -> None:
        lanes = self._cohort.lanes(observations)
        steps, arms, ok = observations["trial"], observations["arm"], observations.ok
        rewards = np.where(ok, self._setup.sign * observations["value"], np.nan)
        self._player.observe(lanes, steps, arms, rewards)
        self._record.add(lanes, rewards, observations)
        np.add.at(self._rewards_seen, (lanes, arms), ok)
        self._now = int(steps.max()) + 1
        if self._failures.any() or not ok.all():
            for lane, step, arm, worked in zip(lanes, steps, arms, ok, strict=True):
                streak = 0 if worked else min(self._failures[lane, arm] + 1, _LONGEST_STREAK)
                self._failures[lane, arm] = streak
                self._paused_until[lane, arm] = step + 2**streak // 2

    def recommend(self) -> list[Recommendation]:
        arms = self._choose(self._player, self._now, self._rewards_seen)
        forecast, sd = self._estimates()
        processes = self._setup.known or self._player.model() or ()
        spell = max((1 / (1 - persistence(arm.ar)) for arm in processes), default=1.0)
        choices = []
        for lane, arm in enumerate(arms.tolist()):
            interval = self._interval(lane, arm, forecast[lane, arm], sd[lane, arm])
            failing = self._failures[lane] > 1
            choice = self._record.recommendation(
                lane, arm, forecast[lane], sd[lane, arm], interval, failing, spell
            )
            choice.details["warnings"] += self._contradiction(lane)
            choices.append(choice)
        return choices

    def measure(self) -> dict[str, Floats]:
        return self._record.metrics()

    def tables(self) -> dict[str, Rows]:
        if self._cohort.repeats.start:
            return {}
        forecast, sd = self._estimates()
        ends = [self._interval(0, arm, forecast[0, arm], sd[0, arm]) for arm in range(sd.shape[1])]
        return {
            "arms": self._record.arms(self._player.model(), forecast[0], sd[0], np.array(ends)),
            "series": self._record.series(),
        }

    def _choose(self, player: Player, step: int, expected: Ints) -> Ints:
        """`expected` counts each arm's rewards, those still pending included."""
        available = self._paused_until <= step
        available |= ~available.any(axis=1, keepdims=True)
        is_open = available if self._setup.known else available & (self._rewards_seen > 0)
        # One arm at a time: a fit needs rewards at neighbouring steps.
        due = available & (expected < self._player.least_rewards(step))
        is_due, none_open = due.any(axis=1), ~is_open.any(axis=1)
        if is_due.all():
            return due.argmax(axis=1)
        arms = np.where(is_due, due.argmax(axis=1), player.choose(step, is_open))
        if none_open.any():
            least_tried = np.where(available, expected, np.inf).argmin(axis=1)
            arms = np.where(none_open & ~is_due, least_tried, arms)
        return arms

    def _interval(self, lane: int, arm: int, forecast: float, sd: float) -> tuple[float, float]:
        """Of the arm's next reward, in the user's sign; NaN if there is none."""
        if not sd > 0:
            return math.nan, math.nan
        below, above = self._player.reach(arm, sd)[:: int(self._setup.sign)]
        low, high = float(forecast - below), float(forecast + above)
        # Given arms are normal by the user's own account.
        return (
            (low, high) if self._setup.known else within_sight(low, high, *self._record.span(lane))
        )

    def _contradiction(self, lane: int) -> list[str]:
        """A warning if rewards that were told do not follow the given arms."""
        count, squares = self._player.misses(lane)
        if not count or chdtrc(count, squares) > _FALSE_ALARMS or squares < 1.2 * count:
            return []
        return [
            f"The rewards lie {math.sqrt(squares / count):.3g} times as far from their forecasts "
            "as the given arms allow, so the intervals are too narrow. Correct the arms, or give "
            "a `history` to fit them from."
        ]

    def _estimates(self) -> tuple[Floats, Floats]:
        """In the user's sign, and NaN where nothing is known."""
        forecast, sd = self._player.estimates()
        seen = np.where(self._setup.known is None, self._rewards_seen, np.inf)
        forecast = np.where(seen > 0, self._setup.sign * forecast, np.nan)
        return forecast, np.where(seen >= _FEWEST_FOR_INTERVAL, sd, np.nan)
