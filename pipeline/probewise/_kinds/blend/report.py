"""The report of a blend study: the plan, its value and the next blend."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from probewise._core.words import number
from probewise._kinds.blend import findings
from probewise._kinds.blend.schema import BlendStop
from probewise._report.parts import MUTED, Amount, Opening, Section, panels, shortened, whose
from probewise._result import Result

_MOST_PLOTTED = 20
_MOST_LISTED = 60
_MOST_POLICIES = 12

_Row = dict[str, Any]


def sections(result: Result) -> Iterator[Opening | Section]:
    """Quartiles for a comparison; then the first policy's plan, in its first repeat."""
    summary = result.summary
    label, policy = next(iter(summary["policies"].items()))
    if summary["repeats"] > 1 and "true_value" in policy["metrics"]:
        yield _quartiles(result)
    rows = result.table("plan", label).to_pylist() if "plan" in result.tables else []
    if not rows:
        return
    yield _opening(result)
    suffix = whose(summary, label)
    if "actions" in result.tables:
        yield _actions(result.table("actions", label).to_pylist(), suffix)
    yield _plan(rows, suffix)
    if summary["repeats"] == 1 and policy["recommendation"]["sd"] > 0:
        yield _value(result, label, suffix)
    if "next_blend" in result.tables:
        yield _next_blend(result.table("next_blend").to_pylist(), suffix)


def _opening(result: Result) -> Opening:
    choice, goal = result.recommendation, result.study["problem"].get("goal", "maximize")
    sureness = "The intervals hold if the prior and noise_sd are right."
    if choice["risk"] > 0:
        sureness = findings.cautious_bound(choice, 1 if goal == "maximize" else -1)
    next_step = ""
    if choice["stop_reason"] == "confidence":
        sureness += " " + findings.assurance(BlendStop(**result.study["stop"]))
        next_step = "Stop measuring, and act on the plan."
    elif "next_blend" in result.tables:
        worth = result.table("next_blend")["improvement"][0].as_py()
        next_step = "Give the variables bounds before you measure again."
        if np.isfinite(worth):
            next_step = (
                f"One more measurement, of the blend below, is worth about {number(worth, worth)}. "
                "If it costs much more than that, act on the plan."
            )
    measured = "gain" in choice and choice["observations"]
    return Opening(
        findings.instruction(choice["x"], choice.get("policy")),
        "Value of the plan" if goal == "maximize" else "Cost of the plan",
        goal,
        Amount(choice["estimate"], *choice.get("interval", ())),
        Amount(choice["gain"], *choice["gain_interval"]) if measured else None,
        "the plan before any measurement, on what is known now",
        sureness,
        next_step,
    )


def _plan(rows: list[_Row], suffix: str) -> Section:
    def stake(row: _Row) -> tuple[float, float]:
        size = abs(row["mean"]) + row["sd"]
        return abs(row["plan"]) * size, abs(row["prior_plan"]) * size

    rows = sorted(rows, key=stake, reverse=True)
    shown = rows[:_MOST_PLOTTED]
    column = {key: np.array([row[key] for row in shown]) for key in shown[0]}
    figure, (amounts, beliefs) = panels(2, height=1.5 + 0.26 * len(shown))
    places = np.arange(len(shown))
    for prefix, offset, colour, name in (
        ("prior_", 0.18, MUTED, "before"),
        ("", -0.18, "C0", "now"),
    ):
        amounts.barh(places + offset, column[f"{prefix}plan"], 0.36, color=colour, label=name)
        mean, sd = column[f"{prefix}mean"], column[f"{prefix}sd"]
        beliefs.errorbar(mean, places + offset, xerr=1.96 * sd, fmt="o", ms=3.5, color=colour)
    if "truth" in column:
        beliefs.scatter(column["truth"], places, c="black", marker="|", s=150, label="truth")
    amounts.set(title="Plan")
    beliefs.set(title="Coefficients, with 95% intervals")
    _name_rows(amounts, [row["variable"] for row in shown])
    _name_rows(beliefs, [""] * len(shown))
    figure.legend(loc="outside lower center", ncols=3)

    used = [row for row in rows if row["plan"]]
    text = (
        f"The plan uses {len(used):,} of {len(rows):,} variables. Grey is before any measurement."
    )
    text += " The table `plan` has them all." * (len(rows) > _MOST_PLOTTED)
    listing = [
        {
            "variable": row["variable"],
            "plan": f"{row['plan']:.6g}",
            "coefficient": number(row["mean"], row["sd"]),
            "its standard deviation": number(row["sd"]),
        }
        for row in used[:_MOST_LISTED]
    ]
    return Section(f"The plan{suffix}", [text], figure, listing)


