"""The experiments that each folder's `published.toml` lists, and the figures recorded for them."""

import json
import os
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
DATA = Path(os.environ.get("PROBEWISE_DATA", HERE.parents[2] / "shared" / "data"))
# Our figures at full size, and those of calculations.py.
MEASURED, CALCULATED = HERE / "measured.jsonl", HERE / "calculated.jsonl"

Records = dict[str, list[dict[str, Any]]]


@dataclass(frozen=True)
class Experiment:
    """An `[[experiment]]` table or one of its cases, and the paper that it belongs to."""

    paper: str
    folder: Path
    keys: dict[str, Any]

    @property
    def name(self) -> str:
        """Unique among all experiments."""
        return f"{self.folder.name}-{self.keys['name']}"

    @property
    def missing(self) -> str | None:
        """The data file that it needs and that is absent."""
        needs = self.keys.get("needs")
        return needs if needs and not (DATA / needs).exists() else None

    def runs(self, quick: bool) -> dict[str, dict[str, Any]]:
        """Name -> the overrides that turn the study file into that run. A sweep has several."""
        variants: dict[str, dict[str, Any]] = {self.name: {}}
        if sweep := self.keys.get("sweep"):
            variants = {
                f"{self.name}-{value}-{position}": {sweep["key"]: value, **further}
                for value in sweep["values"][: 2 if quick else None]
                for position, further in enumerate(sweep.get("each", [{}])[: 1 if quick else None])
            }
        size = self.keys.get("quick", {}) if quick else {}
        data = str(DATA / self.keys.get("needs", ""))
        return {
            name: _with_data({"name": self.name, **self.keys.get("set", {}), **own, **size}, data)
            for name, own in variants.items()
        }


def experiments() -> Iterator[Experiment]:
    """All of them, paper by paper."""
    for path in sorted(HERE.glob("*/published.toml")):
        listing = tomllib.loads(path.read_text("utf-8"))
        for keys in listing["experiment"]:
            for case in keys.pop("case", [{}]):
                yield Experiment(listing["title"], path.parent, keys | case)


def read_records(path: Path) -> Records:
    """Figures by the name of their experiment."""
    records: Records = {}
    for figure in map(json.loads, path.read_text("utf-8").splitlines()):
        records.setdefault(figure.pop("experiment"), []).append(figure)
    return records


def write_records(path: Path, records: Records) -> None:
    """A line a figure, to six digits."""
    lines = [
        {"experiment": name}
        | {key: float(f"{x:.6g}") if isinstance(x, float) else x for key, x in figure.items()}
        for name, figures in sorted(records.items())
        for figure in figures
    ]
    path.write_text("".join(json.dumps(line) + "\n" for line in lines), "utf-8")


def _with_data(value: Any, path: str) -> Any:
    if isinstance(value, dict):
        return {key: _with_data(item, path) for key, item in value.items()}
    return value.replace("{data}", path) if isinstance(value, str) else value
