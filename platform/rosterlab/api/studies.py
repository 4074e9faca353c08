"""Running studies, and following them."""

import json
from collections.abc import Mapping
from typing import Any

import pandas as pd

from rosterlab.contract.errors import StudyError
from rosterlab.records.revision import PROGRESS, Revision
from rosterlab.records.study_folder import (
    StudyFolder,
    open_revision,
    reference_to,
    study_names,
)
from rosterlab.storage.workspace import PathLike, Workspace
from rosterlab.study.results.runs import find_revision
from rosterlab.study.running.batch import job_of
from rosterlab.tracking.mirror import SyncProcess
from rosterlab.tracking.stores import tracking_uri as choose_uri


def run(
    study: PathLike,
    *,
    workers: int | None = None,
    width: int | str | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
    retry_failed: bool = False,
    keep_output: bool = False,
    scenario_options: Mapping[str, Any] | None = None,
    progress: bool = False,
    workspace: PathLike | None = None,
) -> pd.DataFrame:
    """Tune, benchmark and report, doing only the runs that the ledger lacks.

    Parameters
    ----------
    study
        A study file, a bundled study's name, or a scenario of irace or SMAC.
    workers
        The most runs at once. By default, one for each core.
    width
        In place of the study's `tuning.width`: a number, or `"auto"` to follow the cluster.
    address
        A Ray cluster, as `HOST:PORT` or `"auto"`; or inside a job of Slurm, `"slurm"` for the job's
        nodes. By default, a Ray of its own on this machine.
    tracking_uri
        An MLflow server or database. By default `MLFLOW_TRACKING_URI`, else the workspace's.
    retry_failed
        Whether to do failed and timed-out runs again.
    keep_output
        Whether to store the output of runs that succeed too, for `logs`. That of failed runs is
        always stored. A cached run is not done again to get its output.
    scenario_options
        In place of a scenario's own, such as `{"maxExperiments": 500}`.
    progress
        Whether to show progress on standard error.
    workspace
        The folder that keeps the results. By default `ROSTERLAB_WORKSPACE`.

    Returns
    -------
    DataFrame
        The leaderboard, with the study's name in its column `study`.

    Raises
    ------
    InputError
        If the study or an option is not valid. No run has then been done.
    StudyError
        If every run fails.
    """
    from rosterlab.study.file.definition import load_study
    from rosterlab.study.results.standings import combined, standings
    from rosterlab.study.running.driver import run_study
    from rosterlab.study.running.options import Options

    home = Workspace.at(workspace)
    options = Options.checked(
        home,
        workers=workers,
        address=address,
        tracking_uri=tracking_uri,
        retry_failed=retry_failed,
        keep_output=keep_output,
        progress=progress,
    )
    loaded = load_study(study, home, width, scenario_options)
    options = options.or_workers(_usual_workers(loaded.workers, address))
    revision = run_study(loaded, home, options)
    return combined(standings(home, [revision]))


def _usual_workers(most: int | None, address: str | None) -> int | None:
    """Limit a scenario's `parallel` to our cores, since it may be meant for a larger machine."""
    from rosterlab.execution.machine import local_cores

    return most if most is None or address else min(most, local_cores())


def dry_run(
    study: PathLike,
    *,
    workers: int | None = None,
    width: int | str | None = None,
    address: str | None = None,
    retry_failed: bool = False,
    scenario_options: Mapping[str, Any] | None = None,
    workspace: PathLike | None = None,
) -> pd.DataFrame:
    """Say what a study would cost, without recording a run.

    Parameters
    ----------
    study, workers, width, address, retry_failed, scenario_options, workspace
        As for `run`.

    Returns
    -------
    DataFrame
        For each entry and phase: the `runs`, how many are `cached`, and the `cpu_seconds` to
        expect. `runs` is missing where a time limits a tuning whose runs' times are not known.
        `attrs["notes"]` has the totals, and says so if tuning is too narrow to fill the cores.
    """
    from rosterlab.execution.cluster import count_cores
    from rosterlab.study.file.definition import load_study
    from rosterlab.study.running.forecast import forecast, summary

    home = Workspace.at(workspace)
    loaded = load_study(study, home, width, scenario_options)
    workers = workers or _usual_workers(loaded.workers, address)
    table = forecast(loaded, home, retry_failed=retry_failed)
    table.attrs["notes"] = summary(loaded, table, workers or count_cores(address))
    return table


