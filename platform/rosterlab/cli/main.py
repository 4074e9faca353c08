"""The command `rosterlab`."""

import errno
import logging
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

import rosterlab
from rosterlab.cli import comparing, data, results, sharing, single_runs, solving, studies
from rosterlab.cli.options import WorkspaceOption

app = typer.Typer(
    help="Tune and benchmark personnel-scheduling heuristics. Start with: rosterlab run quickstart",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    *(studies.run, studies.status, studies.sync, studies.submit, studies.fetch),
    *(results.leaderboard, results.best, results.runs),
    *(single_runs.logs, single_runs.replay),
    *(comparing.compare, results.report, results.ui),
    *(sharing.pack, sharing.unpack, sharing.delete),
    *(solving.solve, solving.check, solving.solvers),
):
    takes_scenario = command in (studies.run, studies.submit)
    app.command(context_settings={"ignore_unknown_options": takes_scenario})(command)
app.add_typer(data.app, name="data")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"rosterlab {rosterlab.__version__}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    workspace: WorkspaceOption = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    if workspace is not None:
        os.environ["ROSTERLAB_WORKSPACE"] = str(Path(workspace))


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, since a progress bar stands in for the stream while it is shown.
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr)


def main() -> None:
    logger = logging.getLogger("rosterlab")
    logger.handlers, logger.propagate = [_Messages()], False
    logger.setLevel(logging.INFO)
    try:
        app(prog_name="rosterlab")
    except Exception as error:
        message, status = _explain(error)
        print(f"Error: {message}", file=sys.stderr)
        sys.exit(status)


def _explain(error: Exception) -> tuple[str, int]:
    """Choose a message and an exit status for an error that is not a bug."""
    from rosterlab.contract import InputError
    from rosterlab.contract.errors import StudyError

    if isinstance(error, InputError | StudyError):
        return str(error), 2 if isinstance(error, InputError) else 1
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        where = f" writing {error.filename}" if error.filename else ""
        advice = "All that was stored is intact. Free some space, and give the same command again."
        return f"The disk is full{where} ({error.strerror}). {advice}", 1
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}.", 2
    raise error
