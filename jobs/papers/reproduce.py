"""Runs the published experiments and writes one page that sets our figures beside theirs.

Each folder here has a `published.toml` that lists its experiments. A stopped run resumes.
"""

import argparse
import base64
import contextlib
import functools
import operator
import re
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import sections
from experiments import (
    HERE,
    MEASURED,
    Experiment,
    Records,
    experiments,
    read_records,
    write_records,
)
from verdicts import Figure

import probewise
from probewise._engine.cluster import connected
from probewise._report.page import render
from probewise._report.parts import panels, plot_style, png
from probewise._sources.code import Home

DOCS = HERE.parents[1] / "docs" / "papers.md"
DOCS_MARK = "<!-- written by: make reproduce ARGS=--docs -->\n"


def figures(experiment: Experiment, result: probewise.Result) -> Iterator[Figure]:
    """What the experiment shows of one run. A quick run may lack a policy or a checkpoint."""
    policies, shown = result.summary["policies"], experiment.keys.get("show", [])
    case: dict[str, Any] = {"repeats": result.summary["repeats"]}
    if sweep := experiment.keys.get("sweep"):
        path = sweep["key"].split(".")
        case["case"] = f"{path[-1]} {functools.reduce(operator.getitem, path, result.study)}"
        shown = [{"metric": sweep["metric"], "policies": list(policies)}]
    found = {(r["policy"], r["metric"], r["trials"]): r for r in result.table("curves").to_pylist()}
    for label, policy in policies.items():
        found |= {(label, metric, None): value for metric, value in policy["metrics"].items()}
    for show in shown:
        for label in show["policies"]:
            key = {"policy": label, "metric": show["metric"], "trials": show.get("trials")}
            if ours := found.get(tuple(key.values())):
                error = ours["se"] if ours["se"] and ours["se"] > 0 else None
                yield case | key | {"mean": ours["mean"], "se": error}


def plot(experiment: Experiment, result: probewise.Result, ours: list[Figure]) -> bytes:
    """The report's plot that the experiment names, or for a sweep the metric against its key."""
    if "sweep" not in experiment.keys:
        slug = re.sub(r"[^a-z0-9]+", "-", experiment.keys.get("plot", "Progress").lower()).strip(
            "-"
        )
        plots = sorted(Path(result.out, "plots").glob("*.png"))
        plots = [path for path in plots if path.name[3:].startswith(slug)] or plots
        return plots[0].read_bytes() if plots else b""
    with plot_style():
        figure, (axes,) = panels()
        for label in dict.fromkeys(own["policy"] for own in ours):
            points = [(f["case"], f["mean"], f["se"] or 0) for f in ours if f["policy"] == label]
            cases, means, errors = zip(*points, strict=True)
            axes.errorbar(cases, means, errors, marker="o", label=label)
        axes.set(ylabel=ours[0]["metric"].replace("_", " "))
        figure.legend(loc="outside right upper")
        return png(figure)


def page(chosen: list[Experiment], records: Records, plots: dict[str, bytes], quick: bool) -> str:
    """The count of the verdicts, then each experiment."""
    found = list(sections.parts(chosen, records))
    blocks: list[dict[str, Any]] = [{"title": "Verdicts", "table": sections.tally(found)}]
    for part in found:
        title = f"{part.cases[0].paper}. {part.cases[0].keys['title']}"
        blocks.append({"title": title, "text": [part.text], "table": part.figures})
        blocks += [{"text": [f"{kind}:"], "table": rows} for kind, rows in part.verdicts.items()]
        blocks += [
            {
                "text": [case.keys.get("label", "")],
                "figure": base64.b64encode(plots[case.name]).decode(),
            }
            for case in part.cases
        ]
    cautions = [f"{e.name} was skipped: it needs {e.missing}." for e in chosen if e.missing]
    cautions += ["This is the quick size: its figures say nothing about the methods."] * quick
    answer = ["Our figures beside the papers'. docs/papers.md says how a verdict is reached."]
    return render("The published experiments", blocks, answer=answer, cautions=cautions)


def manual(records: Records) -> str:
    """docs/papers.md, with the tables for these figures."""
    head = DOCS.read_text("utf-8").partition(DOCS_MARK)[0]
    return head + DOCS_MARK + sections.markdown(list(sections.parts(list(experiments()), records)))


def run(chosen: list[Experiment], options: argparse.Namespace) -> Records:
    """Runs them, and writes the page."""
    size = "quick" if options.quick else "papers"
    records, plots = {}, {}
    with connected(None, Home.at(HERE)) if options.engine == "ray" else contextlib.nullcontext():
        for experiment in (e for e in chosen if not e.missing):
            start = time.monotonic()
            results = [
                probewise.run(
                    experiment.folder / experiment.keys["study"],
                    options.out / f"{size}-{name}",
                    engine=options.engine,
                    overrides=overrides,
                    track=not options.no_track,
                    progress=True,
                )
                for name, overrides in experiment.runs(options.quick).items()
            ]
            ours = [figure for result in results for figure in figures(experiment, result)]
            records[experiment.name] = ours
            plots[experiment.name] = plot(experiment, results[0], ours)
            print(f"{experiment.name}: {time.monotonic() - start:.0f} s", flush=True)
    options.out.mkdir(parents=True, exist_ok=True)
    path = options.out / f"{size}.html"
    path.write_text(page(chosen, records, plots, options.quick), "utf-8")
    print(f"Page: {path}")
    return records


def main(arguments: list[str]) -> None:
    """The command."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only the experiments whose names start so")
    parser.add_argument("--quick", action="store_true", help="a size that takes seconds")
    parser.add_argument("--out", type=Path, default=Path("runs"), help="default: runs")
    parser.add_argument("--engine", choices=["ray", "inline"], default="ray")
    parser.add_argument("--no-track", action="store_true", help="leave MLflow out")
    parser.add_argument("--docs", action="store_true", help="record the figures in docs/papers.md")
    parser.add_argument("--judge", action="store_true", help="run nothing: judge those recorded")
    options = parser.parse_args(arguments)
    chosen = [e for e in experiments() if e.name.startswith(tuple(options.names) or "")]
    if not chosen or (options.docs and options.quick):
        parser.error("no experiment has such a name, or --docs was given for the quick size")
    fresh = {} if options.judge else run(chosen, options)
    if options.docs or options.judge:
        write_records(MEASURED, read_records(MEASURED) | fresh)
        DOCS.write_text(manual(read_records(MEASURED)), "utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
