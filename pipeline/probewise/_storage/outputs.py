"""Writes the Arrow tables of an output folder. They are views of its journals and results."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from probewise._core.contract import Setup
from probewise._core.rows import OK, Rows
from probewise._core.settings import described
from probewise._storage.arrow import array_of, to_arrow
from probewise._storage.folder import Folder
from probewise._storage.journal import Journal
from probewise._storage.stores import Store
from probewise._storage.summary import curve_rows
from probewise._storage.unit_result import UnitResult
from probewise._study.plan import Plan

_PIECE_ROWS = 65_536


def write_tables(plan: Plan, folder: Folder, results: dict[str, list[UnitResult]]) -> None:
    """Writes observations, recommendations, metrics, curves and the kind's own tables."""
    tables: dict[str, list[pa.Table]] = {"curves": [], "metrics": []}
    for label, units in results.items():
        tables["curves"].append(_labelled(label, to_arrow(curve_rows(units))))
        for unit in units:
            metrics = Rows({"repeat": np.array(unit.facts["repeats"]), **unit.metrics.columns})
            for name, rows in {"metrics": metrics, **unit.tables}.items():
                tables.setdefault(name, []).append(_labelled(label, to_arrow(rows)))
    tables["recommendations"] = [_recommendations(results)]
    for name, parts in tables.items():
        table = pa.concat_tables(parts, promote_options="permissive")
        _write(folder.store, name, table.schema, [table])
    if plan.keeps_observations:
        samples = Rows.concat([unit.sample for units in results.values() for unit in units])
        schema = _labelled("", _observation_table(samples, plan.setup)).schema
        _write(folder.store, "observations", schema, _observations(plan, folder, schema))


def _recommendations(results: dict[str, list[UnitResult]]) -> pa.Table:
    records = [
        {"policy": label, "repeat": repeat, **choice}
        for label, units in results.items()
        for unit in units
        for repeat, choice in zip(unit.facts["repeats"], unit.facts["recommendations"], strict=True)
    ]
    variables = dict.fromkeys(name for record in records for name in record["x"] or ())
    columns = {
        name: array_of([record[name] for record in records]) for name in ("policy", "repeat")
    }
    for name in variables:
        columns[f"x.{name}"] = array_of([(record["x"] or {}).get(name) for record in records])
    columns["estimate"] = pa.array([record["estimate"] for record in records], pa.float64())
    for name in ("observations", "stop_reason"):
        columns[name] = array_of([record[name] for record in records])
    return pa.table(columns)


def _observations(plan: Plan, folder: Folder, schema: pa.Schema) -> Iterator[pa.Table]:
    labels = list(plan.methods)
    for unit in folder.units:
        pieces: Iterable[Rows] = Journal(folder.store, unit.journal).observations()
        if len(unit.repeats) > 1:
            pieces = _by_repeat(list(pieces), unit.repeats)
        for rows in filter(len, pieces):
            table = _labelled(labels[unit.policy], _observation_table(rows, plan.setup))
            columns = [
                table[field.name] if field.name in table.schema.names else pa.nulls(len(rows))
                for field in schema
            ]
            yield pa.table(columns, names=schema.names).cast(schema)


def _by_repeat(pieces: list[Rows], repeats: range) -> Iterator[Rows]:
    """A cohort's observations, a few repeats at a time so that no second copy of all is made."""
    width = max(len(repeats) * _PIECE_ROWS // max(sum(map(len, pieces)), 1), 1)
    for first in repeats[::width]:
        own = [(piece["repeat"] >= first) & (piece["repeat"] < first + width) for piece in pieces]
        rows = Rows.concat(
            [p.take(np.flatnonzero(mask)) for p, mask in zip(pieces, own, strict=True)]
        )
        if len(rows):
            yield rows.take(np.argsort(rows["repeat"], kind="stable"))


def _observation_table(rows: Rows, setup: Setup) -> pa.Table:
    if not len(rows):
        numbers = {"repeat": pa.int64(), "trial": pa.int64(), "value": pa.float64()}
        return pa.schema({**numbers, "status": pa.string()}).empty_table()
    outcomes = {n: column for n, column in rows.columns.items() if n == "value" or n[:2] == "y."}
    columns = {"repeat": rows["repeat"], "trial": rows["trial"], **described(rows, setup)}
    table = to_arrow(Rows(columns | {n: c for n, c in outcomes.items() if n not in columns}))
    if "status" in rows:
        return table.append_column("status", pa.array(rows["status"], pa.string()))
    return table.append_column("status", pa.repeat(OK, len(rows)))


def _labelled(label: str, table: pa.Table) -> pa.Table:
    if not table.num_columns:
        return pa.schema({"policy": pa.string()}).empty_table()
    return table.add_column(0, "policy", pa.repeat(label, len(table)))


def _write(store: Store, name: str, schema: pa.Schema, parts: Iterable[pa.Table]) -> None:
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with (
        store.writer(f"{name}.arrow") as file,
        pa.ipc.new_file(file, schema, options=options) as out,
    ):
        for part in parts:
            out.write_table(part, max_chunksize=_PIECE_ROWS)
