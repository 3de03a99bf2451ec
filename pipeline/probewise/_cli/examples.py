"""The packaged examples: a folder each, whose study of the same name opens with a comment."""

import shutil
from pathlib import Path

from probewise._core.keys import nearest
from probewise_algorithms.errors import InputError

_PACKAGE = Path(__file__).parent.parent
# A wheel carries them inside the package; a checkout keeps them under jobs/.
_ROOT = next(
    folder
    for folder in (_PACKAGE / "_examples", _PACKAGE.parent.parent / "jobs" / "examples")
    if folder.is_dir()
)


def catalog() -> dict[str, str]:
    """Name -> what the example is."""
    studies = (folder / f"{folder.name}.toml" for folder in sorted(_ROOT.iterdir()))
    return {
        study.stem: study.read_text("utf-8").partition("\n")[0].removeprefix("# ")
        for study in studies
        if study.is_file()
    }


def copy(name: str, target: Path) -> list[Path]:
    """Copies an example's files into a folder, and returns its studies. Overwrites nothing."""
    if name not in catalog():
        raise InputError(f"there is no example {name!r}; {nearest(name, catalog())}")
    folder = _ROOT / name
    files = {
        file: target / file.relative_to(folder)
        for file in sorted(folder.rglob("*"))
        if file.is_file() and "__pycache__" not in file.parts
    }
    for source, destination in files.items():
        if destination.exists() and destination.read_bytes() != source.read_bytes():
            raise InputError(f"{destination} exists and differs; nothing was copied")
    for source, destination in files.items():
        destination.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, destination)
    studies = [file for file in files.values() if file.suffix == ".toml"]
    return sorted(studies, key=lambda study: study.stem != name)


def next_step(study: Path) -> str:
    """The command that starts a study: the one in its comments, if it is driven by hand."""
    for line in study.read_text("utf-8").splitlines():
        if line.lstrip("# ").startswith("probewise ask"):
            return line.lstrip("# ")
    return f"probewise run {study}"
