"""The leading designs of a list: how they rank, their other outputs, and how they came apart."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from probewise._core.words import number, point
from probewise._problem.outcomes import goal_of, sign_of
from probewise._report.parts import MUTED, Section, panels, shortened, whose
from probewise._report.surfaces import Columns, columns_of
from probewise._result import Result
from probewise_algorithms.arrays import Bools, Ints

_MOST_RANKED, _MOST_PAST_A_LIMIT, _MOST_FOLLOWED = 12, 3, 5
_MOST_LIMITS, _MOST_OUTPUTS = 2, 4
_MOST_STEPS = 400
_STANDINGS = {
    "chosen": "C0",
    "not ruled out": "C2",
    "past a limit": "C4",
    "limit in doubt": "C6",
    "set aside": "C1",
    "other": MUTED,
}
_LUCK = (
    "The best of many noisy averages is partly lucky, so the estimates and their 95% intervals "
    "allow for that: those of close rivals are drawn together."
)
_COMMON_NUMBERS = (
    "The designs share their random numbers, so each is compared with the choice on the same "
    "replications. Intervals can overlap where the difference is clear."
)


def quantity(problem: dict[str, Any], measure: str) -> str:
    """What is compared, in the user's words: "mean cost"."""
    name = problem.get("objective") or "result"
    return f"mean {name}" if measure == "mean" else f"{measure} of the {name}"


def sections(result: Result, name: str, label: str) -> Iterator[Section]:
    """Of one policy's first repeat, from its table `name`."""
    problem, table = result.study["problem"], result.table(name, label)
    # Policies share the table, and a column that only another one fills is blank here.
    table = table.select([name for name in table.column_names if _is_filled(table, name)])
    columns = columns_of(table)
    if not len(table) or "estimate" not in columns or not columns["count"].any():
        return
    order, ranks = _ranked(columns, problem)
    rows = [
        row | {"rank": rank} for row, rank in zip(table.take(order).to_pylist(), ranks, strict=True)
    ]
    trials, suffix = _trials(result, label), whose(result.summary, label)
    own = [_of_design(trials, row) for row in rows] if trials else []
    default = "mean" if problem.get("utility") is None else "utility"
    measure = result.summary["policies"][label]["recommendation"].get("measure", default)
    title = quantity(problem, measure)

    text = [_budget_use(columns["count"], len(rows))]
    if "model_sd" not in columns:
        text += [_LUCK, *[_COMMON_NUMBERS] * bool(problem.get("common_random_numbers"))]
    listing = _listing(rows, title, _other_outputs(trials, own, problem))
    yield Section(f"The ranking{suffix}", text, _ranking(rows, title, problem), listing)
    if own and result.summary["repeats"] == 1 and "model_sd" not in columns and name != "shortlist":
        yield _progress(trials, own, rows, problem, suffix)
    if "best_run" in columns and rows[0]["chosen"] and "feasible" not in columns:
        sign = sign_of(goal_of(problem))
        luckiest = table.slice(int(np.nanargmax(sign * columns["best_run"])), 1).to_pylist()[0]
        better = sign * luckiest["best_run"] > sign * rows[0]["best_run"]
        if better and not luckiest["chosen"] and "target" not in problem:
            yield _best_run(luckiest, rows[0], suffix)


def _is_filled(table: pa.Table, name: str) -> bool:
    if name not in ("index", "best_run", "survivor", "feasible", "model_sd"):
        return True
    return not np.isnan(table[name].to_numpy().astype(float)).all()


def _ranked(columns: Columns, problem: dict[str, Any]) -> tuple[Ints, list[int | str]]:
    """The rows to show and their ranks: the choice, the next best, and some that break a limit."""
    value, target = columns.get("index", columns["estimate"]), problem.get("target")
    merit = sign_of(goal_of(problem)) * value if target is None else -np.abs(value - target)
    merit = np.nan_to_num(merit, nan=-np.inf)
    out = (columns.get("feasible", 1) == 0) | (columns["set_aside"] == 1)
    out |= columns.get("in_doubt", 0) == 1
    order = np.lexsort((-merit, out, -columns["chosen"]))
    tempting = order[out[order] & (merit[order] > merit[order[0]])][::-1][:_MOST_PAST_A_LIMIT]
    order = np.r_[order[~np.isin(order, tempting)][:_MOST_RANKED], tempting]
    return order, ["" if out[row] else rank for rank, row in enumerate(order.tolist(), start=1)]


def _trials(result: Result, label: str) -> Columns:
    """The successful ones of the first repeat; nothing if observations were not kept."""
    if "observations" not in result.tables:
        return {}
    table = result.table("observations", label)
    ok = (table["repeat"].to_numpy() == 0) & (table["status"].to_numpy() == "ok")
    names = [name for name in table.column_names if name[:2] in ("x.", "y.") or name == "value"]
    return columns_of(table.select(names).filter(pa.array(ok))) if ok.any() else {}


def _of_design(trials: Columns, row: dict[str, Any]) -> Bools:
    own = np.ones(len(trials["value"]), dtype=bool)
    for name, cell in _variables(row).items():
        own &= trials.get(f"x.{name}") == cell
    return own


def _variables(row: dict[str, Any]) -> dict[str, Any]:
    """But for those that do not apply."""
    cells = {name[2:]: cell for name, cell in row.items() if name.startswith("x.")}
    return {name: cell for name, cell in cells.items() if cell is not None and cell == cell}


