"""Adding somebody else's archive to a workspace, without running or trusting anything in it."""

import os
import re
import secrets
import shutil
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pydantic import BaseModel

from rosterlab.contract import InputError
from rosterlab.records.ledger import UNPACKED_RUNS, Ledger, is_among
from rosterlab.records.revision import (
    FROM_PYTHON,
    LISTING,
    LISTING_FILE,
    MANIFEST,
    PROGRESS,
    Revision,
    join,
)
from rosterlab.records.study_archive import extract_archive, read_contents, read_runs
from rosterlab.records.study_folder import StudyFolder
from rosterlab.storage.files import make_durable
from rosterlab.storage.parquet import write_parquet
from rosterlab.storage.workspace import Workspace, checked_name
from rosterlab.study.results.reporting import write_products
from rosterlab.tracking.mlflow_runs import RUN_COLUMNS, incumbent_run, solver_run, trial_runs

_DRAFT_NAME, _DRAFT_PREFIX = "draft", ".unpacking-"
_STALE_DRAFT_SECONDS = 86400
_RUNS_AT_ONCE = 10_000


class _Progress(BaseModel, strict=True):
    """The fields of progress.json that `status` reads, which one bad study must not break."""

    runs: int = 0
    done: int = 0
    failed: int = 0
    workers: int = 0
    seconds_left: float | None = None
    tunings: dict[str, dict[str, Any]] = {}


def unpack_study(file: Path, workspace: Workspace, name: str | None) -> tuple[Revision, bool]:
    """Return the study's revision in the workspace, and whether it is new there."""
    if not file.is_file():
        raise InputError(f"There is no file {file}.")
    if name is not None:
        checked_name(name, "a study")
    with _draft_workspace(workspace) as draft_workspace:
        draft = Revision(StudyFolder(draft_workspace, _DRAFT_NAME).path / "revisions" / "1")
        with _refusing(file, draft):
            extract_archive(file, draft)
            folder = StudyFolder(workspace, draft.manifest.name if name is None else name)
            _check_record(draft)
        if present := _already_there(folder, draft):
            return present, False
        # The report takes the study's name from its folder.
        named = draft.folder.parents[1].rename(draft_workspace.studies / folder.name)
        draft = Revision(named / "revisions" / "1")
        with _refusing(file, draft):
            _renumber_runs(draft)
            _rewrite_manifest(draft, folder, workspace)
            _try_mlflow_runs(draft, Ledger(draft_workspace.ledger))
            # The report is written anew, which both tries the record and drops foreign HTML.
            write_products(draft_workspace, Revision(draft.folder))
        for path in draft.folder.rglob("*"):
            make_durable(path)
        with folder.claim():
            if present := _already_there(folder, draft):
                return present, False
            revision = Revision(folder.path / "revisions" / "1")
            revision.folder.parent.mkdir(exist_ok=True)
            draft.folder.rename(revision.folder)
            make_durable(revision.folder.parent)
            folder.publish(revision)
    return revision, True


@contextmanager
def _draft_workspace(workspace: Workspace) -> Iterator[Workspace]:
    """Make a hidden workspace on the disk of the studies, so that one rename adds the study."""
    missing = [f for f in (workspace.studies, *workspace.studies.parents) if not f.exists()]
    workspace.studies.mkdir(parents=True, exist_ok=True)
    # A process that was killed has left its draft behind.
    for stale in workspace.studies.glob(f"{_DRAFT_PREFIX}*"):
        with suppress(OSError):
            if time.time() - stale.stat().st_mtime > _STALE_DRAFT_SECONDS:
                shutil.rmtree(stale)
    root = Path(tempfile.mkdtemp(prefix=_DRAFT_PREFIX, dir=workspace.studies))
    try:
        yield Workspace(root)
    finally:
        shutil.rmtree(root, ignore_errors=True)
        for folder in missing:
            with suppress(OSError):
                folder.rmdir()


