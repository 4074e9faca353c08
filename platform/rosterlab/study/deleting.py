"""Deleting a study, in steps that can each be cut short and done again.

One rename hides the study's revisions. They stay on disk until the end, since they say which runs
and experiments are the study's.
"""

import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from rosterlab.contract import InputError
from rosterlab.contract.errors import StudyError
from rosterlab.records.ledger import Ledger
from rosterlab.records.revision import Revision
from rosterlab.records.study_folder import RUNNING, SETTLED, StudyFolder, removal_lock, study_names
from rosterlab.storage.files import make_durable
from rosterlab.storage.workspace import Workspace
from rosterlab.study.running.batch import job_of
from rosterlab.tracking.deleting import check_deletable, delete_experiments
from rosterlab.tracking.stores import shown, workspace_uri

_HIDDEN = ".deleted-"
_LONGEST_WAIT, _LOOK_EVERY = 120.0, 0.5


def is_half_deleted(folder: StudyFolder) -> bool:
    """Tell whether an earlier deletion of this study was cut short."""
    if not folder.path.is_dir():
        return False
    names = [path.name for path in folder.path.iterdir()]
    return any(name.startswith(_HIDDEN) for name in names) or all(map(_is_lock, map(Path, names)))


def check_idle(workspace: Workspace, folder: StudyFolder) -> None:
    """Refuse a study that any process is using, or will."""
    if folder.is_running():
        raise InputError(f"The study {folder.name} is running. Stop it before you delete it.")
    _check_not_awaited(workspace, folder)


def _check_not_awaited(workspace: Workspace, folder: StudyFolder) -> None:
    job = job_of(folder)
    if job and not job.get("state"):
        try:
            job = job_of(folder, must_know=True)
        except InputError as error:
            raise InputError(
                f"The study {folder.name} may be queued as a job of Slurm. {error} If the job has "
                f"ended, remove {folder.path / 'slurm.json'}."
            ) from error
    if job.get("state") in ("pending", "running"):
        raise InputError(
            f"The study {folder.name} is {job['state']} as the job {job['job']}. Cancel that first."
        )
    check_deletable(workspace, folder)


def describe_deletion(workspace: Workspace, folder: StudyFolder, uri: str) -> str:
    revisions = _all_revisions(folder)
    study_runs = _runs_of(revisions, Ledger(workspace.ledger))
    unshared = np.setdiff1d(study_runs, _runs_of_others(workspace, folder))
    size = sum(path.lstat().st_size for path in folder.path.rglob("*"))
    stores = "the workspace's MLflow"
    if uri != workspace_uri(workspace):
        stores += f", and in {shown(uri)}"
    count = "1 revision" if len(revisions) == 1 else f"{len(revisions)} revisions"
    return (
        f"Deleting {folder.name} removes:\n"
        f"  the folder {folder.path}, with {count} ({size / 1e6:.1f} MB)\n"
        f"  its experiments, with their runs and artifacts, in {stores}\n"
        f"  {len(unshared):,} runs of the ledger; {len(study_runs) - len(unshared):,} more stay, "
        "since other studies use them"
    )


def delete_study(workspace: Workspace, folder: StudyFolder, uri: str) -> None:
    with folder.claim():
        folder.settle()
        _check_not_awaited(workspace, folder)
        if (folder.path / "revisions").exists():
            (folder.path / "revisions").rename(folder.path / f"{_HIDDEN}{uuid.uuid4().hex[:12]}")
            make_durable(folder.path)
        # These go first, since the later steps need some room on a disk that may be full.
        for path in list(folder.path.iterdir()):
            if not _is_lock(path) and not path.name.startswith(_HIDDEN):
                _remove(path)
        _remove_runs(workspace, folder)
        delete_experiments(workspace, _all_revisions(folder), uri)
        for path in list(folder.path.glob(f"{_HIDDEN}*")):
            _remove(path)
        (folder.path / RUNNING).unlink(missing_ok=True)
    # A new study of this name may have started in the meantime.
    with suppress(OSError):
        folder.path.rmdir()


def _is_lock(path: Path) -> bool:
    return path.name.startswith((RUNNING, SETTLED))


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink()


def _all_revisions(folder: StudyFolder) -> list[Revision]:
    hidden = [path for path in folder.path.glob(f"{_HIDDEN}*/*") if path.name.isdecimal()]
    return [*map(Revision, hidden), *folder.revisions()]


def _remove_runs(workspace: Workspace, folder: StudyFolder) -> None:
    ledger, deadline = Ledger(workspace.ledger), time.monotonic() + _LONGEST_WAIT
    while True:
        with removal_lock(workspace):
            starting = [other.name for other in _others(workspace, folder) if other.is_starting()]
            if not starting:
                study_runs = _runs_of(_all_revisions(folder), ledger)
                ledger.remove(np.setdiff1d(study_runs, _runs_of_others(workspace, folder)))
                return
        if time.monotonic() > deadline:
            raise StudyError(
                f"The runs of {folder.name} are still in the ledger, since it is not known which "
                f"of them the running study {starting[0]} needs. Give the same command again later."
            )
        time.sleep(_LOOK_EVERY)


def _others(workspace: Workspace, folder: StudyFolder) -> Iterator[StudyFolder]:
    """A study that is starting for the first time has a folder, but no revision yet."""
    names = {path.parent.name for path in workspace.studies.glob(f"*/{RUNNING}*")}
    for name in sorted({*names, *study_names(workspace)} - {folder.name}):
        yield StudyFolder(workspace, name)


def _runs_of(revisions: list[Revision], ledger: Ledger) -> np.ndarray:
    """Find a study's runs, and those that it has made but not listed, such as retried ones."""
    ids = [np.empty(0, np.int64)]
    for revision in revisions:
        if revision.is_unpacked:
            continue
        # A damaged study can be deleted too, as far as its record can be read.
        with suppress(InputError):
            ids.append(ledger.by_id(revision.listing()["id"].to_numpy(), [])["id"].to_numpy())
        with suppress(InputError):
            ids.append(_reusable_runs(revision, ledger))
    return np.unique(np.concatenate(ids))


def _runs_of_others(workspace: Workspace, folder: StudyFolder) -> np.ndarray:
    ids, ledger = [np.empty(0, np.int64)], Ledger(workspace.ledger)
    for other in _others(workspace, folder):
        for revision in other.revisions():
            try:
                ids.append(_runs_needed_by(revision, ledger))
            except InputError as error:
                raise InputError(
                    f"It is not known which runs the study {other.name} needs, so repair or "
                    f"delete that one first. {error}"
                ) from error
    return np.concatenate(ids)


def _runs_needed_by(revision: Revision, ledger: Ledger) -> np.ndarray:
    """A revision that is not finished may yet use any run of its solvers on its instances."""
    if revision.finished:
        with suppress(InputError):
            return revision.listing()["id"].to_numpy()
    return _reusable_runs(revision, ledger)


def _reusable_runs(revision: Revision, ledger: Ledger) -> np.ndarray:
    code_hashes = {entry.code_hash for entry in revision.manifest.entries}
    instance_hashes = {instance.content_hash for instance in revision.manifest.instances}
    return ledger.by_work(code_hashes, instance_hashes, [])["id"].to_numpy()
