"""An executable's files, sent to nodes that do not share the driver's disk.

They travel in one archive under their absolute paths, so that relative paths between them still
hold. A study goes on naming the driver's paths, and so keeps its run keys.
"""

import fcntl
import hashlib
import io
import os
import shutil
import socket
import tarfile
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from rosterlab.contract import InputError
from rosterlab.contract.dependencies import is_environment
from rosterlab.contract.errors import StudyError
from rosterlab.contract.sources import stamp_of
from rosterlab.execution.manifest import DifferenceError, Verifier
from rosterlab.execution.payload import WorkerPayload

_CHECK_EVERY, _CHECKING_SHARE = 1.0, 0.01
#: In bytes. Ray's job service takes 100 MiB, of which the wrapping needs a little.
MOST_SENT = 99 * 2**20


def pack_files(roots: Iterable[Path], workspace: Path, most: int = MOST_SENT) -> bytes:
    """Make an archive of these files and folders, without any workspace or Python environment."""
    packed, sizes = io.BytesIO(), {}
    with tarfile.open(fileobj=packed, mode="w:gz", compresslevel=6, dereference=True) as archive:
        for path in (path for root in roots for path in _within(root, workspace.resolve())):
            if path in sizes:
                continue
            stamp = stamp_of(path)
            sizes[path] = stamp.size if stamp else 0
            # No file packs to less than a twentieth, as a rule, so a huge one is not even read.
            if is_small := sizes[path] <= 20 * most:
                _add(archive, path)
            if not is_small or packed.tell() > most:
                raise InputError(
                    f"The study's folder and its instances come to over {most >> 20} MiB when "
                    f"packed, which is too much to send. The largest file is "
                    f"{max(sizes, key=sizes.__getitem__)}. Move what the runner does not need out "
                    "of the folder, or copy it to the same path on the nodes, and use "
                    "`run --address` there."
                )
    return packed.getvalue()


def _add(archive: tarfile.TarFile, path: Path) -> None:
    """Add a file, unless a run that is under way has removed it meanwhile."""
    with suppress(FileNotFoundError):
        member = archive.gettarinfo(path, os.path.normpath(path).lstrip("/"))
        content = path.read_bytes() if member.isfile() else b""
        member.size = len(content)
        archive.addfile(member, io.BytesIO(content))


def _within(root: Path, skip: Path, above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    """List what is to be sent. Links are followed, since they may lead out of the folder."""
    if not os.access(root, os.R_OK):
        return
    if root.is_file():
        yield root
    elif root.is_dir() and (real := root.resolve()) not in above and real != skip:
        yield root
        for path in sorted(root.glob("*")):
            is_workspace = all(os.access(path / name, os.F_OK) for name in ("runs", "studies"))
            is_hidden = path.name.startswith((".", "__pycache__"))
            if not (is_hidden or is_workspace or is_environment(path)):
                yield from _within(path, skip, above | {real})


class DriverFiles:
    """The driver's side: it packs its files when a node needs them, and watches them meanwhile."""

    def __init__(self, payload: WorkerPayload, workspace: Path, packed: Path | None) -> None:
        """`packed` is the archive of a study that was submitted from another machine."""
        self._payload, self._workspace, self._packed = payload, workspace, packed
        self.are_submitted = packed is not None
        self._verifier, self._next_check = Verifier(), 0.0

    def pack(self) -> bytes:
        if self._packed:
            return self._packed.read_bytes()
        archive = pack_files(self._payload.paths_to_send, self._workspace)
        self.check()
        return archive

    def check(self) -> None:
        """Stop the study if a file or a package here is no longer what its run keys stand for."""
        start = time.monotonic()
        try:
            self._verifier.check(() if self._packed else self._payload.manifest)
        except DifferenceError as error:
            raise StudyError(
                f"The study stops, since something has changed on {socket.gethostname()} while it "
                f"ran: {error}. No run from after the change is stored. Undo it and give the same "
                "command to resume, or keep it to start a new revision."
            ) from None
        took = time.monotonic() - start
        self._next_check = start + max(_CHECK_EVERY, took / _CHECKING_SHARE)

    def check_now_and_then(self) -> None:
        if time.monotonic() > self._next_check:
            self.check()


class Copy:
    """An unpacked archive, which a node's workers share. Each holds a lock for as long as it lives.

    A copy that nobody holds is removed when the next one is made.
    """

    def __init__(self, archive: bytes, scratch: str | None) -> None:
        home = Path(scratch or tempfile.gettempdir(), f"rosterlab-files-{os.getuid()}").resolve()
        home.mkdir(mode=0o700, exist_ok=True)
        if home.stat().st_uid != os.getuid():
            raise PermissionError(f"{home} belongs to another user")
        self.root = home / hashlib.sha256(archive).hexdigest()[:16]
        with (home / "lock").open("w") as turn:
            fcntl.flock(turn, fcntl.LOCK_EX)
            for folder in filter(Path.is_dir, home.iterdir()):
                with suppress(BlockingIOError):
                    os.close(_hold(folder, fcntl.LOCK_EX))
                    shutil.rmtree(folder, ignore_errors=True)
            if not self.root.exists():
                _unpack(archive, home / "draft")
                (home / "draft").rename(self.root)
            self._lock = _hold(self.root, fcntl.LOCK_SH)


def _hold(folder: Path, kind: int) -> int:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except OSError:
        os.close(descriptor)
        raise
    return descriptor


def _unpack(archive: bytes, root: Path) -> None:
    """Unpack the archive, and link what was not sent, such as an environment, to the node's."""
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        root.mkdir()
        files.extractall(root, filter="data")
    for folder in [Path(folder) for folder, _, _ in os.walk(root)]:
        with suppress(OSError):
            for original in Path("/", folder.relative_to(root)).iterdir():
                if not (folder / original.name).exists():
                    (folder / original.name).symlink_to(original)
