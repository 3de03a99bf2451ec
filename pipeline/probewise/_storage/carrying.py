"""Writes a journal anew for a changed study.

Each observation is described in the old study's terms and located in the new one's.
"""

import contextlib
import json
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from probewise._core.contract import Cohort, Setup
from probewise._core.rows import OK, Rows, excluding, in_trial_order
from probewise._core.session import ABANDONED, UNLISTED, CohortSession
from probewise._core.settings import BOOKKEEPING, is_unlisted, settings_of, with_texts
from probewise._core.threads import single_threaded
from probewise._storage.folder import Folder, Unit
from probewise._storage.journal import Journal
from probewise._study.plan import Plan
from probewise_algorithms.errors import InputError

_EARLIER, _WITHDRAWN = "from warm_start", "no longer in warm_start"
BY_EXPORT = (
    "To carry the observations over yourself, export them (`probewise export DIR --out FOLDER`), "
    "edit the table, name it as `warm_start` and add --fresh (fresh=True)"
)


def carry_over(folder: Folder, unit: Unit, old: Plan, plan: Plan) -> dict[str, Any]:
    """Writes the unit's next journal, and says what is in it. `old` may be `plan` itself."""
    store = folder.store
    journal = Journal(store, unit.journal)
    before = Rows.concat(list(journal.observations()))
    pending, held = journal.unfinished()
    if len(pending) and folder.manifest["state"] != "open" and plan.setup.problem is not None:
        # A run asked for these, and the new study may not want them. Trial ids must have no gap.
        latest = max((rows["trial"].max() for rows in (before, held) if len(rows)), default=-1)
        pending = pending.take(pending["trial"] <= latest)
    if not unit.generation and len(old.warm_start) and len(before):
        before = with_texts(before, before["trial"] < len(old.warm_start), note=_EARLIER)
    moved = _relocated([before, pending, held], old.setup, plan.setup)
    told, pending, held = _without_unlisted_trials(*moved)
    if plan.kind != "stream" and old is not plan:  # a stream's outcome is its data, as it came
        told, held = (_accepted_again(rows, old.setup, plan.setup) for rows in (told, held))
    if old is not plan and (len(old.warm_start) or len(plan.warm_start)):
        told = _with_warm_start(told, pending, plan)
    fresh = replace(unit, generation=unit.generation + 1).journal
    store.delete(fresh)
    frames = [("told", told), ("pending", pending), ("held", held)]
    Journal(store, fresh).commit([frame for frame in frames if len(frame[1])])
    try:
        with single_threaded():
            (method,) = plan.methods.values()
            cohort = Cohort(plan.seed, unit.repeats)
            CohortSession(plan.setup, method, cohort, Journal(store, fresh), plan.warm_start)
    except InputError as error:
        store.delete(fresh)
        raise InputError(
            f"the new study cannot use the observations: {error}. {BY_EXPORT}"
        ) from None
    statuses = Counter(told["status"] if "status" in told else [OK] * len(told))
    return {
        "observations": len(told) - statuses[ABANDONED],
        "unlisted": statuses[UNLISTED],
        "renumbered": moved[0] is not before and any("replication" in rows for rows in moved),
    }


def _relocated(parts: list[Rows], old: Setup, new: Setup) -> list[Rows]:
    """The same list if its rows mean the same in the new study."""
    if old is new:
        return parts
    points = [settings_of(rows, old) for rows in parts]
    with contextlib.suppress(LookupError, ValueError):  # the new study may lack their columns
        listed = not any(is_unlisted(rows).any() for rows in parts)
        if listed and [settings_of(rows, new) for rows in parts] == points:
            return parts
    keys = [np.array([json.dumps(point) for point in own], dtype=object) for own in points]
    distinct = list(dict.fromkeys(np.concatenate(keys)))
    places = dict(zip(distinct, _places([json.loads(key) for key in distinct], new), strict=True))
    return [_placed(rows, own, places) for rows, own in zip(parts, keys, strict=True)]


def _placed(rows: Rows, keys: np.ndarray, places: dict[str, dict[str, Any] | None]) -> Rows:
    """`keys` are the rows' settings, as JSON."""
    if not len(rows):
        return rows
    nowhere = {name: cell * 0 for name, cell in next(filter(None, places.values())).items()}
    located = Rows.from_records([places[key] or nowhere for key in keys])
    # A row that was measured unasked has no such numbers.
    kept = {n: np.nan_to_num(rows[n], nan=-1).astype(np.int64) for n in BOOKKEEPING if n in rows}
    rows = rows.without("settings").joined(located.columns | kept)
    listed = np.array([places[key] is not None for key in keys])
    if "status" in rows and (back := listed & (rows["status"] == UNLISTED)).any():
        rows = with_texts(rows, back, status=OK)
        if (failed := back & np.isnan(rows["value"])).any():
            rows = with_texts(rows, failed, status=rows["note"][failed], note=None)
    return rows if listed.all() else with_texts(rows, ~listed, settings=keys[~listed])


