"""What a family of methods brings to the one session and the one runner.

    Study --prepare--> Setup --policy--> Method --start--> Learner
                       Setup.problem answers the trials that the Learner proposes

A session steps a cohort of repeats together. A family either keeps a leading repeat axis in its
arrays, or writes a learner for one repeat and wraps it in `each_repeat`.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from probewise._core.rows import Rows
from probewise._core.values import told_outcome
from probewise_algorithms.arrays import Floats, Ints, Map
from probewise_algorithms.errors import InputError
from probewise_algorithms.streams import Stream, generator


@dataclass(frozen=True)
class Cohort:
    """The repeats that one learner serves. A lane is a position in `repeats`."""

    seed: int
    repeats: range
    # Ray tasks under the Ray engine. Results must not depend on which map this is.
    map: Map = map
    # The tables that the run before handed on, in a folder whose history has since grown.
    earlier: Mapping[str, Rows] = field(default_factory=dict, compare=False)

    def lanes(self, rows: Rows) -> Ints:
        """The lane of each row."""
        return rows["repeat"] - self.repeats.start

    def generator(self, stream: Stream, *address: int, lane: int = 0) -> np.random.Generator:
        """The generator at (seed, stream, the lane's repeat, address)."""
        return generator(self.seed, stream, self.repeats[lane], *address)


@dataclass(frozen=True)
class Request:
    """One call for trials. The arrays have an entry per lane."""

    # At most this many trials; 0 once a lane's budget is spent.
    counts: Ints
    # The id that the lane's next trial gets, which is also the address of the policy's generator.
    next_trial: Ints
    # Asked and not yet in the belief. Has no columns when it is empty.
    pending: Rows
    # One per trial, when the user asks for decisions in states that they observed.
    states: Sequence[Mapping[str, Any]] | None = None
    # Variables that the user holds at these values for these trials.
    fixed: Mapping[str, Any] | None = None
    # True when the study is asynchronous: a worker idles unless it gets a trial, so a procedure in
    # rounds should go on beyond its unfinished round.
    eager: bool = False
    # Thinking for longer leaves workers idle. Finite only when `eager`.
    seconds: float = math.inf
    # The trials that the budget still allows, these included.
    remaining: Ints | None = None


@dataclass(frozen=True)
class Recommendation:
    """What to choose, in the user's own names, units and sign."""

    # None when there is nothing to choose yet, or nothing feasible.
    x: dict[str, Any] | None
    estimate: float
    # Why the learner wants no more trials. Left out, the session says "budget" or "running".
    stop_reason: str | None = None
    # Plain JSON values for the summary. `sentence` is the answer in words, `warnings` a list,
    # and `transient` marks an `x` that is only the next move.
    details: dict[str, Any] = field(default_factory=dict)
    # Left out, the session counts the trials that were answered.
    observations: int | None = None


class Learner(Protocol):
    """A belief and a policy, for a cohort of repeats.

    Three rules make resuming, replaying and every engine give the same tables:

    1. Only `update` changes what the learner does, and the outcome depends on the sequence of
       observations, not on how that sequence was cut into calls.
    2. Every random number is addressed by repeat and trial.
    3. A lane never depends on its neighbours.
    """

    def propose(self, request: Request) -> Rows:
        """The next trials: `repeat`, ascending, and the kind's own columns.

        Proposing none for a lane waits for its pending trials or, if it has none, ends it.
        """

    def update(self, observations: Rows) -> None:
        """Takes in observations, failed ones too, in trial order within each lane.

        In an asynchronous study they come as they arrived, but the replications of one design
        still come in their own order.

        Raises InputError, leaving the belief as it was, for data that it cannot take.
        """

    def waiting(self) -> bool:
        """Whether, having proposed nothing, it should be asked again: more data may yet arrive."""
        return False

    def recommend(self) -> list[Recommendation]:
        """One per lane. Must work before the first observation."""

    def measure(self) -> dict[str, Floats]:
        """Metrics, a value per lane, for the curves and the summary. NaN where undefined."""
        return {}

    def tables(self) -> dict[str, Rows]:
        """Further results. Each becomes NAME.arrow, with a `policy` column in front."""
        return {}


@dataclass(frozen=True)
class Method:
    """A policy, configured for one problem."""

    start: Callable[[Cohort], Learner]
    # Trials asked at a time unless the study says; None grows the batch with the evidence.
    batch: int | None = 1
    # Batches asked beyond the one awaited unless the study says; None is 7 for growing batches, 1
    # for a given batch of several costly trials, and 0 otherwise.
    ahead: int | None = None
    # The most repeats that one session should step together.
    lanes: int = 16
    # What `auto` chose and why, or anything else that the user should read.
    note: str = ""


class Policy(Protocol):
    """A policy's options: a `Keys` model of what its `[[policy]]` table may hold."""

    def method(self, setup: Any) -> Method:
        """The policy for this kind's Setup, or an InputError that says what to use instead."""


class Problem(Protocol):
    """What answers trials. It travels to every worker, so it should be small."""

    # True when a whole batch takes less time than a Ray task and runs none of the user's code.
    instant: bool = False
    # Options of the Ray tasks that run it, such as `num_cpus` and `memory`.
    resources: Mapping[str, float] = {}
    # False when it cannot leave this process, as an iterator cannot.
    portable: bool = True
    # Whether more data may have come since the study finished, so that `run` should look.
    growing: bool = False

    def answer(self, trials: Rows, seed: int) -> Rows:
        """The outcome columns, a row per trial. Each row depends on its trial and the seed alone.

        A trial that fails gets NaN and a `status`; an exception here fails the whole study.
        """

    def isolated(self) -> "Problem":
        """The same problem, answering in a way that survives a crash of the user's code."""
        return self


class Setup(Protocol):
    """A study's problem, checked and loaded. It travels to every session."""

    # None when the user answers trials by hand.
    problem: Problem | None
    # Trials per repeat: the study's, or the kind's default. None for no limit.
    budget: int | None
    # Trials asked at a time, when the study says so.
    batch: int | None
    # This many failures before any success end the study.
    patience: int = 20
    # What `tell` expects: the blank columns of a sheet of trials.
    outputs: Sequence[str] = ("value",)
    # The trial counts at which to measure the curves. None spaces them over the budget.
    checkpoints: Sequence[int] | None = None

    def check_run(self) -> None:
        """Raises an InputError if `run` would have nothing to do."""
        if self.problem is None:
            raise InputError(
                "problem: nothing answers the trials. Name a simulator, or drive the study by hand "
                "with `ask` and `tell`"
            )

    def check_states(self, states: Sequence[Mapping[str, Any]] | None) -> None:
        """Raises an InputError unless `ask` may be called with these states."""
        if states is not None:
            raise InputError("this kind of study takes no states; only `decide` does")

    def check_fixed(self, fixed: Mapping[str, Any]) -> None:
        """Raises an InputError unless `ask` can hold these variables at these values."""
        raise InputError("this kind of study cannot hold variables fixed")

    def combine(self, results: Sequence[Any]) -> Any:
        """One result from the rows of a sheet that share an id, or an InputError."""
        if len(set(map(repr, results))) > 1:
            raise InputError("is listed twice, with two results")
        return results[0]

    def describe(self, trials: Rows) -> dict[str, np.ndarray]:
        """The user's view of trials, for tables: the `x.*` columns, and any others worth keeping.

        Given observations it may add outcome columns. `value`, `status` and `y.*` come by default.
        """

    def present(self, trials: Rows) -> list[Any]:
        """The `x` of each trial, as `ask` shows it."""
        columns = {
            name[2:]: column.tolist()
            for name, column in self.describe(trials).items()
            if name.startswith("x.")
        }
        return [{name: cells[row] for name, cells in columns.items()} for row in range(len(trials))]

    def accept(self, trial: Rows, told: Any) -> dict[str, Any]:
        """The outcome columns for what the user told of one trial, or an InputError.

        `told` is a number, a list or a mapping, from Python, the shell or a row of a sheet.
        """
        return told_outcome(told, objective=None)

    def locate(self, x: Mapping[str, Any]) -> dict[str, Any]:
        """The trial columns of a point that the user measured without being asked."""
        raise InputError("this kind of study cannot import earlier results")
