"""One revision of a study in MLflow: a parent run, and a child run per policy.

Runs are found again by a tag, and a value that MLflow has is not sent again, so writing twice
changes nothing.
"""

import contextlib
import itertools
import json
import math
import os
import platform
import re
import tempfile
import time
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import filelock
import pyarrow as pa
from mlflow import MlflowClient
from mlflow.entities import Metric, Param, RunTag

from probewise._storage.stores import open_store
from probewise._tracking.location import ARTIFACTS, DATABASE, VIEW_TAG, follow_move, split_database

_LIBRARIES = ("probewise", "ray", "mlflow", "numpy", "scipy", "numba", "pyarrow", "cvxpy")
_MOST_ARTIFACT_BYTES = 100 * 2**20
_MOST_PARAMS = 500
_MOST_VARIABLES = 50
_ERROR_TAG = "probewise.error"
# Without it the UI opens in its view for language models, which hides parameters and metrics.
_KIND = {"mlflow.experimentKind": "custom_model_development"}
_SHOWN = ("estimate", "interval_low", "interval_high", "probability_best", "runner_up.gain")
_MOST_SHOWN_VARIABLES = 8

# A metric, its step and its value there.
Point = tuple[str, int, float | None]


class Runs:
    """The runs of the study in `out`, created or reopened."""

    def __init__(self, uri: str, out: str) -> None:
        self._store = open_store(out)
        manifest = json.loads(self._store.read("study.json"))
        folder, uri = split_database(uri)
        with contextlib.ExitStack() as stack:
            if folder is not None:
                folder.mkdir(parents=True, exist_ok=True)
                os.chdir(folder)
                # Two studies that create the database at once would both fail.
                stack.enter_context(filelock.FileLock(f"{DATABASE}.lock", timeout=120))
                follow_move(folder, uri)
            self._client = MlflowClient(uri)
            self.experiment = self._find_experiment(manifest["name"], folder and folder / ARTIFACTS)
        # By run and metric: the latest value at each step.
        self._logged: dict[tuple[str, str], dict[int, float]] = {}
        self._reopened: set[str] = set()
        study, key = manifest["study"], f"{manifest['id']}-{manifest['revision']}"
        self._close_abandoned(manifest["id"])
        settings = {
            "seed": 0,
            "repeats": 1,
            **study,
            "out": out,
            "python": platform.python_version(),
            "version": {name: version(name) for name in _LIBRARIES},
        }
        self.parent = self._find_run(key, out.rstrip("/").rpartition("/")[2], {}, settings)
        tables, parent = (
            study.get("policy", [{"name": "auto"}]),
            {"mlflow.parentRunId": self.parent},
        )
        self._children = {
            label: self._find_run(f"{key}-{position}", label, parent, table)
            for position, (label, table) in enumerate(
                zip(manifest["policies"], tables, strict=True)
            )
        }

    def log(self, label: str | None, points: Iterable[Point]) -> None:
        """Adds to the curves of a policy, or of the whole study."""
        now = int(time.time() * 1000)
        latest = {(_key(name), step): value for name, step, value in points if _is_number(value)}
        for run in self._runs_of(label):
            news = [
                Metric(name, value, now, step)
                for (name, step), value in latest.items()
                if self._history(run, name).get(step) != value
            ]
            if news:
                self._client.log_batch(run, metrics=news)
            for metric in news:
                self._history(run, metric.key)[metric.step] = metric.value

    def end(self, status: str, error: str) -> None:
        """Logs the results, if there are any, and closes the runs even if that fails."""
        try:
            if status == "FINISHED":
                self._log_results()
                self._log_artifacts()
        except Exception as failure:
            error = f"not all results were uploaded: {type(failure).__name__}"
            raise
        finally:
            for run in (self.parent, *self._children.values()):
                self._client.set_terminated(run, status)
            if error:
                self._client.set_tag(self.parent, _ERROR_TAG, error)

    def _runs_of(self, label: str | None) -> list[str]:
        """The only policy's results are also the study's."""
        own = [] if label is None else [self._children[label]]
        return own if own and len(self._children) > 1 else [*own, self.parent]

    def _history(self, run: str, name: str) -> dict[int, float]:
        if (run, name) not in self._logged:
            known = self._client.get_metric_history(run, name) if run in self._reopened else []
            in_order = sorted(known, key=lambda metric: metric.timestamp)
            self._logged[run, name] = {metric.step: metric.value for metric in in_order}
        return self._logged[run, name]

    def _log_results(self) -> None:
        summary = json.loads(self._store.read("summary.json"))
        curves = pa.ipc.open_file(self._store.read("curves.arrow")).read_all().to_pylist()
        for label, policy in summary["policies"].items():
            own = [(r["metric"], r["trials"], r["mean"]) for r in curves if r["policy"] == label]
            last, count = max((step for _, step, _ in own), default=0), policy["observations"]
            for name, metric in policy["metrics"].items():
                own += [(name, last, metric["mean"]), (f"{name}_se", last, metric["se"])]
            choice = policy["recommendation"]
            own += [(name, last, value) for name, value in _figures(choice)]
            self.log(label, [*own, ("observations", count, count)])
            tags = {
                "recommendation": choice["x"],
                "stop_reason": choice["stop_reason"],
                "state": summary["state"],
                "note": policy["note"],
                **_variables(choice),
            }
            for run in self._runs_of(label):
                self._client.log_batch(
                    run, tags=[RunTag(_key(name), _text(tag)[:5000]) for name, tag in tags.items()]
                )
            if choice["x"]:
                self._client.set_experiment_tag(
                    self.experiment, VIEW_TAG, _view(_variables(choice))
                )
        total = sum(policy["observations"] for policy in summary["policies"].values())
        self.log(None, [("observations", total, total)])

    def _log_artifacts(self) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            Path(scratch, "plots").mkdir()
            for name in (*self._store.names(), *self._store.names("plots")):
                is_result = name.endswith((".arrow", ".png", ".html", "summary.json", "study.json"))
                if is_result and (self._store.size(name) or 0) <= _MOST_ARTIFACT_BYTES:
                    Path(scratch, name).write_bytes(self._store.read(name))
            self._client.log_artifacts(self.parent, scratch)

    def _find_experiment(self, study: str, artifacts: Path | None) -> str:
        """A deleted experiment keeps its name, and restoring it would revive its runs."""
        names = (f"{study} ({number})" if number > 1 else study for number in itertools.count(1))
        while experiment := self._client.get_experiment_by_name(name := next(names)):
            if experiment.lifecycle_stage != "deleted":
                if VIEW_TAG not in experiment.tags:
                    self._client.set_experiment_tag(experiment.experiment_id, VIEW_TAG, _view({}))
                return str(experiment.experiment_id)
        try:
            location = artifacts.as_uri() if artifacts else None
            return str(
                self._client.create_experiment(name, location, _KIND | {VIEW_TAG: _view({})})
            )
        except Exception:  # another study may have created it just now
            if (experiment := self._client.get_experiment_by_name(name)) is None:
                raise
            return str(experiment.experiment_id)

    def _close_abandoned(self, study_id: str) -> None:
        """Runs whose whole machine went away. The caller holds the study's lock on tracking."""
        query = f"tags.`probewise.id` LIKE '{study_id}-%' AND attributes.status = 'RUNNING'"
        for run in self._client.search_runs([self.experiment], query):
            self._client.set_terminated(run.info.run_id, "KILLED")

    def _find_run(self, key: str, name: str, tags: dict[str, str], settings: Any) -> str:
        found = self._client.search_runs([self.experiment], f"tags.`probewise.id` = '{key}'")
        if found:
            run = found[0]
            self._reopened.add(run.info.run_id)
            self._client.update_run(run.info.run_id, "RUNNING")
            if _ERROR_TAG in run.data.tags:
                self._client.delete_tag(run.info.run_id, _ERROR_TAG)
        else:
            run = self._client.create_run(
                self.experiment, tags={"probewise.id": key, **tags}, run_name=name
            )
        # Parameters cannot change, so a resumed run keeps the versions that it began with.
        flat = list(dict(_flattened(settings, "")).items())[:_MOST_PARAMS]
        params = [Param(name, text) for name, text in flat if name not in run.data.params]
        self._client.log_batch(run.info.run_id, params=params)
        return str(run.info.run_id)


