"""Lets a folder go on under a changed study, with its observations.

They go into a new journal beside the old one. One write of the manifest then switches to it, so a
revision that is cut short has not happened.
"""

import copy
import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from probewise._core.contract import Problem
from probewise._core.rows import Rows
from probewise._storage import renewal
from probewise._storage.carrying import BY_EXPORT, carry_over
from probewise._storage.folder import REVISED_FORMAT, Folder
from probewise._study.identity import Change, given_in
from probewise._study.plan import Plan
from probewise_algorithms.errors import InputError

_MODEL = ("problem.simulator", "problem.command", "problem.parameters")
# After a change in one of these, a trial may no longer give what it gave before.
_SOURCES = ("builtin", "simopt", "table", "data", "arm", "history", "model")
_ANSWERING = (*_MODEL, *(f"problem.{key}" for key in _SOURCES))
# Above the number of any replication, a search's final stages included.
_REPLICATIONS = 2**52


def revise(folder: Folder, plan: Plan, changes: Sequence[Change], **entries: Any) -> None:
    """Makes the plan the folder's study, or raises an InputError and changes nothing."""
    manifest = folder.manifest
    record: dict[str, Any] = {
        "time": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "changes": list(dict.fromkeys(change.text for change in changes)),
        "outdating": outdating(changes, plan),
        "study": manifest["study"],
        "files": manifest["files"],
    }
    try:
        _check(folder, plan, changes)
        if not plan.is_comparison:
            (unit,) = folder.units
            record |= carry_over(folder, unit, _plan_before(folder, plan, changes), plan)
            renewal.hand_on(folder.store, plan, [unit.result])
            folder.store.delete(unit.result)
            entries["generation"] = unit.generation + 1
    except InputError as error:
        raise InputError(f"{folder.store.location} cannot be revised: {error}") from None
    revisions = [*folder.revisions, record]
    folder.take(plan, format=REVISED_FORMAT, name=plan.name, revisions=revisions, **entries)


def account(revision: Mapping[str, Any]) -> str:
    """What a revision did, in sentences."""
    lines = [f"Revised: {'; '.join(revision['changes'][:10])}."]
    if count := revision.get("observations"):
        unused = f", {revision['unlisted']:,} of them unused" if revision["unlisted"] else ""
        lines.append(f"Observations kept: {count:,}{unused}.")
    return " ".join(lines)


def outdating(changes: Sequence[Change], plan: Plan) -> list[str]:
    """The changes after which earlier observations may not hold."""
    answered = plan.setup.problem is not None
    return list(dict.fromkeys(c.text for c in changes if answered and c.under(*_ANSWERING)))


def on_new_streams(plan: Plan, folder: Folder) -> Plan:
    """An alternative that a revision has renumbered must not draw what another one drew."""
    count = sum(bool(revision.get("renumbered")) for revision in folder.revisions)
    problem = plan.setup.problem
    if not count or problem is None or getattr(plan.setup, "common_random_numbers", False):
        return plan
    setup = copy.copy(plan.setup)
    setup.problem = _Shifted.of(problem, count * _REPLICATIONS)
    return replace(plan, setup=setup)


@dataclass
class _Shifted(Problem):
    inner: Problem
    shift: int

    @classmethod
    def of(cls, inner: Problem, shift: int) -> "_Shifted":
        shifted = cls(inner, shift)
        shifted.instant, shifted.resources = inner.instant, inner.resources
        return shifted

    def answer(self, trials: Rows, seed: int) -> Rows:
        if "replication" in trials:
            trials = trials.joined({"replication": trials["replication"] + self.shift})
        return self.inner.answer(trials, seed)

    def isolated(self) -> Problem:
        return self.of(self.inner.isolated(), self.shift)


def _check(folder: Folder, plan: Plan, changes: Sequence[Change]) -> None:
    again = "Undo that, or start again with --fresh (fresh=True)"
    for change in changes:
        if change.under("kind", "seed", "repeats"):
            raise InputError(f"{change.text}, which makes it another study. {again}")
    if plan.is_comparison or len(folder.units) > 1:
        before, after = (
            s.get("policy", [{"name": "auto"}]) for s in (folder.manifest["study"], plan.record)
        )
        added = len(after) > len(before) and after[: len(before)] == before
        for change in changes:
            if not change.under("name", *_MODEL) and not (added and change.place == "policy"):
                raise InputError(
                    f"{change.text}, and a comparison is fair only if every policy had the same "
                    f"problem and options throughout; it may gain policies at the end. {again}"
                )


def _plan_before(folder: Folder, plan: Plan, changes: Sequence[Change]) -> Plan:
    """The stored study, which knows what its trial columns mean. Its simulator is never called."""
    relevant = [c for c in changes if c.under("problem", "warm_start") and not c.under(*_MODEL[:2])]
    if not relevant:
        return plan
    # Today's objects serve as yesterday's, except where they say what the designs were.
    designs = [c.place for c in relevant if c.under("problem.alternatives", "problem.table")]
    given = {"problem.simulator": _never_called} | given_in(plan.record)
    try:
        return folder.plan({place: item for place, item in given.items() if place not in designs})
    except InputError as error:
        raise InputError(f"its earlier study cannot be read again ({error}). {BY_EXPORT}") from None


def _never_called(x: Any, rng: Any, **parameters: Any) -> None:
    raise NotImplementedError
