"""Finds the families. Their parts are named by text, so that `--help` imports none of them."""

import functools
import importlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Entry:
    """A policy or built-in problem: "package.module:Class" below `_kinds`, and a line on it."""

    target: str
    summary: str


@dataclass(frozen=True)
class Family:
    """What a kind's `catalog.py` offers as FAMILY."""

    kind: str
    summary: str
    # The `Keys` of `[problem]`.
    problem: str
    # (Study, the checked problem keys, Sources) -> Setup
    prepare: str
    policies: Mapping[str, Entry]
    # (Result) -> Iterable[Opening | Section]
    report: str
    builtins: Mapping[str, Entry] = field(default_factory=dict)
    # The `Keys` of `[stop]`.
    stop: str = ""
    # (UserCode, options, Setup) -> Method, for a policy named "file.py:Name"
    own_policy: str = ""
    # (Result, policy label) -> what `Result.model` returns
    model: str = ""


@functools.cache
def _discover() -> tuple[Family, ...]:
    catalogs = sorted((Path(__file__).parents[1] / "_kinds").glob("*/catalog.py"))
    return tuple(resolve(f"{catalog.parent.name}.catalog:FAMILY") for catalog in catalogs)


def resolve(target: str) -> Any:
    """Imports a part."""
    module, _, name = target.partition(":")
    return getattr(importlib.import_module(f"probewise._kinds.{module}"), name)


def kinds() -> list[str]:
    """The values that `kind` may take."""
    return [entry.kind for entry in _discover()]


def family(kind: str) -> Family:
    """What a kind offers."""
    return next(entry for entry in _discover() if entry.kind == kind)
