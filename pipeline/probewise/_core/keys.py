"""Checked tables of a study, with errors that give a key's place and its nearest right name."""

import difflib
import reprlib
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError

from probewise_algorithms.errors import InputError


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


Count = Annotated[int, BeforeValidator(_not_a_flag), Field(ge=1)]
Natural = Annotated[int, BeforeValidator(_not_a_flag), Field(ge=0)]
Positive = Annotated[float, BeforeValidator(_not_a_flag), Field(gt=0)]
Probability = Annotated[float, Field(gt=0, lt=1)]
Goal = Literal["minimize", "maximize"]


class Keys(BaseModel):
    """A table of a study. Give each field a docstring: the reference page is made from them."""

    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys_only(cls, data: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in data if isinstance(data, Mapping) else ():
            if key not in known:
                context = {"key": str(key), "hint": nearest(str(key), known)}
                raise PydanticCustomError("unknown_key", "unknown key; {hint}", context)
        return data


Model = TypeVar("Model", bound=BaseModel)


def check(model: type[Model], data: Any, place: str = "") -> Model:
    """Validates the table at `place`, such as "problem" or "policy[2]"."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # Every branch of a union complains; the one that got deepest is the one that was meant.
        found: dict[tuple[str | int, ...], ErrorDetails] = {}
        for details in error.errors():
            found.setdefault(_path(details, data), details)
        paths = [a for a in found if not any(b != a and b[: len(a)] == a for b in found)]
        raise InputError("\n".join(_explain(place, a, found[a]) for a in paths[:8])) from None


def nearest(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    known = list(known)
    lowered = {option.lower(): option for option in known}
    if close := difflib.get_close_matches(name.lower(), lowered, n=1, cutoff=0.6):
        return f"did you mean {lowered[close[0]]!r}?"
    if not known:
        return "nothing is expected here"
    return f"expected one of {', '.join(known[:30])}" + (", ..." if len(known) > 30 else "")


def _path(details: ErrorDetails, data: Any) -> tuple[str | int, ...]:
    """The error's location, less the names that pydantic gives to the branches of a union."""
    path = []
    for step in details["loc"]:
        in_list = isinstance(data, list) and isinstance(step, int) and step < len(data)
        if in_list or (isinstance(data, Mapping) and step in data):
            path.append(step)
            data = data[step]
    if details["type"] == "missing":
        path.append(details["loc"][-1])
    if details["type"] == "unknown_key":
        path.append(details["ctx"]["key"])
    return tuple(path)


def _explain(place: str, path: tuple[str | int, ...], details: ErrorDetails) -> str:
    steps = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in path)
    where = (place + steps).lstrip(".") or "the study"
    if details["type"] == "missing":
        return f"{where}: this key is required"
    message = details["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if details["type"] == "unknown_key" or isinstance(details["input"], Mapping):
        return f"{where}: {message}"
    return f"{where}: {message}; found {reprlib.repr(details['input'])}"