def _value(result: Result, label: str, suffix: str) -> Section:
    choice = result.summary["policies"][label]["recommendation"]
    curves = result.table("curves", label).to_pylist()
    before = {row["metric"]: row["mean"] for row in curves if row["trials"] == 0}
    figure, (axes,) = panels(height=2.6)
    for values, colour, name in (
        (before, MUTED, "the first plan, as it looked then"),
        (choice, "C0", "this plan"),
    ):
        if values.get("sd", 0) > 0:
            z = np.linspace(-4, 4, 200)
            density = np.exp(-(z**2) / 2) / (values["sd"] * np.sqrt(2 * np.pi))
            outcomes = values["estimate"] + z * values["sd"]
            axes.fill_between(outcomes, density, color=colour, alpha=0.45, lw=0, label=name)
            axes.axvline(values["guaranteed_value"], color=colour, linestyle="--")
    axes.set(xlabel="value of the plan", yticks=[], ylim=(0, None))
    axes.legend()
    cautious = number(choice["guaranteed_value"], choice["sd"])
    text = (
        f"The cautious value, the dashed line, is {cautious}: the expected value with "
        f"{choice['risk']:.3g} times its standard deviation held back. If the prior and the noise "
        f"level are right, the plan does at least that well with probability "
        f"{choice['confidence']:.1%}. Solved by {choice['solver']}."
    )
    return Section(f"What the plan may be worth{suffix}", [text], figure)


def _next_blend(rows: list[_Row], suffix: str) -> Section:
    weighted = sorted((r for r in rows if r["weight"]), key=lambda row: -abs(row["weight"]))
    shown, improvement = weighted[:_MOST_PLOTTED], rows[0]["improvement"]
    figure, (axes,) = panels(height=1 + 0.22 * len(shown))
    weights = [row["weight"] for row in shown]
    bars = axes.barh(range(len(shown)), weights, color=["C0" if w > 0 else "C1" for w in weights])
    axes.bar_label(bars, fmt="%.4f", padding=3, fontsize=8)
    axes.set(xlabel="weight")
    axes.use_sticky_edges = False
    axes.margins(x=0.1)
    _name_rows(axes, [row["variable"] for row in shown])
    worth = (
        f"It is expected to improve the cautious value by {number(improvement)}."
        if np.isfinite(improvement)
        else "Some of its outcomes would leave the plan unbounded: the variables need bounds."
    )
    text = f"Measure the sum of the coefficients with these weights. {worth}"
    if len(shown) < len(weighted):
        text += f" Shown: {len(shown)} of {len(weighted):,} weights; `next_blend` has them all."
    return Section(f"The next blend{suffix}", [text], figure)


def _actions(rows: list[_Row], suffix: str) -> Section:
    listing = [
        {
            "state": row["state"],
            "action": row["action"],
            "probability": f"{row['probability']:.1%}",
            "discounted visits": f"{row['visits']:.4g}",
        }
        for row in rows
        if row["probability"] >= 0.0005
    ]
    text = "Where a state has several actions, drawing one at random spreads the risk."
    text += " The table `actions` has every state." * (len(listing) > _MOST_LISTED)
    return Section(f"What to do in each state{suffix}", [text], table=listing[:_MOST_LISTED])


def _quartiles(result: Result) -> Section:
    """As Figures 1 to 6, 8 and 9 of the paper."""
    labels = list(result.summary["policies"])[:_MOST_POLICIES]
    figure, grid = panels(len(labels), height=2.6, columns=2 if len(labels) == 4 else 3)
    sign = -1 if result.study["problem"].get("goal") == "minimize" else 1
    for axes in grid[1:]:
        axes.sharey(grid[0])
    for position, (label, axes) in enumerate(zip(labels, grid, strict=True)):
        curves = result.table("curves", label).to_pylist()
        own = [row for row in curves if row["metric"] == "true_value"]
        trials, mean, low, high = ([r[k] for r in own] for k in ("trials", "mean", "q25", "q75"))
        axes.vlines(trials, low, high, color=f"C{position}", alpha=0.5, linewidth=4)
        axes.plot(trials, mean, color=f"C{position}")
        final = result.summary["policies"][label]["metrics"]
        if "opportunity_cost" in final:
            best = final["true_value"]["mean"] + sign * final["opportunity_cost"]["mean"]
            axes.axhline(best, color="black", linestyle="--", linewidth=1)
        axes.set(title=shortened(label, 30), xlabel="measurements")
        axes.locator_params(axis="x", integer=True)
    grid[0].set(ylabel="true value of the plan")
    text = (
        "The line is the mean over the repeats, and the bars run from the 25th to the 75th "
        "percentile. The dashed line is what knowing the truth would give, on average."
    )
    return Section("True value of the plan", [text], figure, curves=["true_value"])


def _name_rows(axes: Axes, names: list[str]) -> None:
    axes.set_yticks(range(len(names)), [shortened(name, 30) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
