"""An external program as a simulator. It prints its result as its last line."""

import contextlib
import json
import re
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from probewise._core.keys import nearest
from probewise._simulators.calling import seed_from
from probewise._simulators.simulator import ReplicationError
from probewise._sources.code import Home
from probewise._sources.sources import Sources
from probewise_algorithms.errors import InputError

_PLACEHOLDER = re.compile(r"\{\{|\}\}|\{([^{}]*)\}")
_SCRIPTS = (".py", ".sh", ".r", ".jl", ".js", ".m", ".rb", ".pl", ".jar")


@dataclass(frozen=True)
class Command:
    """An argument list with placeholders. A value is substituted once and never interpreted."""

    arguments: tuple[str, ...]
    home: Home

    @classmethod
    def checked(cls, arguments: Sequence[Any], names: Sequence[str], sources: Sources) -> "Command":
        """Refuses unknown placeholders and programs, and makes scripts part of the study."""
        texts = tuple(map(str, arguments))
        if "seed" in names:
            raise InputError("problem.command: `{seed}` is reserved; rename the variable `seed`")
        known = [*names, "seed"]
        for match in (match for text in texts for match in _PLACEHOLDER.finditer(text)):
            if match[1] is not None and match[1] not in known:
                raise InputError(
                    f"problem.command: unknown placeholder {match[0]} (write a brace itself "
                    f"twice); {nearest(match[1], known)}"
                )
        for position, text in enumerate(texts):
            is_code = "/" in text if position == 0 else text.lower().endswith(_SCRIPTS)
            inside = len(text) < 250 and not text.startswith("/")
            if is_code and inside and sources.locate(text).is_file():
                script = sources.path(text, "problem.command")
                if text.endswith(".py"):
                    sources.imports(script, "problem.command")
        program = texts[0]
        if "{" not in program and not shutil.which(
            sources.locate(program) if "/" in program else program
        ):
            raise InputError(
                f"problem.command: {program!r} is not an executable program. There is no shell: "
                'give each argument as an item of its own, and a local program as "./name"'
            )
        return cls(texts, sources.home)

    def __call__(self, x: Any, rng: np.random.Generator, **parameters: Any) -> Any:
        values = {**parameters, **(x if isinstance(x, Mapping) else {"x": json.dumps(list(x))})}
        if any("{seed}" in argument for argument in self.arguments):
            values["seed"] = seed_from(rng)
        arguments = [
            _PLACEHOLDER.sub(lambda m: m[0][0] if m[1] is None else str(values[m[1]]), argument)
            for argument in self.arguments
        ]
        finished = subprocess.run(
            arguments, cwd=self.home.path, capture_output=True, text=True, errors="replace"
        )
        if finished.returncode:
            status = f"error: the command ended with status {finished.returncode}"
            raise ReplicationError(status, f"{arguments}\n{finished.stderr[-4000:]}".rstrip())
        last = (finished.stdout.strip().splitlines() or [""])[-1]
        for parse in (float, json.loads):
            with contextlib.suppress(ValueError):
                return parse(last)
        return last
