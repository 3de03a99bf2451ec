"""The report of a stream study: the decision and the posterior over time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from probewise._core.words import number, point
from probewise._kinds.stream.findings import could_move
from probewise._report.parts import Amount, Opening, Section, panels, shortened, whose
from probewise._result import Result

_MOST_PANELS = 6
_MOST_POLICIES = 8

Columns = dict[str, np.ndarray]


def sections(result: Result) -> Iterator[Opening | Section]:
    """Errors over all repeats; everything else for the first."""
    labels = list(result.summary["policies"])[:_MOST_POLICIES]
    several = result.summary["repeats"] > 1
    if several:
        yield from _errors(result, labels)
    elif result.recommendation["x"]:
        yield _opening(result)
    if "path" not in result.tables:
        return
    paths = {label: _columns(result, "path", label) for label in labels}
    paths = {label: path for label, path in paths.items() if len(path["rows"])}
    if not paths:
        return
    first, suffix = next(iter(paths)), whose(result.summary)
    choice = result.summary["policies"][first]["recommendation"]
    yield _decisions(paths, choice, suffix)
    suffix = f": {first}" * (len(labels) > 1) + suffix
    if "x_interval" in choice:
        yield _movement(choice, suffix)
    candidates = _columns(result, "candidates", first) if "candidates" in result.tables else None
    yield from _posterior(paths[first], candidates, choice, suffix)


def _opening(result: Result) -> Opening:
    choice, problem = result.recommendation, result.study["problem"]
    goal, spans = problem.get("goal", "minimize"), choice.get("x_interval", {})
    widths = {name: high - low for name, (low, high) in spans.items()}
    x = {name: number(value, widths.get(name)) for name, value in choice["x"].items()}
    gain, over = None, ""
    if "gain" in choice:
        gain = Amount(choice["gain"], *choice["gain_interval"])
        over = f"the start, {point(choice['start'])}"
        if "start" not in problem and "builtin" not in problem:
            over += " (the middle of the bounds; set `start` to what you do today)"
    sureness = f"It rests on {choice['observations']:,} rows of data."
    next_step = "Put it in force, and update the study as rows arrive."
    if spans:
        sureness += could_move(spans)
        if worth := choice["value_of_knowing"]:
            next_step += f" No amount of further data is expected to gain more than {worth:.2g}."
    if choice.get("warnings"):
        sureness += " The warnings below qualify this."
        next_step = "Deal with the warnings first, then put it in force."
    return Opening(
        f"Choose {point(x)}.",
        f"Expected {'cost' if goal == 'minimize' else 'value'} for one row",
        goal,
        Amount(choice["estimate"], *choice.get("interval", ())),
        gain,
        over,
        sureness,
        next_step,
    )


def _columns(result: Result, name: str, label: str) -> Columns:
    table = result.table(name, label)
    return {column: np.array(table[column].to_pylist()) for column in table.column_names[1:]}


def _suffixes(columns: Columns, prefix: str) -> list[str]:
    return [name.removeprefix(prefix) for name in columns if name.startswith(prefix)]


def _decisions(paths: dict[str, Columns], choice: dict[str, Any], suffix: str) -> Section:
    names = _suffixes(next(iter(paths.values())), "x.")[:_MOST_PANELS]
    figure, grid = panels(len(names), height=3.2)
    for name, axes in zip(names, grid, strict=True):
        for path in paths.values():
            axes.plot(path["rows"], path[f"x.{name}"], marker="o", markevery=[-1], markersize=4)
        if "x_interval" in choice:
            axes.axhspan(*choice["x_interval"][name], color="C0", alpha=0.15, lw=0)
        _over_rows(axes, name, next(iter(paths.values()))["rows"])
    _legend(figure, grid[0], list(paths))
    text = ["The decision in force after each stage."]
    if "x_interval" in choice:
        text = [f"{text[0]} The band is the 95% interval of the best decision."]
    return Section(f"The decision over time{suffix}", text, figure)


def _movement(choice: dict[str, Any], suffix: str) -> Section:
    rows = []
    for name, (low, high) in choice["x_interval"].items():
        cells = {"decision": choice["x"][name], "could fall to": low, "could rise to": high}
        rows.append({"variable": name} | {key: number(x, high - low) for key, x in cells.items()})
    text = (
        "The problem was solved again under parameters drawn from the posterior. The table moves "
        "the decision by the spread of the middle 95% of those solutions. Knowing the parameter "
        f"exactly would improve the objective by about {choice['value_of_knowing']:.2g}: no amount "
        "of further data is worth more than that. All of this takes the family as right and the "
        "stream as steady, which is checked on the latest rows."
    )
    return Section(f"How far more data could move the decision{suffix}", [text], table=rows)


def _posterior(
    path: Columns, candidates: Columns | None, choice: dict[str, Any], suffix: str
) -> Iterator[Section]:
    names = _suffixes(path, "median.")
    if candidates is not None:
        names = [name for name in names if np.ptp(candidates[f"parameter.{name}"])]
    else:
        names = [name for name in names if (path[f"low.{name}"] < path[f"high.{name}"]).any()]
    if not names:
        return
    drawn, each = names[:_MOST_PANELS], 1 if candidates is None else 2
    figure, grid = panels(each * len(drawn), height=3)
    rows = []
    for position, name in enumerate(drawn):
        low, median, high = (path[f"{point}.{name}"] for point in ("low", "median", "high"))
        axes = grid[each * position]
        axes.plot(path["rows"], median, marker="o", markevery=[-1], markersize=4)
        # The first intervals can be so wide that nothing else would show.
        settled = min(np.searchsorted(path["rows"], 10), len(low) - 1)
        axes.fill_between(path["rows"][settled:], low[settled:], high[settled:], alpha=0.2, lw=0)
        _over_rows(axes, name, path["rows"])
        if candidates is not None:
            _marginal(grid[each * position + 1], name, candidates)
        last = {"median": median[-1], "low": low[-1], "high": high[-1]}
        last = choice.get("parameters", {}).get(name, last)
        cells = {"median": last["median"], "2.5%": last["low"], "97.5%": last["high"]}
        width = float(last["high"] - last["low"])
        rows.append(
            {"parameter": name} | {key: number(float(x), width) for key, x in cells.items()}
        )
    text = (
        "The median of each unknown parameter and, from the tenth row, its 95% interval. The plot "
        "takes the rows as independent; the table allows for any autocorrelation found."
    )
    yield Section(f"What the data says about the input{suffix}", [text], figure, rows)


def _marginal(axes: Axes, name: str, candidates: Columns) -> None:
    values, which = np.unique(candidates[f"parameter.{name}"], return_inverse=True)
    masses = np.bincount(which, candidates["probability"])
    axes.vlines(values, 0, masses, lw=np.clip(150 / (masses > 1e-6).sum(), 1, 6))
    likely = values[np.unique(which[candidates["probability"] > 1e-6])]
    if len(values) > 50 and len(likely) > 1:
        axes.set_xlim(likely[0] - np.ptp(likely) / 4, likely[-1] + np.ptp(likely) / 4)
    axes.set(title=f"{shortened(name)}, at the end", ylabel="probability", ylim=(0, None))


def _errors(result: Result, labels: list[str]) -> Iterator[Section]:
    curves = {label: _columns(result, "curves", label) for label in labels}
    if not all("error" in curve.get("metric", ()) for curve in curves.values()):
        return
    root = np.sqrt(result.summary["repeats"])
    known = "mass_on_truth" in curves[labels[0]]["metric"]
    figure, grid = panels(2 + known, columns=3)
    for curve in curves.values():
        error = {name: column[curve["metric"] == "error"] for name, column in curve.items()}
        grid[0].plot(error["trials"], error["mean"])
        grid[1].plot(error["trials"], error["se"] * root)
        if known:
            mass = {name: c[curve["metric"] == "mass_on_truth"] for name, c in curve.items()}
            stages, mean, half = mass["trials"], mass["mean"], 1.96 * mass["se"]
            (line,) = grid[2].plot(stages, mean)
            grid[2].fill_between(stages, mean - half, mean + half, fc=line.get_color(), alpha=0.2)
    titles = ("mean error", "standard deviation of the error", "posterior mass on the truth")
    for axes, title in zip(grid, titles, strict=False):
        axes.set(title=title, xlabel="stage", xscale="log")
    for axes in grid[:2]:
        if any(np.any(np.asarray(line.get_ydata()) > 0) for line in axes.lines):
            axes.set_yscale("log")
    _legend(figure, grid[0], labels)
    text = "The error is the distance from the decision to the best one, over all repeats."
    text += " The mass is a mean, with its 95% confidence interval." * known
    yield Section("Convergence", [text], figure, curves=["error", "mass_on_truth"])


def _over_rows(axes: Axes, name: str, rows: np.ndarray) -> None:
    scale = "log" if rows[-1] > 30 * rows[0] else "linear"
    axes.set(title=shortened(name), xlabel="rows of data", xscale=scale)


def _legend(figure: Figure, axes: Axes, labels: list[str]) -> None:
    if len(labels) > 1:
        names = [shortened(label, 30) for label in labels]
        figure.legend(axes.lines, names, loc="outside lower center", ncols=min(len(labels), 4))
