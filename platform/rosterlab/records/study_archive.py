"""A finished revision and its runs in one zip file, to move it from one workspace to another."""

import io
import tempfile
import zipfile
from pathlib import Path

from rosterlab.contract import InputError
from rosterlab.records.ledger import ADDED, SCHEMA, Ledger, is_among
from rosterlab.records.revision import LISTING_FILE, MANIFEST, PROGRESS, Revision
from rosterlab.records.study_folder import PICTURES, PRODUCTS, TUNING, StudyFolder
from rosterlab.storage.files import write_whole
from rosterlab.storage.parquet import read_parquet, write_parquet
from rosterlab.storage.workspace import Workspace

_MOST_UNPACKED = 2**34
_RUNS = "ledger.parquet"
# The listing comes last, since it is what marks a revision as finished.
_FILES = (*PRODUCTS, TUNING, PICTURES, PROGRESS, LISTING_FILE)


def pack(workspace: Workspace, revision: Revision) -> bytes:
    out = io.BytesIO()
    with (
        tempfile.TemporaryDirectory() as scratch,
        zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        runs = Ledger(workspace.ledger).by_id(revision.listing()["id"].to_numpy(), SCHEMA.names)
        write_parquet(Path(scratch, _RUNS), runs)
        archive.write(Path(scratch, _RUNS), _RUNS)
        for name in (MANIFEST, *_FILES):
            if (revision.folder / name).exists():
                archive.write(revision.folder / name, name)
    return out.getvalue()


def unpack(workspace: Workspace, data: bytes) -> Revision:
    """Add the archive as its study's latest revision, unless it is that already."""
    with tempfile.TemporaryDirectory() as scratch, zipfile.ZipFile(io.BytesIO(data)) as archive:
        theirs = Revision(Path(scratch, "1"))
        if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED:
            raise InputError(
                f"The job's results unpack to more than the limit of {_MOST_UNPACKED >> 30} GiB."
            )
        # Only names that we know are taken out, so no member can choose where it is written.
        for name in set(archive.namelist()) & {_RUNS, MANIFEST, *_FILES}:
            write_whole(theirs.folder / name, archive.read(name))
        folder, ledger = StudyFolder(workspace, theirs.manifest.name), Ledger(workspace.ledger)
        with folder.claim():
            runs = read_parquet(theirs.folder / _RUNS, SCHEMA.names, ADDED)
            ids = runs["id"].to_numpy()
            new = runs.filter(~is_among(ids, ledger.by_id(ids, [])["id"].to_numpy()))
            if len(new):
                ledger.append(new)
            latest = folder.latest()
            if not (
                latest
                and latest.finished
                and latest.manifest.fingerprint == theirs.manifest.fingerprint
                and latest.listing() == theirs.listing()
            ):
                latest = folder.add_revision(theirs.manifest)
                for name in _FILES:
                    if (theirs.folder / name).exists():
                        write_whole(latest.folder / name, (theirs.folder / name).read_bytes())
            folder.publish(latest)
    return latest
