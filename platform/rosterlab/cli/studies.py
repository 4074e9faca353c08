"""The commands that run studies and follow them."""

import json
import os
import shlex
import shutil
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

import rosterlab
from rosterlab.cli.options import (
    Format,
    KeepOutput,
    RetryFailed,
    SomeStudy,
    StudyName,
    TrackingUri,
    Workers,
    WorkspaceOption,
    split_words,
)

Dashboard = Annotated[
    str, typer.Option(metavar="A", help="The cluster's dashboard: http://HOST:8265.")
]
StudyWords = Annotated[
    list[str],
    typer.Argument(
        metavar="STUDY",
        help="A study file, a bundled name, or a scenario of irace or SMAC. A scenario takes "
        "that tuner's own options too, such as --max-experiments 500.",
    ),
]
Width = Annotated[
    str | None,
    typer.Option(
        metavar="auto|N",
        help="The tuning's runs under way at once, in place of tuning.width. With auto, no "
        "worker waits for a run.",
    ),
]


def _width(text: str | None) -> int | str | None:
    return int(text) if text and text.isdecimal() else text


def run(
    words: StudyWords,
    workers: Workers = None,
    width: Width = None,
    address: Annotated[
        str | None,
        typer.Option(metavar="A", help="A Ray cluster: HOST:PORT or auto; in a Slurm job, slurm."),
    ] = None,
    tracking_uri: TrackingUri = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what the study would cost.")
    ] = False,
    retry_failed: RetryFailed = False,
    keep_output: KeepOutput = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Tune, benchmark and report. Runs that are done already are reused."""
    study, overrides = split_words("run", words)
    if overrides.pop("--check", None) or overrides.pop("-c", None) or dry_run:
        from rosterlab.cli.output import emit

        emit(
            rosterlab.dry_run(
                study,
                workers=workers,
                width=_width(width),
                address=address,
                retry_failed=retry_failed,
                scenario_options=overrides,
                workspace=workspace,
            )
        )
        return
    # A batch system ends a job with SIGTERM, and a shell's background job starts deaf to SIGINT.
    for ending in (signal.SIGINT, signal.SIGTERM):
        signal.signal(ending, signal.default_int_handler)
    try:
        board = rosterlab.run(
            study,
            workers=workers,
            width=_width(width),
            address=address,
            tracking_uri=tracking_uri,
            retry_failed=retry_failed,
            keep_output=keep_output,
            scenario_options=overrides,
            progress=True,
            workspace=workspace,
        )
    except KeyboardInterrupt:
        from rosterlab.tracking.stores import shown

        again = shown(shlex.join(["rosterlab", *sys.argv[1:]]))
        print(f"\nStopped. Finished runs are kept. To resume: {again}", file=sys.stderr)
        raise typer.Exit(130) from None
    show_outcome(
        board["study"][0], workspace, tracking_uri or os.environ.get("MLFLOW_TRACKING_URI")
    )


def show_outcome(name: str, workspace: Path | None, store: str | None = None) -> None:
    from rosterlab.cli.results import leaderboard, settings_text
    from rosterlab.records.study_folder import REPORT
    from rosterlab.storage.workspace import Workspace
    from rosterlab.tracking.stores import shown

    home = Workspace.at(workspace)
    leaderboard([name], workspace=workspace)
    if configurations := settings_text(name, workspace):
        print(f"\n{configurations}", end="")

    # The command as the user can type it, whether or not its environment is active.
    program = "rosterlab" if shutil.which("rosterlab") else sys.argv[0]
    where = (
        []
        if home.root == Path("rosterlab-workspace").absolute()
        else ["--workspace", str(home.root)]
    )
    sys.stdout.flush()
    print(f"\nReport: {home.studies / name / REPORT}", file=sys.stderr)
    browse = shown(store) if store else shlex.join([program, "ui", *where])
    print(f"Browse the runs in MLflow: {browse}", file=sys.stderr)


def status(
    study: SomeStudy = None,
    address: Annotated[
        str | None,
        typer.Option(metavar="A", help="The dashboard of a Ray cluster to ask about its studies."),
    ] = None,
    form: Format = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Show how far studies have come, and the incumbents of their tunings."""
    from rosterlab.api.tables_out import choose_format
    from rosterlab.cli.output import emit
    from rosterlab_dashboards.views import View, plain_view, tuning_views

    table = rosterlab.status(study, address=address, workspace=workspace).round()

    def views() -> list[View]:
        shown = [plain_view(table.drop(columns="tunings"))]
        for row in table.itertuples():
            if study is not None or row.state != "finished":
                for entry, tuning in json.loads(row.tunings).items():
                    shown += tuning_views(f"{entry} in {row.study}", tuning)
        return shown

    emit(table, choose_format(form, None), views=views)


