"""A finite parameter set and its prior, from a grid or a table."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field, RootModel

from probewise._core.keys import check
from probewise._core.ranges import Range
from probewise._sources.sources import Sources
from probewise_algorithms.arrays import Floats
from probewise_algorithms.errors import InputError

MOST_CANDIDATES = 100_000
_PLACE = "problem.candidates"

_Finite = Annotated[float, Field(allow_inf_nan=False)]


class _Numbers(RootModel[Annotated[list[_Finite], Field(min_length=1)]]):
    pass


@dataclass(frozen=True)
class Candidates:
    """The values (k, p) of the named parameters, and their prior weights (k,)."""

    names: tuple[str, ...]
    values: Floats
    weights: Floats


def read_candidates(reference: Any, prior: Any, sources: Sources) -> Candidates:
    """In a grid the last parameter varies fastest. A table may have a column `prior`."""
    if isinstance(reference, dict) and "file" not in reference:
        axes = {name: _axis(axis, f"{_PLACE}.{name}") for name, axis in reference.items()}
        _check_count(math.prod(map(len, axes.values())) if axes else 0)
        columns = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True))
    else:
        table = sources.table(reference, _PLACE)
        columns = {name: table.numbers(name) for name in table.names}
        if prior is None:
            prior = columns.pop("prior", None)
        _check_count(len(table) if columns else 0)
    values = np.column_stack([column.ravel() for column in columns.values()])
    weights = np.ones(len(values)) if prior is None else _numbers(prior, "problem.prior")
    if len(weights) != len(values) or weights.min() < 0 or weights.max() == 0:
        raise InputError(
            f"problem.prior: expected a weight for each of the {len(values):,} candidates, none "
            f"negative and not all zero; found {len(weights):,} weights"
        )
    return Candidates(tuple(columns), values, weights)


def _axis(axis: Any, place: str) -> Floats:
    if isinstance(axis, dict):
        span = check(Range, axis, place)
        _check_count(span.size)
        return np.array(span.values(), dtype=float)
    return _numbers(axis, place)


def _numbers(numbers: Any, place: str) -> Floats:
    numbers = numbers.tolist() if hasattr(numbers, "tolist") else numbers
    return np.array(
        check(_Numbers, numbers if isinstance(numbers, list) else [numbers], place).root
    )


def _check_count(count: int) -> None:
    if not 0 < count <= MOST_CANDIDATES:
        raise InputError(f"{_PLACE}: give 1 to {MOST_CANDIDATES:,} candidates; found {count:,}")
