"""Where compiled kernels are kept, in a form that many workers can share."""

import contextlib
import hashlib
import os
import pickle
import tempfile
import uuid
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.serialize import dumps

#: Run keys leave this module out.
AFFECTS_RESULTS = False
_DIGEST_BYTES = 32


class CacheFiles:
    """In place of Numba's index and numbered files: one file for each key, named after it.

    With Numba's, two workers that compile for different types or processors at once can take the
    same number, and then each loads the other's machine code. A file that is not sound is a miss.
    """

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name

    def load(self, key: Any) -> Any:
        with contextlib.suppress(OSError):
            content = self._path(key).read_bytes()
            digest, pickled = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
            if hashlib.sha256(pickled).digest() == digest:
                stored, data = pickle.loads(pickled)
                return data if stored == key else None
        return None

    def save(self, key: Any, data: Any) -> None:
        pickled, draft = dumps((key, data)), self._folder / f".{uuid.uuid4().hex}"
        # On a full disk the kernel is compiled again next time.
        with contextlib.suppress(OSError):
            try:
                draft.write_bytes(hashlib.sha256(pickled).digest() + pickled)
                draft.replace(self._path(key))
            finally:
                draft.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._name}.*.kernel"):
            path.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        digest = hashlib.sha256(repr((numba.__version__, key)).encode()).hexdigest()[:24]
        return self._folder / f"{self._name}.{digest}.kernel"


@cache
def cache_folder(chosen: str, code_hash: str) -> Path | None:
    """The first that can be written to, if any. `chosen` is the user's NUMBA_CACHE_DIR."""
    for home in _homes(chosen):
        with contextlib.suppress(OSError):
            (home / code_hash).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=home / code_hash).close()
            return home / code_hash
    return None


def _homes(chosen: str) -> Iterator[Path]:
    if chosen:
        yield Path(chosen)
    yield Path(__file__).parent / "__pycache__" / "numba"
    with contextlib.suppress(RuntimeError):  # A container's user may have no home.
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "rosterlab"
    # A worker's own temporary folder goes with the worker, so it is the last resort.
    for base in ("/tmp", os.environ.get("TMPDIR", "/var/tmp")):
        own = Path(base, f"rosterlab-cache-{os.getuid()}")
        with contextlib.suppress(OSError):
            own.mkdir(mode=0o700, exist_ok=True)
            # Machine code is never taken from a folder that somebody else could have filled.
            if own.lstat().st_uid == os.getuid() and not own.lstat().st_mode & 0o022:
                yield own
