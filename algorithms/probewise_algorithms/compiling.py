"""Where Numba keeps compiled kernels. With nowhere to write, it refuses to define them."""

import atexit
import contextlib
import os
import shutil
import stat
import sys
import tempfile
from pathlib import Path


def find_a_cache() -> None:
    """Names a temporary folder if neither the installation nor the home can be written to."""
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    places = [Path(__file__).with_name("__pycache__"), Path(caches, "numba")]
    if given := os.environ.get("NUMBA_CACHE_DIR"):
        places.append(Path(given))
    if any(map(_is_writable, places)):
        return
    folder = os.environ["NUMBA_CACHE_DIR"] = _private_folder()
    if numba := sys.modules.get("numba"):
        numba.config.CACHE_DIR = folder


def _is_writable(folder: Path) -> bool:
    """Whether it is, or can be made."""
    known = (place for place in (folder, *folder.parents) if os.path.exists(place))  # noqa: PTH110
    return os.access(next(known), os.W_OK)


def _private_folder() -> str:
    """The cache holds code that gets run, so nobody else may be able to write to it."""
    folder = Path(tempfile.gettempdir(), f"probewise-numba-{os.getuid()}")
    with contextlib.suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o22:
            return str(folder)
    own = tempfile.mkdtemp(prefix="probewise-numba-")
    atexit.register(shutil.rmtree, own, ignore_errors=True)
    return own
