"""Moves a study out of its folder, so that the folder can start again. Other files stay.

The copy is whole before the manifest says `moved_to`, and nothing is deleted until it does.
"""

import itertools
import shutil
from collections.abc import Mapping
from typing import Any

from probewise._storage.folder import MANIFEST, Folder, copy_name, read_json
from probewise._storage.stores import Store, open_store
from probewise._study.plan import Plan
from probewise_algorithms.errors import InputError

_FILES = ("summary.json", "report.html", "tracking.json", "progress.json")
_FOLDERS = ("journal", "results", "plots", "earlier")


def move_aside(folder: Folder, plan: Plan) -> str:
    """To the first free NAME.old-1, NAME.old-2, ... beside the folder, which is returned."""
    store, names = folder.store, _files_of(folder.store, folder.manifest)
    read = {plan.sources.locate(name).resolve(): name for name in plan.sources.files}
    if store.path and (needed := [read[store.path / n] for n in names if store.path / n in read]):
        raise InputError(
            f"the study reads {needed[0]}, which starting again would move: copy it out of "
            f"{store.location}, and name the copy"
        )
    base, mark, query = (
        store.location.partition("?") if store.path is None else (store.location, "", "")
    )
    places = (open_store(f"{base}.old-{number}{mark}{query}") for number in itertools.count(1))
    target = next(place for place in places if not place.names() and not place.names("journal"))
    for name in (*names, MANIFEST):
        with store.reader(name) as source, target.writer(name) as copy:
            shutil.copyfileobj(source, copy)
    folder.update(moved_to=target.location)
    finish_moving(store)
    return target.location


def finish_moving(store: Store) -> None:
    """Deletes what has been copied elsewhere."""
    manifest = read_json(store, MANIFEST)
    if isinstance(manifest, dict) and "moved_to" in manifest:
        copied = _files_of(open_store(manifest["moved_to"]), manifest)
        for name in (*copied, MANIFEST):
            store.delete(name)


def _files_of(store: Store, manifest: Mapping[str, Any]) -> list[str]:
    studies = [manifest, *manifest.get("revisions", ())]
    copies = {copy_name(*file) for study in studies for file in study["files"].items()}
    inputs = {name for study in studies for name in study["files"]}
    tables = [name for name in store.names() if name.endswith(".arrow") and name not in inputs]
    return [
        *(name for name in (*_FILES, *sorted(copies)) if store.size(name) is not None),
        *tables,
        *(name for folder in _FOLDERS for name in store.names(folder)),
    ]
