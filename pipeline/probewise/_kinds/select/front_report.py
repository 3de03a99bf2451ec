"""The report of a study with several objectives."""

import itertools
from collections.abc import Iterator

import numpy as np

from probewise._core.words import number, point
from probewise._report import surfaces
from probewise._report.parts import MUTED, Amount, Opening, Section, panels, shortened, whose
from probewise._result import Result

_MOST_LISTED = 12


def parts(result: Result) -> Iterator[Opening | Section]:
    """The first policy's front, in its first repeat."""
    label, goals = next(iter(result.summary["policies"])), result.study["problem"]["objectives"]
    front = surfaces.columns_of(result.table("front", label))
    front = {name: cells[front["repeat"] == 0] for name, cells in front.items()}
    if not (size := len(front["repeat"])):
        return
    choice, chosen = result.recommendation, int(front["compromise"].argmax())
    better = {name: "lower" if goal == "minimize" else "higher" for name, goal in goals.items()}
    yield Opening(
        f"{'As a compromise, choose' if size > 1 else 'Choose'} {point(choice['x'])}.",
        "; ".join(
            f"Mean {name}: {Amount(*choice['objectives'][name])}, {better[name]} is better"
            for name in goals
        ),
        sureness=(
            f"By the estimates, {size:,} {'designs are' if size > 1 else 'design is'} on the "
            "front, where one objective improves only at the cost of another. Designs whose "
            "intervals overlap may swap places."
        ),
        next_step=(
            "The compromise is the one whose weakest objective is nearest its best. If you weigh "
            "the objectives differently, pick from the front below and confirm that design with a "
            "few runs."
        ),
    )
    trials, pairs = surfaces.first_trials(result, label), list(itertools.combinations(goals, 2))
    figure, grid = panels(len(pairs), height=4.2 if len(pairs) == 1 else 3.1, columns=3)
    for axes, (across, up) in zip(grid, pairs, strict=True):
        x, y = front[f"y.{across}"], front[f"y.{up}"]
        axes.hlines(y, front[f"low.{across}"], front[f"high.{across}"], color="C0", alpha=0.3)
        axes.vlines(x, front[f"low.{up}"], front[f"high.{up}"], color="C0", alpha=0.3)
        axes.scatter(x, y, s=18, color="C0", zorder=3, label="front, with 95% intervals")
        axes.scatter(x[chosen], y[chosen], label="compromise", **surfaces.STAR)
        axes.margins(0.08)
        axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
        if f"y.{across}" in trials and f"y.{up}" in trials:
            axes.scatter(
                trials[f"y.{across}"], trials[f"y.{up}"], s=8, color=MUTED, label="single trials"
            )
        for side, name in ("xlabel", across), ("ylabel", up):
            axes.set(**{side: f"{shortened(name, 24)} ({better[name]} is better)"})
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    shown = np.unique(np.r_[np.linspace(0, size - 1, _MOST_LISTED).round().astype(int), chosen])
    rows = [
        {
            "design": point(surfaces.design_in(front, row)),
            **{
                name: number(
                    front[f"y.{name}"][row],
                    np.ptp([front[f"{end}.{name}"][row] for end in ("low", "high")]) / 2,
                )
                for name in goals
            },
            "trials": int(front["count"][row]),
            "": "compromise" * (row == chosen),
        }
        for row in shown.tolist()
    ]
    text = [
        "The front is that of the estimated means, so a lucky run is not on it. "
        f"The table shows {len(rows)} of its {size:,} designs; front.arrow has them all."
    ]
    yield Section(f"The front{whose(result.summary, label)}", text, figure, rows)
