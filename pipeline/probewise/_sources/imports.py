"""The user's own modules that a file imports, found without running any of them."""

import ast
import contextlib
import functools
import hashlib
import importlib.util
import site
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from pathlib import Path


@functools.cache
def is_own(file: str) -> bool:
    """Whether code comes from the user: not from Python, an installed library or Probewise."""
    if file.startswith("<"):
        return not file.startswith("<frozen")
    path = Path(file).resolve()
    installed = {"site-packages", "dist-packages"} & set(path.parts)
    return not installed and not any(map(path.is_relative_to, _library_folders()))


def own_modules(script: Path, source: str | None = None) -> list[Path]:
    """The files of the user's modules that `script` imports, directly or through one another.

    `source` stands for the script's content.
    """
    found, folders = [script], [script.parent]
    for file in found:  # grows as it is read
        given = file is script and source is not None
        tree = _parsed(str(source).encode() if given else file.read_bytes())
        folders += _added_to_path(tree, file)
        for module in _imported(tree, file, folders):
            if module not in found and is_own(str(module)):
                found.append(module)
    return found[1:]


@functools.lru_cache(maxsize=256)
def meaning_of(source: bytes, *, as_script: bool = False) -> str:
    """A digest of what some code does: its comments and layout do not count."""
    tree = _parsed(source, as_script=as_script)
    for node in ast.walk(tree):
        documented = isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef)
        if documented and ast.get_docstring(node) is not None:  # type: ignore[arg-type]
            del node.body[0]  # type: ignore[attr-defined]
    return hashlib.sha256(ast.dump(tree).encode() if tree.body else source).hexdigest()


def texts_in(source: bytes) -> set[str]:
    """The strings that a module spells out."""
    return set(_texts(_parsed(source)))


def _parsed(source: bytes, *, as_script: bool = True) -> ast.Module:
    """An import skips the block that is for scripts. Loading the file reports a fault in it."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError, RecursionError):
        return ast.Module([], [])
    tree.body = [
        node
        for node in tree.body
        if as_script
        or not isinstance(node, ast.If)
        or node.orelse
        or ast.unparse(node.test) != "__name__ == '__main__'"
    ]
    return tree


def _texts(tree: ast.AST) -> list[str]:
    constants = (node.value for node in ast.walk(tree) if isinstance(node, ast.Constant))
    return [constant for constant in constants if isinstance(constant, str)]


def _imported(tree: ast.Module, file: Path, folders: Sequence[Path]) -> Iterator[Path]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from _files_of(alias.name, folders)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                name = f"{node.module or ''}.{alias.name}".lstrip(".")
                if node.level:
                    yield from _files_below(file.parents[: node.level][-1], name)
                else:
                    yield from _files_of(name, folders)


def _files_of(name: str, folders: Sequence[Path]) -> list[Path]:
    for folder in folders:
        if files := _files_below(folder, name):
            return files
    top = name.partition(".")[0]
    if top not in sys.stdlib_module_names:
        with contextlib.suppress(ImportError, ValueError):
            if spec := importlib.util.find_spec(top):
                places = spec.submodule_search_locations or [spec.origin or ""]
                own = [Path(place).parent for place in places if place and is_own(place)]
                return [file for folder in own for file in _files_below(folder, name)]
    return []


def _files_below(folder: Path, name: str) -> list[Path]:
    """The module, and the packages on the way to it."""
    files = []
    for part in name.split("."):
        folder = folder / part
        candidates = folder / "__init__.py", folder.with_name(f"{part}.py")
        files += [file.resolve() for file in candidates if file.is_file()][:1]
    return files


def _added_to_path(tree: ast.Module, file: Path) -> Iterator[Path]:
    """Where `sys.path.insert` and `append` may point: near the file, by the names they spell."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and ast.unparse(node.func).startswith("sys.path."):
            for base in file.parents[:3]:
                yield from (base / text for text in (*_texts(node), ""))


@functools.cache
def _library_folders() -> list[Path]:
    import probewise_algorithms

    paths = sysconfig.get_paths()
    folders = [paths[key] for key in ("stdlib", "platstdlib", "purelib", "platlib")]
    ours = Path(__file__).parents[1], Path(probewise_algorithms.__file__).parent
    return [Path(str(folder)).resolve() for folder in (*folders, site.getusersitepackages(), *ours)]
