"""The report of a select study."""

from collections.abc import Iterator
from typing import Any

from probewise._core.words import number, point
from probewise._kinds.select import front_report, ranking
from probewise._kinds.select.explanation import chance_of_best
from probewise._kinds.select.search import report as search_report
from probewise._problem.outcomes import goal_of
from probewise._report.parts import Amount, Opening, Section, whose
from probewise._result import Result

_MOST_POLICIES = 6
_MOST_NAMED = 5
# From this chance on, more trials are unlikely to change the choice.
_CLEAR = 0.95


def sections(result: Result) -> Iterator[Opening | Section]:
    """The choice, the leading designs and any model, for the first repeat."""
    labels, repeats = list(result.summary["policies"]), result.summary["repeats"]
    if "front" in result.tables:
        yield from front_report.parts(result)
    elif opening := search_report.opening(result) or _opening(result):
        yield opening
    # A guarantee after a search is about its shortlist.
    name = "shortlist" if "shortlist" in result.recommendation else "alternatives"
    if name in result.tables and "front" not in result.tables:
        for label in labels[: _MOST_POLICIES if repeats == 1 else 1]:
            yield from ranking.sections(result, name, label)
            if guarantee := result.summary["policies"][label]["recommendation"].get("guarantee"):
                yield _guarantee(guarantee, name, whose(result.summary, label))
    yield from search_report.sections(result)


def _opening(result: Result) -> Opening | None:
    """Of a choice that rests on each design's own results."""
    choice, problem = result.recommendation, result.study["problem"]
    if choice["x"] is None or "results" not in choice:
        return None
    selected = choice.get("selected", [choice["x"]])
    decision = f"Choose {'; '.join(map(point, selected[:_MOST_NAMED]))}"
    decision += f"; and {len(selected) - _MOST_NAMED:,} more." if selected[_MOST_NAMED:] else "."
    quantity = ranking.quantity(problem, choice["measure"]) + ", for the first" * (
        len(selected) > 1
    )
    quantity += f" (target {problem['target']:g})" if "target" in problem else ""
    gain, over = None, ""
    if (other := choice.get("start") or choice.get("runner_up")) and other["gain"] is not None:
        gain = Amount(other["gain"], *other["interval"])
        over = f"the {'start' if 'start' in choice else 'runner-up'}, {point(other['x'])}"
        over += " (against the last of those chosen)" * (len(selected) > 1)
    estimate = Amount(choice["estimate"], *choice["interval"])
    quantity, goal = quantity[0].upper() + quantity[1:], goal_of(problem)
    sentences = _sureness(choice), _next_step(choice)
    return Opening(decision, quantity, goal, estimate, gain, over, *sentences)


def _sureness(choice: dict[str, Any]) -> str:
    total, imported = choice["results"]["total"], choice["results"]["imported"]
    sentences = [choice["guarantee"]["statement"]] if "guarantee" in choice else []
    if (chance := choice.get("probability_best")) is not None:
        sentences.append(chance_of_best(chance))
    sentences += choice.get("limits", [])
    sentences.append(
        f"It rests on {total:,} results, with {choice['count']:,} for this design."
        + f" {imported:,} of them you supplied, as earlier or extra results." * bool(imported)
    )
    if "shortlist" in choice:
        sentences.append(
            f"All this is among the search's {choice['shortlist']} most promising designs; "
            "a better one may lie untried."
        )
    return " ".join(filter(None, sentences))


def _next_step(choice: dict[str, Any]) -> str:
    if "guarantee" in choice:
        if choice["stop_reason"] in ("guarantee", "settled"):
            return (
                "Use it. To tell closer designs apart, run a study with a smaller stop.tolerance."
            )
        return "Go on with more trials, raising the budget if it is spent: these ones are kept."
    low, high = choice.get("runner_up", {}).get("interval", (None, None))
    if (choice.get("probability_best") or 0) >= _CLEAR:
        return "Use it. For a guarantee, add [stop] with the smallest difference that matters."
    text = "For a guarantee, add [stop] with the smallest difference that matters."
    if low is not None and low < 0:
        loss = number(-low, (high - low) / 4)
        return f"The runner-up may be better by up to {loss}; if that matters, run more. {text}"
    return text


def _guarantee(guarantee: dict[str, Any], table: str, suffix: str) -> Section:
    confidence = guarantee["confidence"] * 100
    text = [
        f"A guarantee at {confidence:g}% confidence is a statement about the procedure: whatever "
        f"the true means, it stops with a choice more than {guarantee['tolerance']:g} behind the "
        f"best in at most {100 - confidence:.6g}% of studies. It allows for the number of designs "
        "and for having looked at the data along the way. No number of trials can rule out an "
        "outcome that is rare enough and large enough, unless problem.range limits it.",
        f"Not ruled out as the very best: {guarantee['survivor_count']:,} of the designs, marked "
        f"in the column survivor of {table}.arrow. The study stops once none of them can be better "
        "than the choice by more than the tolerance, so it need not rule them out.",
    ]
    return Section(f"What a guarantee means{suffix}", text)
