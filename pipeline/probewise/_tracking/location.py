"""Which MLflow to use, and how to start its processes."""

import contextlib
import os
import re
import sqlite3
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

DATABASE = "mlflow.db"
ARTIFACTS = "mlartifacts"
# In an output folder: what MLflow already has.
RECORD = "tracking.json"
# The view of an experiment's runs that shows their answers, and the tag that holds it.
VIEW = "probewise"
VIEW_TAG = f"mlflow.sharedViewState.{VIEW}"
_OUR_RUNS = "FROM runs JOIN tags USING (run_uuid) WHERE key = 'probewise.id'"
_SQLITE = "sqlite:///"


def tracking_uri(out: Path | None) -> str:
    """MLFLOW_TRACKING_URI, or a database beside the output folder."""
    folder = out.parent if out else Path.cwd()
    uri = os.environ.get("MLFLOW_TRACKING_URI") or f"{_SQLITE}{folder / DATABASE}"
    path = _database(uri)
    return uri if path is None else f"{_SQLITE}{path}"


def split_database(uri: str) -> tuple[Path | None, str]:
    """The folder of a SQLite database, and its address from inside. A server has no folder.

    MLflow is run in that folder, because an address cannot hold every character that a path can.
    """
    path = _database(uri)
    return (None, uri) if path is None else (path.parent, f"{_SQLITE}{path.name}")


def follow_move(folder: Path, uri: str) -> None:
    """Points our experiments and runs at the artifacts beside their database, wherever it is now.

    MLflow stores absolute paths, and has no call that changes them.
    """
    here = (folder / ARTIFACTS).as_uri()
    with contextlib.suppress(sqlite3.Error), _opened(folder, uri) as connection, connection:
        runs = connection.execute(f"SELECT run_uuid, artifact_uri {_OUR_RUNS}").fetchall()
        for run, stored in runs:
            old, new = stored.removesuffix(f"/{run}/artifacts"), f"{here}/{run}/artifacts"
            if old == here or not re.fullmatch(f"file://.*/{ARTIFACTS}", old):
                continue
            connection.execute(
                "UPDATE experiments SET artifact_location = ? WHERE artifact_location = ?",
                (here, old),
            )
            left_behind = Path(unquote(old.removeprefix("file://")), run).exists()
            if (folder / ARTIFACTS / run).exists() or not left_behind:
                connection.execute(
                    "UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?", (new, run)
                )


class Experiment(NamedTuple):
    """One in which studies have run. Those of release 1 have no view."""

    name: str
    id: str
    has_view: bool


def latest_experiments(folder: Path, uri: str) -> list[Experiment]:
    """The five that studies ran in last. Asking MLflow would cost its import."""
    query = f"""
        SELECT name, experiment_id, experiment_id IN (
            SELECT experiment_id FROM experiment_tags WHERE key = '{VIEW_TAG}'
        ) FROM experiments JOIN (
            SELECT experiment_id, max(coalesce(end_time, start_time)) AS latest {_OUR_RUNS}
            AND lifecycle_stage = 'active' GROUP BY experiment_id
        ) USING (experiment_id) ORDER BY latest DESC LIMIT 5
    """
    with contextlib.suppress(sqlite3.Error), _opened(folder, uri) as connection:
        return [Experiment(*row) for row in connection.execute(query)]
    return []


def without_secrets(text: str) -> str:
    """The text, less the credentials in any address."""
    return re.sub(r"://[^/@\s]+@", "://", text)


def mlflow_environment() -> dict[str, str]:
    """No telemetry, no caller's run, and little patience with a server that is down."""
    defaults = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1", "MLFLOW_HTTP_REQUEST_TIMEOUT": "30"}
    inherited = {name: value for name, value in os.environ.items() if name != "MLFLOW_RUN_ID"}
    return {**defaults, **inherited, "MLFLOW_DISABLE_TELEMETRY": "true"}


def _opened(folder: Path, uri: str) -> contextlib.closing[sqlite3.Connection]:
    """It never creates the database."""
    address = f"{(folder / uri.removeprefix(_SQLITE)).as_uri()}?mode=rw"
    return contextlib.closing(sqlite3.connect(address, timeout=30, uri=True))


def _database(uri: str) -> Path | None:
    return Path(uri.removeprefix(_SQLITE)).absolute() if uri.startswith(_SQLITE) else None
