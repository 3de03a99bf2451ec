"""A table of results: a trial draws one of its alternative's rows, with replacement."""

from dataclasses import dataclass

import numpy as np

from probewise._core.contract import Problem
from probewise._core.rows import Rows
from probewise._kinds.select.schema import SelectProblem
from probewise._problem.alternatives import Alternatives
from probewise._problem.listing import cells_of
from probewise._problem.source import FixedTruth, Source, trial_keys
from probewise._report.words import point
from probewise._study.sources import Sources
from probewise._tables import Table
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
    """Without given alternatives, every column that is not an output is a variable."""
    table = sources.table(keys.table, "problem.table")
    objective = table.find(keys.objective or "value")
    if objective is None and keys.objective is None:
        raise InputError(
            f"problem.objective: name the column of {table.name} that holds the results, one of "
            f"{', '.join(table.names)}"
        )
    outcomes = {"value": table.numbers(objective or keys.objective or "")}
    outcomes |= {f"y.{name}": table.numbers(name) for name in outputs}
    if alternatives is None:
        taken = {objective, *map(table.find, outputs)}
        rows = Alternatives.listed(cells_of(table, [n for n in table.names if n not in taken]))
        codes, owners = np.unique(rows.codes, axis=0, return_inverse=True)
        alternatives = Alternatives(rows.levels, codes)
    else:
        owners = _owners(table, alternatives)
    order = np.argsort(owners, kind="stable")[np.count_nonzero(owners < 0) :]
    counts = np.bincount(owners[order], minlength=len(alternatives))
    if not counts.all():
        absent = point(alternatives.point(int(counts.argmin())))
        raise InputError(f"problem.table: {table.name} has no row for {absent}")
    starts = np.cumsum(counts) - counts
    outcomes = {name: column[order] for name, column in outcomes.items()}
    problem = RecordedProblem(outcomes, starts, counts, keys.common_random_numbers)
    means = {name: np.add.reduceat(column, starts) / counts for name, column in outcomes.items()}
    squares = (outcomes["value"] - np.repeat(means["value"], counts)) ** 2
    deviations = np.sqrt(np.add.reduceat(squares, starts) / counts)
    return Source(alternatives, problem, FixedTruth(means["value"]), deviations, means)


def _owners(table: Table, alternatives: Alternatives) -> Ints:
    """Each row's alternative, or -1 for a design that is not under study."""
    columns = cells_of(table, alternatives.names)
    owners = np.full(len(table), -1)
    for row in range(len(table)):
        try:
            owners[row] = alternatives.index_of({n: cells[row] for n, cells in columns.items()})
        except InputError:
            continue
    return owners