def _revisions(study: PathLike | None, home: Workspace) -> list[Revision]:
    if study is not None:
        return [find_revision(study, home)]
    return [open_revision(home, name) for name in study_names(home)]


def status(
    study: PathLike | None = None, *, address: str | None = None, workspace: PathLike | None = None
) -> pd.DataFrame:
    """Say how far studies have come, and what their tunings have found so far.

    Parameters
    ----------
    study
        A study's name or its file. By default, all studies.
    address
        A cluster's dashboard, to ask about the studies that were submitted there.
    workspace
        The folder that holds the studies. By default `ROSTERLAB_WORKSPACE`.

    Returns
    -------
    DataFrame
        A row for each study. `state` is running, interrupted or finished, and for a job also
        pending or failed. Under a budget of time, `runs` is an estimate until the end. `trials`
        counts the trials so far. `tunings` is JSON text with an object for each tuned entry: its
        `incumbent`, whether that is `confirmed`, its `trajectory`, and what the tuning has spent.
    """
    home = Workspace.at(workspace)
    if address is None:
        rows = [_local_status(home, revision) for revision in _revisions(study, home)]
    else:
        from rosterlab.api.remote import remote_status

        rows = remote_status(study, address, home)
    names = ["study", "state", "done", "runs", "failed", "workers", "seconds_left"]
    if address is None:
        names.append("revision")
    if address is not None or any("job" in row for row in rows):
        names.append("job")
    table = pd.DataFrame(rows, columns=names).fillna({"job": ""})
    tunings = [row.get("tunings", {}) for row in rows]
    table["trials"] = [
        sum(tuning["trials"] for tuning in by_entry.values()) for by_entry in tunings
    ]
    table["tunings"] = [json.dumps(by_entry, ensure_ascii=False) for by_entry in tunings]
    table = table.astype({"seconds_left": float})
    table.loc[table["state"] != "running", ["workers", "seconds_left"]] = 0, float("nan")
    counts = ["done", "failed", "workers"]
    return table.fillna(dict.fromkeys(counts, 0)).astype(dict.fromkeys(counts, int))


def _local_status(home: Workspace, revision: Revision) -> dict[str, Any]:
    name = reference_to(revision)
    folder = StudyFolder(home, revision.folder.parents[1].name)
    state = "finished" if revision.finished else "interrupted"
    facts = {"study": name, "state": state, "runs": revision.runs, "revision": revision.number}
    if "@" not in name:
        job = job_of(folder)
        if job.get("state") in ("pending", "running") or not revision.finished:
            facts |= job
        if job.get("state") != "pending" and folder.is_running():
            facts["state"] = "running"
    return revision.read_json(PROGRESS) | facts


def sync(
    study: PathLike | None = None,
    *,
    tracking_uri: str | None = None,
    restore: bool = False,
    workspace: PathLike | None = None,
) -> pd.DataFrame:
    """Copy into MLflow what it lacks of studies, with their earlier revisions.

    Parameters
    ----------
    study
        A study's name or its file. By default, all studies.
    tracking_uri, workspace
        As for `run`.
    restore
        Whether to bring back experiments that were deleted in MLflow.

    Returns
    -------
    DataFrame
        For each revision: the `study`, its `experiment`, and how many MLflow runs were `copied`.

    Raises
    ------
    StudyError
        If MLflow does not take everything.
    """
    home = Workspace.at(workspace)
    uri = choose_uri(home, tracking_uri)
    rows = []
    for chosen in _revisions(study, home):
        folder = StudyFolder(home, chosen.folder.parents[1].name)
        if folder.is_running():
            rows.append((folder.name, "(running, and copying by itself)", 0))
            continue
        for revision in [chosen] if "@" in str(study) else folder.revisions():
            with SyncProcess(home, revision, uri, restore=restore) as process:
                if not process.finish():
                    raise StudyError(process.complaint)
            name = process.experiment or "(left to the open `rosterlab ui`)"
            if process.deleted:
                name += " (deleted)"
            rows.append((reference_to(revision), name, process.copied))
    return pd.DataFrame(rows, columns=["study", "experiment", "copied"])
