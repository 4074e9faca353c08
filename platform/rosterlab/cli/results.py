"""The commands that show what studies have found."""

import contextlib
import json
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

import rosterlab
from rosterlab.cli.options import (
    Alpha,
    Censor,
    Figures,
    Format,
    Json,
    Margin,
    Out,
    PostHoc,
    StudyName,
    WorkspaceOption,
)

Metric = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="Judge runs by this metric: one that `runs` lists, seconds or iterations.",
    ),
]
Maximize = Annotated[bool, typer.Option("--maximize", help="Higher values are better.")]


def leaderboard(
    studies: Annotated[
        list[str], typer.Argument(metavar="STUDY...", help="The studies' names or their files.")
    ],
    form: Format = None,
    out: Out = None,
    by_instance: Annotated[
        bool, typer.Option("--by-instance", help="Show a row for each entry on each instance.")
    ] = False,
    metric: Metric = None,
    maximize: Maximize = False,
    censor: Censor = None,
    alpha: Alpha = 0.05,
    post_hoc: PostHoc = "wilcoxon",
    workspace: WorkspaceOption = None,
) -> None:
    """Rank the entries of one study or several."""
    from rosterlab.analysis.criteria import Criteria
    from rosterlab.api.results import ranked
    from rosterlab.api.tables_out import choose_format
    from rosterlab.cli.output import emit
    from rosterlab.storage.workspace import Workspace

    form, criteria = choose_format(form, out), Criteria(alpha=alpha, post_hoc=post_hoc)
    table, views = ranked(
        studies,
        by_instance,
        censor,
        criteria,
        Workspace.at(workspace),
        metric=metric,
        maximize=maximize,
    )
    emit(table, form, out, name="leaderboard", views=views)


def best(study: StudyName, as_json: Json = False, workspace: WorkspaceOption = None) -> None:
    """Show the best configurations, or the incumbents of a study that is not finished."""
    if as_json:
        print(json.dumps(rosterlab.best(study, workspace=workspace), indent=2, ensure_ascii=False))
    else:
        print(settings_text(study, workspace) or "The study tunes no solver.\n", end="")


def settings_text(study: str, workspace: Path | None) -> str:
    from rosterlab.records.study_folder import TUNING
    from rosterlab.storage.workspace import Workspace
    from rosterlab.study.results.runs import find_revision
    from rosterlab_dashboards.exports import terminal
    from rosterlab_dashboards.views import elites_view, settings_view

    home = Workspace.at(workspace)
    revision = find_revision(study, home)
    manifest, summaries = revision.manifest, revision.read_json(TUNING)
    entries, tables = {entry.label: entry for entry in manifest.entries}, []
    configurations = rosterlab.best(study, workspace=workspace)
    for label, params in configurations.items():
        base = entries[label].tuned_from
        defaults = entries[base].params if base else {}
        remark = " (nothing beat the defaults)" if params == defaults else ""
        if label in configurations.unconfirmed:
            remark = " (the incumbent, unconfirmed)"
        tables.append(terminal(settings_view(defaults, params, f"Parameters of {label}{remark}")))
        if elites := summaries.get(label, {}).get("elites"):
            board = rosterlab.leaderboard(study, workspace=workspace).set_index("entry")
            tables.append(terminal(elites_view(elites, board["mean_objective"][label])))
    return "\n".join(tables)


def runs(
    study: StudyName, form: Format = None, out: Out = None, workspace: WorkspaceOption = None
) -> None:
    """List a study's runs, one a row, with their metrics."""
    from rosterlab.api.tables_out import choose_format
    from rosterlab.cli.output import emit
    from rosterlab_dashboards.views import runs_view

    form = choose_format(form, out)
    table = rosterlab.runs(study, workspace=workspace)
    emit(table, form, out, name="runs", views=lambda: [runs_view(table, form)])


def report(
    study: StudyName,
    metric: Metric = None,
    maximize: Maximize = False,
    figures: Figures = None,
    alpha: Alpha = 0.05,
    post_hoc: PostHoc = "wilcoxon",
    margin: Margin = "1%",
    workspace: WorkspaceOption = None,
) -> None:
    """Write a study's HTML report, and print where it is."""
    print(
        rosterlab.report(
            study,
            metric=metric,
            maximize=maximize,
            figures=figures,
            alpha=alpha,
            post_hoc=post_hoc,
            margin=margin,
            workspace=workspace,
        )
    )


def ui(
    port: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=65535,
            metavar="N",
            help="The port to serve on. By default 5000, or any that is free.",
        ),
    ] = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Serve the MLflow UI of this workspace on loopback, until Ctrl-C."""
    from rosterlab.storage.workspace import Workspace
    from rosterlab.tracking.ui import serve
    from rosterlab.tracking.views import links

    for ending in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)
    print("Starting MLflow...", file=sys.stderr)
    with contextlib.suppress(KeyboardInterrupt), serve(Workspace.at(workspace), port) as server:
        print(f"MLflow is at {server.address}")
        for name, experiment in sorted(server.studies().items()):
            print(f"\n{name}")
            for title, link in links(server.address, experiment).items():
                print(f"  {title:<15} {link}")
        sys.stdout.flush()
        print("\nCtrl-C stops it.", file=sys.stderr)
        raise typer.Exit(1 if server.process.wait() else 0)
