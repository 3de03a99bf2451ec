"""Writes the key tables of study-file.md from the schema: python docs/reference.py."""

import json
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from probewise._core.ranges import Range
from probewise._study import registry
from probewise._study.schema import Study

PAGE = Path(__file__).with_name("study-file.md")
MARK = "<!-- written by: python docs/reference.py -->\n"
_HEAD = ["| key | default | meaning |", "| --- | --- | --- |"]


def page() -> str:
    """The page as it should be."""
    lines = ["", "## Top level", "", *_HEAD, *_rows(Study)]
    lines += ["", "## Ranges", "", Range.__doc__ or "", "", *_HEAD, *_rows(Range)]
    for kind in sorted(registry.kinds(), key=lambda kind: kind != "select"):
        family = registry.family(kind)
        lines += ["", f"## {kind}", "", f"To {family.summary}: see [{kind}.md]({kind}.md)."]
        lines += ["", *_HEAD, *_rows(registry.resolve(family.problem), "problem.")]
        if family.stop:
            lines += _rows(registry.resolve(family.stop), "stop.")
        lines += _entries(f"Policies for {kind}", "name", family.policies)
        lines += _entries(f"Built-in problems for {kind}", "builtin", family.builtins)
    return PAGE.read_text("utf-8").partition(MARK)[0] + MARK + "\n".join(lines) + "\n"


def _entries(title: str, key: str, entries: dict[str, registry.Entry]) -> Iterator[str]:
    """A table of the entries, and one of their options, each option once."""
    if not entries:
        return
    yield from ["", f"### {title}", "", f"| {key} | what it is |", "| --- | --- |"]
    owners: dict[str, list[str]] = {}
    for name, entry in entries.items():
        yield f"| `{name}` | {entry.summary} |"
        for row in _rows(registry.resolve(entry.target)):
            owners.setdefault(row, []).append(f"`{name}`")
    if owners:
        option = "option" if key == "name" else "parameter"
        yield from ["", f"| {option} | default | meaning | of |", "| --- | --- | --- | --- |"]
        before: list[str] = []
        for row, names in owners.items():
            repeated = names == before and len(names) > 1
            yield f"{row} {'the same' if repeated else ', '.join(names)} |"
            before = names


def _rows(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        key = prefix + (field.alias or name)
        if not field.description:
            raise ValueError(f"{model.__name__}.{name} has no docstring")
        parts = list(_parts(field.annotation))
        meaning = " ".join(field.description.split()).replace("|", "\\|")
        choices = [f'`"{part}"`' for part in parts if isinstance(part, str)]
        if not all(choice.strip('`"') in meaning for choice in choices):
            meaning += f" One of {', '.join(choices)}."
        yield f"| `{key}` | {_default(field)} | {meaning} |"
        for inner in dict.fromkeys(part for part in parts if isinstance(part, type)):
            if issubclass(inner, BaseModel) and inner is not Range:
                by_name = typing.get_origin(field.annotation) is dict
                yield from _rows(inner, f"{key}.NAME." if by_name else f"{key}.")


def _parts(annotation: Any) -> Iterator[Any]:
    """The classes and literal values inside a type."""
    if not (inner := typing.get_args(annotation)):
        yield annotation
    for part in inner:
        yield from _parts(part)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    if default is None or default in ({}, []) or isinstance(default, BaseModel):
        return ""
    return f"`{json.dumps(default)}`"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
