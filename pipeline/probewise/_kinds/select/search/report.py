"""What the model learned, for the first repeat of each policy that has one."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps

from probewise._core.words import number, point
from probewise._kinds.select.search.wording import chance_in_words
from probewise._problem.outcomes import goal_of, sign_of
from probewise._report import surfaces
from probewise._report.parts import Amount, Opening, Section, panels, shortened, whose
from probewise._result import Result

_MOST_POLICIES = 6
_MOST_BINS, _MOST_BARS, _MOST_TRIALS = 200, 20, 8
_BASES = {
    "model": (
        "These figures come from a model of all the trials, {count:,} of them at this very design. "
        "They allow for its having been chosen, but a better design may lie untried."
    ),
    "fresh trials": (
        "These figures come from {count:,} fresh trials of this design. The search refined one "
        "region, so a better design may lie elsewhere."
    ),
}
_BANDS = (
    "Estimates and intervals come from the model, which lets each trial inform its neighbours. "
    "They hold as far as the output is as smooth as the trials so far suggest: a narrow peak "
    "between trials would not show."
)


def opening(result: Result) -> Opening | None:
    """The first policy's choice, if it rests on a model or on the trials that confirmed it."""
    choice, problem = result.recommendation, result.study["problem"]
    if "basis" not in choice or "sentence" not in choice:
        return None
    if choice["x"] is None:
        return Opening(choice["sentence"])
    sureness = _BASES[choice["basis"]].format(count=choice["count"])
    if (chance := choice.get("probability_feasible")) is not None:
        sureness += f" The chance that it meets the constraints is {chance_in_words(chance)}."
    gain, goal = choice.get("gain"), goal_of(problem)
    name = problem.get("objective") or "result"
    quantity = f"Mean {name}" if problem.get("utility") is None else f"Utility of the {name}"
    return Opening(
        f"Choose {point(choice['x'])}.",
        quantity + (f" (target {problem['target']:g})" if goal == "target" else ""),
        goal,
        Amount(choice["estimate"], *choice["interval"]),
        gain and Amount(gain["value"], *gain["interval"]),
        gain["over"] if gain else "",
        sureness,
        "To search further, raise the budget. For a guarantee among the best designs, add [stop] "
        "with the smallest difference that matters, remove the budget, and go on with --revise.",
    )


def sections(result: Result) -> Iterator[Section]:
    """The confirmation, the fitted surface, the trials and, for KGNP, its bandwidths."""
    summary, on_box = result.summary, "surface" in result.tables
    if not on_box and "alternatives" not in result.tables:
        return
    problem = result.study["problem"]
    goal = goal_of(problem)
    sign = 0.0 if goal == "target" else sign_of(goal)
    for label in list(summary["policies"])[:_MOST_POLICIES]:
        surface = surfaces.columns_of(result.table("surface" if on_box else "alternatives", label))
        modelled = on_box or ("model_sd" in surface and np.isfinite(surface["model_sd"]).all())
        if not modelled or not surfaces.varying(surface):
            continue
        suffix, choice = whose(summary, label), summary["policies"][label].get("recommendation", {})
        trials = surfaces.first_trials(result, label)
        if "stages" in choice:
            yield _confirmation(
                surfaces.columns_of(result.table("shortlist", label)), choice, suffix
            )
        about = f" for {next(iter(problem['objectives']))}" if "objectives" in problem else ""
        yield from _surface(surface, trials, sign, on_box, about + suffix)
        if on_box and summary["repeats"] == 1 and len(trials.get("value", ())) and not about:
            yield _trials(trials, choice, sign, problem.get("target"), suffix)
        if "bandwidths" in result.tables and len(weights := result.table("bandwidths", label)):
            yield _bandwidths(surfaces.columns_of(weights), surface, sign, suffix)


