"""A study's later life: packing it for others, unpacking theirs, and deleting it."""

import logging
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from rosterlab.contract import InputError
from rosterlab.records.study_archive import read_contents
from rosterlab.records.study_folder import StudyFolder, open_revision, reference_to, study_names
from rosterlab.storage.endings import check_ending
from rosterlab.storage.workspace import PathLike, Workspace, expanded
from rosterlab.study.results.runs import find_revision, study_name
from rosterlab.tracking.mirror import SyncProcess
from rosterlab.tracking.stores import tracking_uri as choose_uri

log = logging.getLogger(__name__)


def pack(
    study: PathLike,
    *,
    out: PathLike | None = None,
    include: Sequence[PathLike] = (),
    workspace: PathLike | None = None,
) -> Path:
    """Write a finished study to a zip file, with all that it takes to read and to repeat it.

    The file holds the study, your code, the instances, the packages' versions, the runs, the
    report, and a README.md that lists your files and says how to repeat the study. Public data is
    named, and not copied. A warning names what has changed or gone since the runs were made.

    Parameters
    ----------
    study
        A study's name or its file. `wards@1` is the first revision of `wards`.
    out
        The zip file. By default the study's name with `.zip`, in the working folder.
    include
        Further files or folders, such as data that your solver opens by itself.
    workspace
        The folder that holds the study. By default `ROSTERLAB_WORKSPACE`.

    Returns
    -------
    Path
        The zip file.

    Raises
    ------
    InputError
        If there is no such study, or it is not finished.
    """
    from rosterlab.study.sharing.packing import pack_study

    home = Workspace.at(workspace)
    revision = find_revision(study, home)
    file = expanded(f"{reference_to(revision)}.zip" if out is None else out)
    if file.exists() and not file.is_file():
        raise InputError(f"{file} is not a file. Name the zip file to write.")
    check_ending(file, "zip", ["zip"])
    paths = [include] if isinstance(include, str | os.PathLike) else include
    pack_study(home, revision, file, [expanded(path) for path in paths])
    return file


def unpack(
    file: PathLike,
    *,
    name: str | None = None,
    tracking_uri: str | None = None,
    workspace: PathLike | None = None,
) -> str:
    """Add a packed study to a workspace and its MLflow, without running any of its code.

    Its runs can be ranked and read like any others, but never serve as cached runs.

    Parameters
    ----------
    file
        A zip file that `pack` has written.
    name
        The study's name in this workspace. By default, the name that it was packed with.
    tracking_uri
        An MLflow server or database. By default `MLFLOW_TRACKING_URI`, else the workspace's.
    workspace
        The folder to add it to. By default `ROSTERLAB_WORKSPACE`.

    Returns
    -------
    str
        The study's name, which `leaderboard`, `compare` and `report` take.

    Raises
    ------
    InputError
        If the file is damaged or not from `pack`, or a different study has the name. The
        workspace is then unchanged.
    """
    from rosterlab.study.sharing.unpacking import unpack_study

    home = Workspace.at(workspace)
    uri = choose_uri(home, tracking_uri)
    revision, is_new = unpack_study(expanded(file), home, name)
    reference = reference_to(revision)
    if is_new:
        log.info(
            "Added the study %s. Its code and instances are in %s.", reference, revision.unpacked
        )
        for warning in read_contents(revision.unpacked).warnings:
            log.warning("The archive says: %s", "".join(filter(str.isprintable, warning)))
    else:
        log.info("The workspace has this study already, as %s.", reference)
    with SyncProcess(home, revision, uri) as sync:
        sync.finish_or_warn()
    return reference


def delete(
    study: PathLike,
    *,
    yes: bool = False,
    tracking_uri: str | None = None,
    workspace: PathLike | None = None,
) -> bool:
    """Delete a study: its folder, its MLflow runs, and the runs that no other study uses.

    If the deletion is cut short, the same call finishes it.

    Parameters
    ----------
    study
        A study's name or its file. All of its revisions go.
    yes
        Whether to delete without asking. Outside a terminal or a notebook, this must be true.
    tracking_uri
        An MLflow server or database that has the study too. By default `MLFLOW_TRACKING_URI`.
        The workspace's own store is always cleared.
    workspace
        The folder that holds the study. By default `ROSTERLAB_WORKSPACE`.

    Returns
    -------
    bool
        Whether the study was deleted. It is false if the answer to the question was no.

    Raises
    ------
    InputError
        If there is no such study, it is running or queued, or nobody can be asked.
    StudyError
        If MLflow or another study holds the deletion up.
    """
    from rosterlab.study import deleting

    home = Workspace.at(workspace)
    uri, name = choose_uri(home, tracking_uri), study_name(study, home)
    if "@" in name:
        raise InputError(f"A study is deleted with all its revisions. Give {name} without its @.")
    folder = StudyFolder(home, name)
    if name not in study_names(home) and not deleting.is_half_deleted(folder):
        open_revision(home, name)  # It raises the usual error, which suggests a name.
    deleting.check_idle(home, folder)
    description = deleting.describe_deletion(home, folder, uri)
    if yes:
        log.info("%s", description)
    elif not _is_confirmed(description):
        return False
    deleting.delete_study(home, folder, uri)
    log.info("Deleted %s.", name)
    return True


def _is_confirmed(description: str) -> bool:
    from rosterlab.study.running.progress import in_notebook

    if not (in_notebook() or (sys.stdin and sys.stdin.isatty())):
        raise InputError(
            f"{description}\nThere is no terminal to ask in, so nothing was deleted. Pass --yes, "
            "or yes=True in Python."
        )
    print(description, file=sys.stderr, flush=True)
    try:
        return input("Delete it? [y/N] ").strip().lower() in ("y", "yes")
    except EOFError:
        return False
