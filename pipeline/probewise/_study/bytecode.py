"""What a function does, read from its compiled code.

A notebook's function has no source file, and a module's file may be newer than what runs.
"""

import dis
import functools
import hashlib
import itertools
from collections.abc import Iterator
from types import CodeType
from typing import Any, NamedTuple

_GROWING = ("append", "appendleft", "extend", "add")


class Facts(NamedTuple):
    """Of some code and the functions inside it. Line numbers and docstrings play no part."""

    # A digest.
    steps: str
    constants: list[Any]
    globals: list[str]
    attributes: list[str]
    imports: list[str]
    # "calls" for `calls += 1`, ".calls" for `self.calls += 1`, and "log" for `log.append(x)`.
    counters: set[str]


@functools.lru_cache(maxsize=4096)
def facts_of(code: CodeType) -> Facts:
    """Reads some code."""
    steps = list(_steps(code))

    def arguments(*operations: str) -> list[Any]:
        return [argument for operation, argument in steps if operation in operations]

    return Facts(
        hashlib.sha256(repr(steps).encode()).hexdigest(),
        arguments("LOAD_CONST"),
        list(dict.fromkeys(arguments("LOAD_GLOBAL", "LOAD_NAME"))),
        list(dict.fromkeys(arguments("LOAD_ATTR", "LOAD_METHOD"))),
        [name for name in dict.fromkeys(arguments("IMPORT_NAME")) if name],
        set(_counters([step for step in steps if step[0] != "SWAP"])),
    )


def _steps(code: CodeType) -> Iterator[tuple[str, Any]]:
    yield "parameters", code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    for step in dis.get_instructions(code):
        if isinstance(step.argval, CodeType):
            yield from _steps(step.argval)
        elif isinstance(step.argval, frozenset):
            yield step.opname, sorted(map(repr, step.argval))
        elif step.opname == "KW_NAMES" and step.arg is not None:
            yield step.opname, code.co_consts[step.arg]
        else:
            yield step.opname, step.argrepr if step.opname == "BINARY_OP" else step.argval


def _counters(steps: list[tuple[str, Any]]) -> Iterator[str]:
    for (first, name), (second, other) in itertools.pairwise(steps):
        if name == "+=" and second in ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR"):
            yield "." * (second == "STORE_ATTR") + other
        elif other in _GROWING and first in ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_ATTR"):
            yield "." * (first == "LOAD_ATTR") + name
