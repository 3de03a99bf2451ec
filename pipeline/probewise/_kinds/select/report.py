"""The report of a select study, from its `alternatives` table."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from probewise._kinds.select import front_report
from probewise._kinds.select.search import report as search_report
from probewise._problem.outcomes import goal_of, sign_of
from probewise._problem.stop import Stop
from probewise._report.parts import MUTED, Opening, Section, panels, shortened, whose
from probewise._report.words import number, point
from probewise._result import Result
from probewise._study.keys import check

_MOST_PLOTTED = 15
_MOST_LISTED = 10
_MOST_POLICIES = 6
_MOST_LIMITS = 2
_STANDINGS = {
    "chosen": "C0",
    "not ruled out": "C2",
    "past a limit": "C4",
    "set aside": "C1",
    "other": MUTED,
}

_INTERVALS = (
    "Each bar is a 95% interval for one {}, as if its number of trials had been fixed in "
    "advance. It was not: the policy measured what looked good and left what looked bad. So the "
    "leader's estimate tends to be a little flattering, those dropped early look a little worse "
    "than they are, and the intervals do not all hold at once. For an unbiased figure, run the "
    "chosen design afresh with another seed."
)
_COMMON_NUMBERS = (
    "The designs share their random numbers, so much of this noise cancels between them. Bars can "
    "overlap where the difference is clear, and a design dropped early can show a better estimate "
    "than the choice that beat it on the same replications."
)


def sections(result: Result) -> Iterator[Opening | Section]:
    """The leading alternatives and the use of the budget, for the first repeat."""
    labels, repeats = list(result.summary["policies"]), result.summary["repeats"]
    if "front" in result.tables:
        yield from front_report.parts(result)
    elif opening := search_report.opening(result):
        yield opening
    # A guarantee after a search is about its shortlist.
    name = "shortlist" if "shortlist" in result.recommendation else "alternatives"
    if name in result.tables and "front" not in result.tables:
        for label in labels[: _MOST_POLICIES if repeats == 1 else 1]:
            yield from _of_policy(result, name, label, whose(result.summary, label))
    yield from search_report.sections(result)


def _of_policy(result: Result, name: str, label: str, suffix: str) -> Iterator[Section]:
    problem, table = result.study["problem"], result.table(name, label)
    sign = sign_of(goal_of(problem))
    # Policies share the table, and a column that only another one fills is blank here.
    table = table.select([name for name in table.column_names if _is_filled(table, name)])
    columns = {name: table[name].to_numpy() for name in table.column_names if name[:2] != "x."}
    if not len(table) or "estimate" not in columns or not columns["count"].any():
        return
    merit = np.nan_to_num(sign * columns.get("index", columns["estimate"]), nan=-np.inf)
    # Among many, the best estimates belong to those dropped after a lucky run or two.
    studied = columns["count"] >= np.sort(columns["count"])[-_MOST_PLOTTED:][0]
    survivor = columns.get("survivor", np.zeros(len(table)))
    order = np.lexsort((-merit, ~studied, -survivor, columns["set_aside"], -columns["chosen"]))
    rows = table.take(order[:_MOST_PLOTTED]).to_pylist()

    measure = "mean" if problem.get("utility") is None else "utility"
    text = [_INTERVALS.format(measure), _budget_use(columns["count"], len(rows))]
    if problem.get("common_random_numbers"):
        text.insert(1, _COMMON_NUMBERS)
    figure = _ranking(rows, measure, problem.get("constraints", {}))
    yield Section(f"The alternatives{suffix}", text, figure, _listing(rows))
    if "stop" in result.study and "survivor" in columns:
        yield _guarantee(
            check(Stop, result.study["stop"], "stop"), int(survivor.sum()), len(table), suffix
        )
    if "best_run" in columns and rows[0]["chosen"] and "feasible" not in columns:
        luckiest = table.slice(int(np.nanargmax(sign * columns["best_run"])), 1).to_pylist()[0]
        if not luckiest["chosen"] and sign * luckiest["best_run"] > sign * rows[0]["best_run"]:
            yield _best_run(luckiest, rows[0], suffix)


def _is_filled(table: pa.Table, name: str) -> bool:
    if name not in ("index", "best_run", "survivor", "feasible"):
        return True
    return not np.isnan(table[name].to_numpy().astype(float)).all()


def _variables(row: dict[str, Any]) -> dict[str, Any]:
    return {name[2:]: cell for name, cell in row.items() if name.startswith("x.")}


def _budget_use(counts: np.ndarray, shown: int) -> str:
    most = np.sort(counts)[-(min(3, len(counts) - 1) or 1) :]
    text = f"The {len(most)} most measured got {most.sum() / counts.sum():.0%} of the trials."
    return text + f" Shown: {shown} of {len(counts):,} alternatives." * (shown < len(counts))


def _standing(row: dict[str, Any]) -> str:
    if row["chosen"]:
        return "chosen"
    if row["set_aside"]:
        return "set aside"
    if not row.get("feasible", True) and row["count"]:
        return "past a limit"
    return "not ruled out" if row.get("survivor") else "other"


def _ranking(rows: list[dict[str, Any]], measure: str, limits: dict[str, Any]) -> Figure:
    outputs = list(limits)[:_MOST_LIMITS]
    count = 2 + len(outputs)
    figure, axes = panels(count, height=1.6 + 0.22 * len(rows), columns=count)
    places, standings = np.arange(len(rows)), [_standing(row) for row in rows]
    colours = [_STANDINGS[standing] for standing in standings]

    def column(name: str) -> np.ndarray:
        return np.array([row[name] for row in rows], dtype=float)

    def intervals(panel: Axes, middle: str, suffix: str = "") -> None:
        panel.hlines(places, column(f"low{suffix}"), column(f"high{suffix}"), colours, linewidth=2)
        panel.scatter(column(middle), places, c=colours, s=22, zorder=3)

    intervals(axes[0], "estimate")
    for name, marker, label in ("truth", "|", "truth"), ("index", "x", "spectral index"):
        if name in rows[0]:
            axes[0].scatter(column(name), places, c="black", marker=marker, zorder=4, label=label)
    for standing in _STANDINGS:
        if standing in standings and standing != "other":
            axes[0].scatter([], [], c=_STANDINGS[standing], s=22, label=standing)
    if axes[0].get_legend_handles_labels()[1]:
        figure.legend(loc="outside lower center", ncols=6, frameon=False)
    names = [shortened(", ".join(map(number, _variables(row).values())), 36) for row in rows]
    axes[0].set_yticks(places, names)
    axes[0].set(title=f"Estimated {measure}", ylabel=shortened(", ".join(_variables(rows[0]))))
    for panel, output in zip(axes[1:], outputs, strict=False):
        intervals(panel, f"mean.{output}", f".{output}")
        for limit in {limits[output].get(key) for key in ("at_least", "at_most")} - {None}:
            panel.axvline(float(limit), color="black", linestyle="--", linewidth=1)
        panel.set(title=f"Mean {shortened(output, 16)} and its limit", yticks=[])
    axes[-1].barh(places, column("count"), color=colours)
    axes[-1].set(title="Where the trials went", yticks=[])
    for panel in axes:
        panel.locator_params(axis="x", nbins=5)
        panel.set_ylim(len(rows) - 0.4, -0.6)
    return figure


def _guarantee(stop: Stop, survivors: int, size: int, suffix: str) -> Section:
    text = [
        f"A guarantee at {stop.confidence * 100:g}% confidence is a statement about the "
        "procedure: whatever the true means, it stops with a choice more than "
        f"{stop.tolerance:g} behind the best in at most "
        f"{100 - stop.confidence * 100:.6g}% of studies. It allows for the number of "
        "alternatives and for having looked at the data along the way, which the intervals above "
        "do not. It assumes independent replications whose outputs are close to normal, as "
        "averages are. With rare, large outcomes make each replication longer.",
        f"Not ruled out as the very best: {survivors:,} of {size:,} alternatives, marked in the "
        "column survivor of alternatives.arrow. The study stops once none of them can be better "
        "than the choice by more than the tolerance, so it need not rule them out.",
    ]
    return Section(f"What a guarantee means{suffix}", text)


def _listing(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    listing = []
    for row in rows[:_MOST_LISTED]:
        width = (row["high"] - row["low"]) / 2
        low, estimate, high = (number(row[name], width) for name in ("low", "estimate", "high"))
        interval = f"{low} to {high}" if width else "exact"
        listing.append(
            {
                "alternative": point(_variables(row)),
                "estimate": estimate,
                "95% interval": interval if np.isfinite(width) else "-",
                **{f"mean {n[5:]}": number(c) for n, c in row.items() if n.startswith("mean.")},
                "trials": row["count"],
                "standing": _standing(row).replace("other", ""),
            }
        )
    return listing


def _best_run(lucky: dict[str, Any], chosen: dict[str, Any], suffix: str) -> Section:
    text = (
        f"The best single run was {number(lucky['best_run'])}, by {point(_variables(lucky))}. "
        "One run is mostly noise, so the choice rests on estimated means: "
        f"{number(lucky['estimate'])} from {lucky['count']:,} of the trials for that design, "
        f"against {number(chosen['estimate'])} from {chosen['count']:,} for the chosen one."
    )
    return Section(f"Why not the best single run{suffix}", [text])
