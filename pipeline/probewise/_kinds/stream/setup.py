"""A stream study, checked and loaded. A trial is a stage, and its observation a batch of data."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from probewise._core.contract import Problem, Setup
from probewise._core.rows import Rows
from probewise._core.values import failure
from probewise._kinds.builtin import load_builtin
from probewise._kinds.stream.batches import data_of, outcome_of_batch
from probewise._kinds.stream.columns import Columns
from probewise._kinds.stream.cursor import Bookmark
from probewise._kinds.stream.feeds import Feed, IteratorFeed, MemoryFeed
from probewise._kinds.stream.files import FileFeed
from probewise._kinds.stream.model import Model, users_model
from probewise._kinds.stream.schema import StreamProblem
from probewise._kinds.stream.simulated import RowJobs, SimulatedBatches
from probewise._simulators.keys import SimulatorKeys
from probewise._sources.sources import Sources
from probewise._study.schema import Study
from probewise_algorithms.errors import InputError

# Unless the study says, a stage reads this share of the rows before it, up to a limit.
_GROWTH, _LARGEST_STAGE = 100, 20_000
# A smaller stage is read in less time than it takes to send a task.
_ROWS_WORTH_A_TASK = 1000
_CHECKPOINTS = sorted(
    {digits * 10**power // 10 for power in range(10) for digits in (10, 15, 20, 30, 40, 50, 70)}
)


@dataclass(frozen=True, kw_only=True)
class StreamSetup(Setup):
    """`budget` and `batch` count stages, as the runner does; the study's own count rows."""

    model: Model
    problem: Problem | None
    budget: int | None
    most_rows: int | None
    stage_rows: int | None
    column: str | None
    dependent: bool
    moving_support: bool
    sensitivity: bool
    half_life: float | None
    outputs: Sequence[str]
    checkpoints: Sequence[int]
    batch: int | None = 1

    def combine(self, results: Sequence[Any]) -> Any:
        return [cell for told in results for cell in (told if isinstance(told, list) else [told])]

    def size_after(self, spent: int) -> int:
        """The rows of the next stage, once so many are spent: 0 at the end of the budget."""
        size = self.stage_rows or min(max(spent // _GROWTH, 1), _LARGEST_STAGE)
        return size if self.most_rows is None else max(min(size, self.most_rows - spent), 0)

    def describe(self, trials: Rows) -> dict[str, np.ndarray]:
        columns = {f"x.{name}": trials["x"][:, i] for i, name in enumerate(self.model.names)}
        if "value" not in trials:
            return columns
        if isinstance(self.problem, FileFeed):
            columns["file"] = trials.columns.get("file", np.full(len(trials), None))
        data = np.empty(len(trials), dtype=object)
        for row in range(len(trials)):
            data[row] = data_of(trials, row)
        return {**columns, "data": data}

    def accept(self, trial: Rows, told: Any) -> dict[str, Any]:
        if told is None or (isinstance(told, float) and math.isnan(told)):
            return failure("invalid: no data")
        column = "value" if isinstance(told, Mapping) and "value" in told else self.column
        # A table may say that other decisions were in force than the one asked.
        names = told if isinstance(told, Mapping) else getattr(told, "columns", ())
        own = self.dependent and any(name in names for name in self.model.names)
        rows = Columns(column, self.model.names if own else ()).of_object(told, "the batch")
        if np.isnan(rows).all():
            raise InputError('the batch holds no number; tell "failed" if there was no data')
        return outcome_of_batch(rows)

    def locate(self, x: Mapping[str, Any]) -> dict[str, Any]:
        point = [x.get(name) for name in self.model.names]
        known = [isinstance(cell, int | float) and math.isfinite(cell) for cell in point]
        if self.dependent and not all(known):
            raise InputError(
                "the data depends on the decision, so each row needs a number for "
                + ", ".join(self.model.names)
            )
        decision = np.array(point if all(known) else [np.nan] * len(point), dtype=float)
        return {"x": decision.tolist(), "size": 0}


def prepare(study: Study, problem: StreamProblem, sources: Sources) -> StreamSetup:
    """Checks the keys, loads the user's code and looks at the first rows of a file."""
    answering: Problem | None
    if problem.builtin is not None:
        known = load_builtin("stream", problem.builtin, problem.parameters).problem()
        answering, model = known, known.model
    else:
        model = users_model(problem, sources)
        simulator = SimulatorKeys(
            simulator=problem.simulator,
            objective=problem.column,
            parameters=problem.parameters,
            timeout=problem.timeout,
            cpus=problem.cpus,
            memory_gb=problem.memory_gb,
        ).simulated(sources, RowJobs(model.names), None)
        answering = simulator and SimulatedBatches(simulator, simulator.resources)
    family = model.build()[1].family
    stages, most_rows, stage_rows = None, study.budget, study.batch
    if answering is not None:
        stage_rows = study.batch or 1
        stages = _whole_stages(study.budget, stage_rows)
        most_rows = stages * stage_rows
    elif problem.data is not None:
        columns = Columns(problem.column, model.names if family.dependent else ())
        answering = _feed(problem, columns, study.batch, sources)
    return StreamSetup(
        model=model,
        problem=answering,
        budget=stages,
        most_rows=most_rows,
        stage_rows=stage_rows,
        column=problem.column,
        dependent=family.dependent,
        moving_support=family.moving_support,
        sensitivity=problem.sensitivity,
        half_life=problem.half_life,
        outputs=(problem.column or "value",),
        checkpoints=[*(c for c in _CHECKPOINTS if c < stages), stages] if stages else _CHECKPOINTS,
    )


def _whole_stages(budget: int | None, rows: int) -> int:
    """Rounded down, so that a study extended later equals one that had the larger budget."""
    if budget is None:
        raise InputError("budget: this key is required, because a simulator never runs out of rows")
    if budget < rows:
        raise InputError(f"budget: {budget:,} rows are fewer than one batch of {rows:,}")
    return budget // rows


def _feed(problem: StreamProblem, columns: Columns, batch: int | None, sources: Sources) -> Feed:
    data, place = problem.data, "problem.data"
    feed: Feed
    if callable(data) or (isinstance(data, str) and ".py:" in data):
        feed = IteratorFeed(sources.code(data, place), columns)
    else:
        data, options = sources.file(data, place, grows=True)
        if isinstance(data, Path):
            follow = math.inf if problem.follow is True else float(problem.follow)
            in_tasks = (batch or 0) >= _ROWS_WORTH_A_TASK
            feed = FileFeed(sources.home, data, options, columns, follow=follow, in_tasks=in_tasks)
        elif isinstance(data, list | Mapping) or {"__array__", "columns"} & set(dir(data)):
            feed = MemoryFeed(data, columns)
        elif isinstance(data, Iterable):
            feed = IteratorFeed(data, columns)
        else:
            raise InputError(f"{place}: expected a file, a folder or an iterator; found {data!r}")
    folder = isinstance(feed, FileFeed) and feed.only is None
    if problem.follow and not folder:
        raise InputError("problem.follow: only a folder can be followed")
    if not folder and not isinstance(feed, IteratorFeed):
        name = getattr(feed, "only", "")
        if not feed.cursor(name, Bookmark()).has_more():
            raise InputError(f"{place}: {name or 'it'} has no rows")
    return feed
