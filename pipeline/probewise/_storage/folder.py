"""An output folder's manifest: which study it holds, and how that is split into sessions."""

import atexit
import json
import math
import shutil
import tempfile
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from probewise._sources.sources import Sources, digest_of
from probewise._storage import renewal
from probewise._storage.stores import Store
from probewise._study.identity import restored
from probewise._study.plan import Plan, plan_of
from probewise_algorithms.errors import InputError

# A folder has the first format until its study is revised, so that release 1 can still open it.
FORMAT, REVISED_FORMAT = 1, 2
MANIFEST = "study.json"
_MOST_COPIED_BYTES = 8 * 2**20
# A session's observations are sorted in memory when the tables are written.
_MOST_ROWS_PER_SESSION = 1_000_000


@dataclass(frozen=True)
class Unit:
    """One session's share of a study: a policy, by position, and a run of repeats."""

    policy: int
    repeats: range
    # How many revisions have written its journal anew.
    generation: int = 0

    @property
    def name(self) -> str:
        """The stem of its files."""
        stem = f"{self.policy}-{self.repeats.start}"
        return f"{stem}.{self.generation}" if self.generation else stem

    @property
    def journal(self) -> str:
        """Its journal's name in the store."""
        return f"journal/{self.name}.frames"

    @property
    def result(self) -> str:
        """The name of the file that it writes when it ends."""
        return f"results/{self.policy}-{self.repeats.start}.frames"


def read_json(store: Store, name: str) -> Any:
    """A JSON file of the folder, or None if it is absent."""
    if store.size(name) is None:
        return None
    try:
        return json.loads(store.read(name))
    except ValueError as error:
        raise InputError(f"{store.location}/{name} is damaged: {error}") from None


def write_json(store: Store, name: str, content: Any) -> None:
    """Replaces a JSON file of the folder."""
    store.write(name, json.dumps(content, indent=2, allow_nan=False).encode() + b"\n")


class Folder:
    """An output folder that has a manifest."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.manifest = read_json(store, MANIFEST)
        if not isinstance(self.manifest, dict) or "format" not in self.manifest:
            raise InputError(f"{store.location} is not an output folder: it has no {MANIFEST}")
        if self.manifest["format"] > REVISED_FORMAT:
            raise InputError(
                f"{store.location} has format {self.manifest['format']}, from Probewise "
                f"{self.manifest.get('probewise')}; upgrade Probewise to open it"
            )
        if "moved_to" in self.manifest:
            raise InputError(f"the study in {store.location} is now in {self.manifest['moved_to']}")

    @classmethod
    def start(cls, store: Store, plan: Plan, **entries: Any) -> "Folder":
        """Makes the store the plan's folder."""
        keep_inputs(store, plan)
        manifest = {
            "format": FORMAT,
            "probewise": version("probewise"),
            "id": uuid.uuid4().hex,
            "revision": 1,
            "name": plan.name,
            "state": "running",
            **_entries(plan, []),
            **entries,
        }
        write_json(store, MANIFEST, manifest)
        return cls(store)

    @property
    def units(self) -> list[Unit]:
        """The sessions, by policy and then by repeat."""
        generation, units = self.manifest.get("generation", 0), sorted(self.manifest["units"])
        return [Unit(policy, range(start, stop), generation) for policy, start, stop in units]

    @property
    def revisions(self) -> list[dict[str, Any]]:
        """Oldest first: what each changed, and the study as it was before."""
        return list(self.manifest.get("revisions", ()))

    def update(self, **entries: Any) -> None:
        """Changes the manifest."""
        if (manifest := self.manifest | entries) != self.manifest:
            write_json(self.store, MANIFEST, manifest)
            self.manifest = manifest

    def take(self, plan: Plan, **entries: Any) -> None:
        """Goes on with a study that differs from the one held. MLflow gets a new run."""
        keep_inputs(self.store, plan)
        own = {"revision": self.manifest["revision"] + 1, "state": "running"}
        self.update(**_entries(plan, self.manifest["units"]) | own | entries)

    def plan(self, given: Mapping[str, Any] | None = None) -> Plan:
        """The stored study. Copies stand in for files that have since moved or changed.

        `given` stands in for what was passed from Python, by its place in the study.
        """
        home, files = Path(self.manifest["home"]), self.manifest["files"]
        originals = {name: home / Path(name).expanduser() for name in files}
        stand_ins = {}
        for name, original in originals.items():
            if original.is_file() and digest_of(original) == files[name]:
                continue
            copy = copy_name(name, files[name])
            if self.store.size(copy) is None:
                raise InputError(f"{original} has changed or moved since the study began")
            stand_ins[name] = self.store.local(copy)
        if any(name.endswith(".py") for name in stand_ins):
            stand_ins |= _laid_out(originals, stand_ins)
        sources = Sources(home, stand_ins, self.manifest)
        study = restored(self.manifest["study"], given=given)
        return plan_of(study, sources, self.manifest["name"])


def keep_inputs(store: Store, plan: Plan) -> None:
    """Copies the study's files into the folder."""
    for name, digest in plan.sources.files.items():
        path, copy = plan.sources.locate(name), copy_name(name, digest)
        if path.stat().st_size <= _MOST_COPIED_BYTES and store.size(copy) is None:
            store.write(copy, path.read_bytes())
    renewal.remember(store, plan)


def copy_name(name: str, digest: str) -> str:
    """Where the folder keeps a file of the study's."""
    return f"inputs/{digest[:16]}/{Path(name).name}"


def _entries(plan: Plan, units: list[list[int]]) -> dict[str, Any]:
    return {
        "policies": list(plan.methods),
        "trials": plan.setup.budget,
        "units": _units(plan, units),
        "home": str(plan.sources.home.absolute),
        "reader": plan.sources.reader,
        "files": plan.sources.files,
        "study": plan.record,
    }


def _laid_out(originals: Mapping[str, Path], copies: Mapping[str, Path]) -> dict[str, Path]:
    """The study's modules as they were, in folders like their own, so that they find each other."""
    root = Path(tempfile.mkdtemp(prefix="probewise-"))
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    places = {}
    for name, original in originals.items():
        if name.endswith(".py"):
            places[name] = root.joinpath(*original.resolve().parts[1:])
            places[name].parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(copies.get(name, original), places[name])
    return places


def _units(plan: Plan, existing: list[list[int]]) -> list[list[int]]:
    """The existing units, and new ones for the repeats beyond them."""
    units = list(existing)
    for policy, method in enumerate(plan.methods.values()):
        done = max((stop for own, _, stop in existing if own == policy), default=0)
        # Enough sessions to share among workers, each wide enough to be worth stepping together.
        lanes = min(method.lanes, math.ceil((plan.repeats - done) / 4))
        if plan.keeps_observations:
            lanes = min(lanes, _MOST_ROWS_PER_SESSION // (plan.setup.budget or 10_000))
        lanes = max(lanes, 1)
        starts = range(done, plan.repeats, lanes)
        units += [[policy, start, min(start + lanes, plan.repeats)] for start in starts]
    return units
