"""The files that a study reads. Whatever is opened through here becomes part of its identity."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from probewise._core.keys import check, nearest
from probewise._sources.code import Home, UserCode
from probewise._sources.imports import own_modules
from probewise_algorithms.arrays import Floats
from probewise_algorithms.errors import InputError

if TYPE_CHECKING:
    from probewise._tables import ReadOptions, Table

# Raised when the table reader gives other rows for some files.
_READER = 2


class Sources:
    """Resolves a study's references. `place` is always the key, for messages."""

    def __init__(
        self,
        home: Path,
        stand_ins: Mapping[str, Path] | None = None,
        manifest: Mapping[str, Any] | None = None,
    ) -> None:
        """`manifest` is that of the folder in which the study goes on, if there is one."""
        self.home = Home.at(home)
        # Name in the study -> digest of the content.
        self.files: dict[str, str] = {}
        # Name in the study -> the keys that name it, or name a file that imports it.
        self.places: dict[str, set[str]] = {}
        # What was left out or doubted in reading. The study's answer carries these as warnings.
        self.notes: list[str] = []
        # The same where it cannot mislead, and is said once, when a folder takes the study.
        self.remarks: list[str] = []
        # Whether the study has been revised, so that its tables may name designs that have gone.
        self.revised = "revisions" in (manifest or ())
        # A journal refers to rows by position, so a study's tables are read as when it began.
        self.reader = (manifest or {"reader": _READER}).get("reader", 1)
        self._stand_ins = dict(stand_ins or {})

    def path(self, name: str, place: str, *, grows: bool = False) -> Path:
        """An existing file. One that `grows` may be a folder too, and may change between runs."""
        path = self.locate(name)
        if not (path.exists() if grows else path.is_file()):
            others = [other.name for other in path.parent.glob(f"*{path.suffix}")]
            hint = f"; {nearest(path.name, others)}" if others else ""
            raise InputError(f"{place}: there is no file {name!r} in {self.home.path}{hint}")
        if not grows:
            self.files[name] = digest_of(path)
            self.places.setdefault(name, set()).add(place)
        return path

    def locate(self, name: str) -> Path:
        """Where `name` would be."""
        return self._stand_ins.get(name) or self.home.path / Path(name).expanduser()

    def code(self, reference: Any, place: str) -> UserCode:
        """The callable behind "file.py:name", or the callable itself. Nothing is run yet."""
        if callable(reference):
            return UserCode(given=reference)
        file, _, name = reference.rpartition(":") if isinstance(reference, str) else ("", "", "")
        if not file.endswith(".py") or not name.isidentifier():
            raise InputError(f'{place}: expected "file.py:name"; found {reference!r}')
        path = self.path(file, place)
        if file in self._stand_ins:
            home = self.home if self.home.absolute.is_dir() else Home.at(path.parent)
            return UserCode(home, str(path), name)
        version = ((file, self.files[file]), *self.imports(path, place))
        return UserCode(self.home, file, name, version=version)

    def imports(self, script: Path, place: str) -> tuple[tuple[str, str], ...]:
        """Makes the user's modules that a script imports part of the study: path and digest."""
        found = []
        for module in own_modules(script.resolve()):
            inside = module.is_relative_to(self.home.path)
            name = (module.relative_to(self.home.path) if inside else module).as_posix()
            self.path(name, place)
            found.append((str(module), self.files[name]))
        return tuple(found)

    def file(self, reference: Any, place: str, *, grows: bool = False) -> "tuple[Any, ReadOptions]":
        """The path and options of "name" or { file = "name", ... }. Data in memory passes as is."""
        from probewise._tables import ReadOptions, Release1Options

        kind = Release1Options if self.reader == 1 else ReadOptions
        if isinstance(reference, str):
            return self.path(reference, place, grows=grows), kind()
        if isinstance(reference, dict) and isinstance(reference.get("file"), str):
            options = {key: item for key, item in reference.items() if key != "file"}
            path = self.path(reference["file"], place, grows=grows)
            return path, check(kind, options, place)
        return reference, kind()

    def table(self, reference: Any, place: str, *, grows: bool = False) -> "Table":
        """A table from a file, a data frame, columns or records."""
        from probewise._tables import read_table

        source, options = self.file(reference, place, grows=grows)
        name = None if isinstance(source, Path) else place
        return read_table(source, options, name=name, notes=self.notes)

    def matrix(self, reference: Any, place: str) -> Floats:
        """Numbers from a file, an array or nested lists."""
        from probewise._tables import read_matrix

        source, options = self.file(reference, place)
        name = None if isinstance(source, Path) else place
        return read_matrix(source, options, name=name, notes=self.notes)


def digest_of(path: Path) -> str:
    """The SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
