"""Whether a study may go on in a folder: it starts, resumes, grows, is revised or is refused."""

import contextlib
import logging
import math
import os
import warnings
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import chain
from typing import Any

from probewise._sources.imports import meaning_of
from probewise._sources.sources import Sources, digest_of
from probewise._storage import moving, renewal, revision
from probewise._storage.folder import MANIFEST, Folder, copy_name, keep_inputs, read_json
from probewise._storage.journal import Journal
from probewise._storage.stores import Store, open_store
from probewise._study.identity import Change, differences
from probewise._study.plan import Plan, StudyLike, make_plan
from probewise._study.watch import Watch
from probewise_algorithms.errors import InputError, RunError

# These say how to run, not what is studied.
_MANNER = ("asynchronous", "time_limit")
_OUTPUTS = ("summary.json", "report.html", "observations.arrow", "recommendations.arrow")
_log = logging.getLogger("probewise")


def plan_for(
    study: StudyLike,
    overrides: Mapping[str, Any] | None,
    out: str | os.PathLike[str] | None,
    *,
    revise: bool = False,
    fresh: bool = False,
) -> Plan:
    """`make_plan`, reading the study's tables as the folder at `out` reads them."""
    if revise and fresh:
        raise InputError("choose one: `revise` keeps the observations, and `fresh` starts again")
    held = None if out is None or fresh else read_json(open_store(out), MANIFEST)
    if not isinstance(held, dict) or "moved_to" in held:
        return make_plan(study, overrides)
    manifest = {"revisions": [], **held} if revise else held
    return make_plan(study, overrides, partial(Sources, manifest=manifest))


@contextlib.contextmanager
def claimed(
    store: Store, plan: Plan, *, revise: bool = False, fresh: bool = False
) -> Iterator[tuple[Folder, Plan]]:
    """For a run: the locked folder, and the plan to run in it."""
    with store.lock("folder", wait=2):
        watch = Watch(plan)
        folder = claim(store, plan, watch, revise=revise, fresh=fresh)
        growing = plan.setup.problem is not None and plan.setup.problem.growing
        finished = folder.manifest["state"] == "finished" and not growing
        if finished:
            daily = isinstance(plan.setup, renewal.Renewable) and plan.setup.renewable
            _log.warning(
                "Nothing ran: the study in %s is finished, and this is its stored answer. %s",
                store.location,
                "Its tables are the same as at the last run."
                if daily
                else "Raise `budget` to go on, or start again with --fresh (fresh=True).",
            )
        try:
            yield folder, revision.on_new_streams(plan, folder)
        finally:
            with contextlib.suppress(RunError, OSError):  # the disk may be what failed
                if not finished:
                    _after_running(folder, plan, watch)


def claim(store: Store, plan: Plan, watch: Watch, *, revise: bool, fresh: bool) -> Folder:
    """The plan's folder. The caller holds the folder's lock."""
    moving.finish_moving(store)
    if fresh and store.size(MANIFEST) is not None:
        _log.warning("The earlier study was moved to %s.", moving.move_aside(Folder(store), plan))
    if store.size(MANIFEST) is None:
        if taken := [name for name in store.names() if name in _OUTPUTS]:
            raise InputError(f"{store.location} already holds {taken[0]}; choose another folder")
        return _start(store, plan, watch)
    folder = Folder(store)
    state, watched = folder.manifest["state"], folder.manifest.get("watched")
    edits, doubts = watch.compare(watched, killed=state == "running")
    changes = [*_changes(folder, folder.manifest, plan, watch), *edits]
    if changes and not edits and _only_tables_differ(folder, plan, watch):
        lost = renewal.lost_rows(store, plan, folder.plan)
        if not lost:
            _renew(folder, plan, watch)
            return folder
        changes = [Change("problem.history", text) for text in lost]
    if (changes or state == "failed") and _holds_nothing(folder, plan):
        for name in (*(unit.journal for unit in folder.units), *_copies(folder.manifest["files"])):
            store.delete(name)
        return _start(store, plan, watch)
    if changes and not revise:
        raise InputError(_refusal(folder, plan, changes))
    if changes:
        revision.revise(folder, plan, changes, watched=watch.record(watched))
        for line in (revision.account(folder.revisions[-1]), *plan.sources.remarks):
            _log.warning("%s", line)
        return folder
    if doubts:
        warnings.warn(
            f"{', '.join(doubts[:5])} changed since the last run. The simulator changes that "
            "itself, so the study goes on; if it was you, start again with --fresh (fresh=True)",
            stacklevel=2,
        )
    _resume(folder, plan, watch)
    return folder


