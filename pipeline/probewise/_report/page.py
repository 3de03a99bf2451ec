"""Assembles the sections into one self-contained page."""

import base64
import re
from collections.abc import Iterator
from importlib.resources import files
from typing import Any

import jinja2

from probewise._core.words import number
from probewise._report import common, comparison, words
from probewise._report.parts import Opening, Section, plot_style, png
from probewise._result import Result
from probewise._storage.stores import Store
from probewise._study import registry


def write_report(result: Result, store: Store) -> None:
    """Writes report.html, and each figure to plots/."""
    sections, plots = [], {}
    with plot_style():
        parts = list(_parts(result))
        for position, section in enumerate((p for p in parts if isinstance(p, Section)), start=1):
            image = b"" if section.figure is None else png(section.figure)
            if image:
                slug = re.sub(r"[^a-z0-9]+", "-", section.title.lower()).strip("-")[:60]
                plots[f"plots/{position:02}-{slug}.png"] = image
            sections.append({**vars(section), "figure": base64.b64encode(image).decode()})
    for name in set(store.names("plots")) - set(plots):
        if re.fullmatch(r"plots/\d\d-.*\.png", name):
            store.delete(name)
    for name, image in plots.items():
        store.write(name, image)
    summary = result.summary
    opening = next((part for part in parts if isinstance(part, Opening)), None)
    page = render(
        summary["name"],
        sections,
        opening=opening,
        answer=words.state(summary) if opening else words.answer(summary),
        choices=words.choices(summary) if opening and len(summary["policies"]) > 1 else [],
        cautions=words.cautions(summary),
        notes=words.notes(summary),
        footer=f"Probewise {summary['kind']} study, seed {summary['seed']}.",
    )
    store.write("report.html", page.encode())


def render(title: str, sections: list[dict[str, Any]], **paragraphs: Any) -> str:
    """The page. Everything that goes in is escaped."""
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["number"] = number
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    return template.render(title=title, sections=sections, **paragraphs)


def _parts(result: Result) -> Iterator[Opening | Section]:
    """The first opening among them is the one shown."""
    if result.summary["repeats"] > 1:
        yield comparison.opening(result)
    yield from common.comparison(result)
    drawn: set[str] = set()
    for part in registry.resolve(registry.family(result.summary["kind"]).report)(result):
        if isinstance(part, Section):
            drawn.update(part.curves)
        yield part
    yield from common.progress(result, drawn)
    yield from common.revisions(result)
    yield from common.failures(result)