def _confirmation(shortlist: surfaces.Columns, choice: dict[str, Any], suffix: str) -> Section:
    stages = choice["stages"]
    text = (
        f"Kriging explored the ranges with {stages['explore']:,} trials, and local steps refined "
        f"its favourite with {stages['refine']:,}"
        + f", starting afresh {stages['restarts']:,} times"
        * bool(stages["restarts"])
        + f". The last {stages['confirm']:,} ran these designs on new random numbers. The search's "
        "favourite comes first, and stands unless another is clearly better."
    )
    rows, marks = [], {"chosen": "chosen", "baseline": (choice.get("gain") or {}).get("over", "")}
    for row, count in enumerate(shortlist["count"].tolist()):
        figure = (float(shortlist[name][row]) for name in ("estimate", "low", "high"))
        rows.append(
            {
                "design": point(surfaces.design_in(shortlist, row)),
                "mean": str(Amount(*figure)),
                "trials": count,
            }
        )
        if "probability_feasible" in shortlist:
            rows[-1]["chance of being feasible"] = chance_in_words(
                shortlist["probability_feasible"][row]
            )
        rows[-1][""] = ", ".join(text for name, text in marks.items() if shortlist[name][row])
    return Section(f"How the choice was confirmed{suffix}", [text], table=rows)


def _surface(
    surface: surfaces.Columns, trials: surfaces.Columns, sign: float, on_box: bool, suffix: str
) -> Iterator[Section]:
    title, inputs = f"What the model learned{suffix}", len(surfaces.varying(surface))
    chosen = 0 if on_box else int(surface["chosen"].argmax())
    if inputs == 1:
        yield Section(title, [_BANDS], surfaces.line(surface, trials, chosen))
        return
    if inputs == 2 and "slice" not in surface:
        figure = surfaces.maps(surface, trials, chosen, sign, skip=int(on_box))
        yield Section(title, [_BANDS, "Dots are trials and the star is the choice."], figure)
        return
    if on_box:
        rows, key = surfaces.slices_through(surface, chosen), "the others held at the choice"
    else:
        rows, key = surfaces.best_at_each_value(surface, sign or 1), "the others at their best"
    if not (moves := surfaces.influence(surface, rows)):
        return
    shown = list(moves)[:_MOST_BARS]
    figure, (axes,) = panels(height=0.9 + 0.24 * len(shown))
    axes.barh(range(len(shown)), [moves[name] for name in shown])
    axes.set_yticks(range(len(shown)), [shortened(name[2:], 30) for name in shown])
    axes.set(xlabel="change in the estimated mean", ylim=(len(shown) - 0.4, -0.6))
    text = [f"How far the estimate moves as one variable crosses its range, with {key}."]
    yield Section(f"Which variables matter{suffix}", text, figure)
    text = [_BANDS, f"Each panel follows one variable, with {key}. Trials differ in those too."]
    yield Section(title, text, surfaces.profiles(surface, rows, trials, chosen))


def _trials(
    trials: surfaces.Columns, choice: dict[str, Any], sign: float, target: float | None, suffix: str
) -> Section:
    """On a list, the report of the alternatives says this."""
    merit = sign * trials["value"] if target is None else -np.abs(trials["value"] - target)
    order = np.argsort(-merit, kind="stable")[:_MOST_TRIALS].tolist()
    outputs = [name for name in trials if name[:2] == "y." and np.isfinite(trials[name]).all()][:5]
    if not any((trials[name] == trials["value"]).all() for name in outputs):
        outputs.insert(0, "value")
    rows = [
        {
            "trial": int(trials["trial"][row]),
            "design": point(surfaces.design_in(trials, row)),
            **{name.removeprefix("y."): number(trials[name][row]) for name in outputs},
        }
        for row in order
    ]
    text = ["The best single runs. observations.arrow has every trial."]
    if "feasible" in choice:
        text.append("They are ranked by the objective alone, and may break a constraint.")
    elif choice.get("x") not in (None, surfaces.design_in(trials, order[0])):
        text.append(
            f"The best single run was {number(trials['value'][order[0]])}. One run is partly "
            f"noise, so the choice rests on many, which expect {number(choice['estimate'])} of it."
        )
    return Section(f"The trials{suffix}", text, table=rows)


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
