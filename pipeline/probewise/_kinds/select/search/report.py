"""What the model learned, for the first repeat of each policy that has one."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps

from probewise._problem.outcomes import sign_of
from probewise._report import surfaces
from probewise._report.parts import Section, panels, whose
from probewise._report.words import number, point
from probewise._result import Result

_MOST_POLICIES = 6
_MOST_BINS = 200
_BANDS = (
    "Estimates and intervals come from the model, which lets each trial inform its neighbours. "
    "They hold as far as the output is as smooth as the trials so far suggest: a narrow peak "
    "between trials would not show."
)


def sections(result: Result) -> Iterator[Section]:
    """The fitted surface and, for KGNP, the weights of its bandwidths."""
    summary, on_box = result.summary, "surface" in result.tables
    if not on_box and "alternatives" not in result.tables:
        return
    sign = sign_of(result.study["problem"]["goal"])
    for label in list(summary["policies"])[:_MOST_POLICIES]:
        surface = surfaces.columns_of(result.table("surface" if on_box else "alternatives", label))
        modelled = on_box or ("model_sd" in surface and np.isfinite(surface["model_sd"]).all())
        if not modelled or not surfaces.varying(surface):
            continue
        suffix = whose(summary, label)
        trials = surfaces.first_trials(result, label)
        yield _surface(surface, trials, sign, on_box, suffix)
        if on_box and summary["repeats"] == 1 and len(trials.get("value", ())):
            yield from _best_run(trials, summary["policies"][label]["recommendation"], sign, suffix)
        if "bandwidths" in result.tables and len(weights := result.table("bandwidths", label)):
            yield _bandwidths(surfaces.columns_of(weights), surface, sign, suffix)


def _surface(
    surface: surfaces.Columns, trials: surfaces.Columns, sign: float, on_box: bool, suffix: str
) -> Section:
    title, inputs = f"What the model learned{suffix}", len(surfaces.varying(surface))
    chosen = 0 if on_box else int(surface["chosen"].argmax())
    if inputs == 1:
        return Section(title, [_BANDS], surfaces.line(surface, trials, chosen))
    if inputs == 2:
        key = "Dots are trials and the star is the choice."
        return Section(
            title, [_BANDS, key], surfaces.maps(surface, trials, chosen, sign, skip=int(on_box))
        )
    if on_box:
        rows, key = surfaces.slices_through(surface, chosen), "the others held at the choice"
    else:
        rows, key = (
            surfaces.best_at_each_value(surface, sign),
            "the others at their best for each value",
        )
    text = [_BANDS, f"Each panel follows one variable, with {key}."]
    return Section(title, text, surfaces.profiles(surface, rows, chosen))


def _best_run(
    trials: surfaces.Columns, choice: dict[str, Any], sign: float, suffix: str
) -> Iterator[Section]:
    """On a list, the report of the alternatives says this."""
    row = int(np.argmax(sign * trials["value"]))
    lucky = {name[2:]: cells.tolist()[row] for name, cells in trials.items() if name[:2] == "x."}
    if choice["x"] not in (None, lucky):
        text = (
            f"The best single run was {number(trials['value'][row])}, at {point(lucky)}. One run "
            "is partly noise, so the choice rests on the model, which weighs it with its "
            f"neighbours and expects {number(choice['estimate'])} at {point(choice['x'])}."
        )
        yield Section(f"Why not the best single run{suffix}", [text])


def _bandwidths(
    weights: surfaces.Columns, surface: surfaces.Columns, sign: float, suffix: str
) -> Section:
    size, names = len(surface["estimate"]), surfaces.varying(surface)
    shares = weights["weight"].reshape(size, -1)
    widths = weights["bandwidth"][: shares.shape[1]]
    figure, (axes,) = panels(height=3.2)
    if len(names) == 1:
        scale = surfaces.Scale.of(names[0], surface)
        order = np.argsort(scale.place(surface), kind="stable")
        places = scale.place(surface)[order]
        scale.mark(axes)
    else:
        order, places = (
            np.argsort(-sign * surface["estimate"], kind="stable"),
            np.arange(size) + 1.0,
        )
        axes.set(xlabel="alternatives, from the best estimate to the worst")
    bins = np.array_split(np.arange(size), min(size, _MOST_BINS if len(names) == 1 else 50))
    axes.stackplot(
        [places[rows].mean() for rows in bins],
        np.array([shares[order[rows]].mean(axis=0) for rows in bins]).T,
        labels=["own trials", *(f"{width:.2g}" for width in widths[1:])],
        colors=colormaps["viridis"](np.linspace(0.05, 0.95, len(widths))),
    )
    axes.set(ylabel="weight", ylim=(0, 1), xmargin=0)
    figure.legend(title="bandwidth", loc="outside right center")
    text = (
        "Each estimate is a weighted average of kernel fits, whose bandwidths are shares of the "
        "range. Narrow ones take over where trials are dense or the output bends sharply."
    )
    return Section(f"Weights of the bandwidths{suffix}", [text], figure)
