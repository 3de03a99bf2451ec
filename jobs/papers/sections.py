"""Figures and verdicts as tables, for the page and for the manual."""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from experiments import CALCULATED, Experiment, Records, read_records
from verdicts import AGREES, DIFFERS, INCONCLUSIVE, Figure, against_ranking, against_value

from probewise._core.words import number
from probewise._report.words import with_error

Row = dict[str, str]
PUBLISHED, RANKINGS, OWN = "Published values", "Published rankings", "Our own calculations"


@dataclass(frozen=True)
class Part:
    """The cases of one experiment: our figures, and verdicts by what they are judged against."""

    cases: list[Experiment]
    text: str
    figures: list[Row]
    verdicts: dict[str, list[Row]]


def parts(experiments: list[Experiment], records: Records) -> Iterator[Part]:
    """Of those experiments that have a record."""
    calculated = read_records(CALCULATED)
    measured = (experiment for experiment in experiments if records.get(experiment.name))
    for _, group in itertools.groupby(measured, key=lambda experiment: experiment.keys["title"]):
        cases, figures = list(group), []
        verdicts: dict[str, list[Row]] = {PUBLISHED: [], RANKINGS: [], OWN: []}
        for case in cases:
            ours, label = records[case.name], {"case": case.keys.get("label", "")}
            figures += _figures(ours, label["case"])
            for kind, rows in (
                (PUBLISHED, _values(ours, case.keys.get("published", []))),
                (RANKINGS, _rankings(ours, case)),
                (OWN, _values(ours, calculated.get(case.name, []))),
            ):
                verdicts[kind] += [label | row for row in rows]
        verdicts = {kind: _filled(rows) for kind, rows in verdicts.items() if rows}
        yield Part(cases, cases[0].keys.get("note", ""), _filled(figures), verdicts)


def tally(found: list[Part]) -> list[Row]:
    """The verdicts, counted apart for each thing that they are judged against."""
    rows = []
    for kind in (PUBLISHED, RANKINGS, OWN):
        counts = Counter(row["verdict"] for part in found for row in part.verdicts.get(kind, ()))
        rows.append(
            {"against": kind} | {v: str(counts[v]) for v in (AGREES, INCONCLUSIVE, DIFFERS)}
        )
    return rows


def markdown(found: list[Part]) -> str:
    """The generated half of docs/papers.md."""
    blocks = [_markdown_table(tally(found))]
    for paper, own in itertools.groupby(found, key=lambda part: part.cases[0].paper):
        blocks.append(f"## {paper}")
        for part in own:
            blocks += [f"### {part.cases[0].keys['title']}", part.text]
            blocks.append(_markdown_table(part.figures))
            for kind, rows in part.verdicts.items():
                blocks += [f"{kind}:", _markdown_table(rows)]
    return "\n" + "\n\n".join(filter(None, blocks)) + "\n"


def _figures(ours: list[Figure], label: str) -> list[Row]:
    """A row for each case, metric and number of repeats, and a column for each policy."""
    rows: dict[tuple[str, ...], Row] = {}
    for figure in ours:
        case, metric = figure.get("case", label), _metric(figure)
        # The policies of a sweep differ in their repeats.
        repeats = "" if "case" in figure or figure["repeats"] == 1 else f"{figure['repeats']:,}"
        heads = {"case": case, "metric": metric, "repeats": repeats}
        row = rows.setdefault(tuple(heads.values()), heads)
        row[figure["policy"]] = with_error(figure)
    return list(rows.values())


def _values(ours: list[Figure], references: list[Figure]) -> Iterator[Row]:
    for reference in references:
        if figure := _find(ours, reference["policy"], reference):
            found = against_value(figure, reference)
            yield {
                "figure": f"{figure['policy']}: {_metric(figure)}",
                "reference": with_error({"mean": reference["value"], "se": reference.get("se")}),
                "ours - reference (95%)": _interval(found.difference, found.half_width),
                "margin": f"{found.margin:.2g}",
                "verdict": found.verdict,
            }


def _rankings(ours: list[Figure], case: Experiment) -> Iterator[Row]:
    """A ranking without a metric is by the first that the experiment shows."""
    for ranking in case.keys.get("rankings", ()):
        by = ranking if "metric" in ranking else case.keys["show"][0]
        for rival in ranking["than"]:
            better, worse = _find(ours, ranking["better"], by), _find(ours, rival, by)
            if better and worse:
                found = against_ranking(better, worse)
                yield {
                    "claim": f"{ranking['better']} beats {rival}",
                    "in": _metric(by) * (len(case.keys["show"]) > 1),
                    "lead (95%)": _interval(found.difference, found.half_width),
                    "verdict": found.verdict,
                }


def _find(ours: list[Figure], policy: str, like: Figure) -> Figure | None:
    """A quick run may lack a policy or a checkpoint."""
    return next((f for f in ours if (f["policy"], _metric(f)) == (policy, _metric(like))), None)


def _metric(figure: Figure) -> str:
    trials = figure.get("trials")
    return str(figure["metric"]) + ("" if trials is None else f" at {trials:,}")


def _interval(centre: float, half_width: float) -> str:
    if not half_width:
        return f"{centre:.2g}"
    low, high = (number(centre + side * half_width, 10 * half_width) for side in (-1, 1))
    return f"{low} to {high}"


def _filled(rows: list[Row]) -> list[Row]:
    """Every row with the same columns, less those that are empty throughout."""
    names = dict.fromkeys(name for row in rows for name in row)
    used = [name for name in names if any(row.get(name) for row in rows)]
    return [{name: row.get(name, "") for name in used} for row in rows]


def _markdown_table(rows: list[Row]) -> str:
    cells = [list(rows[0]), ["---"] * len(rows[0]), *(list(row.values()) for row in rows)]
    return "\n".join(f"| {' | '.join(row)} |" for row in cells)
