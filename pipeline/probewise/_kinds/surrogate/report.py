"""The report of a surrogate study: the fit, a check of its error bars, and its error by budget."""

from collections.abc import Iterator

import numpy as np

from probewise._core.words import number
from probewise._kinds.select.search.tables import Z95
from probewise._report import surfaces, words
from probewise._report.parts import MUTED, Opening, Section, panels, shortened, whose
from probewise._result import Result

_MOST_POLICIES = 6


def sections(result: Result) -> Iterator[Opening | Section]:
    """The fit and the check are those of the first repeat."""
    if "surface" not in result.tables:
        return
    labels = list(result.summary["policies"])
    if "expected_rmse" in result.recommendation and result.summary["repeats"] == 1:
        yield _opening(result, labels[0])
    yield from _error_by_budget(result, labels)
    for label in labels[:_MOST_POLICIES]:
        surface = surfaces.columns_of(result.table("surface", label))
        suffix = whose(result.summary, label)
        if surfaces.varying(surface):
            yield _fit(surface, surfaces.first_trials(result, label), suffix)
        design = surfaces.columns_of(result.table("design", label))
        if result.summary["repeats"] == 1 and len(design["mean"]) > 2:
            yield _check(design, suffix)


def _opening(result: Result, label: str) -> Opening:
    fit, design = result.recommendation, surfaces.columns_of(result.table("design", label))
    inside = np.abs(design["jackknife_error"]) <= Z95 * design["jackknife_sd"]
    name = result.study["problem"].get("objective") or "result"
    low, high = (number(float(end)) for end in (design["mean"].min(), design["mean"].max()))
    return Opening(
        f"The model predicts the mean {name} to about {fit['expected_rmse']:.2g}.",
        quantity=f"That is its typical error across the box, where the {name} ran from {low} to "
        f"{high}",
        sureness=f"The figure is the model's own. Left out in turn, its points are missed by "
        f"{fit['jackknife_rmse']:.2g}, noise included, and {inside.sum():,} of {len(inside):,} lie "
        "within their 95% intervals.",
        next_step="Predict any settings with `probewise predict` or `result.model()`. For a "
        "smaller error, raise the budget and run again.",
    )


def _fit(surface: surfaces.Columns, trials: surfaces.Columns, suffix: str) -> Section:
    text = ["Intervals are for the mean output; a single trial varies by its noise as well."]
    if (inputs := len(surfaces.varying(surface))) == 1:
        figure = surfaces.line(surface, trials, None)
    elif inputs == 2:
        figure = surfaces.maps(surface, trials, None, sign=0, skip=1)
        text.append("Dots are trials.")
    else:
        figure = surfaces.profiles(surface, surfaces.slices_through(surface, 0), {}, None)
        text.append(
            "Each panel follows one variable, with the others at the middle of their ranges."
        )
    return Section(f"The model{suffix}", text, figure)


def _check(design: surfaces.Columns, suffix: str) -> Section:
    observed = design["mean"]
    predicted = observed - design["jackknife_error"]
    low, high = (predicted + side * design["jackknife_sd"] for side in (-Z95, Z95))
    inside = (low <= observed) & (observed <= high)
    figure, (axes,) = panels(height=3.6)
    axes.axline((observed.min(), observed.min()), slope=1, color=MUTED, lw=1)
    colours = np.where(inside, "C0", "C1").tolist()
    axes.vlines(observed, low, high, colors=colours, alpha=0.4)
    axes.scatter(observed, predicted, c=colours, s=14, zorder=3)
    axes.set(xlabel="observed", ylabel="predicted from the other points")
    text = (
        f"Each point was left out in turn and predicted from the rest. {inside.sum():,} of "
        f"{len(inside):,} lie within their 95% intervals; the others are orange."
    )
    return Section(f"Do the error bars hold{suffix}", [text], figure)


def _error_by_budget(result: Result, labels: list[str]) -> Iterator[Section]:
    curves = surfaces.columns_of(result.table("curves"))
    metric = "imse" if "imse" in curves["metric"] else "expected_imse"
    shown = (curves["metric"] == metric) & (curves["mean"] > 0)
    if len(set(curves["trials"][shown])) < 2:
        return
    figure, (axes,) = panels(height=3.6)
    for position, label in enumerate(labels):
        own = {name: cells[shown & (curves["policy"] == label)] for name, cells in curves.items()}
        axes.plot(own["trials"], own["mean"], color=f"C{position}", label=shortened(label, 30))
        axes.fill_between(
            own["trials"], own["q25"], own["q75"], color=f"C{position}", alpha=0.15, lw=0
        )
    axes.set(xlabel="trials", ylabel=words.title(metric), yscale="log")
    axes.locator_params(axis="x", integer=True)
    if len(labels) > 1:
        figure.legend(loc="outside right center")
    text = "The squared error of the model, averaged over the box"
    text += "." if metric == "imse" else ", as the model itself expects it. It rises on a surprise."
    text += " Bands hold the middle half of the repeats." * (result.summary["repeats"] > 1)
    yield Section("The error as trials come in", [text], figure, curves=[metric])
