"""Races between our search and its peers: every solver on every problem, repeat by repeat.

With no arguments a race measures everything in one run. Peers take hours, so `--keep FOLDER` stores
each result and resumes from there. See `--help` of any benchmark that races.
"""

import argparse
import hashlib
import json
import sys
import time
import warnings
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from statistics import median_low
from unittest.mock import patch

import numpy as np
from harness import ROOT, Figure

from probewise._report import page

OURS = "auto"


class Crashed(Exception):
    """A peer failed in its own code. The argument is its choice until then, which stands."""


class Race:
    def __init__(self, description, problems, repeats):
        parser = argparse.ArgumentParser(
            description=description, formatter_class=argparse.RawTextHelpFormatter
        )
        add = parser.add_argument
        add("--problems", nargs="+", choices=problems, default=problems, metavar="NAME")
        add("--repeats", type=int, default=repeats)
        add("--keep", type=Path, metavar="FOLDER", help="store results here, and resume from them")
        add("--solvers", nargs="*", metavar="NAME", help="run only these; read the others' results")
        add("--version", help="the name that our results are kept under: by default, a digest")
        self.options = parser.parse_args()
        self.problems = self.options.problems
        self._name = Path(sys.argv[0]).stem.removeprefix("bench_")
        self._version = self.options.version or _digest_of_sources()

    def run(self, solvers_of, judge):
        """{problem: {solver: a record per repeat}}, without problems that have no result.

        `solvers_of(problem)` maps names to `solve(problem, repeat) -> choice`. A record holds the
        `choice`, its processor `seconds`, and the `truth` that `judge(problem, choice)` gives.
        """
        results, repeat, more = {}, 0, True
        while more:
            more = False
            for problem in self.problems:
                for name, solve in solvers_of(problem).items():
                    if record := self._record(problem, name, repeat, solve, judge):
                        results.setdefault(problem, {}).setdefault(name, []).append(record)
                        more = True
            repeat += 1
        return results

    def _record(self, problem, name, repeat, solve, judge):
        path, only = self._path(problem, name, repeat), self.options.solvers
        if path and path.exists():
            return json.loads(path.read_text())
        if repeat >= self.options.repeats or (only is not None and name not in only):
            return None
        record = _solved(solve, problem, repeat)
        return _kept(record | {"truth": judge(problem, record["choice"])}, path)

    def once(self, problem, name, compute):
        """A fact about a problem, kept like a result."""
        path = self._path(problem, name, 0)
        return json.loads(path.read_text()) if path and path.exists() else _kept(compute(), path)

    def _path(self, problem, solver, repeat):
        if not self.options.keep:
            return None
        solver = f"{OURS}@{self._version}" if solver == OURS else solver
        return self.options.keep / self._name / problem / f"{solver}.{repeat}.json"


def _solved(solve, problem, repeat):
    write_report, reporting = page.write_report, []

    def timed_report(*arguments):
        start = time.process_time()
        write_report(*arguments)
        reporting.append(time.process_time() - start)

    start = time.process_time()
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            patch.object(page, "write_report", timed_report),
        ):
            record = {"choice": solve(problem, repeat)}
    except Crashed as crash:
        record = {"choice": crash.args[0], "crashed": repr(crash.__cause__)}
    return record | {"seconds": time.process_time() - start, "reporting": sum(reporting)}


def _kept(record, path):
    text = json.dumps(record, default=lambda array: array.tolist())
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".part").write_text(text)
        path.with_suffix(".part").replace(path)
    return json.loads(text)


@cache
def _digest_of_sources():
    """So that results kept from other code are never taken for this code's."""
    files = sorted(
        path for root in ("algorithms", "pipeline") for path in ROOT.glob(f"{root}/**/*.py")
    )
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:8]


def skipped_without(*modules):
    """A figure for each module that is not installed."""
    return [Figure(name, None, note="is not installed") for name in modules if not find_spec(name)]


def seconds_of(records, report=True):
    """The median, because the first run of a process also imports and compiles."""
    return median_low(r["seconds"] - (0 if report else r.get("reporting", 0)) for r in records)


def standard_error(values):
    return np.std(values, ddof=1) / np.sqrt(len(values)) if len(values) > 1 else np.nan


def spread(values, records):
    """The note beside a mean."""
    error, seconds = standard_error(values), seconds_of(records)
    crashes = sum("crashed" in record for record in records)
    crashed = f", {crashes} crashed" if crashes else ""
    return f"± {error:.2g}, {len(values)} repeats{crashed}, {seconds:.3g} s each"


def time_beside(peer, results, at_most=None, report=False):
    """Our processor time over a peer's, with our report and without. Peers draw none.

    The target is on the first if `report`, and otherwise on the second.
    """
    rows = [row for row in results.values() if {OURS, peer} <= row.keys()]
    for label, counted in (("with", True), ("without", False)) if rows else ():
        ours = sum(seconds_of(row[OURS], counted) for row in rows)
        theirs = sum(seconds_of(row[peer]) for row in rows)
        yield Figure(
            f"processor time {label} our report / {peer}'s",
            ours / theirs,
            at_most=at_most if counted == report else None,
            note=f"{ours:.1f} s against {theirs:.1f} s on {len(rows)} problems",
        )
