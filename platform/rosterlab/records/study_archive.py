"""A finished revision and its runs in one zip file, to move it from one workspace to another.

`fetch` sends the record alone. `pack` adds what it takes to repeat the study.
"""

import io
import shutil
import stat
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel, field_validator

from rosterlab.contract import InputError
from rosterlab.records.ledger import ADDED, SCHEMA, UNPACKED_RUNS, Ledger, is_among
from rosterlab.records.revision import LISTING_FILE, MANIFEST, PROGRESS, Revision
from rosterlab.records.study_folder import PICTURES, PRODUCTS, TUNING, StudyFolder
from rosterlab.storage.files import write_whole
from rosterlab.storage.parquet import read_parquet, write_parquet
from rosterlab.storage.workspace import Workspace

#: These files and folders are what `pack` adds to the record.
README, REQUIREMENTS, REPEAT = "README.md", "requirements.txt", "repeat.py"
CONTENTS, FUNCTIONS = "contents.json", "functions.py"
FILES, MODULES, VALUES, WORKSPACE = "files", "modules", "values", "workspace"
_ADDED_FILES = (README, REQUIREMENTS, REPEAT, CONTENTS, FUNCTIONS)
_ADDED_FOLDERS = (FILES, MODULES, VALUES, WORKSPACE)
# The listing comes last, since it is what marks a revision as finished.
_RECORD = (*PRODUCTS, TUNING, PICTURES, PROGRESS, LISTING_FILE)

_MOST_BYTES, _MOST_MEMBERS, _MOST_ROWS = 2**34, 500_000, 10_000_000
# Above this size, an archive may not grow by more than this factor.
_HARMLESS_BYTES, _MOST_GROWTH = 2**28, 100
_LONGEST_PART, _LONGEST_NAME, _DEEPEST = 255, 2000, 100
_ZIP_ERRORS = (
    *(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError),
    # Two members want the same place.
    *(FileExistsError, NotADirectoryError, IsADirectoryError),
)

#: By its name in the archive, a member's content or the file that has it. A folder is made empty.
Members = Mapping[str, bytes | Path]


class Contents(BaseModel):
    """Where a packed study's parts are in its archive."""

    #: The study's file or scenario. For a Python study, the folder in which it was started.
    start: str = FILES
    #: By their former absolute paths, the files that are a Python study's instances.
    moved: dict[str, str] = {}
    #: What is missing from the archive, or is not what the runs were made with.
    warnings: list[str] = []

    @field_validator("start")
    @classmethod
    def _stays_inside(cls, start: str) -> str:
        if not is_plain_path(start):
            raise ValueError("it leads out of the archive")
        return start


def read_contents(folder: Path) -> Contents:
    file = folder / CONTENTS
    return Contents.model_validate_json(file.read_bytes()) if file.exists() else Contents()


def is_plain_path(name: str) -> bool:
    """Tell whether a path is relative, and leads only downwards."""
    parts = name.split("/")
    return (
        len(name) <= _LONGEST_NAME
        and len(parts) <= _DEEPEST
        and "\0" not in name
        and not {"", ".", ".."} & set(parts)
        and all(len(part.encode(errors="replace")) <= _LONGEST_PART for part in parts)
    )


def write_archive(
    out: Path | IO[bytes], workspace: Workspace, revision: Revision, members: Members
) -> None:
    """Write the revision's record and runs, and any further members."""
    with (
        tempfile.TemporaryDirectory() as scratch,
        zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive,
    ):
        runs = Ledger(workspace.ledger).by_id(revision.listing()["id"].to_numpy(), SCHEMA.names)
        write_parquet(Path(scratch, UNPACKED_RUNS), runs)
        archive.write(Path(scratch, UNPACKED_RUNS), UNPACKED_RUNS)
        for name in (MANIFEST, *_RECORD):
            if (revision.folder / name).exists():
                archive.write(revision.folder / name, name)
        for name, content in sorted(members.items()):
            if isinstance(content, Path):
                archive.write(content, name)
            else:
                archive.writestr(name, content)
                archive.getinfo(name).external_attr = (stat.S_IFREG | 0o644) << 16


def extract_archive(source: Path | IO[bytes], revision: Revision) -> None:
    """Fill an empty revision's folder. All but the record goes into its folder `unpacked`."""
    revision.unpacked.mkdir(parents=True)
    packed_size = source.stat().st_size if isinstance(source, Path) else source.seek(0, io.SEEK_END)
    with _opened(source) as archive:
        _check_members(archive.infolist(), packed_size, shutil.disk_usage(revision.folder).free)
        for name in (MANIFEST, LISTING_FILE, UNPACKED_RUNS):
            if name not in archive.namelist():
                raise InputError(f"it has no {name}, so it is not from `rosterlab pack`.")
        for member in archive.infolist():
            name = member.filename
            if name in (MANIFEST, *_RECORD):
                _extract(archive, member, revision.folder / name)
            elif name in (UNPACKED_RUNS, *_ADDED_FILES) or name.split("/")[0] in _ADDED_FOLDERS:
                _extract(archive, member, revision.unpacked / name)
    for file in (revision.folder / LISTING_FILE, revision.unpacked / UNPACKED_RUNS):
        _check_table_size(file)


