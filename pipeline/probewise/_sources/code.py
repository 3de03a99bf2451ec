"""The user's own Python: "file.py:name", loaded in whichever process needs it."""

import contextlib
import hashlib
import importlib.util
import os
import sys
import traceback
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from probewise._core.keys import nearest
from probewise_algorithms.errors import InputError

# Set for workers whose working folder is a copy of this folder of the driver's.
SHIPPED_FROM = "PROBEWISE_SHIPPED_FROM"
_START = Path.cwd()
_PACKAGE = str(Path(__file__).parent.parent)
# Per file: its version, and the module.
_loaded: dict[Path, tuple[object, ModuleType]] = {}
# The folder whose modules may be in `sys.modules` under their plain names.
_importing_from: Path | None = None


@dataclass(frozen=True)
class Home:
    """The folder that a study's paths are relative to."""

    absolute: Path
    # From the driver's working folder. A job's copy of that folder lies elsewhere on each node.
    relative: Path

    @classmethod
    def at(cls, folder: Path) -> "Home":
        """The home at `folder`, as the driver sees it."""
        return cls(folder.resolve(), Path(os.path.relpath(folder.resolve())))

    @property
    def path(self) -> Path:
        """Where the folder is on this machine."""
        # A namesake of a folder that was sent along may hold other files.
        if (root := os.environ.get(SHIPPED_FROM)) and self.absolute.is_relative_to(root):
            return _START / self.absolute.relative_to(root)
        return self.absolute if self.absolute.is_dir() else (_START / self.relative).resolve()


@dataclass(frozen=True)
class UserCode:
    """A name in one of the user's files, or an object passed from Python. Cheap to pickle."""

    home: Home | None = None
    file: str = ""
    name: str = ""
    given: Any = None
    # The file and the user's modules that it imports, as the study found them: path, digest.
    version: tuple[tuple[str, str], ...] = ()

    def load(self) -> Any:
        """The function or class. A file runs once per process and version of the study."""
        if self.home is None:
            return self.given
        module = self._module(self.home.path)
        if not hasattr(module, self.name):
            names = [name for name, item in vars(module).items() if callable(item)]
            raise InputError(f"{self.file} defines no {self.name!r}; {nearest(self.name, names)}")
        return getattr(module, self.name)

    @contextlib.contextmanager
    def entered(self) -> Iterator[Any]:
        """The loaded object, with the study's folder as the working folder while it is in use."""
        with self.inside():
            yield self.load()

    def inside(self) -> contextlib.AbstractContextManager[None]:
        """The context of `entered`, for an object that is loaded already."""
        if self.home is None:
            return contextlib.nullcontext()
        folder = self.home.path
        return _inside(folder, (folder / self.file).parent)

    def _module(self, folder: Path) -> ModuleType:
        path = folder / self.file
        if path in _loaded and _loaded[path][0] == self.version:
            return _loaded[path][1]
        if not path.is_file():
            raise InputError(f"{path} does not exist on the machine that has to run it")
        source = path.read_bytes()
        if path in _loaded:
            _forget_neighbours(path.parent, dict(self.version))
        # Stable, because Numba's cache finds a function again by its module's name.
        name = f"_probewise_user_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            with _inside(folder, path.parent):
                importlib.invalidate_caches()
                exec(compile(source, str(path), "exec"), vars(module))
        except (Exception, SystemExit) as error:
            raise InputError(f"{self.file} failed to load:\n{user_traceback(error)}") from None
        _loaded[path] = self.version, module
        return module


def user_traceback(error: BaseException) -> str:
    """The traceback from the user's first frame on."""
    frames = error.__traceback__
    while frames is not None and frames.tb_frame.f_code.co_filename.startswith(_PACKAGE + os.sep):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()


def _forget_neighbours(folder: Path, others: Collection[str] = ()) -> None:
    for name, module in list(sys.modules.items()):
        top = name.partition(".")[0]
        origin = getattr(module, "__dict__", {}).get("__file__") or ""
        beside = origin == f"{folder / top}.py" or origin.startswith(f"{folder / top}{os.sep}")
        imported = bool(others) and os.path.normpath(origin) in others
        if (beside or imported) and not top.startswith("probewise"):
            del sys.modules[name]


@contextlib.contextmanager
def _inside(folder: Path, imports: Path) -> Iterator[None]:
    global _importing_from
    # Two studies in one process may each have a neighbour called `model`.
    if _importing_from is not None and _importing_from != imports:
        _forget_neighbours(_importing_from)
    _importing_from = imports
    sys.path.insert(0, str(imports))
    try:
        with contextlib.chdir(folder):
            yield
    finally:
        with contextlib.suppress(ValueError):
            sys.path.remove(str(imports))
