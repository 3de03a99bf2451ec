"""Runs a study from its file to its report."""

import contextlib
import os
import time
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

from probewise._conclude import conclude, load_plotting
from probewise._engine.inline import run_inline
from probewise._engine.runner import Progress
from probewise._progress import progress_display
from probewise._result import Result
from probewise._storage.folder import Folder, Unit
from probewise._storage.stores import Store, open_store
from probewise._storage.unit_result import UnitResult
from probewise._study.plan import Plan, StudyLike, make_plan
from probewise._tracking.tracker import Tracker
from probewise_algorithms.errors import InputError, RunError


def run(
    study: StudyLike,
    out: str | os.PathLike[str] | None = None,
    *,
    engine: Literal["ray", "inline"] = "ray",
    workers: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    track: bool = True,
    progress: bool = False,
) -> Result:
    """Runs a study, or resumes or extends the one in `out`.

    Args:
        study: A study file, or a dict with the same keys. Callables, arrays and data frames may
            stand where a file would name them.
        out: The output folder. Default: `runs/NAME` for a file, a new folder there for a dict.
        engine: "ray" uses the connected cluster or starts a local one; "inline" stays here.
        workers: The most CPUs to use. Results do not depend on it.
        overrides: Values for dotted keys, such as `{"problem.noise_sd": 0.5}`.
        track: Whether to record the run in MLflow.
        progress: Whether to show progress on standard error.
    """
    if engine not in ("ray", "inline"):
        raise InputError(f"engine should be 'ray' or 'inline'; found {engine!r}")
    if workers is not None and workers < 1:
        raise InputError(f"workers should be at least 1; found {workers}")
    plan = make_plan(study, overrides)
    plan.setup.check_run()
    problem = plan.setup.problem
    if problem is not None and not problem.portable:
        engine = "inline"
    store = open_store(default_out(study) if out is None else out)
    with store.lock("folder", wait=2):
        folder = Folder.claim(store, plan)
        if problem is not None and problem.growing:
            folder.update(state="running")
            for unit in folder.units:
                store.delete(unit.result)
        with Tracker(folder, enabled=track) as tracker:
            if folder.manifest["state"] == "finished" and store.size("summary.json"):
                return Result(store.location)
            with _recording_the_end(folder):
                timing = _work(plan, folder, engine, workers, tracker, progress)
                return conclude(plan, folder, "finished", timing=timing)


def default_out(study: StudyLike) -> Path:
    """A dict gets a new folder each time: what its callables depend on cannot be known."""
    if isinstance(study, Mapping):
        return Path("runs", f"{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:6]}")
    return Path("runs", Path(study).stem)


@contextlib.contextmanager
def _recording_the_end(folder: Folder) -> Iterator[None]:
    folder.update(state="running")
    try:
        yield
    except BaseException as error:
        with contextlib.suppress(RunError):  # the disk may be what failed
            folder.update(state="failed" if isinstance(error, Exception) else "interrupted")
        raise


def _work(
    plan: Plan, folder: Folder, engine: str, workers: int | None, tracker: Tracker, shown: bool
) -> dict[str, Any]:
    """Finishes every unit, and returns where the time went."""
    store, units = folder.store, []
    observations: dict[Unit, int] = {}
    for unit in folder.units:
        if result := UnitResult.read(store, unit, plan.setup.budget):
            observations[unit] = result.facts["observations"]
        else:
            units.append(unit)
    start = time.monotonic()
    busy = 0.0
    total = sum(observations.values())
    with (
        progress_display(plan, observations, shown) as display,
        _engine(plan, store, units, engine, workers) as steps,
    ):
        for unit, progress in steps:
            busy += progress.busy_seconds
            total += progress.observations - observations.get(unit, 0)
            observations[unit] = progress.observations
            display(unit, progress.observations)
            tracker.progress(total)
        return {"engine": engine, "seconds": time.monotonic() - start, "busy_seconds": busy}


@contextlib.contextmanager
def _engine(
    plan: Plan, store: Store, units: list[Unit], engine: str, workers: int | None
) -> Iterator[Iterator[tuple[Unit, Progress]]]:
    if engine == "inline" or not units:
        with contextlib.closing(run_inline(plan, store, units)) as steps:
            yield steps
        return
    from probewise._engine.actors import run_on_ray
    from probewise._engine.cluster import connected

    with (
        connected(workers, plan.sources.home),
        contextlib.closing(run_on_ray(plan, store, units, workers, load_plotting)) as steps,
    ):
        yield steps
