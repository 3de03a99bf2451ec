"""A table of results: a trial draws one of its alternative's rows, with replacement."""

import contextlib
from dataclasses import dataclass

import numpy as np

from probewise._core.contract import Problem
from probewise._core.rows import Rows
from probewise._core.words import point
from probewise._kinds.select.recorded_variables import variables_of
from probewise._kinds.select.schema import SelectProblem
from probewise._problem.alternatives import Alternatives
from probewise._problem.source import FixedTruth, Source, trial_keys
from probewise._sources.sources import Sources
from probewise._tables import Table
from probewise._tables.origin import listed
from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.draws import uniforms
from probewise_algorithms.errors import InputError


@dataclass(frozen=True)
class RecordedProblem(Problem):
    """Outcome columns sorted by alternative, and where each alternative's rows start."""

    outcomes: dict[str, Floats]
    starts: Ints
    counts: Ints
    common: bool
    instant = True

    def answer(self, trials: Rows, seed: int) -> Rows:
        draws, chosen = uniforms(trial_keys(trials, seed, self.common)), trials["alternative"]
        rows = self.starts[chosen] + (draws * self.counts[chosen]).astype(np.int64)
        return Rows(self.outcomes).take(rows)


def recorded_source(
    keys: SelectProblem, alternatives: Alternatives | None, sources: Sources, outputs: list[str]
) -> Source:
    """Without given alternatives, the columns that are not outputs are the variables."""
    table = sources.table(keys.table, "problem.table")
    objective = table.find(keys.objective or "value")
    if objective is None and keys.objective is None:
        raise InputError(
            f"problem.objective: name the column of {table.name} that holds the results, one of "
            f"{', '.join(table.names)}"
        )
    names = {"value": objective or keys.objective or ""} | {f"y.{name}": name for name in outputs}
    table = _with_results(table, list(names.values()))
    outcomes = {key: table.numbers(name) for key, name in names.items()}
    table = table.without(list(names.values()))
    if alternatives is None:
        rows = Alternatives.listed(variables_of(table))
        codes, owners = np.unique(rows.codes, axis=0, return_inverse=True)
        alternatives = Alternatives(rows.levels, codes)
    else:
        owners = _owners(table, alternatives)
    order = np.argsort(owners, kind="stable")[np.count_nonzero(owners < 0) :]
    counts = np.bincount(owners[order], minlength=len(alternatives))
    if not counts.all():
        absent = point(alternatives.point(int(counts.argmin())))
        raise InputError(f"problem.table: {table.name} has no row with a result for {absent}")
    starts = np.cumsum(counts) - counts
    outcomes = {name: column[order] for name, column in outcomes.items()}
    problem = RecordedProblem(outcomes, starts, counts, keys.common_random_numbers)
    means = {name: np.add.reduceat(column, starts) / counts for name, column in outcomes.items()}
    squares = (outcomes["value"] - np.repeat(means["value"], counts)) ** 2
    deviations = np.sqrt(np.add.reduceat(squares, starts) / counts)
    return Source(alternatives, problem, FixedTruth(means["value"]), deviations, means)


def _with_results(table: Table, outputs: list[str]) -> Table:
    """The rows that have every output."""
    for name in outputs:
        gaps = np.isnan(table.numbers(name, missing=True))
        if len(table) and gaps.all():
            raise InputError(f"{table.name}: no row has {listed(outputs)} filled in")
        if gaps.any():
            table.origin.note(
                f"{table.where(*np.flatnonzero(gaps))}: left out for a gap in {name!r} "
                f"({gaps.sum():,} of {len(table):,} rows)."
            )
            table = table.take(np.flatnonzero(~gaps))
    return table


def _owners(table: Table, alternatives: Alternatives) -> Ints:
    """Each row's alternative, or -1 for a design that is not under study."""
    columns, origin = table.settings(alternatives.names), table.origin
    owners = np.full(len(table), -1)
    for row in range(len(table)):
        with contextlib.suppress(InputError):
            owners[row] = alternatives.index_of({n: cells[row] for n, cells in columns.items()})
    if len(others := np.flatnonzero(owners < 0)):
        example = point({name: cells[others[0]] for name, cells in columns.items()})
        origin.note(
            f"{table.where(*others)}: left out as none of problem.alternatives "
            f"({len(others):,} of {len(table):,} rows). The first has {example}."
        )
    if unused := table.without(alternatives.names).names:
        origin.note(
            f"{table.name}: rows that differ only in {listed(unused)} count as the same design."
            + origin.remedy("To end this warning", "ignore", unused)
        )
    return owners
