"""Studies that run as jobs of Slurm, in a workspace that the nodes share."""

import os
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
from rosterlab.study.running.driver import Options, open_study
from rosterlab.tracking.stores import shown


def submit_to_slurm(
    study: PathLike,
    home: Workspace,
    resources: Resources,
    options: Options,
    width: int | str | None,
    scenario_options: Mapping[str, Any],
    *,
    uri_given: bool,
    dry_run: bool,
) -> str:
    """The job's id; for a dry run, its script."""
    loaded, uri = load_study(study, home, width, scenario_options), options.tracking_uri
    # A password stays out of the script, and reaches the job in its environment.
    secret = {"MLFLOW_TRACKING_URI": uri} if shown(uri) != uri else {}
    values = {
        "address": SLURM,
        "workspace": home.root,
        "workers": options.workers,
        "width": width,
        "tracking-uri": uri if uri_given and not secret else None,
    }
    arguments = [
        *("run", os.path.join(".", study) if str(study).startswith("-") else str(study)),  # noqa: PTH118
        *(f"--{name}={value}" for name, value in values.items() if value is not None),
        *(f"{'--' * (k[0] != '-')}{k}={value}" for k, value in scenario_options.items()),
    ]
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
