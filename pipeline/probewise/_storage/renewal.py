"""Lets a folder go on with newer tables, as a daily study does with a history that has grown."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np

from probewise._core.rows import Rows
from probewise._storage.frames import FrameFile, encode
from probewise._storage.stores import Store
from probewise._study.plan import Plan
from probewise_algorithms.arrays import Ints
from probewise_algorithms.errors import InputError

_FINGERPRINT = "earlier/history.frames"


@runtime_checkable
class Renewable(Protocol):
    """A Setup whose tables may be newer at each run."""

    # Those tables' keys in `[problem]`.
    renewable: Sequence[str]
    # The tables of a run's result that the next run is given.
    handed_on: Sequence[str]

    @property
    def by_time(self) -> bool:
        """Whether a result that was told can be recognised when the history gains it."""

    def fingerprint(self) -> Ints:
        """A hash of each row of the history, in the order of its table; 0 for one left out."""


def with_new_tables(manifest: Mapping[str, Any], plan: Plan) -> dict[str, Any]:
    """The manifest's `study` and `files`, as they would be with the plan's renewable tables."""
    problem, files = dict(manifest["study"].get("problem", {})), dict(manifest["files"])
    for key in plan.setup.renewable if isinstance(plan.setup, Renewable) else ():
        files.pop(_file_of(problem.pop(key, None)), None)
        if key in plan.record["problem"]:
            problem[key] = plan.record["problem"][key]
    return {"study": manifest["study"] | {"problem": problem}, "files": files}


def remember(store: Store, plan: Plan) -> None:
    """Keeps what will show whether a later history has only grown."""
    if isinstance(plan.setup, Renewable) and plan.setup.renewable:
        rows = Rows({"hash": plan.setup.fingerprint()})
        store.write(_FINGERPRINT, b"".join(encode([("history", rows)])))


def lost_rows(store: Store, plan: Plan, stored: Callable[[], Plan]) -> list[str]:
    """How the plan's history has done more than grow, as a change to report."""
    assert isinstance(plan.setup, Renewable)
    if kept := _tables(store, _FINGERPRINT):
        before = kept["history"]["hash"]
    else:  # a folder of release 1
        try:
            setup = stored().setup
        except InputError:
            return ["problem.history changed, and the folder has no copy to compare it with"]
        assert isinstance(setup, Renewable)
        before = setup.fingerprint()
    lost = np.flatnonzero((before != 0) & ~np.isin(before, plan.setup.fingerprint()))
    if not len(lost):
        return []
    return [
        f"problem.history was edited: {len(lost):,} of its earlier rows changed or went, first "
        f"what was row {lost[0] + 1:,} below the header"
    ]


def hand_on(store: Store, plan: Plan, results: Iterable[str]) -> None:
    """Replaces finished results, by their names in the store, with what the next run is given."""
    if isinstance(plan.setup, Renewable):
        for name in results:
            if tables := _tables(store, name):
                kept = [(key, tables[key]) for key in plan.setup.handed_on if key in tables]
                store.write(_handed_on(name), b"".join(encode(kept)))
                store.delete(name)


def earlier_tables(store: Store, result: str) -> dict[str, Rows]:
    """What the run before handed on to the session that will write `result`."""
    return _tables(store, _handed_on(result))


def _handed_on(result: str) -> str:
    return f"earlier/{result.rpartition('/')[2]}"


def _tables(store: Store, name: str) -> dict[str, Rows]:
    file = FrameFile(store, name)
    names = [frame.name for frame in file.frames]
    return dict(zip(names, file.read(file.frames), strict=True)) if names else {}


def _file_of(reference: Any) -> Any:
    name = reference.get("file") if isinstance(reference, dict) else reference
    return name if isinstance(name, str) else None
