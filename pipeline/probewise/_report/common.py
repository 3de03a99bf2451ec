"""The sections that every kind of study has."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from probewise._report import words
from probewise._report.parts import Section, panels, shortened
from probewise._result import Result

_MOST_PANELS = 9
_MEANINGS = {
    "estimate": "what the choice of the moment was thought to give. It can worsen while the choice "
    "improves, as early luck wears off, so look for it to settle",
    "opportunity_cost": "how far the choice falls short of the true best; 0 is perfect",
    "pcs": "how often the choice is the true best",
    "regret": "what was lost against always choosing the best; lower is better",
    "reward": "the mean result per step so far",
    "gain": "the mean lead per step over the arm that was best before play; higher is better",
    "guaranteed_value": "the estimate, made worse by `risk` standard deviations",
    "tolerance_shown": "the most by which the choice may still trail the best",
}


def comparison(result: Result) -> Iterator[Section]:
    """The metrics side by side, when there is something to compare."""
    summary = result.summary
    if summary["repeats"] * len(summary["policies"]) > 1:
        text = ["Means over the repeats, with their standard errors."] * (summary["repeats"] > 1)
        yield Section("Comparison", text, table=words.metric_rows(summary))


def progress(result: Result, drawn: set[str]) -> Iterator[Section]:
    """Each metric that is not `drawn` yet, against the number of trials."""
    rows = [row for row in result.table("curves").to_pylist() if np.isfinite(row["mean"])]
    metrics = [
        name
        for name in dict.fromkeys(row["metric"] for row in rows)
        if name not in drawn and _is_a_curve([row for row in rows if row["metric"] == name])
    ][:_MOST_PANELS]
    if not metrics:
        return
    labels = list(result.summary["policies"])
    figure, grid = panels(len(metrics), height=3.2, columns=2 if len(metrics) in (2, 4) else 3)
    lines = {}
    for metric, axes in zip(metrics, grid, strict=True):
        for position, label in enumerate(labels):
            own = [row for row in rows if row["metric"] == metric and row["policy"] == label]
            trials, mean, error = (np.array([r[k] for r in own]) for k in ("trials", "mean", "se"))
            style = ("-", "--", ":")[position // 8 % 3]
            (lines[label],) = axes.plot(trials, mean, style, color=f"C{position}")
            axes.fill_between(
                trials, mean - 2 * error, mean + 2 * error, color=f"C{position}", alpha=0.15, lw=0
            )
        axes.locator_params("x", integer=True, nbins=5)
        axes.set(xlabel="trials", title=shortened(words.title(metric)))
    if len(labels) > 1:
        names = [shortened(label, 30) for label in lines]
        figure.legend(lines.values(), names, loc="outside lower center", ncols=min(len(lines), 4))
    text = ["Bands are two standard errors of the mean."] * (result.summary["repeats"] > 1)
    explained = [
        f"{words.title(m).capitalize()}: {_MEANINGS[m]}." for m in metrics if m in _MEANINGS
    ]
    yield Section("Progress", [*explained, *text], figure)


def revisions(result: Result) -> Iterator[Section]:
    """How the study has changed since it began."""
    rows = [
        {
            "when (UTC)": revision["time"][:16].replace("T", " "),
            "what changed": "; ".join(revision["changes"][:10]),
            "observations kept": revision["observations"],
        }
        for revision in result.summary.get("revisions", ())
    ]
    if rows:
        yield Section("Revisions", ["The study was changed while it was under way."], table=rows)


def failures(result: Result) -> Iterator[Section]:
    """What went wrong, with the user's own traceback."""
    found = [
        {"policy": label, **failure}
        for label, policy in result.summary["policies"].items()
        for failure in policy["failures"]
    ]
    if found:
        yield Section(
            "Failed trials",
            ["A failed trial uses budget and enters no estimate."],
            table=[{key: row[key] for key in ("policy", "status", "count")} for row in found],
            verbatim=next((row["traceback"] for row in found if row["traceback"]), ""),
        )


def _is_a_curve(rows: list[dict[str, Any]]) -> bool:
    """Not a single point, and not just a count of the trials."""
    moves = len({row["trials"] for row in rows}) > 1
    return moves and any(row["mean"] != row["trials"] for row in rows)
