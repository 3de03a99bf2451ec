"""Built-in problems, of any kind."""

from typing import Any

from probewise._core.keys import check, nearest
from probewise._study import registry
from probewise_algorithms.errors import InputError


def load_builtin(kind: str, name: str, parameters: dict[str, Any]) -> Any:
    """The problem's checked parameters, whose methods build it as its kind expects."""
    entries = registry.family(kind).builtins
    if name not in entries:
        raise InputError(f"problem.builtin: there is no problem {name!r}; {nearest(name, entries)}")
    return check(registry.resolve(entries[name].target), parameters, "problem.parameters")
