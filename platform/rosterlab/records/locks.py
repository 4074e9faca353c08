"""Locks that also hold between the machines that share a disk.

On NFS and Lustre the kernel's locks may be absent, or hold within one machine only. There a lock is
a lease: a file that its holder keeps touching, and that others take over once that has stopped.
"""

import contextlib
import math
import os
import time
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock, SoftFileLease, Timeout

from rosterlab.storage.disks import is_shared

_HEARTBEAT_SECONDS, _LEASE_SECONDS = 2.0, 60.0
# After this long a holder is gone, however far the machines' clocks are apart.
_ABANDONED_SECONDS = 3600.0


class _Lease(SoftFileLease):
    """A lease that also expires on a disk that cannot exchange two names at once.

    filelock takes a lease over only by such an exchange, which NFS and many FUSE mounts refuse.
    """

    _last_touched: float | None = None
    _unchanged_since = 0.0

    def acquire(self, timeout: float | None = None, *_: Any, **options: Any) -> Any:
        limit = self.timeout if timeout is None else timeout
        deadline = time.monotonic() + limit if limit >= 0 else math.inf
        while True:
            try:
                return super().acquire(min(max(deadline - time.monotonic(), 0), 0.5), **options)
            except Timeout:
                self._remove_if_expired()
                if time.monotonic() >= deadline:
                    raise

    def _remove_if_expired(self) -> None:
        file = Path(self.lock_file)
        touched = _touched(file.with_suffix(""))
        if touched is None or touched != self._last_touched:
            self._last_touched, self._unchanged_since = touched, time.monotonic()
        elif time.monotonic() - self._unchanged_since > _LEASE_SECONDS:
            file.unlink(missing_ok=True)


def lock(path: Path, timeout: float = -1) -> BaseFileLock:
    if not is_shared(path.parent):
        return FileLock(path, timeout=timeout)
    if (touched := _touched(path)) and time.time() - touched > _ABANDONED_SECONDS:
        _lease(path).unlink(missing_ok=True)
    return _Lease(
        _lease(path),
        lease_duration=_LEASE_SECONDS,
        heartbeat_interval=_HEARTBEAT_SECONDS,
        timeout=timeout,
        poll_interval=0.25,
        thread_local=False,
    )


def take_unless_in_use(path: Path) -> BaseFileLock | None:
    """Acquire the lock, or return None if its holder is alive. A dead lease is waited out."""
    # `is_held` holds a lock for an instant, hence the wait.
    wanted, touched = lock(path, timeout=0.5), _touched(path)
    while True:
        with contextlib.suppress(Timeout):
            wanted.acquire()
            return wanted
        if not isinstance(wanted, SoftFileLease) or _touched(path) not in (touched, None):
            return None


def is_held(path: Path) -> bool:
    try:
        with lock(path, timeout=0):
            return False
    except Timeout:
        touched = _touched(path) if is_shared(path.parent) else None
        return touched is None or time.time() - touched < _LEASE_SECONDS
    except OSError:
        return False


def is_lost(held: BaseFileLock) -> bool:
    """Tell whether another process took this lease over while its holder stood still."""
    return isinstance(held, SoftFileLease) and held.compromise is not None


def _lease(path: Path) -> Path:
    return path.with_name(f"{path.name}.lease")


def _touched(path: Path) -> float | None:
    # NFS answers from its cache unless the file is opened.
    with contextlib.suppress(OSError), _lease(path).open("rb") as file:
        return os.fstat(file.fileno()).st_mtime
    return None
