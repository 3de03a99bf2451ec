"""The report of a bandit study, from its `series` and `arms` tables."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from probewise._core.words import number
from probewise._report.parts import (
    COLOURS,
    MUTED,
    Amount,
    Opening,
    Section,
    panels,
    shortened,
    whose,
)
from probewise._result import Result
from probewise_algorithms.arrays import Floats, Ints

_MOST_COLOURED = 8
_MOST_POLICIES = 8
_MOST_LISTED = 30

_WITH_ORACLE = (
    "The oracle sees every arm before it chooses, so no policy can match it; regret is the "
    "distance to it per step. Gain is the lead per step over the arm whose long-run mean was the "
    "best before play. A policy sees only the arm that it plays."
)
_FORECASTS = (
    "A policy may play an arm whose forecast is not the best, to learn where it stands. Forecast "
    "intervals of fitted arms allow for the error of the fit. Memory lists the process's "
    "autoregressive terms: near 0 each step is new, and near 1 a spell lasts long."
)


def sections(result: Result) -> Iterator[Opening | Section]:
    """The course of play as in Figure 4.1 of Sun (2019), and the arms, for the first repeat."""
    if "arms" not in result.tables:
        return
    labels = list(result.summary["policies"])[:_MOST_POLICIES]
    suffix = whose(result.summary)
    arms = result.table("arms", labels[0]).to_pylist()
    yield _opening(result, arms)
    if "series" in result.tables and len(result.table("series", labels[0])):
        play = _Play(result, labels, [arm["x.arm"] for arm in arms])
        text = [_WITH_ORACLE] * play.complete
        text += [f"Shown: the latest {len(play.steps):,} steps."] * bool(play.steps[0])
        yield Section(f"Play{suffix}", text, play.figure())
    arms.sort(key=lambda arm: -arm["plays"])
    text = [_FORECASTS] * any(arm["ar"] for arm in arms)
    text += [f"Shown: the {_MOST_LISTED} most played."] * (len(arms) > _MOST_LISTED)
    title = "The arms" + f": {labels[0]}" * (len(labels) > 1) + suffix
    yield Section(title, text, table=[_listed(arm) for arm in arms[:_MOST_LISTED]])


def _opening(result: Result, arms: list[dict[str, Any]]) -> Opening:
    choice, goal = result.recommendation, result.study["problem"].get("goal", "maximize")
    name, sign = choice["x"]["arm"], 1 if goal == "maximize" else -1
    decision = f"Play arm {name} next."
    next_step = "Tell the result and ask again: the best arm changes from step to step."
    if choice["estimate"] is None:
        return Opening(decision, sureness="Nothing is known of it yet.", next_step=next_step)
    estimate = Amount(choice["estimate"], *choice.get("interval", ()))
    rivals = [a for a in arms if a["x.arm"] != name and np.isfinite(a["forecast"])]
    rival = max(rivals, key=lambda arm: sign * arm["forecast"], default=None)
    gain, over, sureness = None, "", ""
    if rival is not None:
        gain = Amount(sign * (estimate.value - rival["forecast"]))
        over = f"the forecast for arm {rival['x.arm']}"
        sureness = f"Arm {rival['x.arm']} is expected to give {_forecast(rival)}."
        if gain.value < 0:
            decision = f"Play arm {name} next, to learn where it stands."
    if "gain" in choice:
        gain = Amount(choice["gain"], *choice.get("gain_interval", ()))
        over = f"staying on arm {choice['static_arm']}, per step of play so far"
        if "gain_interval" not in choice:
            sureness += " Play has been too short to tell whether that gain will last."
    return Opening(decision, "Its next result", goal, estimate, gain, over, sureness, next_step)


def _forecast(arm: dict[str, Any]) -> Amount:
    return Amount(arm["forecast"], arm.get("low"), arm.get("high"))


class _Play:
    """The first policy's steps: `values` is (steps, arms), and `choices` an arm per step."""

    def __init__(self, result: Result, labels: list[str], names: list[Any]) -> None:
        self.names = names
        self.sign = -1 if result.study["problem"].get("goal") == "minimize" else 1
        self.choices: dict[str, Ints] = {}
        position = {name: index for index, name in enumerate(names)}
        for label in labels:
            table = result.table("series", label)
            trials, played = table["trial"].to_numpy(), table["played"].to_numpy()
            arms = np.array([position[name] for name in table["x.arm"].to_pylist()], dtype=int)
            if not self.choices:
                self.steps, rows = np.unique(trials, return_inverse=True)
                self.values = np.full((len(self.steps), len(names)), np.nan)
                self.values[rows, arms] = table["value"].to_numpy()
                self.complete = not played.all()
            # In an unfinished study the policies stand at different steps.
            if np.array_equal(trials[played], self.steps):
                self.choices[label] = arms[played]
        plays = np.bincount(np.concatenate(list(self.choices.values())), minlength=len(names))
        count = len(names) if len(names) <= _MOST_COLOURED else min(np.count_nonzero(plays), 5)
        coloured = np.sort(np.argsort(-plays, kind="stable")[:count]).tolist()
        # Where the palette allows, no arm looks like a policy in the panel of totals.
        policies = len(self.choices) * self.complete
        first = policies if policies + len(coloured) < len(COLOURS) else 0
        self.colours = {arm: f"C{index}" for index, arm in enumerate(coloured, first)}

    def figure(self) -> Figure:
        figure, grid = panels(3 if self.complete else 2, height=2.3, columns=1)
        self._rewards(grid[0])
        self._strips(grid[1])
        if self.complete:
            self._totals(grid[2])
        for axes in grid:
            axes.set_xlim(self.steps[0] - 0.5, self.steps[-1] + 0.5)
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        grid[-1].set(xlabel="step")
        return figure

    def _rewards(self, axes: Axes) -> None:
        style = "-" if self.complete else ".-"
        lines = [
            axes.plot(self.steps, self.values[:, arm], style, color=colour, lw=0.7, ms=4)[0]
            for arm, colour in self.colours.items()
        ]
        _legend(axes, lines, [self._called(arm) for arm in self.colours])
        shown = f" (the {len(lines)} most played)" * (len(lines) < len(self.names))
        axes.set(title=("What the arms gave" if self.complete else "What was seen") + shown)

    def _strips(self, axes: Axes) -> None:
        strips = list(self.choices.items())
        if self.complete:
            strips.insert(0, ("oracle", self._oracle()))
        for row, (_, arms) in enumerate(strips):
            starts = np.flatnonzero(np.diff(arms, prepend=-1))
            lengths = np.diff(self.steps[starts], append=self.steps[-1] + 1)
            axes.broken_barh(
                list(zip(self.steps[starts] - 0.5, lengths, strict=True)),
                (row - 0.4, 0.8),
                facecolors=[self.colours.get(arm, MUTED) for arm in arms[starts].tolist()],
                linewidth=0,
            )
        axes.set_yticks(range(len(strips)), [shortened(label, 18) for label, _ in strips])
        axes.set(title="The arm played", ylim=(len(strips) - 0.5, -0.5))
        axes.grid(False)

    def _totals(self, axes: Axes) -> None:
        totals = self.sign * np.nansum(self.values, axis=0)
        fixed = int(np.where(np.isnan(self.values).all(axis=0), -np.inf, totals).argmax())

        def lead(arms: Ints) -> Floats:
            played = self.values[np.arange(len(arms)), arms]
            return np.nancumsum(self.sign * (played - self.values[:, fixed]))

        lines = [
            axes.plot(self.steps, lead(arms), color=f"C{index}")[0]
            for index, arms in enumerate(self.choices.values())
        ]
        low, high = axes.get_ylim()
        lines += axes.plot(self.steps, lead(self._oracle()), ":", color=MUTED)
        # A distant oracle would flatten the policies.
        axes.set_ylim(low, min(axes.get_ylim()[1], high + high - low))
        _legend(axes, lines, [*self.choices, "oracle"])
        name = shortened(self._called(fixed), 24)
        axes.set(title=f"Total lead over {name}, the best fixed arm in hindsight")

    def _called(self, arm: int) -> str:
        name = str(self.names[arm])
        return f"arm {name}" if name.isdigit() else name

    def _oracle(self) -> Ints:
        return np.nan_to_num(self.sign * self.values, nan=-np.inf).argmax(axis=1)


def _legend(axes: Axes, lines: list[Any], labels: list[str]) -> None:
    names = [shortened(label, 22) for label in labels]
    legend = axes.legend(lines, names, loc="center left", bbox_to_anchor=(1, 0.5))
    for line in legend.get_lines():
        line.set_linewidth(2)


def _listed(arm: dict[str, Any]) -> dict[str, Any]:
    row = {
        "arm": arm["x.arm"],
        "plays": arm["plays"],
        "mean when played": number(arm["reward"]),
        "next step": str(_forecast(arm)),
        "long-run mean": number(arm["mean"]),
    }
    for key, title in (("ar", "memory (ar)"), ("ma", "echo (ma)")):
        terms = [f"{term:.3g}" for term in json.loads(arm[key] or "[]")]
        row[title] = shortened(", ".join(terms), 30) or "-"
    return row | {"noise sd": number(arm["noise_sd"])}
