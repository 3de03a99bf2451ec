"""Runs an example of each kind, with Ray, MLflow and the report, on whatever is installed."""

import json
import subprocess
import sys
import tempfile
from importlib.metadata import distribution, version
from pathlib import Path

from packaging.requirements import Requirement

# A study of a packaged example, and settings that shorten it.
STUDIES = {
    "clinic": [],
    "reactor": ["budget=20"],
    "call-centre": ["budget=30"],
    "farm": ["budget=2", "policy=[{name='auto'}, {name='sdp-2'}]"],
    "restaurant": [],
    "pricing": [],
    "food-truck": ["repeats=4"],
}


def main() -> None:
    needs = map(Requirement, distribution("probewise").requires or ())
    print(", ".join(f"{n.name} {version(n.name)}" for n in needs if n.marker is None), flush=True)
    command = [sys.executable, "-m", "probewise"]
    kinds: set[str] = set()
    with tempfile.TemporaryDirectory() as scratch:
        for name, settings in STUDIES.items():
            subprocess.run(
                [*command, "example", name], cwd=scratch, check=True, capture_output=True
            )
            options = [f"--set={setting}" for setting in settings] + ["--engine=inline"] * bool(
                kinds
            )
            subprocess.run([*command, "run", f"{name}.toml", *options], cwd=scratch, check=True)
            out = Path(scratch, "runs", name)
            if not (out / "tracking.json").exists():
                sys.exit(f"{name} was not tracked")
            kinds.add(json.loads((out / "summary.json").read_text())["kind"])

    from probewise._study import registry

    if missing := set(registry.kinds()) - kinds:
        sys.exit(f"no example ran for: {', '.join(missing)}")


if __name__ == "__main__":
    main()
