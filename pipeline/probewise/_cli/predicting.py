"""What `predict` adds to a model: points from a file, and a table of predictions."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa

from probewise._conclude import current_result
from probewise._core.keys import check
from probewise._core.words import number
from probewise._storage.arrow import array_of
from probewise._study.results import variables_in
from probewise._tables import ReadOptions, read_table, write_sheet
from probewise_algorithms.errors import InputError


def predictions(
    directory: str, policy: str | None, given: Path | dict[str, Any], options: dict[str, Any]
) -> list[dict[str, Any]]:
    """For each point its `x.*`, the predicted `mean` and that estimate's standard error `sd`."""
    result = current_result(directory)
    model = result.model(policy)
    tried = result.table("observations").column_names if "observations" in result.tables else []
    names = [name[2:] for name in tried if name.startswith("x.")]
    names = names or result.study["problem"].get("bounds") or result.recommendation["x"]
    points: list[Mapping[str, Any]]
    if isinstance(given, Path):
        table = read_table(given, check(ReadOptions, options, "--read"))
        if not (points := variables_in(table)):
            raise InputError(f"{given} has no rows")
    else:
        points = [given]
    points = [{name: x[name] for name in names or x if name in x} for x in points]
    try:
        means, sds = model.predict(points)
    except InputError:
        for row, x in enumerate(points if isinstance(given, Path) else ()):
            try:
                model.predict([x])
            except InputError as error:
                raise InputError(f"{table.where(row)}: {error}") from None
        raise
    return [
        {**{f"x.{name}": cell for name, cell in x.items()}, "mean": mean, "sd": sd}
        for x, mean, sd in zip(points, means.tolist(), sds.tolist(), strict=True)
    ]


def write(rows: list[dict[str, Any]], path: Path) -> None:
    """As CSV or a workbook."""
    write_sheet(pa.table({name: array_of([row[name] for row in rows]) for name in rows[0]}), path)


def shown(row: Mapping[str, Any]) -> dict[str, str]:
    """For the screen, with as many digits as the error warrants."""
    settings = {name[2:]: str(cell) for name, cell in row.items() if name[:2] == "x."}
    mean, sd = number(row["mean"], row["sd"]), f"{row['sd']:.2g}"
    return settings | {"predicted mean": mean, "standard error": sd}
