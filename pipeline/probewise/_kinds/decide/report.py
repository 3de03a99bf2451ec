"""The report of a decide study."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from matplotlib.dates import ConciseDateFormatter

from probewise._core.rows import Rows
from probewise._core.words import number
from probewise._kinds.decide.sheet import as_text, headings
from probewise._report.parts import COLOURS, MUTED, Amount, Opening, Section, panels, shortened
from probewise._result import Result
from probewise._storage.arrow import from_arrow
from probewise_algorithms.arrays import Floats
from probewise_algorithms.contextual.auto import IGNORE_STATE

_MOST_PANELS, _MOST_POINTS = 8, 200
# Rows of the order sheet, and of any other table.
_MOST_ORDERS, _MOST_ROWS = 30, 14


def sections(result: Result) -> Iterator[Opening | Section]:
    """The decisions of the first policy, then the backtest of every policy."""
    policies, series = result.summary["policies"], result.study["problem"].get("series", [])
    label, names = next(iter(policies)), headings([series] if isinstance(series, str) else series)
    orders, looks, earlier, trials = (
        from_arrow(_first_run(result, name, label)) if name in result.tables else Rows()
        for name in ("decisions", "series", "earlier_orders", "observations")
    )
    looks = looks.take(looks["look"].astype(bool)) if len(looks) else looks
    yield _opening(result, orders, names, len(looks))
    if len(orders):
        yield _order_sheet(orders, names, f" of {label}" * (len(policies) > 1))
    if len(looks):
        yield _looks(looks, names)
    if len(earlier):
        yield from _earlier(earlier, names)
    yield from _over_time(orders, names)
    if "backtest" in result.tables:
        yield from _backtest(result)
    if len(orders) and (rows := policies[label]["recommendation"]["first_decision"]):
        yield _first_decision(rows)
    yield from _learning(trials)


def _opening(result: Result, orders: Rows, series: list[str], looks: int) -> Opening:
    choice = result.recommendation
    decision, next_step = "There is nothing to decide yet.", "Give `queries`, or ask with states."
    if len(orders):
        (first,) = as_text(orders.take([0]), _listed(orders, ["time", *series], "x."))
        when = ", ".join(cell for name, cell in first.items() if name[:2] != "x." and cell)
        amounts = ", ".join(
            f"{name[2:]} = {cell}" for name, cell in first.items() if name[:2] == "x."
        )
        decision = f"For {when or 'the first row'}: {amounts}."
        if len(orders) > 1:
            decision = f"Act on the {len(orders):,} decisions below. {decision}"
        next_step = f"Check the {looks:,} series that need{'s' * (looks == 1)} a look. " * bool(
            looks
        )
        next_step += "When the outcomes are in, add them to the history and run the study again."
        if "history" not in result.study["problem"] or "builtin" in result.study["problem"]:
            next_step = "To decide for rows of your own, give them as `history` and `queries`."
    sureness = " ".join(choice.get("evidence", [choice["sentence"]]))
    if not (tests := choice["backtest"]):
        return Opening(decision, sureness=f"There is no backtest. {sureness}", next_step=next_step)
    own, baseline, gain = list(tests.values())[-1], tests[IGNORE_STATE]["cost"], None
    if len(tests) > 1:
        ends = [abs(baseline) * end for end in own.get("saving_interval", ()) if end is not None]
        gain = Amount(baseline - own["cost"], *ends)
    quantity = "Mean cost per row in the backtest"
    if "service_level" in result.study["problem"]:
        quantity += ", where a unit left over costs 1"
    estimate = Amount(own["cost"], *own.get("cost_interval", ()))
    over = "one fixed decision for each series" if series else "ignoring the state"
    over += f", which cost {number(baseline)} there"
    return Opening(decision, quantity, "minimize", estimate, gain, over, sureness, next_step)


def _listed(rows: Rows, names: list[str], *prefixes: str) -> list[str]:
    return [n for n in rows.columns if n in names or n.startswith(prefixes)]


def _table(rows: Rows, names: list[str]) -> list[dict[str, str]]:
    """Less the empty columns."""
    cells = as_text(rows, names)
    shown = [name for name in names if any(row[name] for row in cells)]
    titles = {"x.": "decided: " * any(name[:2] == "y." for name in shown), "y.": "outcome: "}
    return [
        {titles[n[:2]] + n[2:] if n[:2] in titles else n: row[n] for n in shown} for row in cells
    ]


def _order_sheet(orders: Rows, series: list[str], whose: str) -> Section:
    names = ["time" if "time" in orders else "row", *series, "cost", "caution"]
    wide = len(_listed(orders, [], "x.")) > 2
    shown = orders.take(slice(_MOST_ORDERS if series else _MOST_ROWS))
    table = _table(shown, _listed(orders, names, "x.", *["y."] * (not wide)))
    text = f"These are the first {len(shown)} of {len(orders):,}. " * (len(shown) < len(orders))
    text += "probewise export writes them all to decisions.csv."
    return Section(f"Decisions{whose}", [text], table=table)


def _looks(looks: Rows, series: list[str]) -> Section:
    text = [f"These are the largest of {len(looks):,}; the table series has them all."]
    table = as_text(looks.take(slice(_MOST_ORDERS)), [*series, "look"])
    return Section("Series that need a look", text * (len(looks) > _MOST_ORDERS), table=table)


def _earlier(orders: Rows, series: list[str]) -> Iterator[Section]:
    if len(known := orders.take(~np.isnan(orders["cost"]))):
        latest = known.take(np.lexsort((known["cost"], known["time"]))[::-1][:_MOST_ROWS])
        text = [
            "The latest, with the costliest first. The table earlier_orders has all "
            f"{len(orders):,} decisions of earlier runs."
        ]
        table = _table(latest, _listed(orders, ["time", *series, "cost"], "x.", "y."))
        yield Section("How earlier decisions turned out", text, table=table)


def _over_time(orders: Rows, series: list[str]) -> Iterator[Section]:
    """A panel for each decision of each series, the largest series first."""
    members: dict[tuple[str, ...], list[int]] = {}
    for row in range(len(orders)):
        members.setdefault(tuple(orders[name][row] for name in series), []).append(row)
    names = [name[2:] for name in _listed(orders, [], "x.")]
    lines = [
        (key, name, orders.take(rows[:_MOST_POINTS]))
        for key, rows in members.items()
        for name in names
        if len(rows) >= 3
    ]
    if series:
        lines.sort(key=lambda line: -line[2][f"x.{line[1]}"].mean())
    if not lines:
        return
    figure, grid = panels(min(len(lines), _MOST_PANELS), height=2.4 if len(lines) > 2 else 3.2)
    for (key, name, rows), axes in zip(lines, grid, strict=False):
        # Rows that share a time, or have none, may be of unrelated things: no line joins them.
        timed = "time" in rows and len(np.unique(rows["time"])) == len(rows)
        along = "time" if timed else "row"
        rows = rows.take(np.argsort(rows[along]))
        axes.plot(rows[along], rows[f"x.{name}"], "-" if timed else "_", lw=1.1, label="decision")
        if f"y.{name}" in rows:
            axes.plot(rows[along], rows[f"y.{name}"], ".", ms=3, color=COLOURS[1], label="outcome")
        if rows[along].dtype.kind == "M":
            axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
        else:
            axes.set(xlabel=along)
        axes.set(title=shortened(", ".join([*key, *[name] * (len(names) > 1 or not key)])))
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    text = [f"The first {_MOST_PANELS} of {len(lines):,}, by size."] * (len(lines) > _MOST_PANELS)
    yield Section("Decisions over time", text if series else [], figure)


def _first_run(result: Result, name: str, label: str) -> pa.Table:
    table = result.table(name, label)
    return table.filter(pc.equal(table["repeat"], 0))


def _backtest(result: Result) -> Iterator[Section]:
    bars: dict[str, dict[str, float]] = {}
    policies, lines = result.summary["policies"], {}
    for label, policy in policies.items():
        savings = policy["recommendation"]["backtest"]
        names = [
            name for name in savings if name != IGNORE_STATE and savings[name]["saving"] is not None
        ]
        if names:
            bars |= {name: savings[name] for name in names[:-1] if len(policies) == 1}
            bars[label] = savings[names[-1]]
            table = _first_run(result, "backtest", label)
            costs, weighting = table["cost"].to_numpy(), np.array(table["weighting"].to_pylist())
            lines[label] = np.cumsum(
                costs[weighting == IGNORE_STATE] - costs[weighting == names[-1]]
            )
    if not bars:
        return
    figure, (left, right) = panels(2)
    colours = {label: COLOURS[index % len(COLOURS)] for index, label in enumerate(lines)}
    left.barh(
        range(len(bars)),
        [100 * saving["saving"] for saving in bars.values()],
        xerr=100 * np.transpose([_reach(saving) for saving in bars.values()]),
        color=[colours.get(name, MUTED) for name in bars],
        tick_label=[shortened(name, 24) for name in bars],
    )
    left.axvline(0, color="black", lw=0.8)
    left.invert_yaxis()
    left.set(xlabel="% better than ignoring the state", title="Mean, with its 95% interval")
    for label, saved in lines.items():
        right.plot(saved, color=colours[label])
    right.set(xlabel="backtest rows, oldest first", title="Cost saved so far")
    text = [
        "The last 60% of the history is cut into four periods, and each is decided from the rows "
        "before it alone. Where auto chooses, it does so from the earlier periods, so its figure "
        "may be below that of the weighting which proved best."
    ]
    yield Section("Did the state help?", text, figure)


def _reach(saving: dict[str, Any]) -> Floats:
    """From a saving to each end of its interval. Release 1 kept only a standard error."""
    if "saving_interval" not in saving:
        return np.full(2, 2 * (saving["se"] or 0))
    return np.nan_to_num(np.abs(np.array(saving["saving_interval"], float) - saving["saving"]))


def _first_decision(rows: list[dict[str, Any]]) -> Section:
    heads = ["query", *(f"history row {row['history_row']}" for row in rows[1:])]
    names = [name for name in rows[-1] if name != "history_row"]
    table = [
        {
            "": name.removeprefix("state.").removeprefix("series."),
            **{h: r.get(name) for h, r in zip(heads, rows, strict=True)},
        }
        for name in names
    ]
    text = [
        "The past rows that weighed most in the first decision, counted from 0. influences.arrow "
        "lists them for every decision."
    ]
    return Section("Behind the first decision", text, table=table)


def _learning(trials: Rows) -> Iterator[Section]:
    names = [name[2:] for name in _listed(trials, [], "x.")][:_MOST_PANELS]
    if len(trials) < 3:
        return
    figure, grid = panels(len(names), height=2.4 if len(names) > 2 else 3.2)
    for name, axes in zip(names, grid, strict=True):
        axes.plot(trials["trial"], trials[f"x.{name}"], ".", ms=3)
        axes.set(xlabel="trial", title=shortened(name))
    yield Section("Decisions while learning", ["Each was made for its own state."], figure)
