"""Between Arrow and NumPy by their buffers: Arrow's own converters import pandas."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from probewise_algorithms.arrays import Bools, Floats, Ints


def from_texts(texts: Sequence[str]) -> pa.Array:
    encoded = [text.encode(errors="replace") for text in texts]
    offsets = np.zeros(len(texts) + 1, np.int64)
    np.cumsum(np.fromiter(map(len, encoded), np.int64, len(texts)), out=offsets[1:])
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.large_string(), len(texts), buffers)


def from_ints(values: Ints) -> pa.Array:
    buffer = pa.py_buffer(np.ascontiguousarray(values, np.int64))
    return pa.Array.from_buffers(pa.int64(), len(values), [None, buffer])


def to_floats(array: pa.Array) -> Floats:
    """NaN for nulls."""
    values = _values(pc.cast(array, pa.float64(), safe=False), np.float64)
    if array.null_count:
        values[to_bools(array.is_null())] = np.nan
    return values


def to_ints(array: pa.Array, null: int = 0) -> Ints:
    values = _values(pc.cast(array, pa.int64()), np.int64)
    if array.null_count:
        values[to_bools(array.is_null())] = null
    return values


def to_bools(array: pa.Array) -> Bools:
    return _values(pc.cast(array, pa.uint8()), np.uint8).astype(bool)


def distinct(cells: pa.Array) -> tuple[list[str], Ints]:
    """The different texts in order of first appearance, "" for nulls, and each cell's index."""
    encoded = pc.dictionary_encode(cells, null_encoding="encode")
    return [text or "" for text in encoded.dictionary.to_pylist()], to_ints(encoded.indices)


def has_digits_at_ends(cells: pa.Array) -> Bools:
    """Of large strings without nulls: a quick way to pass over numbers and dates."""
    _, offsets, content = cells.buffers()
    if not len(cells) or not content:
        return np.zeros(len(cells), bool)
    edges = np.frombuffer(offsets, np.int64, cells.offset + len(cells) + 1)[cells.offset :]
    characters = np.frombuffer(content, np.uint8)
    first, last = (characters.take(at, mode="clip") for at in (edges[:-1], edges[1:] - 1))
    return (edges[1:] > edges[:-1]) & (first - ord("0") < 10) & (last - ord("0") < 10)


def may_be_padded(cells: pa.Array) -> bool:
    """Of large strings: whether any has 19 characters, or starts with 0 and another digit."""
    _, offsets, content = cells.buffers()
    if not len(cells) or not content:
        return False
    edges = np.frombuffer(offsets, np.int64, cells.offset + len(cells) + 1)[cells.offset :]
    characters, lengths = np.frombuffer(content, np.uint8), np.diff(edges)
    starts = edges[:-1][lengths > 1]
    seconds = characters[starts[characters[starts] == ord("0")] + 1]
    return bool(lengths.max() >= 19 or (seconds - ord("0") < 10).any())


def _values(array: pa.Array, dtype: type) -> NDArray[Any]:
    if not len(array):
        return np.empty(0, dtype)
    values: NDArray[Any] = np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))
    return values[array.offset :].copy()
