"""From the results of sessions to the summary, the recommendations and the curves."""

import json
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from probewise._core.rows import Rows
from probewise._storage.folder import FORMAT, Folder
from probewise._storage.notices import with_notices
from probewise._storage.unit_result import UnitResult, as_json
from probewise._study.plan import Plan
from probewise_algorithms.arrays import Floats


def summarise(
    plan: Plan, folder: Folder, state: str, results: dict[str, list[UnitResult]]
) -> dict[str, Any]:
    """The content of summary.json."""
    summary = {
        "format": FORMAT,
        "name": folder.manifest["name"],
        "kind": plan.kind,
        "state": state,
        "seed": plan.seed,
        "budget": plan.record.get("budget"),
        "repeats": plan.repeats,
        "policies": {
            label: _policy_summary(units, plan.methods[label].note)
            for label, units in results.items()
        },
    }
    sample = Rows.concat([units[0].sample for units in results.values()])
    return with_notices(summary, plan, folder, sample)


def curve_rows(units: Sequence[UnitResult]) -> Rows:
    """Per metric and checkpoint: the mean over repeats, its standard error and the quartiles."""
    trials = units[0].curves["@trials"]
    # Checkpoints beyond the last trial of all repeats would only repeat the final values.
    reached = max(unit.facts["most_trials"] for unit in units)
    kept = min(int(np.searchsorted(trials, reached)) + 1, len(trials))
    parts = []
    for name in _metric_names(units):
        values = np.hstack([unit.curves[name][:kept] for unit in units if name in unit.curves])
        mean, error = _mean_and_error(values)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            lower, median, upper = np.nanquantile(values, [0.25, 0.5, 0.75], axis=1).reshape(
                3, kept
            )
        columns = {
            "metric": np.full(kept, name, dtype=object),
            "trials": np.minimum(trials[:kept], reached),
            "mean": mean,
            "se": error,
            "q25": lower,
            "median": median,
            "q75": upper,
        }
        parts.append(Rows(columns))
    return Rows.concat(parts)


def _policy_summary(units: Sequence[UnitResult], note: str) -> dict[str, Any]:
    choices = [choice for unit in units for choice in unit.facts["recommendations"]]
    keys = [json.dumps(choice["x"]) for choice in choices]
    commonest, count = Counter(keys).most_common(1)[0]
    choice = dict(choices[keys.index(commonest)])
    details = choice.pop("details")
    metrics = {}
    for name in _metric_names(units):
        values = np.concatenate([unit.metrics[name] for unit in units if name in unit.metrics])
        mean, error = _mean_and_error(values[None])
        if np.isfinite(mean[0]):
            metrics[name] = {"mean": mean[0], "se": error[0]}
    failures: Counter[str] = sum((Counter(unit.facts["failures"]) for unit in units), Counter())
    tracebacks = {k: text for unit in units[::-1] for k, text in unit.facts["tracebacks"].items()}
    summary: dict[str, Any] = as_json(
        {
            "recommendation": {**choice, **details, "share_of_repeats": count / len(choices)},
            "metrics": metrics,
            "note": note,
            "observations": sum(unit.facts["observations"] for unit in units),
            "pending": sum(unit.facts["pending"] for unit in units),
            "stop_reasons": dict(Counter(choice["stop_reason"] for choice in choices)),
            "failures": [
                {"status": status, "count": count, "traceback": tracebacks.get(status)}
                for status, count in failures.most_common(20)
            ],
        }
    )
    return summary


def _metric_names(units: Sequence[UnitResult]) -> list[str]:
    return list(dict.fromkeys(name for unit in units for name in unit.metrics.columns))


def _mean_and_error(values: Floats) -> tuple[Floats, Floats]:
    """Along each row, over the values that are defined. One value has no error: NaN."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        count = np.sum(~np.isnan(values), axis=1)
        return np.nanmean(values, axis=1), np.nanstd(values, axis=1, ddof=1) / np.sqrt(count)