@contextmanager
def _opened(source: Path | IO[bytes]) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(source) as archive:
            yield archive
    except _ZIP_ERRORS as error:
        raise InputError(f"it is not a zip file, or it is damaged ({error}).") from error


def _check_members(members: list[zipfile.ZipInfo], packed_size: int, free_bytes: int) -> None:
    """The stated sizes can be trusted, since `zipfile` reads no more than they say."""
    size = sum(member.file_size for member in members)
    if len(members) > _MOST_MEMBERS:
        raise InputError(f"it has more than the limit of {_MOST_MEMBERS:,} files.")
    if size > _MOST_BYTES:
        raise InputError(f"it unpacks to more than the limit of {_MOST_BYTES >> 30} GiB.")
    if size > max(_HARMLESS_BYTES, _MOST_GROWTH * packed_size):
        raise InputError(f"it unpacks to more than the limit of {_MOST_GROWTH} times its size.")
    if size > free_bytes:
        raise InputError(f"it unpacks to {size >> 20:,} MiB, for which the disk has no room.")
    for member in members:
        if not is_plain_path(member.filename.removesuffix("/")):
            raise InputError(f"its member {member.filename!r:.100} leads out of the archive.")
        if stat.S_IFMT(member.external_attr >> 16) not in (0, stat.S_IFREG, stat.S_IFDIR):
            raise InputError(f"its member {member.filename!r:.100} is a link or a device.")
        # `zipfile` decompresses the other methods without any limit on memory.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("it is compressed by another method than `rosterlab pack` uses.")


def _extract(archive: zipfile.ZipFile, member: zipfile.ZipInfo, path: Path) -> None:
    if member.is_dir():
        path.mkdir(parents=True, exist_ok=True)
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    with archive.open(member) as content, path.open("xb") as file:
        shutil.copyfileobj(content, file)
    if (member.external_attr >> 16) & stat.S_IXUSR:
        path.chmod(path.stat().st_mode | stat.S_IXUSR)


def _check_table_size(file: Path) -> None:
    """Parquet is compressed too, so a small file can hold a huge table."""
    try:
        facts = pq.read_metadata(file)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"its {file.name} is damaged.") from error
    size = sum(facts.row_group(number).total_byte_size for number in range(facts.num_row_groups))
    if facts.num_rows > _MOST_ROWS or size > _MOST_BYTES:
        raise InputError(f"its {file.name} is larger than that of any study.")


def read_runs(revision: Revision) -> pa.Table:
    """Read the runs of an archive that has been extracted."""
    return read_parquet(revision.unpacked / UNPACKED_RUNS, SCHEMA.names, ADDED).cast(SCHEMA)


def pack(workspace: Workspace, revision: Revision) -> bytes:
    """Return the archive that a cluster sends to `fetch`."""
    out = io.BytesIO()
    write_archive(out, workspace, revision, {})
    return out.getvalue()


def unpack(workspace: Workspace, data: bytes) -> Revision:
    """Add a fetched archive as its study's latest revision, unless it is that already.

    The runs are from the user's own cluster, so they join the ledger and serve as cached runs.
    """
    with tempfile.TemporaryDirectory() as scratch:
        fetched = Revision(Path(scratch, "1"))
        try:
            extract_archive(io.BytesIO(data), fetched)
        except InputError as error:
            raise InputError(f"The archive of the job's results is refused: {error}") from error
        folder, ledger = StudyFolder(workspace, fetched.manifest.name), Ledger(workspace.ledger)
        with folder.claim():
            runs = read_runs(fetched)
            ids = runs["id"].to_numpy()
            new_runs = runs.filter(~is_among(ids, ledger.by_id(ids, [])["id"].to_numpy()))
            if len(new_runs):
                ledger.append(new_runs)
            latest = folder.latest()
            if not (
                latest
                and latest.finished
                and latest.manifest.fingerprint == fetched.manifest.fingerprint
                and latest.listing() == fetched.listing()
            ):
                latest = folder.add_revision(fetched.manifest)
                for name in _RECORD:
                    if (fetched.folder / name).exists():
                        write_whole(latest.folder / name, (fetched.folder / name).read_bytes())
            folder.publish(latest)
    return latest
