"""One reader for every table, as people save them, and a writer of sheets."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from probewise._tables.options import ReadOptions, Release1Options

if TYPE_CHECKING:
    from probewise._tables.matrix import read_labelled, read_matrix
    from probewise._tables.reader import read_batches, read_table
    from probewise._tables.sheet import write_sheet
    from probewise._tables.table import Table

__all__ = [
    "ReadOptions",
    "Release1Options",
    "Table",
    "read_batches",
    "read_labelled",
    "read_matrix",
    "read_table",
    "write_sheet",
]

# Checking a study file needs only the options, so Arrow is imported on first use.
_HOMES = {
    "Table": "table",
    "read_batches": "reader",
    "read_labelled": "matrix",
    "read_matrix": "matrix",
    "read_table": "reader",
    "write_sheet": "sheet",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