def sync(
    study: SomeStudy = None,
    tracking_uri: TrackingUri = None,
    restore: Annotated[
        bool, typer.Option("--restore", help="Bring back experiments that were deleted in MLflow.")
    ] = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Catch MLflow up with the ledger."""
    from rosterlab.cli.output import emit

    emit(rosterlab.sync(study, tracking_uri=tracking_uri, restore=restore, workspace=workspace))


def submit(
    words: StudyWords,
    address: Annotated[
        str | None, typer.Option(metavar="A", help="A Ray cluster's dashboard: http://HOST:8265.")
    ] = None,
    slurm: Annotated[
        bool, typer.Option("--slurm", help="Submit a batch job that requeues itself until done.")
    ] = False,
    nodes: Annotated[
        str | None,
        typer.Option(metavar="N", help="For Slurm: how many nodes, or a range such as 2-4."),
    ] = None,
    cores: Annotated[
        int | None,
        typer.Option(metavar="N", help="For Slurm: the cores on each node. By default all."),
    ] = None,
    time: Annotated[
        str | None, typer.Option(metavar="T", help="For Slurm: the time limit, such as 12:00:00.")
    ] = None,
    sbatch: Annotated[
        list[str] | None,
        typer.Option(
            metavar="OPTION", help="An option for sbatch, as in --sbatch=--mem=8G. Can be repeated."
        ),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="For Slurm: print the job, and submit nothing.")
    ] = False,
    workers: Workers = None,
    width: Width = None,
    tracking_uri: TrackingUri = None,
    retry_failed: RetryFailed = False,
    keep_output: KeepOutput = False,
    remote_workspace: Annotated[
        str, typer.Option(metavar="DIR", help="For Ray: the workspace on the head node.")
    ] = "~/rosterlab-workspace",
    remote_python: Annotated[
        str,
        typer.Option(metavar="PATH", help="For Ray: the head node's Python that has rosterlab."),
    ] = "python",
    workspace: WorkspaceOption = None,
) -> None:
    """Hand a study to Slurm or to a Ray cluster, and print the job's id."""
    study, overrides = split_words("submit", words)
    job = rosterlab.submit(
        study,
        address=address,
        slurm=slurm,
        nodes=nodes,
        cores=cores,
        time=time,
        sbatch=sbatch or (),
        dry_run=dry_run,
        workers=workers,
        width=_width(width),
        tracking_uri=tracking_uri,
        retry_failed=retry_failed,
        keep_output=keep_output,
        scenario_options=overrides,
        remote_workspace=remote_workspace,
        remote_python=remote_python,
        workspace=workspace,
    )
    print(job.rstrip(), flush=True)
    if dry_run:
        return
    if address:
        where = shlex.join([study, "--address", address])
        advice = [f"rosterlab status {where}", f"rosterlab fetch {where}"]
    else:
        from rosterlab.storage.workspace import Workspace
        from rosterlab.study.results.runs import study_name
        from rosterlab.study.running.batch import LOG

        name = study_name(study, home := Workspace.at(workspace))
        workspace_option = ["--workspace", str(workspace)] if workspace else []
        log = str(home.studies / name / LOG)
        advice = [
            shlex.join(["rosterlab", "status", name, *workspace_option]),
            shlex.join(["tail", log]),
        ]
    print("Submitted; you can disconnect.", *advice, sep="\n  ", file=sys.stderr)


def fetch(
    study: StudyName,
    address: Dashboard,
    wait: Annotated[bool, typer.Option("--wait", help="Wait for the study to finish.")] = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Bring a submitted study's results into this workspace."""
    show_outcome(
        rosterlab.fetch(study, address=address, wait=wait, workspace=workspace)["study"][0],
        workspace,
    )
