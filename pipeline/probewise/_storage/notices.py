"""Warnings that belong to every answer of a study, whatever its kind and policy."""

from typing import Any

import numpy as np

from probewise._core.rows import Rows
from probewise._core.session import UNLISTED
from probewise._core.settings import settings_of
from probewise._core.values import STANDARD_ERROR, UNSEEDED
from probewise._core.words import point
from probewise._storage.folder import Folder
from probewise._storage.journal import Journal
from probewise._study.plan import Plan

_MOST_COMPARED = 5000
# Whole numbers can repeat by chance, but not this often.
_ENOUGH_REPEATS = 50


def with_notices(summary: dict[str, Any], plan: Plan, folder: Folder, sample: Rows) -> Any:
    """The summary with the folder's format, its revisions and its warnings."""
    if lines := notices(plan, folder, sample):
        for policy in summary["policies"].values():
            choice = policy["recommendation"]
            choice["warnings"] = [*lines, *choice.get("warnings", ())]
    keys = ("time", "changes", "observations", "unlisted")
    revisions = [{key: revision.get(key) for key in keys} for revision in folder.revisions]
    if revisions:
        return summary | {"format": folder.manifest["format"], "revisions": revisions}
    return summary


def notices(plan: Plan, folder: Folder, sample: Rows) -> list[str]:
    """`sample` holds observations that show every column, and every unlisted design."""
    lines = [*_fixed_seed(plan, folder, sample), *plan.sources.notes]
    for revision in folder.revisions:
        if revision["outdating"] and (count := revision.get("observations")) != 0:
            lines.append(
                f"{'Some' if count is None else f'{count:,}'} observations are from before "
                f"{'; '.join(revision['outdating'][:3])}. The answer rests on them as on the later "
                "ones; if they no longer hold, start again with --fresh (fresh=True)."
            )
    if "status" in sample and (unlisted := sample["status"] == UNLISTED).any():
        designs = list(dict.fromkeys(map(point, settings_of(sample.take(unlisted), plan.setup))))
        lines.append(
            f"The observations of {'; '.join(designs[:3])}{'; ...' * (len(designs) > 3)} are kept "
            "in the tables but are in no estimate, as the study does not list such a design. List "
            "it and add --revise to use them."
        )
    outputs = [name[2:] for name in sample.columns if name[:2] == "y." and plan.kind == "select"]
    for name in filter(STANDARD_ERROR.fullmatch, outputs):
        if name not in plan.setup.outputs:
            lines.append(
                f"The output {name!r} is recorded but not used. If it is each result's own "
                f'standard error, say so under [problem]: standard_error = "{name}".'
            )
    return lines


def _fixed_seed(plan: Plan, folder: Folder, sample: Rows) -> list[str]:
    problem = plan.record["problem"]
    simulated = "simulator" in problem or "command" in problem
    if not simulated or plan.kind == "stream" or problem.get("noise_sd") == 0 or not len(sample):
        return []
    seen = next(Journal(folder.store, folder.units[0].journal).observations(), sample)
    seen = seen.take(np.flatnonzero(seen.ok)[:_MOST_COMPARED])
    values: dict[str, float] = {}
    for x, value in zip(settings_of(seen, plan.setup), seen["value"].tolist(), strict=True):
        if values.setdefault(repr(x), value) != value:
            return []
    repeats = len(seen) - len(values)
    if UNSEEDED in seen and (seen[UNSEEDED] == 1)[seen["trial"] >= len(plan.warm_start)].all():
        if "command" in problem:
            cause, cure = "the command has no {seed}", "give it {seed}"
        else:
            cause, cure = "`rng` went unused", "seed it from `rng`, or give it a `seed` parameter"
    elif repeats >= (3 if (seen["value"] % 1).any() else _ENOUGH_REPEATS) and np.ptp(seen["value"]):
        cause, cure = "its random numbers had no effect", "pass its seed on to the whole model"
    else:
        return []
    found = "The simulator's replications never differed, and " if repeats else "In the simulator, "
    return [
        f"{found}{cause}. If it is random it runs on one fixed seed, and no interval or guarantee "
        f"here holds: {cure}. If it is deterministic, say so with noise_sd = 0."
    ]