def _view(variables: dict[str, Any]) -> str:
    """The columns of the table of runs."""
    metrics = ["observations", *(f"choice.{name}" for name in _SHOWN)]
    tags = map(_key, list(variables)[:_MOST_SHOWN_VARIABLES])
    columns = [*(f"metrics.`{name}`" for name in metrics), *(f"tags.`{name}`" for name in tags)]
    return json.dumps({"selectedColumns": columns})


def _variables(choice: dict[str, Any]) -> dict[str, Any]:
    first = itertools.islice((choice["x"] or {}).items(), _MOST_VARIABLES)
    return {f"x.{name}": value for name, value in first}


def _figures(details: dict[str, Any], place: str = "choice") -> Iterator[tuple[str, float]]:
    """Every number about a choice, as metrics: MLflow sorts and plots those by value."""
    for name, value in itertools.islice(details.items(), _MOST_VARIABLES):
        if _is_number(value):
            yield f"{place}.{name}", value
        elif isinstance(value, dict) and (name != "x" or place == "choice"):
            yield from _figures(value, f"{place}.{name}")
        elif name.endswith("interval") and isinstance(value, list) and len(value) == 2:
            yield from zip((f"{place}.{name}_low", f"{place}.{name}_high"), value, strict=True)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _key(name: str) -> str:
    """MLflow takes few characters in a name, and reads `/` and `..` as parts of a path."""
    return re.sub(r"[^\w\-. ]|\.(?=\.)|^\.", "_", name)[:250] or "_"


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _flattened(value: Any, place: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict) and value and not next(iter(value)).startswith("$"):
        for key, item in value.items():
            yield from _flattened(item, f"{place}.{key}" if place else key)
    else:
        yield _key(place), _text(value)[:6000]
