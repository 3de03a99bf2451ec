"""Runs a study from its file to its report."""

import contextlib
import logging
import math
import os
import time
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

from probewise._conclude import conclude, load_plotting
from probewise._engine.inline import run_inline
from probewise._monitor import Monitor, duration
from probewise._progress import Display, in_notebook, progress_display
from probewise._result import Result
from probewise._storage.claim import claimed, plan_for
from probewise._storage.folder import Folder
from probewise._storage.stores import open_store
from probewise._study.plan import Plan, StudyLike
from probewise._tracking.tracker import Tracker
from probewise_algorithms.errors import InputError, RunError

_log = logging.getLogger("probewise")


def run(
    study: StudyLike,
    out: str | os.PathLike[str] | None = None,
    *,
    engine: Literal["ray", "inline"] = "ray",
    workers: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    revise: bool = False,
    fresh: bool = False,
    track: bool = True,
    progress: bool | None = None,
) -> Result:
    """Runs a study, or resumes or extends the one in `out`.

    Args:
        study: A study file, or a dict with the same keys. Callables, arrays and data frames may
            stand where a file would name them.
        out: The output folder. Default: `runs/NAME` for a file, a new folder there for a dict.
        engine: "ray" uses the connected cluster or starts a local one; "inline" stays here.
        workers: The most CPUs to use. Results do not depend on it.
        overrides: Values for dotted keys, such as `{"problem.noise_sd": 0.5}`.
        revise: If `out` holds a different study, go on with its observations.
        fresh: Start again, moving what `out` holds to a folder beside it.
        track: Whether to record the run in MLflow.
        progress: Whether to show progress. Default: in a notebook only.
    """
    began = time.monotonic()
    if engine not in ("ray", "inline"):
        raise InputError(f"engine should be 'ray' or 'inline'; found {engine!r}")
    if workers is not None and workers < 1:
        raise InputError(f"workers should be at least 1; found {workers}")
    if out is None and isinstance(study, str | os.PathLike | Mapping):
        out = default_out(study)
    plan = plan_for(study, overrides, out, revise=revise, fresh=fresh)
    plan.setup.check_run()
    problem = plan.setup.problem
    if problem is not None and not problem.portable:
        engine = "inline"
    store = open_store(default_out(study) if out is None else out)
    with claimed(store, plan, revise=revise, fresh=fresh) as (folder, plan):
        if problem is not None and problem.growing:
            folder.update(state="running")
            for unit in folder.units:
                store.delete(unit.result)
        with Tracker(folder, enabled=track) as tracker:
            if folder.manifest["state"] == "finished" and store.size("summary.json"):
                return Result(store.location)
            until = began + (plan.time_limit or math.inf)
            with _recording_the_end(folder):
                with progress_display(in_notebook() if progress is None else progress) as display:
                    monitor = _work(plan, folder, engine, workers, until, tracker, display)
                if monitor.unfinished:
                    _log.warning(
                        "The time limit of %s ended this run. The same command goes on from here.",
                        duration(until - began),
                    )
                state = "paused" if monitor.unfinished else "finished"
                return conclude(plan, folder, state, timing={"engine": engine, **monitor.timing()})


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
    plan: Plan,
    folder: Folder,
    engine: str,
    workers: int | None,
    until: float,
    tracker: Tracker,
    display: Display,
) -> Monitor:
    """Advances the unfinished units to their end, or until a monotonic time."""
    store = folder.store
    with contextlib.ExitStack() as stack:
        monitor = stack.enter_context(Monitor(plan, folder, until, tracker, display))
        if engine == "inline" or not monitor.unfinished:
            steps = run_inline(plan, store, list(monitor.unfinished), until)
        else:
            from probewise._engine.actors import run_on_ray
            from probewise._engine.cluster import connected

            stack.enter_context(connected(workers, plan.sources.home))
            steps = run_on_ray(plan, store, list(monitor.unfinished), until, workers, load_plotting)
        for unit, progress in stack.enter_context(contextlib.closing(steps)):
            monitor.note(unit, progress)
    return monitor
