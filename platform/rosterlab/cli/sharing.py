"""The commands that pack, unpack and delete a study."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import rosterlab
from rosterlab.cli.options import StudyName, TrackingUri, WorkspaceOption


def pack(
    study: StudyName,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="FILE", help="The zip file to write. By default STUDY.zip."),
    ] = None,
    include: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="Add a further file or folder. Can be repeated."),
    ] = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Write a study to a zip file, with its code, instances, runs and report."""
    rosterlab.pack(study, out=out, include=include or (), workspace=workspace)


def unpack(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A zip file from `pack`.")],
    name: Annotated[
        str | None,
        typer.Option("--name", metavar="NAME", help="Call the study this, and not as it was."),
    ] = None,
    tracking_uri: TrackingUri = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Add a packed study to this workspace and its MLflow. None of its code is run."""
    print(rosterlab.unpack(file, name=name, tracking_uri=tracking_uri, workspace=workspace))


def delete(
    study: StudyName,
    yes: Annotated[bool, typer.Option("--yes", help="Delete without asking first.")] = False,
    tracking_uri: TrackingUri = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Delete a study, its MLflow runs, and the runs that no other study uses."""
    if not rosterlab.delete(study, yes=yes, tracking_uri=tracking_uri, workspace=workspace):
        print("Nothing was deleted.", file=sys.stderr)
        raise typer.Exit(1)
