"""Where MLflow keeps its data: the workspace's SQLite file, unless the user names another store."""

import os
import re
import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

from filelock import FileLock

from rosterlab.contract import InputError
from rosterlab.workspace import Workspace

_DATABASES = ("sqlite", "postgresql", "mysql", "mssql")


def workspace_uri(workspace: Workspace) -> str:
    return "sqlite:///" + str(workspace.mlflow_database).replace("%", "%25").replace("?", "%3F")


def tracking_uri(workspace: Workspace, given: str | None) -> str:
    uri = given or os.environ.get("MLFLOW_TRACKING_URI") or workspace_uri(workspace)
    if not is_database(uri) and not uri.startswith(("http://", "https://")):
        raise InputError(
            f'The tracking URI "{shown(uri)}" must start with http://, https://, postgresql:// '
            "or sqlite:///."
        )
    return uri


def is_database(uri: str) -> bool:
    return "://" in uri and re.split(r"[+:]", uri)[0] in _DATABASES


def shown(text: str) -> str:
    """The text without the passwords of its URIs."""
    text = re.sub(r"(://[^/:@\s]*):\S*@", r"\1:***@", text)
    return re.sub(r"(?i)(password=)[^&\s]+", r"\1***", text)


def links(base: str, experiment: str) -> dict[str, str]:
    """Addresses that open the table of runs; a bare one opens MLflow's view for language models."""
    page = f"{base}/#/experiments/{experiment}/runs?workflowType=machine_learning&searchFilter="
    filters = {
        "study": "tags.kind='study'",
        "incumbents": "tags.kind='incumbent'",
        "trials": "tags.kind='trial'",
        "benchmark runs": "tags.phase='benchmark'",
    }
    return {name: page + quote(wanted) for name, wanted in filters.items()}


def create_database(workspace: Workspace) -> None:
    """Give the workspace its MLflow database. It is built aside, since half of one is useless."""
    path = workspace.mlflow_database
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_name(".mlflow.lock")):
        if path.exists():
            return
        from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

        draft = Path(f"{path}.draft")
        for leftover in path.parent.glob(f"{draft.name}*"):
            leftover.unlink()
        store = SqlAlchemyStore(
            f"{workspace_uri(workspace)}.draft", workspace.mlflow_artifacts.as_uri()
        )
        store.engine.dispose()
        # With a write-ahead log, the UI can read while a study writes.
        with closing(sqlite3.connect(draft)) as database:
            database.execute("PRAGMA journal_mode=WAL")
        draft.rename(path)
