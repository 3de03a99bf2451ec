"""Earlier results as observations: a table of the user's own, or one that Probewise exported."""

import math
from typing import TYPE_CHECKING, Any

from probewise._core.contract import Setup
from probewise._core.rows import Rows
from probewise._core.settings import settings_of
from probewise._core.values import STANDARD_ERROR
from probewise._sources.sources import Sources
from probewise._study.results import results_in, variables_in
from probewise_algorithms.errors import InputError

if TYPE_CHECKING:
    from probewise._tables import Table

_EXPORTED = ("policy", "repeat", "trial", "status")
_FAILURES = ("error", "invalid", "timeout", "crash")


def read_warm_start(reference: Any, setup: Setup, sources: Sources) -> Rows:
    """The trial and outcome columns of each row that has a result."""
    if reference is None:
        return Rows()
    table = sources.table(reference, "warm_start")
    if not any(table.find(name) for name in ("value", setup.outputs[0], f"y.{setup.outputs[0]}")):
        raise InputError(
            f"warm_start has no column {setup.outputs[0]!r} of results among "
            f"{', '.join(table.names[:30])}. To try designs first, list them in problem.start"
        )
    if not len(table):
        sources.notes.append("warm_start has no rows.")
    exported = set(_EXPORTED) <= set(table.names)
    statuses = table.cells("status") if exported else [""] * len(table)
    records = []
    left_out: dict[str, list[int]] = {"abandoned": [], "blank": [], "unlisted": []}
    points, results = variables_in(table, setup), results_in(table, setup)
    rows = zip(points, results, map(str, statuses), strict=True)
    for row, (x, told, status) in enumerate(rows):
        if status == "abandoned" or (told is None and not status.startswith(_FAILURES)):
            left_out["abandoned" if status == "abandoned" else "blank"].append(row)
            continue
        trial = None
        try:
            trial = setup.locate(x)
            outcome = setup.accept(Rows.from_records([trial]), math.nan if told is None else told)
        except InputError as error:
            where = "" if str(error).startswith(table.name) else f"{table.where(row)}: "
            fault = InputError(f"warm_start: {where}{error}")
            # In a table that a person typed, a design that is not listed is more likely a slip.
            if trial is not None or not (exported or sources.revised):
                raise fault from None
            left_out["unlisted"].append(row)
            if sum(map(len, left_out.values())) == len(table):
                raise fault from None
        else:
            records.append(trial | outcome)
    earlier = Rows.from_records(records)
    _note_rows(table, left_out, sources)
    if not exported:
        _note_columns(table, earlier, setup, sources)
    elif len(set(table.cells("policy"))) > 1:
        sources.notes.append(
            "warm_start holds several policies, which shared their random numbers, so some "
            "results count more than once. Keep the rows of one policy."
        )
    return earlier


def _note_rows(table: "Table", left_out: dict[str, list[int]], sources: Sources) -> None:
    reasons = {
        "abandoned": "as abandoned",
        "blank": "for want of a result; to have a design tried first, list it in problem.start",
        "unlisted": "as the study does not list their designs",
    }
    for cause, rows in left_out.items():
        if rows:
            (sources.remarks if cause == "abandoned" else sources.notes).append(
                f"warm_start: {len(rows):,} of {len(table):,} rows (first: {table.where(rows[0])}) "
                f"are left out {reasons[cause]}."
            )


def _note_columns(table: "Table", earlier: Rows, setup: Setup, sources: Sources) -> None:
    if not len(earlier):
        return
    names = [*settings_of(earlier.take([0]), setup)[0], *setup.outputs, "value"]
    used = {table.find(prefix + name) for name in names for prefix in ("", "x.", "y.")}
    if unused := [name for name in table.names if name not in used]:
        text = f"warm_start: these columns are ignored: {', '.join(unused[:20])}."
        if error := next(filter(STANDARD_ERROR.fullmatch, unused), None):
            advice = f'To weigh each result by its own error, set standard_error = "{error}".'
            sources.notes.append(f"{text} {advice}")
        else:
            sources.remarks.append(text)
