"""From a decide study's keys to its setup."""

from functools import cache

from probewise._kinds.builtin import load_builtin
from probewise._kinds.decide.columns import labels_in
from probewise._kinds.decide.costs import costs_of
from probewise._kinds.decide.reading import Reader
from probewise._kinds.decide.replay import Replay
from probewise._kinds.decide.schema import DecideProblem
from probewise._kinds.decide.setup import DecideSetup
from probewise._sources.sources import Sources
from probewise._study.schema import Study
from probewise_algorithms.errors import InputError


def prepare(study: Study, keys: DecideProblem, sources: Sources) -> DecideSetup:
    """The setup of a built-in problem or of the user's own."""
    if keys.builtin is None:
        if keys.parameters:
            raise InputError("problem.parameters: only a built-in problem has parameters")
        return from_tables(study, keys, sources)
    builtin = load_builtin("decide", keys.builtin, keys.parameters)
    setup: DecideSetup = builtin.setup(study, keys, sources)
    return setup


def from_tables(study: Study, keys: DecideProblem, sources: Sources) -> DecideSetup:
    """The setup for the tables that the keys name."""
    if keys.model is None and keys.feedback != "gradient" and (keys.service_level or keys.underage):
        keys = keys.model_copy(update={"model": "newsvendor"})
    tables = {
        key: sources.table(getattr(keys, key), f"problem.{key}")
        for key in ("history", "table", "queries")
        if getattr(keys, key) is not None
    }
    for key, table in tables.items():
        if not len(table):
            raise InputError(f"problem.{key}: the table has no rows")

    @cache
    def labels(name: str) -> set[str]:
        return {label for table in tables.values() for label in labels_in(table, name, "")}

    costs = costs_of(keys, sources, labels)
    may_start_empty = "table" in tables and costs.model is not None and costs.model.quick
    if keys.feedback == "outcome" and "history" not in tables and not may_start_empty:
        raise InputError("problem.history: give a table of past states and outcomes")
    reader = Reader(keys, costs, tables)
    columns, problem, budget = reader.columns, None, study.budget
    if len(played := reader.played):
        problem = Replay(lambda repeat: played, columns, costs, keys.feedback == "sales")
        budget = min(budget or len(played), len(played))
    if check := getattr(costs.model, "check", None):
        sample = columns.history(reader.history.take(slice(3)))
        check(sample.outcomes, sample.known[0])
    return DecideSetup(
        columns=columns,
        costs=costs,
        feedback=keys.feedback,
        history=reader.history,
        queries=reader.queries,
        history_length=len(tables.get("history", ())),
        problem=problem,
        budget=budget,
        batch=study.batch,
        backtest=keys.backtest and problem is None,
        notice=reader.notice,
        whole=reader.whole,
        times=reader.times,
        renewable=("history", "queries") if "history" in tables and problem is None else (),
        warnings=list(dict.fromkeys(reader.warnings)),
    )
