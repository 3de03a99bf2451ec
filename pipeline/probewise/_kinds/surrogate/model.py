"""The fitted model, as it is stored in an output folder and as `Result.model` returns it."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from probewise._core.rows import Rows
from probewise._problem.bounds import Bounds, Label, Number
from probewise_algorithms.errors import InputError
from probewise_algorithms.models.kriging import Hyperparameters, Kriging

if TYPE_CHECKING:
    from probewise._result import Result

_FORMAT = 1


class Prediction(NamedTuple):
    """The estimated mean output, and that estimate's standard error. A trial adds its own noise."""

    mean: Any
    sd: Any


class Surrogate:
    """A fitted kriging model. It needs neither the simulator nor the study file."""

    def __init__(self, bounds: Bounds, kriging: Kriging) -> None:
        self._bounds, self._kriging = bounds, kriging

    def __repr__(self) -> str:
        return f"Surrogate({', '.join(self._bounds.variables)}; {len(self._kriging.points)} points)"

    def predict(self, x: Any) -> Prediction:
        """Numbers for one point, given as a dict; otherwise arrays.

        Several points are a dict of columns (a single value serves every row), a list of dicts, a
        data frame, or an array with a column per variable in the order of `problem.bounds`.
        """
        single = isinstance(x, Mapping) and not any(np.ndim(cell) for cell in x.values())
        located = [self._bounds.locate(point, inside=False) for point in self._points(x)]
        mean, variance = self._kriging.predict(self._bounds.coordinates(Rows.from_records(located)))
        sd = np.sqrt(variance)
        return Prediction(float(mean[0]), float(sd[0])) if single else Prediction(mean, sd)

    def _points(self, x: Any) -> list[Mapping[str, Any]]:
        names = list(self._bounds.variables)
        if hasattr(x, "column_names") or hasattr(x, "columns"):
            x = {
                name: np.asarray(x[name]) for name in getattr(x, "column_names", None) or x.columns
            }
        if isinstance(x, Mapping):
            given = {str(name).removeprefix("x."): cells for name, cells in x.items()}
            columns = {
                name: np.array(given[name], dtype=object, ndmin=1)
                for name in names
                if name in given
            }
            lengths = {len(column) for column in columns.values()} - {1}
            if len(lengths) > 1:
                raise InputError(f"the columns differ in length: {sorted(lengths)}")
            rows = range(lengths.pop() if lengths else 1)
            return [{n: cells[row % len(cells)] for n, cells in columns.items()} for row in rows]
        if isinstance(x, list | tuple) and all(isinstance(point, Mapping) for point in x):
            return list(x)
        cells = np.array(x, dtype=object, ndmin=1)
        if cells.ndim == 1:
            cells = cells[:, None] if len(names) == 1 else cells[None]
        if cells.shape[1:] != (len(names),):
            raise InputError(
                f"expected a column for each of {', '.join(names)}; found shape {np.shape(x)}"
            )
        return [dict(zip(names, row, strict=True)) for row in cells]


def stored(bounds: Bounds, kriging: Kriging) -> Rows:
    """The table `model`: one JSON cell that holds everything, in the model's coordinates."""
    theta = kriging.theta
    description = {
        "format": _FORMAT,
        "variables": {name: asdict(variable) for name, variable in bounds.variables.items()},
        "kernel": theta.kernel,
        "lengths": theta.lengths.tolist(),
        "variance": theta.variance,
        "trend": theta.trend,
        "points": kriging.points.tolist(),
        "means": kriging.means.tolist(),
        "mean_noise": kriging.mean_noise.tolist(),
    }
    return Rows.from_records([{"json": json.dumps(description)}])


def load(result: "Result", label: str) -> Surrogate:
    """The model of a policy's first repeat."""
    if "model" not in result.tables or not len(table := result.table("model", label)):
        raise InputError(f"{result.out} has no model yet, as no trial has given a value")
    saved = json.loads(table["json"][0].as_py())
    if saved["format"] > _FORMAT:
        raise InputError(f"{result.out} was written by a later Probewise; upgrade to open it")
    bounds = Bounds(
        {
            name: Label(tuple(fields["labels"])) if "labels" in fields else Number(**fields)
            for name, fields in saved["variables"].items()
        }
    )
    theta = Hyperparameters(
        saved["kernel"], np.array(saved["lengths"]), saved["variance"], saved["trend"]
    )
    points, means, noise = (np.array(saved[name]) for name in ("points", "means", "mean_noise"))
    return Surrogate(bounds, Kriging(points, means, noise, bounds.domain.categorical, theta))
