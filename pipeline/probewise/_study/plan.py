"""A study made ready to run: its problem loaded and its policies configured."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from probewise._core.contract import Method, Setup
from probewise._core.keys import check, nearest
from probewise._core.rows import Rows
from probewise._sources.reading import override, plain, read_toml
from probewise._sources.sources import Sources
from probewise._study import registry
from probewise._study.identity import stored
from probewise._study.schema import Study
from probewise._study.warm_start import read_warm_start
from probewise_algorithms.errors import InputError

StudyLike: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Plan:
    """All that a session needs. It is pickled to every actor."""

    kind: str
    name: str
    seed: int
    repeats: int
    ahead: int | None
    asynchronous: bool
    time_limit: float | None
    keeps_observations: bool
    setup: Setup
    methods: dict[str, Method]
    # Observations, less `repeat` and `trial`, that every repeat starts from.
    warm_start: Rows
    # The study as JSON, and the files that it read.
    record: dict[str, Any]
    sources: Sources

    @property
    def is_comparison(self) -> bool:
        """Whether there is more than one policy or repeat."""
        return self.repeats * len(self.methods) > 1

    @property
    def journalled(self) -> bool:
        """A comparison that keeps no observations reruns its unfinished sessions instead."""
        return self.keeps_observations or not self.is_comparison


def make_plan(
    study: StudyLike,
    overrides: Mapping[str, Any] | None = None,
    sources: Callable[[Path], Sources] = Sources,
) -> Plan:
    """Checks a study file or mapping. Every mistake in it is an InputError."""
    if isinstance(study, Mapping):
        return plan_of(study, sources(Path.cwd()), "study", overrides)
    if not isinstance(study, str | os.PathLike):
        raise InputError(f"a study is a path or a dict; found {type(study).__name__}")
    path = Path(study)
    try:
        return plan_of(read_toml(path), sources(path.parent), path.stem, overrides)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def plan_of(
    data: Mapping[str, Any], sources: Sources, name: str, overrides: Mapping[str, Any] | None = None
) -> Plan:
    """The plan of a parsed study. `name` serves when the study has none."""
    data = plain(data)
    for key, value in (overrides or {}).items():
        override(data, key, plain(value))
    study = check(Study, data)
    setup = _prepare(study, sources)
    methods: dict[str, Method] = {}
    for position, table in enumerate(study.policy, start=1):
        label, method = _configure(study.kind, table, setup, sources, f"policy[{position}]")
        if label in methods:
            raise InputError(f"policy[{position}]: two policies are called {label!r}; add a label")
        methods[label] = method
    # Defaults are left out, so that a key added in a later release is not seen as a change.
    fields = Study.model_fields
    given = {key: stored(getattr(study, key)) for key in fields}
    return Plan(
        kind=study.kind,
        name=study.name or name,
        seed=study.seed,
        repeats=study.repeats,
        ahead=study.ahead,
        asynchronous=study.asynchronous,
        time_limit=study.time_limit,
        keeps_observations=study.observations,
        setup=setup,
        methods=methods,
        warm_start=read_warm_start(study.warm_start, setup, sources),
        record={key: value for key, value in given.items() if value != fields[key].default},
        sources=sources,
    )


def _prepare(study: Study, sources: Sources) -> Setup:
    if study.kind not in registry.kinds():
        raise InputError(
            f"kind: unknown kind {study.kind!r}; {nearest(study.kind, registry.kinds())}"
        )
    family = registry.family(study.kind)
    if study.stop is not None and not family.stop:
        raise InputError(f"stop: a {study.kind} study has no stopping rule; remove the table")
    problem = check(registry.resolve(family.problem), study.problem, "problem")
    setup: Setup = registry.resolve(family.prepare)(study, problem, sources)
    return setup


def _configure(
    kind: str, table: dict[str, Any], setup: Setup, sources: Sources, place: str
) -> tuple[str, Method]:
    options, family = dict(table), registry.family(kind)
    name = options.pop("name", None)
    if name is None:
        raise InputError(f"{place}.name: this key is required")
    own = not isinstance(name, str) or ":" in name
    default = name.rpartition(":")[2] if isinstance(name, str) else getattr(name, "__name__", "own")
    label = options.pop("label", default)
    if not isinstance(label, str) or not 0 < len(label) <= 200:
        raise InputError(f"{place}.label: should be text of 1 to 200 characters; found {label!r}")
    if own:
        if not (adapter := family.own_policy):
            raise InputError(f"{place}.name: a {kind} study takes built-in policies only")
        code = sources.code(name, f"{place}.name")
        return label, registry.resolve(adapter)(code, options, setup)
    if name not in family.policies:
        hint = nearest(name, family.policies)
        raise InputError(f"{place}.name: a {kind} study has no policy {name!r}; {hint}")
    policy = check(registry.resolve(family.policies[name].target), options, place)
    try:
        return label, policy.method(setup)
    except InputError as error:
        raise InputError(f"{place} ({name}): {error}") from None
