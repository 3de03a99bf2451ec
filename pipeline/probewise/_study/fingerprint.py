"""What a Python object would compute with, as a digest of each part under a name the user knows.

A function's parts are its code, its defaults, its closure and the globals that it reads. An
object's are its attributes and its class. Installed libraries are known by name alone.
"""

import contextlib
import enum
import functools
import hashlib
import inspect
import json
import numbers
import re
import sys
from collections import ChainMap, deque
from collections.abc import Iterable, Mapping
from datetime import date, time, timedelta
from operator import itemgetter
from pathlib import Path, PurePath
from types import FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from probewise._sources.imports import is_own, meaning_of, own_modules
from probewise._study.bytecode import facts_of

_ATOMS = (type(None), numbers.Number, str, bytes, np.generic, range, slice, re.Pattern, PurePath)
_ATOMS += (enum.Enum, date, time, timedelta, type(...))  # type: ignore[assignment]
# A larger collection is one part, and so is everything once there are this many parts.
_MOST_ITEMS, _MOST_PARTS = 64, 2000
_DEEPEST, _MOST_REVISITS = 60, 20_000
_WRAPPERS = ("__wrapped__", "py_func", "pyfunc", "fget", "func")


class Fingerprint:
    """The parts of one object."""

    def __init__(self, value: Any) -> None:
        # The object's own code or type is under "".
        self.parts: dict[str, str] = {}
        # The names that its code counts up or appends to.
        self.counters: set[str] = set()
        # The strings in it, some of which may name files.
        self.texts: set[str] = set()
        # By id, with the object itself so that the id stays its own.
        self._seen: ChainMap[Any, Any] = ChainMap()
        self._open_now: set[int] = set()
        self._merging, self._visits = False, 0
        self._visit(value, "")

    def _put(self, name: str, *content: Any) -> None:
        self.parts[name] = _digest(repr((self.parts.get(name), content)).encode())

    def _visit(self, value: Any, name: str) -> None:
        if (name, id(value)) in self._seen:
            return
        self._visits += 1
        # An object with two names is opened under both, unless that would take too long.
        crowded = id(value) in self._seen and (self._merging or len(self.parts) > _MOST_PARTS)
        self._seen[name, id(value)] = self._seen[id(value)] = value
        if isinstance(value, _ATOMS):
            self._note_texts([value])
            self._put(name, value.item() if isinstance(value, np.generic) else value)
        elif crowded or id(value) in self._open_now or len(self._open_now) > _DEEPEST:
            self._put(name, type(value).__name__)
        else:
            self._open_now.add(id(value))
            try:
                self._open(value, name)
            except Exception:  # an object may do anything when it is looked at
                self._put(name, type(value).__name__)
            self._open_now.remove(id(value))

    def _open(self, value: Any, name: str) -> None:
        if isinstance(value, FunctionType):
            self._function(value, name)
        elif isinstance(value, MethodType):
            self._visit(value.__func__, name)
            self._visit(value.__self__, f"{name}.self".lstrip("."))
        elif isinstance(value, functools.partial):
            self._visit(value.func, name)
            self._attributes(name, {"args": value.args, **value.keywords})
        elif isinstance(value, type):
            self._class(value, name)
        elif isinstance(value, ModuleType):
            self._put(name, value.__name__)
        elif isinstance(value, np.ndarray) and value.dtype != object:
            self._put(name, value.dtype.str, value.shape, _digest(value.tobytes()))
        elif isinstance(value, Mapping):
            self._items(name, value.items())
        elif isinstance(value, set | frozenset):
            self._put(name, sorted(map(_label, value)))
        elif isinstance(value, list | tuple | deque | np.ndarray):
            self._sequence(name, list(value))
        elif hasattr(type(value), "__array__") and not _is_own_class(type(value)):
            self._table(value, name)
        else:
            self._object(value, name)

    def _function(self, function: FunctionType, name: str) -> None:
        code, scope = function.__code__, function.__globals__
        cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
        if name and not is_own(code.co_filename):
            self._put(name, function.__qualname__)
            # A library's decorator holds the user's function.
            for cell in cells.values():
                if isinstance(inner := _content(cell), FunctionType):
                    self._visit(inner, name)
            return
        facts = facts_of(code)
        self._put(name, facts.steps)
        defaults = [
            *enumerate(function.__defaults__ or ()),
            *(function.__kwdefaults__ or {}).items(),
        ]
        if defaults:
            self._items(f"{name}(defaults)", defaults)
        for variable, cell in cells.items():
            self._visit(_content(cell), variable)
        if vars(function):
            own = {key: item for key, item in vars(function).items() if key[:2] != "__"}
            self._attributes(name or function.__name__, own)
        if not is_own(code.co_filename):
            return
        self._module_on_disk(scope)
        self.counters.update(facts.counters)
        self._note_texts(facts.constants)
        for variable in facts.globals:
            if variable in scope:
                self._global(scope[variable], variable, facts.attributes)
        for module in facts.imports:
            if ("import", module) not in self._seen:
                self._seen["import", module] = None
                self._sources(own_modules(Path("-"), f"import {module}"))

    def _global(self, value: Any, name: str, attributes: Iterable[str]) -> None:
        """Of one of the user's modules, only the attributes that the code asks for count."""
        if not isinstance(value, ModuleType):
            self._visit(value, name)
        elif (file := vars(value).get("__file__")) is None or is_own(file):
            self._module_on_disk(vars(value))
            built_in = value.__name__ in sys.builtin_module_names
            for key in attributes if name.count(".") < 5 and not built_in else ():
                if key in vars(value):
                    self._global(vars(value)[key], f"{name}.{key}", attributes)

    def _module_on_disk(self, scope: Mapping[str, Any]) -> None:
        """Ray's workers import a module from its file, which may be newer than what runs here."""
        file = scope.get("__file__")
        drives_the_study = scope.get("__name__") == "__main__" or "probewise" in scope
        if file and not drives_the_study and ("file", file) not in self._seen:
            self._seen["file", file] = None
            self._sources([Path(file)])

    def _sources(self, files: Iterable[Path]) -> None:
        for file in files:
            if file.suffix == ".py" and file.is_file():
                self.parts[file.name] = meaning_of(file.read_bytes())[:16]

    def _class(self, kind: type, name: str) -> None:
        self._put(name, [base.__name__ for base in kind.__mro__])
        for base in filter(_is_own_class, kind.__mro__):
            self._attributes(base.__name__, _members(base))

    def _object(self, value: Any, name: str) -> None:
        kind = type(value)
        self._put(name, kind.__name__)
        if _is_own_class(kind):
            self._visit(kind, kind.__name__)
            slots = [key for key in dir(kind) if inspect.ismemberdescriptor(getattr(kind, key, 0))]
            # An attribute may be set on the object later, hiding the class's.
            inherited = {k: v for k, v in _members(kind).items() if isinstance(v, _ATOMS)}
            slotted = {key: getattr(value, key, None) for key in slots if key[:2] != "__"}
            self._attributes(name or "self", inherited | slotted | getattr(value, "__dict__", {}))
        elif inner := [getattr(value, key) for key in _WRAPPERS if hasattr(value, key)]:
            self._visit(inner[0], name)
        elif isinstance(value, SimpleNamespace) or kind.__name__ == "Namespace":
            self._attributes(name, vars(value))
        elif inspect.isroutine(value):
            self._put(name, getattr(value, "__name__", ""))
            if isinstance(owner := getattr(value, "__self__", None), dict):
                self._visit(owner, f"{name}.self")
        elif _holds_data(kind) and (state := value.__getstate__()) is not None:
            if isinstance(state, dict):
                self._attributes(name, state)
            else:
                self._visit(state, name)

    def _table(self, value: Any, name: str) -> None:
        """A data frame or a series, by its content: its own attributes hold caches."""
        columns = getattr(value, "column_names", None) or getattr(value, "columns", None)
        cells = {None: value} if columns is None else {key: value[key] for key in columns}
        if hasattr(getattr(value, "index", None), "__array__"):
            cells["(index)"] = value.index
        self._merged(name, [(key, np.asarray(column)) for key, column in cells.items()])

    def _attributes(self, name: str, attributes: Mapping[str, Any]) -> None:
        for key, item in list(attributes.items()):
            self._visit(item, f"{name}.{key}".lstrip("."))

    def _sequence(self, name: str, items: list[Any]) -> None:
        if set(map(type, items)) <= {int, float, str, bool, type(None)}:
            self._note_texts(items[:_MOST_ITEMS])
            self._put(name, items)
        else:
            self._items(name, enumerate(items))

    def _items(self, name: str, pairs: Iterable[tuple[Any, Any]]) -> None:
        items = [(_label(key), item) for key, item in list(pairs)]
        if len(items) > _MOST_ITEMS:
            # Plain data, of which there may be a million items, is not walked.
            with contextlib.suppress(TypeError, ValueError, RecursionError):
                self._put(name, json.dumps(sorted(items, key=itemgetter(0)), default=_atom))
                return
        if len(items) > _MOST_ITEMS or len(self.parts) > _MOST_PARTS:
            self._merged(name, items)
        else:
            self._each(name, items)

    def _each(self, name: str, items: list[tuple[Any, Any]]) -> None:
        # Sorted, since a dict that was filled from a set has another order in each process.
        items = sorted(items, key=lambda pair: str(pair[0]))
        self._put(name, [key for key, _ in items])
        for key, item in items:
            self._visit(item, f"{name}[{key}]")

    def _merged(self, name: str, items: list[tuple[Any, Any]]) -> None:
        """One part for all the items. What they share with other parts is still seen there."""
        if self._merging:
            self._each(name, items)
            return
        outer = self.parts, self._seen
        # Walking shared objects anew for each collection would take for ever in a tangle.
        seen = self._seen.new_child() if self._visits < _MOST_REVISITS else self._seen
        self.parts, self._seen, self._merging = {}, seen, True
        try:
            self._each(name, items)
            inner = self.parts
        finally:
            (self.parts, self._seen), self._merging = outer, False
        self._put(name, inner)

    def _note_texts(self, values: Iterable[Any]) -> None:
        texts = (str(value) for value in values if isinstance(value, str | PurePath))
        self.texts.update(text for text in texts if len(text) < 250)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _label(key: Any) -> str:
    """A key or a member of a set. The default representation of an object holds its address."""
    if isinstance(key, tuple):
        return f"({', '.join(map(_label, key))})"
    if isinstance(key, _ATOMS):
        return repr(key)
    fields = getattr(key, "__dataclass_fields__", ())
    cells = [cell for name in fields if isinstance(cell := getattr(key, name, None), _ATOMS)]
    return f"{type(key).__name__}{cells or ''}"


def _atom(value: Any) -> str:
    if not isinstance(value, _ATOMS):
        raise TypeError
    return repr(value)


def _content(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None


def _is_own_class(kind: type) -> bool:
    """A class from a notebook has a module without a file, or none at all."""
    if file := getattr(sys.modules.get(kind.__module__), "__file__", None):
        return is_own(file)
    functions = [item for item in vars(kind).values() if isinstance(item, FunctionType)]
    return kind.__module__ == "__main__" or any(is_own(f.__code__.co_filename) for f in functions)


def _members(kind: type) -> dict[str, Any]:
    """Methods and constants, less what Python and the libraries keep in a class."""
    return {
        key: item
        for key, item in vars(kind).items()
        if (key[:2] != "__" or isinstance(item, FunctionType)) and key != "_abc_impl"
    }


def _holds_data(kind: type) -> bool:
    """A library's model or distribution does. A lock, a file, a logger or a generator does not."""
    package = kind.__module__.partition(".")[0]
    machinery = package in sys.stdlib_module_names or package in ("probewise", "ray", "IPython")
    return not machinery and not kind.__module__.startswith("numpy.random")
