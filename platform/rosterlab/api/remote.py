"""Handing studies to a cluster, and those that run there as Ray jobs."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from rosterlab.api.slurm import submit_to_slurm
from rosterlab.contract import InputError, suggest
from rosterlab.contract.errors import StudyError
from rosterlab.execution.jobs import Job, Jobs
from rosterlab.execution.slurm import Resources
from rosterlab.records.study_archive import unpack
from rosterlab.storage.workspace import PathLike, Workspace
from rosterlab.study.file.definition import load_study
from rosterlab.study.results.runs import study_name
from rosterlab.study.results.standings import combined, standings
from rosterlab.study.running import job
from rosterlab.study.running.options import Options
from rosterlab.tracking.mirror import SyncProcess
from rosterlab.tracking.stores import settings_to_send, workspace_uri

_STATES = {"succeeded": "finished", "stopped": "interrupted"}


def _command(labels: Any, action: str, *arguments: str) -> tuple[str, list[str]]:
    return labels["python"], ["-m", job.__name__, action, labels["workspace"], *arguments]


def submit(
    study: PathLike,
    *,
    address: str | None = None,
    slurm: bool = False,
    nodes: int | str | None = None,
    cores: int | None = None,
    time: str | None = None,
    sbatch: Sequence[str] = (),
    dry_run: bool = False,
    workers: int | None = None,
    width: int | str | None = None,
    tracking_uri: str | None = None,
    retry_failed: bool = False,
    keep_output: bool = False,
    scenario_options: Mapping[str, Any] | None = None,
    remote_workspace: str = "~/rosterlab-workspace",
    remote_python: str = "python",
    workspace: PathLike | None = None,
) -> str:
    """Hand a study to Slurm or to a Ray cluster. Submitting it again resumes it.

    Parameters
    ----------
    study
        A study file, a bundled study's name, or a scenario of irace or SMAC.
    address
        A Ray cluster's dashboard. The study is sent there with its instances and, if it has an
        executable, its folder. The results stay there until `fetch` brings them.
    slurm
        In place of `address`: submit a batch job, which queues itself again until the study is
        done. The nodes must see the study, the workspace and this Python at the same paths.
    nodes
        For Slurm: a number, or a range such as `"2-4"`. By default 1.
    cores
        For Slurm: on each node. By default, whole nodes.
    time
        For Slurm: the job's time limit, such as `"12:00:00"`. By default the partition's.
    sbatch
        For Slurm: further options, such as `["--partition=long"]`.
    dry_run
        For Slurm: return the job's script, and submit nothing.
    workers, width, tracking_uri, retry_failed, keep_output, scenario_options, workspace
        As for `run`.
    remote_workspace, remote_python
        For Ray: the workspace on the head node, and its Python that has rosterlab.

    Returns
    -------
    str
        The job's id.

    Raises
    ------
    InputError
        If the study or an option is not valid, the study is queued or running already, or the
        cluster refuses it.
    """
    home = Workspace.at(workspace)
    options = Options.checked(
        home,
        workers=workers,
        tracking_uri=tracking_uri,
        retry_failed=retry_failed,
        keep_output=keep_output,
    )
    if slurm == (address is not None):
        raise InputError("Give either --slurm, or a Ray cluster's dashboard as --address.")
    if address is None:
        further = [sbatch] if isinstance(sbatch, str) else sbatch
        limit = None if time is None else str(time)
        resources = Resources(
            nodes=1 if nodes is None else nodes, cores=cores, time=limit, options=further
        )
        return submit_to_slurm(
            study, home, resources, options, width, scenario_options or {}, dry_run=dry_run
        )
    if nodes or cores or time or sbatch or dry_run:
        raise InputError("--nodes, --cores, --time, --sbatch and --dry-run are for --slurm.")
    loaded = load_study(study, home, width, scenario_options)
    # A job's working folder is temporary, so a relative path is taken from the home folder.
    where = remote_workspace if remote_workspace.startswith(("/", "~")) else f"~/{remote_workspace}"
    labels = {
        "study": loaded.name,
        "runs": str(loaded.planned_runs),
        "workspace": where,
        "python": remote_python,
    }
    jobs = Jobs(address)
    for other in _submitted(jobs).values():
        if other.state in ("pending", "running") and all(
            other.labels[k] == labels[k] for k in ("study", "workspace")
        ):
            raise InputError(
                f"The study {loaded.name} is already running there, as the job {other.id}."
            )
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        job.write_order(loaded, options.or_workers(loaded.workers), home, folder)
        environment = (
            settings_to_send(options.tracking_uri, folder) if options.has_chosen_store else {}
        )
        return jobs.submit(
            *_command(labels, "run"), folder=folder, labels=labels, environment=environment
        )


def _submitted(jobs: Jobs) -> dict[str, Job]:
    """Find each study's latest job."""
    return {
        j.labels["study"]: j
        for j in jobs.all()
        if j.id.startswith("rosterlab-") and j.labels.get("study")
    }


def _job_of(jobs: Jobs, name: str) -> Job:
    submitted = _submitted(jobs)
    if name not in submitted:
        raise InputError(
            f'No study "{name}" was submitted to {jobs.address}. {suggest(name, submitted)} A head '
            "that has been restarted forgets its jobs; submitting a study again resumes it."
        )
    return submitted[name]


def remote_status(study: PathLike | None, address: str, home: Workspace) -> list[dict[str, Any]]:
    jobs = Jobs(address)
    chosen = (
        _submitted(jobs).values() if study is None else [_job_of(jobs, study_name(study, home))]
    )
    return [
        {"runs": int(submitted_job.labels["runs"])}
        | job.progress_in(jobs.output(submitted_job.id))
        | {
            "study": submitted_job.labels["study"],
            "state": _STATES.get(submitted_job.state, submitted_job.state),
            "job": submitted_job.id,
        }
        for submitted_job in chosen
    ]


def fetch(
    study: PathLike, *, address: str, wait: bool = False, workspace: PathLike | None = None
) -> pd.DataFrame:
    """Bring the results of a study that was submitted to a Ray cluster into this workspace.

    Parameters
    ----------
    study
        The study's name or its file.
    address
        The cluster's dashboard.
    wait
        Whether to wait for the study to finish.
    workspace
        As for `run`.

    Returns
    -------
    DataFrame
        The leaderboard.

    Raises
    ------
    StudyError
        If the study is still running, or its job has failed.
    """
    home, jobs = Workspace.at(workspace), Jobs(address)
    name = study_name(study, home)
    submitted_job = _job_of(jobs, name)
    if submitted_job.state in ("pending", "running") and not wait:
        raise StudyError(
            f"{name} is still running. See `rosterlab status --address`, or pass --wait."
        )
    if not jobs.wait(submitted_job.id):
        raise StudyError(
            f"The job {submitted_job.id} did not finish {name}. Submitting it again resumes. It "
            f"said:\n{job.messages_in(jobs.output(submitted_job.id))}"
        )

    packing = jobs.submit(*_command(submitted_job.labels, "pack", name))
    packed, output = jobs.wait(packing), jobs.output(packing)
    jobs.forget(packing)
    if not packed:
        raise StudyError(f"The cluster could not send {name}:\n{job.messages_in(output)}")
    revision = unpack(home, job.archive_in(output))
    with SyncProcess(home, revision, workspace_uri(home)) as sync:
        sync.finish_or_warn()
    return combined(standings(home, [revision]))
