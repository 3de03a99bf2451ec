"""The fitted model, as it is stored in an output folder and as `Result.model` returns it."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from probewise._core.rows import Rows
from probewise._problem.alternatives import Alternatives
from probewise._problem.bounds import Bounds
from probewise._problem.features import variables_of
from probewise._problem.statement import Statement
from probewise._problem.variables import Label, Number
from probewise_algorithms.errors import InputError
from probewise_algorithms.models.kriging import Hyperparameters, Kriging
from probewise_algorithms.models.warp import Warp

if TYPE_CHECKING:
    from probewise._result import Result

_FORMAT = 2


class Prediction(NamedTuple):
    """The estimated mean output, and that estimate's standard error. A trial adds its own noise."""

    mean: Any
    sd: Any


class Surrogate:
    """A fitted kriging model. It needs neither the simulator nor the study file."""

    def __init__(
        self, bounds: Bounds, kriging: Kriging, sign: float, warp: Warp, optional: list[str]
    ) -> None:
        self._bounds, self._kriging, self._sign, self._warp = bounds, kriging, sign, warp
        self._optional = optional

    def __repr__(self) -> str:
        return f"Surrogate({', '.join(self._bounds.variables)}; {len(self._kriging.points)} points)"

    def predict(self, x: Any) -> Prediction:
        """Numbers for one point, given as a dict; otherwise arrays.

        Several points are a dict of columns (a single value serves every row), a list of dicts, a
        data frame, or an array with a column per variable in the order of `problem.bounds`.
        """
        single = isinstance(x, Mapping) and not any(np.ndim(cell) for cell in x.values())
        located = Rows.from_records([self._located(point) for point in self._points(x)])
        modelled, variance = self._kriging.predict(self._bounds.coordinates(located))
        mean = self._warp.undone(modelled)
        mean, sd = self._sign * mean, np.sqrt(variance) * self._warp.stretch(mean)
        return Prediction(float(mean[0]), float(sd[0])) if single else Prediction(mean, sd)

    def _located(self, x: Mapping[str, Any]) -> dict[str, float]:
        """A list says which of its variables may be blank, but not when."""
        variables = self._bounds.variables
        blank = [name for name in self._optional if x.get(name) is None]
        fillers = {name: getattr(variables[name], "low", "None") for name in blank}
        located = self._bounds.locate({**x, **fillers}, whole=False)
        numbers = (name for name in blank if isinstance(variables[name], Number))
        return located | {f"input{self._bounds.names.index(name)}": np.nan for name in numbers}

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


def stored(setup: Statement, kriging: Kriging, warp: Warp) -> Rows:
    """The table `model`: one JSON cell that holds everything, in the model's coordinates."""
    theta, bounds, optional = kriging.theta, setup.grid or setup.space, []
    if isinstance(bounds, Alternatives):
        optional = [name for name in setup.encoding.names if None in bounds.levels[name]]
        bounds = Bounds(
            variables_of(bounds, setup.encoding.names, setup.encoding.domain.categorical)
        )
    shared = np.triu(np.broadcast_to(kriging.shared, (len(kriging.points),) * 2))
    description = {
        # A reader that knows nothing of effects must refuse them, not leave them out.
        "format": _FORMAT if theta.effects else 1,
        "variables": {name: asdict(variable) for name, variable in bounds.variables.items()},
        "kernel": theta.kernel,
        "lengths": theta.lengths.tolist(),
        "variance": theta.variance,
        "trend": theta.trend,
        "effects": theta.effects,
        "points": kriging.points.tolist(),
        "means": kriging.means.tolist(),
        "mean_noise": kriging.mean_noise.tolist(),
        "conditions": bounds.conditions,
        "optional": optional,
        "sign": setup.sign,
        "warp": asdict(warp) if np.isfinite(warp.top) else {},
        # Rows, columns and values of the covariances of the means' errors.
        "shared": [part.tolist() for part in (*shared.nonzero(), shared[shared.nonzero()])],
    }
    return Rows.from_records([{"json": json.dumps(description)}])


def load(result: "Result", label: str) -> Surrogate:
    """The model of a policy's first repeat."""
    if "model" not in result.tables or not len(table := result.table("model", label)):
        raise InputError(
            f"{result.out} has no model: no trial has given a value yet, or its policy fits none. "
            "To get one, make its observations.arrow the warm_start of a surrogate study"
        )
    saved = json.loads(table["json"][0].as_py())
    if saved["format"] > _FORMAT:
        raise InputError(f"{result.out} was written by a later Probewise; upgrade to open it")
    variables = {
        name: Label(tuple(fields["labels"])) if "labels" in fields else Number(**fields)
        for name, fields in saved["variables"].items()
    }
    bounds = Bounds(variables, tuple(map(tuple, saved.get("conditions", ()))))
    lengths, effects = np.array(saved["lengths"]), tuple(saved.get("effects", ()))
    theta = Hyperparameters(saved["kernel"], lengths, saved["variance"], saved["trend"], effects)
    points, means, noise = (np.array(saved[name]) for name in ("points", "means", "mean_noise"))
    shared, (rows, columns, values) = np.zeros((len(points),) * 2), saved.get("shared", ([],) * 3)
    shared[rows, columns] = shared[columns, rows] = values
    kriging = Kriging(points, means, noise, bounds.domain.categorical, theta, shared)
    warp = Warp(**saved.get("warp", {}))
    return Surrogate(bounds, kriging, saved.get("sign", 1.0), warp, saved.get("optional", []))
