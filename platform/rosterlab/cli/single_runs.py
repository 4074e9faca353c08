"""The commands that look at one stored run."""

from typing import Annotated

import typer

import rosterlab
from rosterlab.cli.options import WorkspaceOption

RunKey = Annotated[
    str, typer.Argument(metavar="RUN", help="A run key or its first characters, from `runs`.")
]


def logs(run: RunKey, workspace: WorkspaceOption = None) -> None:
    """Show a run's own output, and its error with the whole traceback."""
    print(rosterlab.logs(run, workspace=workspace))


def replay(
    run: RunKey,
    pdb: Annotated[
        bool, typer.Option("--pdb", help="Stop in Python's debugger, at the error or the start.")
    ] = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Do a run again here, and say whether it gets the stored result. Nothing is stored."""
    print(rosterlab.replay(run, pdb=pdb, workspace=workspace).verdict)
