"""From a study file or a mapping to plain nested data."""

import codecs
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from probewise_algorithms.errors import InputError

MOST_BYTES = 16 * 2**20
MOST_DEPTH = 16


def read_toml(path: Path) -> dict[str, Any]:
    """Parses a study file as editors save it: byte-order marks, UTF-16 and any line ending."""
    try:
        if path.stat().st_size > MOST_BYTES:
            raise InputError("the file is over 16 MiB; move its tables to files of their own")
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the study file: {error.strerror}") from None
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
        return tomllib.loads(re.sub(r"\r\n?", "\n", text))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8; save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}") from None
    except ValueError:  # Python's own limit on an integer's digits
        raise InputError("a number in it has thousands of digits") from None
    except RecursionError:
        raise _too_deep() from None


def plain(value: Any, depth: int = 0) -> Any:
    """A copy made of dicts, lists, text and numbers wherever those can stand for what is given."""
    if depth > MOST_DEPTH:
        raise _too_deep()
    if isinstance(value, Mapping):
        return {str(key): plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, int) and value.bit_length() > 1000:
        raise InputError("a whole number in the study has over 300 digits")
    if isinstance(value, range) and value[10**7 :]:
        raise InputError(f"{value} is too long: the limit is 10 million values")
    if isinstance(value, list | tuple | range):
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "toarray"):  # a sparse matrix
        return value.toarray()
    is_series = getattr(value, "ndim", 0) == 1 and hasattr(value, "to_dict")
    if is_series and all(isinstance(label, str) for label in value.index):
        return plain(value.to_dict(), depth + 1)
    return value.item() if isinstance(value, np.generic) else value


def parse_value(text: str) -> Any:
    """A TOML value, or the text itself when it is not one."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def override(data: dict[str, Any], key: str, value: Any) -> None:
    """Sets a dotted key. Lists count from 1; `policy.KEY` reaches every policy."""
    first, _, rest = re.sub(r"\[(\d+)\]", r".\1", key).partition(".")
    if not rest:
        data[first] = value
        return
    inner = data.setdefault(first, [{"name": "auto"}] if first == "policy" else {})
    targets = inner if isinstance(inner, list) else [inner]
    position, _, tail = rest.partition(".")
    if isinstance(inner, list) and position.isdecimal():
        if not 1 <= int(position) <= len(inner):
            raise InputError(f"cannot set {key}: {first} has entries 1 to {len(inner)}")
        if not tail:
            inner[int(position) - 1] = value
            return
        targets, rest = [inner[int(position) - 1]], tail
    for target in targets:
        if not isinstance(target, dict):
            raise InputError(f"cannot set {key}: {first} is not a table")
        override(target, rest, value)


def _too_deep() -> InputError:
    return InputError(f"the study is nested more than {MOST_DEPTH} levels deep")
