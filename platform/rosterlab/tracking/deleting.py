"""Deleting a study's experiments: for good in the workspace's store, and by the API in others."""

import json
import logging
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from collections.abc import Collection, Sequence
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

from rosterlab.contract import InputError
from rosterlab.contract.errors import StudyError
from rosterlab.records.locks import is_held
from rosterlab.records.revision import Revision
from rosterlab.records.study_folder import StudyFolder
from rosterlab.storage.disks import is_shared, private_disk
from rosterlab.storage.workspace import Workspace
from rosterlab.tracking.mirror import client_environment
from rosterlab.tracking.stores import (
    IDENTITY,
    UI_LOCK,
    is_database,
    shown,
    sqlite_file,
    with_driver,
    workspace_uri,
)

log = logging.getLogger(__name__)

_WAIT_FOR_DATABASE, _WAIT_FOR_SERVER = 60.0, 600.0
_START = "from rosterlab.tracking.deleting import main; main()"
_RUNS = "SELECT run_uuid FROM runs WHERE experiment_id = :id"
_INPUTS = f"SELECT input_uuid FROM inputs WHERE destination_id IN ({_RUNS})"


def check_deletable(workspace: Workspace, folder: StudyFolder) -> None:
    """Refuse while another process would bring the study's experiments back."""
    _check_no_ui(workspace)
    locks = {path.with_suffix("") for path in folder.path.glob("revisions/.copying-*")}
    if any(map(is_held, locks)):
        raise InputError(f"{folder.name} is being copied to MLflow. Wait for that to end.")


def _check_no_ui(workspace: Workspace) -> None:
    if is_shared(workspace.root) and is_held(workspace.root / UI_LOCK):
        raise InputError(
            "`rosterlab ui` is open, and on a shared disk it has MLflow's database to itself. "
            "Close it, and give the same command again."
        )


def delete_experiments(workspace: Workspace, revisions: Sequence[Revision], uri: str) -> None:
    """Delete the revisions' experiments in the workspace's store, and in the store at `uri`."""
    readable = []
    for revision in revisions:
        with suppress(InputError):
            if revision.manifest.identity:
                readable.append(revision)
    if readable and workspace.mlflow_database.exists():
        _delete_in_workspace(workspace, {revision.manifest.identity for revision in readable})
    file = sqlite_file(uri)
    if readable and uri != workspace_uri(workspace) and (file is None or file.exists()):
        _delete_elsewhere(workspace, readable, uri)


def _delete_in_workspace(workspace: Workspace, identities: Collection[str]) -> None:
    from rosterlab.tracking.database import LocalCopy

    try:
        if not is_shared(workspace.root):
            _purge(workspace.mlflow_database, workspace, identities)
            return
        with tempfile.TemporaryDirectory(prefix="rosterlab-", dir=private_disk()) as scratch:
            local = LocalCopy(workspace, Path(scratch))
            with local.borrowed(partial(_check_no_ui, workspace)):
                _purge(local.path, workspace, identities)
    except sqlite3.Error as error:
        raise StudyError(
            f"The study is still in {workspace.mlflow_database}: {error}. Give the same command "
            "again to finish."
        ) from error


def _purge(path: Path, workspace: Workspace, identities: Collection[str]) -> None:
    """MLflow's API only marks experiments as deleted, so their rows are removed with SQL."""
    with closing(sqlite3.connect(path, _WAIT_FOR_DATABASE, isolation_level=None)) as database:
        database.execute("PRAGMA foreign_keys=ON")
        query = "SELECT experiment_id, value FROM experiment_tags WHERE key = ?"
        for experiment, identity in database.execute(query, [IDENTITY]).fetchall():
            if identity in identities:
                # The artifacts go first, since only the rows say whose they are.
                runs = {run for (run,) in database.execute(_RUNS, {"id": experiment})}
                _remove_artifacts(workspace, runs)
                _delete_rows(database, experiment)
        try:
            if database.execute("PRAGMA freelist_count").fetchone()[0]:
                database.execute("VACUUM")
            database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        except sqlite3.OperationalError as error:
            log.warning("MLflow's database did not shrink (%s), but will reuse the room.", error)


def _delete_rows(database: sqlite3.Connection, experiment: int) -> None:
    """Delete an experiment in one transaction, with every row that refers to it or its runs."""
    references = database.execute(
        'SELECT tables.name, keys."from", keys."table" '
        "FROM sqlite_master AS tables, pragma_foreign_key_list(tables.name) AS keys "
        "WHERE tables.type = 'table' AND keys.on_delete = 'NO ACTION' "
        "AND keys.\"table\" IN ('runs', 'experiments') ORDER BY keys.\"table\" DESC"
    ).fetchall()
    conditions = [
        ("input_tags", f"input_uuid IN ({_INPUTS})"),
        ("inputs", f"destination_id IN ({_RUNS})"),
        *(
            (table, f'"{column}" IN ({_RUNS if parent == "runs" else ":id"})')
            for table, column, parent in references
        ),
        ("experiments", "experiment_id = :id"),
    ]
    database.execute("BEGIN IMMEDIATE")
    database.execute("PRAGMA defer_foreign_keys=ON")
    for table, condition in conditions:
        database.execute(f'DELETE FROM "{table}" WHERE {condition}', {"id": experiment})
    database.execute("COMMIT")


def _remove_artifacts(workspace: Workspace, runs: Collection[str]) -> None:
    for folder in list(workspace.mlflow_artifacts.glob("*")):
        if folder.name in runs:
            shutil.rmtree(folder)


def _delete_elsewhere(workspace: Workspace, revisions: Sequence[Revision], uri: str) -> None:
    """MLflow is imported in a process of its own, with the settings that copying uses."""
    # The URI may hold a password, so it stays off the command line.
    folders = [str(revision.folder) for revision in revisions]
    orders = {"workspace": str(workspace.root), "revisions": folders, "uri": uri}
    try:
        ended = subprocess.run(
            [sys.executable, "-P", "-c", _START],
            input=json.dumps(orders),
            env=client_environment(own_store=False),
            timeout=_WAIT_FOR_SERVER,
            capture_output=True,
            text=True,
            check=False,
        )
        if ended.returncode == 0:
            return
        cause = ended.stderr.strip().rpartition("\n")[2]
    except subprocess.TimeoutExpired:
        cause = "it does not answer"
    raise StudyError(
        f"The study is still in MLflow at {shown(uri)}: {shown(cause)[:300].rstrip('.')}. Give the "
        "same command again to finish, or give it without a tracking URI to leave that store alone."
    )


def main() -> None:
    from mlflow import MlflowClient

    from rosterlab.tracking.backoff import with_retries
    from rosterlab.tracking.experiments import delete_experiment, find_experiment
    from rosterlab.tracking.schema import check_schema

    orders = json.load(sys.stdin)
    uri = with_driver(orders["uri"])
    if is_database(uri):
        check_schema(uri)
    client = with_retries(MlflowClient(uri), lambda: None)
    for folder in orders["revisions"]:
        if experiment := find_experiment(client, Revision(Path(folder))):
            # A database keeps the report in the workspace, whose disk is to be freed.
            studies = client.search_runs([experiment.experiment_id], "tags.kind = 'study'")
            runs = {run.info.run_id for run in studies}
            _remove_artifacts(Workspace(Path(orders["workspace"])), runs)
            delete_experiment(client, experiment)