def _short(row: dict[str, Any]) -> str:
    return shortened(", ".join(map(number, _variables(row).values())), 36)


def _budget_use(counts: np.ndarray, shown: int) -> str:
    most = np.sort(counts)[-(min(3, len(counts) - 1) or 1) :]
    text = f"The {len(most)} most measured got {most.sum() / counts.sum():.0%} of the trials."
    return f"The first {shown} of {len(counts):,} designs. " * (shown < len(counts)) + text


def _standing(row: dict[str, Any]) -> str:
    if row["chosen"]:
        return "chosen"
    if row["set_aside"]:
        return "set aside"
    if row.get("in_doubt"):
        return "limit in doubt"
    if not row.get("feasible", True) and row["count"]:
        return "past a limit"
    return "not ruled out" if row.get("survivor") else "other"


def _ranking(rows: list[dict[str, Any]], title: str, problem: dict[str, Any]) -> Figure:
    limits = problem.get("constraints", {})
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
    if "target" in problem:
        axes[0].axvline(problem["target"], color="black", linestyle="--", linewidth=1)
    axes[0].set_yticks(places, list(map(_short, rows)))
    axes[0].set(
        title=shortened(title[0].upper() + title[1:], 30),
        ylabel=shortened(", ".join(_variables(rows[0]))),
    )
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


def _other_outputs(
    trials: Columns, own: list[Bools], problem: dict[str, Any]
) -> dict[str, list[float]]:
    """The average, for each design shown, of the outputs that played no part in the choice."""
    used = problem.get("objective"), problem.get("standard_error"), *problem.get("constraints", ())
    averages = {}
    for name in [name for name in trials if name[:2] == "y." and name[2:] not in used]:
        cells = [trials[name][rows & ~np.isnan(trials[name])] for rows in own]
        if any(map(len, cells)) and not np.array_equal(trials[name], trials["value"]):
            averages[name[2:]] = [part.mean() if len(part) else np.nan for part in cells]
    return dict(list(averages.items())[:_MOST_OUTPUTS])


def _listing(
    rows: list[dict[str, Any]], title: str, others: dict[str, list[float]]
) -> list[dict[str, Any]]:
    listing = []
    for place, row in enumerate(rows):
        width = (row["high"] - row["low"]) / 2
        low, estimate, high = (number(row[name], width) for name in ("low", "estimate", "high"))
        interval = f"{low} to {high}" if width else "exact"
        listing.append(
            {
                "rank": row["rank"],
                "design": point(_variables(row)),
                title: estimate,
                "95% interval": interval if np.isfinite(width) else "-",
                **{f"mean {n[5:]}": number(c) for n, c in row.items() if n.startswith("mean.")},
                **{f"mean {name}": number(cells[place]) for name, cells in others.items()},
                "trials": row["count"],
                "": _standing(row).replace("other", ""),
            }
        )
    return listing


def _progress(
    trials: Columns,
    own: list[Bools],
    rows: list[dict[str, Any]],
    problem: dict[str, Any],
    suffix: str,
) -> Section:
    figure, (axes,) = panels(height=3.4)
    total, settled = len(trials["value"]), []
    for place, (row, mask) in enumerate(zip(rows[:_MOST_FOLLOWED], own, strict=False)):
        if not len(when := np.flatnonzero(mask)):
            continue
        average = trials["value"][when].cumsum() / np.arange(1, len(when) + 1)
        settled += average[min(4, len(when) - 1) :].tolist()
        steps = np.unique(np.linspace(0, len(when) - 1, _MOST_STEPS).astype(int))
        style: dict[str, Any] = {"color": f"C{place}", "linewidth": 2.2 if row["chosen"] else 1.2}
        axes.step(when[steps] + 1, average[steps], where="post", label=_short(row), **style)
        axes.scatter(when[-1] + 1, average[-1], s=18, color=f"C{place}")
    if settled and (span := np.ptp(settled)) > 0:
        axes.set_ylim(min(settled) - span / 4, max(settled) + span / 4)
    axes.locator_params("x", integer=True)
    name = shortened(problem.get("objective") or "result", 24)
    axes.set(
        xlabel="results, of all designs", ylabel=f"average {name} so far", xlim=(0, total * 1.02)
    )
    figure.legend(title=shortened(", ".join(_variables(rows[0])), 28), loc="outside right upper")
    text = (
        "Each line is the running average of one of the leading designs, and ends at its last "
        "trial. Lines swing while their trials are few. Where they have levelled off and lie "
        "apart, more trials would not change their order."
    )
    # These say less than the lines, or only count the trials.
    return Section(
        f"Progress{suffix}",
        [text],
        figure,
        curves=["estimate", "replications", "guaranteed", "tolerance_shown"],
    )


def _best_run(lucky: dict[str, Any], chosen: dict[str, Any], suffix: str) -> Section:
    text = (
        f"The best single run was {number(lucky['best_run'])}, by {point(_variables(lucky))}. "
        "One run is mostly noise, so the choice rests on estimated means: "
        f"{number(lucky['estimate'])} from {lucky['count']:,} of the trials for that design, "
        f"against {number(chosen['estimate'])} from {chosen['count']:,} for the chosen one."
    )
    return Section(f"Why not the best single run{suffix}", [text])