def _places(points: list[dict[str, Any]], setup: Setup) -> list[dict[str, Any] | None]:
    """The trial columns of each point; None for one that is not listed."""
    places: list[dict[str, Any] | None] = []
    refusal = None
    for point in points:
        try:
            places.append(setup.locate(point))
        except InputError as error:
            places.append(None)
            refusal = refusal or error
    located = [point for point, place in zip(points, places, strict=True) if place is not None]
    if not located:
        raise InputError(f"no observation fits the new study: {refusal}. {BY_EXPORT}")
    example = Rows.from_records([next(filter(None, places))])
    for name in located[0].keys() - settings_of(example, setup)[0].keys():
        if len({point.get(name) for point in located}) > 1:
            raise InputError(
                f"the observations differ in {name!r}, which the new study does not have. Keep it "
                "as a variable, with the one value that you want"
            )
    return places


def _without_unlisted_trials(told: Rows, pending: Rows, held: Rows) -> tuple[Rows, Rows, Rows]:
    """No learner may meet a design that is not listed. Its result can still be told."""
    answered, out = (rows.take(is_unlisted(rows)).without("batch") for rows in (held, pending))
    out = excluding(out, answered)
    out = with_texts(out.joined({"value": np.full(len(out), np.nan)}), status=ABANDONED)
    told = in_trial_order(Rows.concat([told, answered, out]))
    pending, held = (rows.take(~is_unlisted(rows)).without("settings") for rows in (pending, held))
    if is_unlisted(told).any():
        told = with_texts(told, [], status=OK)
        statuses = told["status"]
        leaving = is_unlisted(told) & (statuses != ABANDONED) & (statuses != UNLISTED)
        failed = leaving & ~told.ok
        told = with_texts(told, failed, note=statuses[failed]) if failed.any() else told
        told = with_texts(told, leaving, status=UNLISTED)
    return told, pending, held


def _accepted_again(rows: Rows, old: Setup, new: Setup) -> Rows:
    """Another objective, or other costs, give the same outputs another `value`."""
    if not len(rows) or (new.problem is not None and list(old.outputs) == list(new.outputs)):
        return rows
    good = rows.take(rows.ok & ~_is_warm(rows))
    outputs = {name[2:]: good[name].tolist() for name in good.columns if name.startswith("y.")}
    outcomes = []
    for position, value in enumerate(good["value"].tolist()):
        named = {
            n: cells[position] for n, cells in outputs.items() if not np.isnan(cells[position])
        }
        plain = not named and old.outputs[0] in ("value", new.outputs[0])
        told = value if plain else {old.outputs[0]: value} | named
        try:
            outcomes.append(new.accept(good.take([position]), told))
        except InputError as error:
            raise InputError(f"trial {good['trial'][position]}: {error}. {BY_EXPORT}") from None
    return in_trial_order(Rows.concat([rows, good.joined(Rows.from_records(outcomes).columns)]))


def _with_warm_start(told: Rows, pending: Rows, plan: Plan) -> Rows:
    """New rows of the warm start become observations, and those that it has lost are withdrawn."""
    if not len(told) and not len(pending):
        return told  # the session takes them in itself
    keys, wanted = _keys(told, plan.setup), _keys(plan.warm_start, plan.setup)
    warm = _is_warm(told)
    taken: dict[str, list[int]] = {}
    for row in np.flatnonzero(warm)[::-1].tolist():
        taken.setdefault(keys[row], []).append(row)
    # A row that stays keeps its id, and is read anew: the study may want more of its columns.
    ids = [told["trial"][taken[key].pop()] if taken.get(key) else -1 for key in wanted]
    new = [row for row, trial in enumerate(ids) if trial < 0]
    own = {keys[row] for row in np.flatnonzero(~warm)}
    # Whole numbers may well repeat by chance.
    twice = [row for row in new if wanted[row] in own and plan.warm_start["value"][row] % 1 > 0]
    if len(twice) > max(len(new) / 2, 2):
        raise InputError(
            f"{len(twice):,} rows of warm_start are observations that the study has already, and "
            "would count twice. Remove them, or add --fresh (fresh=True) in place of --revise"
        )
    if withdrawn := [row for rows in taken.values() for row in rows]:
        told = with_texts(told, withdrawn, status=ABANDONED, note=_WITHDRAWN)
    first = max(int(rows["trial"].max()) for rows in (told, pending) if len(rows)) + 1
    trials = np.array(ids, dtype=np.int64)
    trials[new] = first + np.arange(len(new))
    earlier = plan.warm_start.joined({"repeat": np.zeros_like(trials), "trial": trials})
    return in_trial_order(Rows.concat([told, with_texts(earlier, note=_EARLIER)]))


def _is_warm(rows: Rows) -> np.ndarray:
    return rows["note"] == _EARLIER if "note" in rows else np.zeros(len(rows), dtype=bool)


def _keys(rows: Rows, setup: Setup) -> list[str]:
    results = rows["value"].tolist() if len(rows) else []
    return [repr(pair) for pair in zip(settings_of(rows, setup), results, strict=True)]
