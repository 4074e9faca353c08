"""Studies that run as jobs of Slurm, in a workspace that the nodes share."""

import shlex
from collections.abc import Mapping
from typing import Any

from rosterlab.contract import InputError
from rosterlab.execution.cluster import SLURM
from rosterlab.execution.slurm import Job, Resources
from rosterlab.records.study_folder import StudyFolder
from rosterlab.storage.disks import mark_shared
from rosterlab.storage.files import write_whole
from rosterlab.storage.workspace import PathLike, Workspace
from rosterlab.study.file.definition import load_study
from rosterlab.study.running import batch
from rosterlab.study.running.driver import open_study
from rosterlab.study.running.options import Options
from rosterlab.tracking.stores import shown


def submit_to_slurm(
    study: PathLike,
    home: Workspace,
    resources: Resources,
    options: Options,
    width: int | str | None,
    scenario_options: Mapping[str, Any],
    *,
    dry_run: bool,
) -> str:
    """Queue the study and return the job's id. A dry run only returns the job's script."""
    loaded, uri = load_study(study, home, width, scenario_options), options.tracking_uri
    # A password stays out of the script, and reaches the job in its environment.
    secret = {"MLFLOW_TRACKING_URI": uri} if shown(uri) != uri else {}
    values = options.for_job() | {
        "address": SLURM,
        "workspace": home.root,
        "width": width,
        "tracking_uri": uri if options.has_chosen_store and not secret else None,
        # `open_study` records this wish. As a flag it would apply again at each requeue.
        "retry_failed": False,
    }
    path = f"./{study}" if str(study).startswith("-") else str(study)
    arguments = ["run", path, *_flags(values)]
    for name, value in scenario_options.items():
        arguments.append(f"{name}={value}" if name.startswith("-") else f"--{name}={value}")
    script = batch.script_for(home, loaded.name, resources, arguments)
    if dry_run:
        return script
    folder = StudyFolder(home, loaded.name)
    if (other := batch.job_of(folder, must_know=True)).get("state") in ("pending", "running"):
        job = Job(other["job"], other.get("cluster"))
        raise InputError(
            f"The study {loaded.name} is already {other['state']}, as the job {job.id}. "
            f"`{shlex.join(job.cancel_command)}` stops it."
        )
    # A login node may be the file server, and would then take the disk for its own.
    mark_shared(home.root)
    open_study(loaded, home, options)
    write_whole(folder.path / batch.SCRIPT, script)
    return batch.queue(folder, secret)


def _flags(values: Mapping[str, Any]) -> list[str]:
    """Write arguments of `run` as its command's options."""
    flags = []
    for name, value in values.items():
        flag = "--" + name.replace("_", "-")
        if value is not None and value is not False:
            flags.append(flag if value is True else f"{flag}={value}")
    return flags
