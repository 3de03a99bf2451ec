"""The one check of what a simulator returned or a user told."""

import math
import re
import reprlib
from collections.abc import Mapping
from typing import Any

from probewise_algorithms.errors import InputError

# The column that is 1 where the simulator drew nothing from its generator.
UNSEEDED = "unseeded"
# What people call the standard error of a result.
STANDARD_ERROR = re.compile(r"se|sem|std[ _.]?err(or)?|standard[ _]error", re.IGNORECASE)


def outcome_of(result: Any, objective: str | None) -> dict[str, Any]:
    """`value`, and `y.NAME` for each named output. Anything but a finite number is a failure."""
    if not isinstance(result, Mapping):
        number = _number(result)
        return {"value": number} if math.isfinite(number) else _not_finite("the result", result)
    names = ", ".join(map(str, result))
    if objective is None and len(result) != 1 and "value" not in result:
        if not result:
            return _not_finite("the result", result)
        raise InputError(
            f"the result has several outputs ({names}): name one as problem.objective"
            " or, to weigh them in a select study, list them in problem.objectives"
        )
    if objective is None:
        objective = "value" if "value" in result else next(iter(result))
    if objective not in result:
        return failure(f"invalid: no output named {objective!r} among ({names})")
    value = _number(result[objective])
    if not math.isfinite(value):
        return _not_finite(f"output {objective!r}", result[objective])
    outputs = {f"y.{name}": _number(cell) for name, cell in result.items()}
    if objective == "value":
        del outputs["y.value"]
    return {"value": value, **outputs}


def told_outcome(told: Any, objective: str | None) -> dict[str, Any]:
    """`outcome_of` for a person, whose slip is refused rather than recorded as a failure."""
    if isinstance(told, list | tuple) or getattr(told, "size", 1) != 1:
        raise InputError(
            f"expected one number; found {reprlib.repr(told)}. Give several outputs by name, as in "
            '{"value": 6.5, "se": 0.2}; problem.standard_error names a result\'s own error'
        )
    if isinstance(told, Mapping) and objective is not None and objective not in told:
        raise InputError(f"the result has no {objective!r}; it has {', '.join(map(str, told))}")
    return outcome_of(told, objective)


def failure(status: str, detail: str | None = None) -> dict[str, Any]:
    """The outcome of a trial that gave no usable value."""
    outcome = {"value": math.nan, "status": status}
    return outcome if detail is None else {**outcome, "detail": detail}


def _not_finite(what: str, found: Any) -> dict[str, Any]:
    # Default representations hold memory addresses, which would differ from run to run.
    plain = found is None or isinstance(found, str | float | int | list | tuple | dict)
    shown = reprlib.repr(found) if plain else f"a {type(found).__name__}"
    return failure(f"invalid: {what} is {shown}, not a finite number")


def _number(cell: Any) -> float:
    if isinstance(cell, str | bytes):
        return math.nan
    try:
        number = float(cell.item() if hasattr(cell, "item") else cell)
    except (TypeError, ValueError, OverflowError):
        return math.nan
    return number if math.isfinite(number) else math.nan
