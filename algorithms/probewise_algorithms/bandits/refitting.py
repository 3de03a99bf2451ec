"""Arms that are not known: fitted from a history, and again as play adds to it."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.bandits.arma import Arma
from probewise_algorithms.bandits.fitting import Order, fit_arma, innovation_correlation
from probewise_algorithms.bandits.kalman import ArmFilter

# A fit reads an arm's latest rewards, so it follows slow change and its cost is bounded.
WINDOW = 2000
# A fit is worth acting on from this many rewards. It is renewed whenever there are a third more.
FIRST_FIT = 8
GROWTH = 1 / 3
# After a refit the filter starts again, from this many of each arm's latest rewards.
RESTART = 200


@dataclass(frozen=True)
class Fitted:
    """A history, (steps, arms) with NaN for gaps, and what it says. Play starts after its end."""

    history: Floats
    order: Order | None
    # An arm without any reward has a placeholder.
    arms: tuple[Arma, ...]
    correlation: Floats | None

    @staticmethod
    def from_history(history: Floats, order: Order | None = None) -> "Fitted":
        arms = []
        for column in history.T:
            steps = np.flatnonzero(~np.isnan(column))[-WINDOW:]
            arms.append(fit_arma(steps, column[steps], order) if len(steps) else Arma(0.0))
        return Fitted(history, order, tuple(arms), innovation_correlation(arms, history[-WINDOW:]))


class Refitting:
    """One lane's filter, for arms whose parameters follow the rewards.

    A fit depends on its sample alone, so it is put off until the filter is wanted: catching up
    on a long record fits each arm once and ends where playing it step by step would.
    """

    def __init__(self, fitted: Fitted, joint: bool) -> None:
        self._order, self._arms = fitted.order, list(fitted.arms)
        self._correlation = fitted.correlation if joint else None
        self._start = len(fitted.history)
        self._rewards: list[deque[tuple[int, float]]] = []
        for column in fitted.history.T:
            steps = np.flatnonzero(~np.isnan(column))[-WINDOW:]
            pairs = zip((steps - self._start).tolist(), column[steps].tolist(), strict=True)
            self._rewards.append(deque(pairs, maxlen=WINDOW))
        self._until_refit = [_refit_after(len(rewards)) for rewards in self._rewards]
        self._samples: dict[int, list[tuple[int, float]]] = {}
        self._filter: ArmFilter | None = None
        # Plays that the filter has yet to take in.
        self._backlog: list[tuple[int, int, float]] = []
        self._restart(-1)

    def observe(self, steps: Ints, arms: Ints, rewards: Floats) -> None:
        """Takes in plays, in time order. NaN is a play that showed nothing."""
        for step, arm, reward in zip(steps.tolist(), arms.tolist(), rewards.tolist(), strict=True):
            self._backlog.append((step, arm, reward))
            if not math.isnan(reward):
                self._rewards[arm].append((step, reward))
                self._until_refit[arm] -= 1
                if self._until_refit[arm] == 0:
                    self._samples[arm] = list(self._rewards[arm])
                    self._until_refit[arm] = _refit_after(len(self._rewards[arm]))
                    self._restart(step)

    def arms(self) -> list[Arma]:
        """The current fit."""
        for arm in list(self._samples):
            steps, rewards = map(np.array, zip(*self._samples[arm], strict=True))
            self._arms[arm] = fit_arma(steps, rewards, self._order)
            del self._samples[arm]
        return list(self._arms)

    def filter(self) -> ArmFilter:
        """The filter of the current fit, at the step after the latest play."""
        if self._filter is None:
            self._filter = ArmFilter(self.arms(), correlation=self._correlation)
            self._filter.clock[0] = self._backlog[0][0]
        if self._backlog:
            steps, arms, rewards = map(np.array, zip(*self._backlog, strict=True))
            errors = self._filter.observe(np.zeros_like(steps), steps, arms, rewards)
            for row in np.flatnonzero(np.isfinite(errors) & ~np.isnan(rewards)):
                self._errors[arms[row]].append(errors[row])
            self._backlog = []
        return self._filter

    def errors(self, arm: int) -> Floats:
        """How far the current fit missed the arm's latest rewards, in standard deviations."""
        self.filter()
        return np.array(self._errors[arm])

    def _restart(self, step: int) -> None:
        self._filter = None
        self._errors: list[deque[float]] = [deque(maxlen=RESTART) for _ in self._rewards]
        self._backlog = sorted(
            (seen, arm, reward)
            for arm, rewards in enumerate(self._rewards)
            for seen, reward in list(rewards)[-RESTART:]
            if step - seen < 10 * WINDOW
        )
        # An empty play brings the clock to the present.
        self._backlog.append((step, 0, math.nan))


def _refit_after(rewards: int) -> int:
    return 1 if rewards < FIRST_FIT else math.ceil(GROWTH * rewards)
