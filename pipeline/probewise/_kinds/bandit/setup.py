"""A bandit study, checked and loaded."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from probewise._core.contract import Setup
from probewise._core.keys import nearest
from probewise._core.rows import Rows
from probewise._core.values import told_outcome
from probewise._kinds.bandit.problems import Replayed, Rewards, Simulated
from probewise._kinds.bandit.schema import LARGEST_REWARD, Arm, BanditProblem
from probewise._kinds.bandit.series import Series, read_series
from probewise._sources.sources import Sources
from probewise._study.schema import Study
from probewise_algorithms.arrays import Floats
from probewise_algorithms.bandits.arma import Arma
from probewise_algorithms.bandits.fitting import Order
from probewise_algorithms.bandits.refitting import Fitted
from probewise_algorithms.errors import InputError

# Numbers in one repeat's covariances: arms x max(p, q + 1)^2.
MOST_COVARIANCES = 1_000_000
_BY_HAND = "or drive the study by hand with `ask` and `tell`"


@dataclass
class BanditSetup(Setup):
    """A trial's id is its time step, and its column `arm` a position in `names`.

    `known` and `history` hold rewards to maximise: the user's values times `sign`.
    """

    problem: Rewards | None
    budget: int | None
    batch: int | None
    names: np.ndarray
    sign: float
    known: list[Arma] | None
    # (steps, arms), ending at the step before trial 0.
    history: Floats
    order: Order | None
    patience: int = 20
    unanswered: str = f"problem: nothing answers the trials. Give a `table` to replay, {_BY_HAND}"

    def check_run(self) -> None:
        if self.problem is None:
            raise InputError(self.unanswered)

    @cached_property
    def fitted(self) -> Fitted:
        """The arms as the history shows them, fitted once for all policies and repeats."""
        return Fitted.from_history(self.history, self.order)

    @property
    def long_run_means(self) -> Floats:
        """As known before play; NaN for an arm of which nothing is."""
        if self.known is not None:
            return np.array([arm.mean for arm in self.known])
        counts = np.isfinite(self.history).sum(axis=0)
        return np.nansum(self.history, axis=0) / np.where(counts, counts, np.nan)

    @property
    def static_best(self) -> int | None:
        """The arm with the best long-run mean, if any is known."""
        means = self.long_run_means
        return None if np.isnan(means).all() else int(np.nanargmax(means))

    def describe(self, trials: Rows) -> dict[str, np.ndarray]:
        return {"x.arm": self.names[trials["arm"]]}

    def accept(self, trial: Rows, told: Any) -> dict[str, Any]:
        outcome = told_outcome(told, objective=None)
        if abs(value := outcome["value"]) > LARGEST_REWARD:
            raise InputError(f"{value:g} is beyond {LARGEST_REWARD:g}, the largest reward")
        return outcome

    def locate(self, x: Mapping[str, Any]) -> dict[str, Any]:
        if isinstance(self.problem, Replayed):
            raise InputError("a replay takes its past from problem.history_rows")
        if "arm" not in x:
            raise InputError("earlier plays need a column `arm`, and a row per step")
        names, name = list(map(str, self.names)), str(x["arm"])
        if name not in names:
            raise InputError(f"there is no arm {name!r}; {nearest(name, names)}")
        return {"arm": names.index(name)}


def prepare(study: Study, keys: BanditProblem, sources: Sources) -> BanditSetup:
    """Known arms with a budget are simulated and a table is replayed; the rest is by hand."""
    sign = 1.0 if keys.goal == "maximize" else -1.0
    names: Sequence[str | int] = keys.alternatives or []
    known, future = None, None
    if keys.arm is not None:
        names = [index if arm.name is None else arm.name for index, arm in enumerate(keys.arm)]
        arms = [_known(arm, index) for index, arm in enumerate(keys.arm)]
        known = [replace(arm, mean=sign * arm.mean) for arm in arms]
    history = np.empty((0, len(names)))
    if keys.history is not None or keys.table is not None:
        series, start = _read(keys, sources)
        names, history = series.names, series.values[:start]
        future = None if keys.table is None else series.values[start:]
    setup = BanditSetup(
        problem=None,
        budget=study.budget,
        batch=study.batch,
        names=_labels(names),
        sign=sign,
        known=known,
        history=sign * history,
        order=keys.order,
    )
    if covariances_of(setup) > MOST_COVARIANCES:
        raise InputError(
            f"problem: the arms times the square of the longest lag is {covariances_of(setup):,}; "
            f"the limit is {MOST_COVARIANCES:,}"
        )
    if known is not None and study.budget is None:
        setup.unanswered = f"budget: simulating the arms needs a number of steps, {_BY_HAND}"
    elif known is not None:
        setup.problem = Simulated(arms, sign, setup.static_best or 0)
    if future is not None:
        if study.budget is not None and study.budget > len(future):
            raise InputError(
                f"budget: {study.budget:,} is more than the {len(future):,} steps that the table "
                "has to replay; leave it out to replay them all"
            )
        setup.problem = Replayed(future, sign, setup.static_best)
        setup.budget = study.budget or len(future)
        # A table may begin with a long gap.
        setup.patience = len(future) + 1
    return setup


def covariances_of(setup: BanditSetup) -> int:
    """How many numbers one repeat's filter of independent arms holds."""
    orders = [(len(arm.ar), len(arm.ma)) for arm in setup.known or ()] or [setup.order or (2, 1)]
    return len(setup.names) * max(max(p, q + 1) for p, q in orders) ** 2


def _known(arm: Arm, index: int) -> Arma:
    try:
        return Arma(arm.mean, tuple(arm.ar), tuple(arm.ma), arm.noise_sd)
    except InputError as error:
        raise InputError(f"problem.arm[{index + 1}]: {error}") from None


def _read(keys: BanditProblem, sources: Sources) -> tuple[Series, int]:
    """The arms' series, and the step at which their history ends."""
    key = "history" if keys.table is None else "table"
    table = sources.table(getattr(keys, key), f"problem.{key}")
    series = read_series(table, keys.alternatives)
    if keys.table is None:
        return series, len(series.values)
    if keys.history_rows >= len(table):
        raise InputError(
            f"problem.history_rows: {keys.history_rows:,} leaves nothing to replay of the "
            f"{len(table):,} rows of {table.name}"
        )
    return series, int(series.row_steps[keys.history_rows])


def _labels(names: Sequence[str | int]) -> np.ndarray:
    ((name, count),) = Counter(map(str, names)).most_common(1)
    if count > 1:
        raise InputError(f"problem: {count} arms are called {name!r}; each needs its own name")
    if all(isinstance(name, int) for name in names):
        return np.array(names, dtype=np.int64)
    return np.array(list(map(str, names)), dtype=object)
