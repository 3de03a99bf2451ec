"""What play earned: the metrics, the answer in words and the report's tables."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from probewise._core.contract import Cohort, Recommendation
from probewise._core.rows import Rows
from probewise._core.words import number
from probewise._kinds.bandit.setup import BanditSetup
from probewise._report.opening import Amount
from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.bandits.arma import Arma
from probewise_algorithms.bandits.independent import Averages
from probewise_algorithms.bandits.intervals import mean_interval

# The `series` table holds the latest steps of the first repeat.
_LATEST_STEPS = 2000
# Gains are correlated in time, so their interval comes from batch means. These batches grow with
# time, so that a step's batch is fixed in advance and some 20 large ones always dominate.
_BATCH_ENDS = np.cumsum(np.ceil(10 * 1.1 ** np.arange(250)))
# A shorter run, in steps or in spells of the slowest arm, has no interval that holds.
_FEWEST_STEPS, _FEWEST_SPELLS = 300, 25


class Record:
    """Running means per lane, in memory that does not grow with time."""

    def __init__(self, setup: BanditSetup, cohort: Cohort) -> None:
        self._setup, self._cohort = setup, cohort
        lanes = len(cohort.repeats)
        self._by_arm = Averages(lanes, len(setup.names))
        self._regret = Averages(lanes, 1)
        self._gain = Averages(lanes, len(_BATCH_ENDS) + 1)
        past = setup.sign * setup.history[np.isfinite(setup.history)]
        self._least = np.full(lanes, past.min(initial=np.inf))
        self._most = np.full(lanes, past.max(initial=-np.inf))
        self._latest: deque[tuple[int, int, float]] = deque(maxlen=_LATEST_STEPS)

    def add(self, lanes: Ints, rewards: Floats, observations: Rows) -> None:
        """`rewards` are the values to maximise, with NaN for failures."""
        self._by_arm.observe(lanes, observations["arm"], rewards)
        np.fmin.at(self._least, lanes, self._setup.sign * rewards)
        np.fmax.at(self._most, lanes, self._setup.sign * rewards)
        if "y.oracle" in observations:
            regrets = self._setup.sign * observations["y.oracle"] - rewards
            self._regret.observe(lanes, np.zeros_like(lanes), regrets)
        if "y.static" in observations:
            batches = np.searchsorted(_BATCH_ENDS, observations["trial"], side="right")
            gains = rewards - self._setup.sign * observations["y.static"]
            self._gain.observe(lanes, batches, gains)
        if not self._cohort.repeats.start:
            first = np.flatnonzero(lanes == 0)[-_LATEST_STEPS:]
            columns = (observations[name][first].tolist() for name in ("trial", "arm", "value"))
            self._latest.extend(zip(*columns, strict=True))

    def span(self, lane: int) -> tuple[float, float]:
        """The least and the greatest value seen, the history included."""
        return float(self._least[lane]), float(self._most[lane])

    def metrics(self) -> dict[str, Floats]:
        """Means per step: reward, dynamic regret (4.3) and gain over the static best."""
        metrics = {"reward": self._setup.sign * _overall(self._by_arm)}
        if self._setup.problem is not None:
            metrics["regret"] = _overall(self._regret)
            if self._setup.static_best is not None:
                metrics["gain"] = _overall(self._gain)
        return metrics

    def recommendation(
        self,
        lane: int,
        arm: int,
        forecasts: Floats,
        sd: float,
        interval: tuple[float, float],
        failing: Bools,
        spell: float,
    ) -> Recommendation:
        """The arm to play next, and how play has gone.

        The arrays have an entry per arm. `spell` is the steps that the slowest arm remembers.
        """
        names, forecast = self._setup.names, float(forecasts[arm])
        (name,) = names[[arm]].tolist()
        sentence = f"Play arm {name} next"
        if (self._setup.sign * (forecasts[~failing] - forecast) > 0).any():
            sentence += ", to learn where it stands"
        details: dict[str, Any] = {"forecast_sd": sd, "transient": True}
        if math.isnan(forecast):
            sentence += ": nothing is known of it yet."
        elif interval[0] < interval[1]:
            details["interval"] = list(interval)
            # A normal model can forecast a little beyond what is possible.
            forecast = min(max(forecast, interval[0]), interval[1])
            sentence += f": expect {Amount(forecast, *interval)}."
        else:
            sentence += f": its mean is {number(forecast)}."
        if gain := self._gain_so_far(lane, spell):
            details["gain"] = gain.value
            if gain.low is not None:
                details["gain_interval"] = [gain.low, gain.high]
            details["static_arm"] = names[[self._setup.static_best or 0]].tolist()[0]
        sentence += self._so_far(lane, gain)
        warnings = []
        if failing.any():
            listed = ", ".join(map(str, names[failing][:20]))
            warnings.append(f"Arms that keep failing are tried only now and then: {listed}")
        details |= {"sentence": sentence, "warnings": warnings}
        return Recommendation({"arm": name}, forecast, details=details)

    def arms(
        self, model: Sequence[Arma] | None, forecast: Floats, sd: Floats, ends: Floats
    ) -> Rows:
        """A row per arm, for the first lane. The process is blank if the policy has none."""
        sign, plays = self._setup.sign, self._by_arm.count[0]
        processes = [
            {"mean": math.nan, "ar": "", "ma": "", "noise_sd": math.nan}
            if model is None or math.isnan(forecast[arm])
            else {
                "mean": sign * model[arm].mean + 0.0,
                "ar": str(list(model[arm].ar)),
                "ma": str(list(model[arm].ma)),
                "noise_sd": model[arm].noise_sd,
            }
            for arm in range(len(plays))
        ]
        columns = {
            "x.arm": self._setup.names,
            "plays": plays.astype(np.int64),
            "reward": np.where(plays > 0, sign * self._by_arm.mean[0], np.nan),
            "forecast": forecast,
            "forecast_sd": sd,
            "low": ends[:, 0],
            "high": ends[:, 1],
        }
        return Rows(columns | Rows.from_records(processes).columns)

    def series(self) -> Rows:
        """The latest steps: a row per arm if the problem knows them all, else the plays alone."""
        latest = np.array(self._latest).reshape(-1, 3)
        steps, arms = latest[:, :2].T.astype(np.int64)
        values, played = latest[:, 2], np.ones(len(steps), dtype=bool)
        if (problem := self._setup.problem) is not None:
            every = problem.of_every_arm(self._cohort.seed, np.zeros_like(steps), steps)
            # Rewards told by hand come from the world, not from these paths.
            if np.array_equal(every[np.arange(len(steps)), arms], values, equal_nan=True):
                rows, columns = np.indices(every.shape).reshape(2, -1)
                played, values = columns == arms[rows], every.ravel()
                steps, arms = steps[rows], columns
        names = self._setup.names[arms]
        return Rows({"trial": steps, "x.arm": names, "value": values, "played": played})

    def _gain_so_far(self, lane: int, spell: float) -> Amount | None:
        counts = self._gain.count[lane]
        if self._setup.static_best is None or not counts.any():
            return None
        gain = float(_overall(self._gain, lane))
        if counts.sum() < max(_FEWEST_STEPS, _FEWEST_SPELLS * spell):
            return Amount(gain)
        return Amount(gain, *mean_interval(counts, self._gain.mean[lane]))

    def _so_far(self, lane: int, gain: Amount | None) -> str:
        if not (plays := int(self._by_arm.count[lane].sum())):
            return ""
        reward = number(float(self._setup.sign * _overall(self._by_arm, lane)))
        text = f" The mean of {plays:,} {'play' if plays == 1 else 'plays'} is {reward}"
        if gain is None:
            return text + "."
        static = f"staying on arm {self._setup.names[self._setup.static_best]}"
        if not gain.value and gain.interval is None:
            return f"{text}, the same as {static}."
        return f"{text}; the gain over {static} has been {gain}."


def _overall(averages: Averages, lanes: int | slice = slice(None)) -> Floats:
    """The mean over all of a lane's columns; NaN if they are empty."""
    count, mean = averages.count[lanes], averages.mean[lanes]
    total = count.sum(axis=-1)
    return (count * mean).sum(axis=-1) / np.where(total, total, np.nan)