def _after_running(folder: Folder, plan: Plan, before: Watch) -> None:
    if (record := folder.manifest["watched"])["parts"]:
        folder.update(watched=Watch(plan).after_running(record, before))
    for name, places in plan.sources.places.items():
        runs = places & {"problem.simulator", "problem.command"}
        edited = runs and digest_of(plan.sources.locate(name)) != plan.sources.files[name]
        if edited and not _same_code(folder, plan, name):
            _log.warning(
                "%s was edited while the study ran, and some trials may have used the edit. If "
                "that matters, start again with --fresh (fresh=True).",
                name,
            )


def _start(store: Store, plan: Plan, watch: Watch) -> Folder:
    for line in plan.sources.remarks:
        _log.warning("%s", line)
    return Folder.start(store, plan, watched=watch.record())


def _resume(folder: Folder, plan: Plan, watch: Watch) -> None:
    manifest = folder.manifest
    watched = watch.resumed(manifest.get("watched"))
    sizes = (manifest["study"].get(key) != plan.record.get(key) for key in ("budget", "repeats"))
    if any(sizes) or plan.setup.budget != manifest["trials"]:
        folder.take(plan, watched=watched)
        return
    # A comment may have changed, and a folder of release 1 knows nothing of imported modules.
    if plan.sources.files != manifest["files"]:
        keep_inputs(folder.store, plan)
    folder.update(study=plan.record, files=plan.sources.files, watched=watched)


def _changes(folder: Folder, held: Mapping[str, Any], plan: Plan, watch: Watch) -> list[Change]:
    """In the study's keys and its files. `watch` compares Python's objects, where it can."""
    old, new = dict(held["study"]), dict(plan.record)
    for key, default in (("budget", math.inf), ("repeats", 1)):
        if new.get(key, default) >= old.get(key, default):
            old[key] = new[key] = None
    excused = {*_MANNER, *watch.places(folder.manifest.get("watched"))}
    changes = [change for change in differences(old, new) if change.place not in excused]
    for name, digest in held["files"].items():
        if plan.sources.files.get(name, digest) != digest and not _same_code(folder, plan, name):
            changes += [Change(place, f"{name} was edited") for place in plan.sources.places[name]]
    return changes


def _same_code(folder: Folder, plan: Plan, name: str) -> bool:
    copy = copy_name(name, folder.manifest["files"][name])
    if not name.endswith(".py") or folder.store.size(copy) is None:
        return False
    # A command runs its script whole, the block under `if __name__ == "__main__"` too.
    as_script = "problem.command" in plan.sources.places[name]
    versions = folder.store.read(copy), plan.sources.locate(name).read_bytes()
    return len({meaning_of(source, as_script=as_script) for source in versions}) == 1


def _refusal(folder: Folder, plan: Plan, changes: list[Change]) -> str:
    listed = "; ".join(list(dict.fromkeys(change.text for change in changes))[:10])
    proviso = ", if they still hold" if revision.outdating(changes, plan) else ""
    return (
        f"{folder.store.location} holds a different study: {listed}. To go on and keep its "
        f"observations{proviso}, add --revise (revise=True). To start again, add --fresh "
        "(fresh=True), which moves the old study aside."
    )


def _only_tables_differ(folder: Folder, plan: Plan, watch: Watch) -> bool:
    """Not after a trial by hand whose result a newer history might hold unrecognised."""
    timed = isinstance(plan.setup, renewal.Renewable) and plan.setup.by_time
    asked = not timed and any(folder.store.size(unit.journal) for unit in folder.units)
    renewed = renewal.with_new_tables(folder.manifest, plan)
    return not asked and not _changes(folder, renewed, plan, watch)


def _renew(folder: Folder, plan: Plan, watch: Watch) -> None:
    """Goes on with newer tables."""
    renewal.hand_on(folder.store, plan, [unit.result for unit in folder.units])
    replaced = _copies(folder.manifest["files"]) - _copies(plan.sources.files)
    folder.take(plan, watched=watch.resumed(folder.manifest.get("watched")))
    for copy in replaced:
        folder.store.delete(copy)


def _holds_nothing(folder: Folder, plan: Plan) -> bool:
    """Whether a run ended before its first success. Its user has probably mended the cause."""
    if folder.manifest["state"] not in ("failed", "interrupted", "paused") or folder.revisions:
        return False
    for unit in folder.units:
        journal = Journal(folder.store, unit.journal)
        pending, held = journal.unfinished()
        if folder.store.size(unit.result) or (plan.setup.problem is None and len(pending)):
            return False
        if any(rows.ok.any() for rows in chain([held], journal.observations())):
            return False
    return True


def _copies(files: Mapping[str, str]) -> set[str]:
    return {copy_name(name, digest) for name, digest in files.items()}