@contextmanager
def _refusing(file: Path, draft: Revision) -> Iterator[None]:
    """Turn whatever a damaged record makes its readers raise into an `InputError`."""
    try:
        yield
    except Exception as error:
        if isinstance(error, OSError) and error.errno and error.filename:
            raise
        cause = str(error) if isinstance(error, InputError) else f"it is damaged ({error!r:.300})."
        cause = cause.replace(f"{draft.unpacked}/", "").replace(f"{draft.folder}/", "")
        raise InputError(f"{file} cannot be unpacked: {cause}") from error


def _check_record(draft: Revision) -> None:
    manifest, listing, runs = draft.manifest, draft.listing().cast(LISTING), read_runs(draft)
    hashes = [entry.code_hash for entry in manifest.entries]
    hashes += [instance.content_hash for instance in manifest.instances]
    if not all(re.fullmatch(r"[0-9a-f]{1,64}", text) for text in hashes):
        raise InputError(f"its {MANIFEST} has a hash that is not one.")
    if not is_among(listing["id"].to_numpy(), np.sort(runs["id"].to_numpy())).all():
        raise InputError("it lacks some of the runs that it lists.")
    labels, instances = {e.label for e in manifest.entries}, {i.id for i in manifest.instances}
    for column, known in (("entry", labels), ("instance", instances)):
        if not set(listing[column].unique().to_pylist()) <= known:
            raise InputError(f"it lists a run of an {column} that the study does not have.")
    if listing["run_key"].null_count or runs["run_key"].null_count:
        raise InputError("one of its runs has no key.")
    read_contents(draft.unpacked)


def _try_mlflow_runs(draft: Revision, ledger: Ledger) -> None:
    """Build what MLflow is to get, since a record that fails there would stall every `sync`."""
    manifest = draft.manifest
    instances = {instance.id: instance for instance in manifest.instances}
    for batch in join(draft.listing(), ledger, RUN_COLUMNS).to_batches(_RUNS_AT_ONCE):
        for row in batch.to_pylist():
            solver_run(row, instances[row["instance"]], row["instance"])
    list(trial_runs(draft))
    for entry, tuning in _Progress.model_validate(draft.read_json(PROGRESS)).tunings.items():
        incumbent_run(entry, tuning, int(manifest.created))
        int(tuning["trials"])


def _already_there(folder: StudyFolder, draft: Revision) -> Revision | None:
    """Find the revision that the archive holds. Refuse if its name is another study's."""
    revisions, manifest = folder.revisions(), draft.manifest
    for revision in revisions:
        stored = revision.manifest
        if (
            revision.finished
            and (stored.fingerprint, stored.created) == (manifest.fingerprint, manifest.created)
            and revision.listing().drop_columns("id") == draft.listing().drop_columns("id")
        ):
            return revision
    if revisions:
        raise InputError(
            f"The workspace has a different study called {folder.name}. Give the archive's study "
            "another name with --name."
        )
    return None


def _renumber_runs(draft: Revision) -> None:
    """Give the runs new ids, so that none can stand in for a run of another study."""
    runs, listing = read_runs(draft), draft.listing().cast(LISTING)
    old_ids, rows = np.unique(runs["id"].to_numpy(), return_index=True)
    new_ids = np.random.default_rng(secrets.randbits(128)).integers(2**63, size=len(old_ids))
    listed_ids = new_ids[np.searchsorted(old_ids, listing["id"].to_numpy())]
    runs = runs.take(rows).set_column(0, "id", pa.array(new_ids))
    write_parquet(draft.unpacked / UNPACKED_RUNS, runs)
    write_parquet(draft.folder / LISTING_FILE, listing.set_column(0, "id", pa.array(listed_ids)))


def _rewrite_manifest(draft: Revision, folder: StudyFolder, workspace: Workspace) -> None:
    """Give the study its name and identity here, and point its paths at the unpacked files."""
    manifest = draft.manifest
    unpacked = Revision(folder.path / "revisions" / "1").unpacked
    path = os.path.relpath(unpacked / read_contents(draft.unpacked).start, workspace.root)
    changes = {
        "name": folder.name,
        "identity": uuid.uuid4().hex,
        "path": "" if manifest.is_from_python else path,
        "source": manifest.source if manifest.source in ("", FROM_PYTHON) else path,
    }
    draft.write_json(MANIFEST, draft.read_json(MANIFEST) | changes)
