"""A study as JSON, so that a folder can reopen it and can tell whether it changed."""

import base64
import datetime
import functools
import hashlib
import inspect
import reprlib
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from probewise_algorithms.errors import InputError

# Larger arrays and frames are stored as a digest: enough to resume from Python, not to reopen.
_MOST_STORED_BYTES = 8 * 2**20
_ABSENT = object()


class Change(NamedTuple):
    """One way in which a study differs from a folder's: the key, and a clause that says how."""

    place: str
    text: str

    def under(self, *keys: str) -> bool:
        """Whether the change is in one of these keys, or inside one."""
        return any(f"{self.place}.".startswith((f"{key}.", f"{key}[")) for key in keys)


class _Given(dict[str, str]):
    """The JSON for an object passed from Python. In this process it still has the object."""

    def __init__(self, value: Any, name: str, content: bytes) -> None:
        super().__init__({"$python": name, "digest": _digest(content)})
        self.value = value

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def stored(value: Any) -> Any:
    """JSON for any value that a study may hold."""
    if isinstance(value, dict):
        return {key: stored(item) for key, item in value.items()}
    if isinstance(value, list):
        return [stored(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return {"$float": repr(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if hasattr(value, "columns") and hasattr(value, "__arrow_c_stream__"):
        return _stored_table(value)
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        if array.nbytes <= _MOST_STORED_BYTES or array.dtype == object:
            return stored(array.tolist())
        return _Given(value, "an array", array.tobytes())
    name = getattr(value, "__qualname__", type(value).__qualname__)
    return _Given(value, name, _essence(value).encode())


def restored(value: Any, place: str = "", given: Mapping[str, Any] | None = None) -> Any:
    """The inverse of `stored`. What was passed from Python comes from `given`, by its place."""
    if isinstance(value, list):
        return [restored(item, f"{place}[{n}]", given) for n, item in enumerate(value, start=1)]
    if not isinstance(value, dict):
        return value
    if "$float" in value:
        return float(value["$float"])
    if "$table" in value:
        return pa.ipc.open_stream(base64.b64decode(value["$table"])).read_all()
    if "$python" in value:
        if given is not None and place in given:
            return given[place]
        raise InputError(
            f"{place} was passed from Python ({value['$python']}), so only Python can continue "
            "this study: pass the same study and `out` again"
        )
    return {key: restored(item, f"{place}.{key}".lstrip("."), given) for key, item in value.items()}


def given_in(record: Any, place: str = "") -> dict[str, Any]:
    """Place -> object, for what was passed from Python in a study that has just been stored."""
    if isinstance(record, _Given):
        return {place: record.value}
    return {
        inner: value
        for key, item in _entries(record, place)
        for inner, value in given_in(item, key).items()
    }


def differences(old: Any, new: Any, place: str = "") -> Iterator[Change]:
    """What changed between two stored studies, key by key."""
    if isinstance(old, dict) and isinstance(new, dict):
        if any(key.startswith("$") for key in (*old, *new)):
            if old != new:
                yield Change(place, f"{place} changed")
            return
        for key in dict.fromkeys([*old, *new]):
            inner = f"{place}.{key}".lstrip(".")
            yield from differences(old.get(key, _ABSENT), new.get(key, _ABSENT), inner)
        # Variables are numbered in the order that they are written.
        if place.endswith((".alternatives", ".bounds")) and old == new and list(old) != list(new):
            yield Change(place, f"the keys of {place} changed order")
    elif isinstance(old, list) and isinstance(new, list):
        labels = all(isinstance(item, str) for item in (*old, *new))
        if len(old) == len(new) and not labels:
            for position, (before, after) in enumerate(zip(old, new, strict=True), start=1):
                yield from differences(before, after, f"{place}[{position}]")
        elif old != new:
            moves = ("gained", _lacking(old, new)), ("lost", _lacking(new, old))
            said = " and ".join(f"{verb} {_shown(items)[1:-1]}" for verb, items in moves if items)
            yield Change(place, f"{place} {said or 'changed order'}")
    elif old != new:
        yield Change(place, f"{place} was {_shown(old)} and is now {_shown(new)}")


def _entries(value: Any, place: str) -> list[tuple[str, Any]]:
    if isinstance(value, dict):
        return [(f"{place}.{key}".lstrip("."), item) for key, item in value.items()]
    items = enumerate(value, start=1) if isinstance(value, list) else ()
    return [(f"{place}[{n}]", item) for n, item in items if isinstance(item, dict | list)]


def _lacking(items: list[Any], others: list[Any]) -> list[Any]:
    known = set(map(repr, items))
    return [item for item in others if repr(item) not in known]


def _shown(value: Any) -> str:
    if isinstance(value, dict) and "$python" in value:
        return str(value["$python"])
    return "not set" if value is _ABSENT else reprlib.repr(value)


def _stored_table(frame: Any) -> dict[str, str]:
    try:
        table = pa.table(frame)
    except pa.ArrowException:  # a column mixes labels and numbers
        table = pa.table(frame.astype(str))
    table = table.replace_schema_metadata().combine_chunks()
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    data = sink.getvalue().to_pybytes()
    if len(data) > _MOST_STORED_BYTES:
        return _Given(frame, "a table", data)
    return {"$table": base64.b64encode(data).decode()}


def _essence(value: Any) -> str:
    """A callable's source and bound constants: all that a folder of release 1 knows of it."""
    if isinstance(value, functools.partial):
        return _essence(value.func) + _constants([*value.args, *value.keywords.values()])
    code = value if inspect.isroutine(value) or inspect.isclass(value) else type(value)
    try:
        source = inspect.getsource(code)
    except (OSError, TypeError):
        compiled = getattr(code, "__code__", None)
        source = compiled.co_code.hex() + _constants(compiled.co_consts) if compiled else ""
    cells = [cell.cell_contents for cell in getattr(value, "__closure__", None) or ()]
    return source + _constants([*cells, *(getattr(value, "__defaults__", None) or ())])


def _constants(values: Any) -> str:
    # Lists and objects are left out: they are often counters that the callable itself changes.
    return repr(
        [
            _digest(item.tobytes()) if isinstance(item, np.ndarray) else item
            for item in values
            if isinstance(item, int | float | str | np.ndarray)
        ]
    )


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
