"""Brings the views of an output folder up to date with its journals."""

import importlib
import os
from typing import Any

from probewise._core.threads import single_threaded
from probewise._engine.runner import open_session
from probewise._monitor import read_progress
from probewise._result import Result
from probewise._storage.folder import Folder, read_json, write_json
from probewise._storage.outputs import write_tables
from probewise._storage.stores import open_store
from probewise._storage.summary import summarise
from probewise._storage.unit_result import UnitResult
from probewise._study.plan import Plan
from probewise._tracking.tracker import Tracker

# The states in which the tables and the summary are up to date.
_CONCLUDED = ("finished", "paused")


def status(out: str | os.PathLike[str]) -> dict[str, Any]:
    """The summary of a study as it stands, with `progress` while it runs. It writes nothing."""
    store = open_store(out)
    # The lock first: a run that ends meanwhile has then recorded its end.
    alive = store.is_locked("folder")
    folder = Folder(store)
    state = _state(folder, alive or store.is_locked("folder"))
    if state in _CONCLUDED:
        summary: dict[str, Any] = read_json(folder.store, "summary.json")
        return summary
    plan = folder.plan()
    summary = summarise(plan, folder, state, _results(plan, folder, state, tables=False))
    if state == "running" and (progress := read_progress(store)):
        summary["progress"] = progress
    return summary


def report(out: str | os.PathLike[str], *, track: bool = True) -> Result:
    """Writes report.html anew and, for an unfinished study, the tables as they stand.

    A study that is driven by hand has no `run` to track it, so it is tracked here.
    """
    store = open_store(out)
    Folder(store)
    with store.lock("folder", wait=10):
        folder = Folder(store)
        if (state := _state(folder, alive=False)) not in _CONCLUDED:
            with Tracker(folder, enabled=track and state == "open"):
                return conclude(folder.plan(), folder, state)
        return _reported(folder)


def current_result(out: str | os.PathLike[str]) -> Result:
    """The results, brought up to date first if the study is unfinished."""
    current = Folder(open_store(out)).manifest["state"] in _CONCLUDED
    return Result(out) if current else report(out, track=False)


def conclude(plan: Plan, folder: Folder, state: str, **extra: Any) -> Result:
    """Writes the tables, the summary and the report. The caller holds the folder's lock."""
    results = _results(plan, folder, state, tables=True)
    write_tables(plan, folder, results)
    write_json(folder.store, "summary.json", summarise(plan, folder, state, results) | extra)
    result = _reported(folder)
    folder.update(state=state)
    if state == "finished":  # otherwise the actor of a killed run may still be writing
        folder.store.tidy()
    return result


def load_plotting() -> None:
    """Imports what `conclude` will need, for a caller that has time to spare."""
    for module in ("probewise._report.page", "matplotlib.backends.backend_agg"):
        importlib.import_module(module)


def _state(folder: Folder, alive: bool) -> str:
    """A run that was killed had no chance to say so."""
    state: str = folder.manifest["state"]
    return "interrupted" if state == "running" and not alive else state


def _reported(folder: Folder) -> Result:
    from probewise._report.page import write_report

    result = Result._in(folder.store)
    write_report(result, folder.store)
    return result


def _results(
    plan: Plan, folder: Folder, state: str, *, tables: bool
) -> dict[str, list[UnitResult]]:
    """By policy: the finished sessions, those under way, and at least the first."""
    results: dict[str, list[UnitResult]] = {label: [] for label in plan.methods}
    for unit in folder.units:
        units = list(results.values())[unit.policy]
        if result := UnitResult.read(folder.store, unit, plan.setup.budget):
            units.append(result)
        elif not units or folder.store.size(unit.journal):
            with single_threaded():
                session = open_session(plan, folder.store, unit)
                units.append(UnitResult.of(session, plan, tables=tables))
            for choice in units[-1].facts["recommendations"]:
                if state == "paused" and choice["stop_reason"] == "running":
                    choice["stop_reason"] = "time limit"
    return results
