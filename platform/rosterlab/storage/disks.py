"""Distinguish a machine's local disks from those that it shares with others."""

import os
import tempfile
from functools import cache
from pathlib import Path

import psutil

#: If this environment variable is 1 or 0, it overrides what the file system's type suggests.
SHARED_DISK = "ROSTERLAB_SHARED_DISK"
_MARK = ".shared-disk"
_LOCAL_TYPES = {
    *("ext2", "ext3", "ext4", "xfs", "btrfs", "zfs", "f2fs", "jfs", "bcachefs", "overlay", "tmpfs"),
    *("ramfs", "rootfs", "ecryptfs", "apfs", "hfs", "ntfs", "ntfs3", "fuseblk", "vfat", "exfat"),
}


def is_shared(path: Path) -> bool:
    """Tell whether other machines may be using the disk that holds this path."""
    if (override := os.environ.get(SHARED_DISK)) in ("0", "1"):
        return override == "1"
    is_marked = any(os.access(folder / _MARK, os.F_OK) for folder in (path, *path.parents))
    return is_marked or _file_system(path.absolute()) not in _LOCAL_TYPES


def mark_shared(folder: Path) -> None:
    """Make every machine treat the folder as shared, whatever its file system looks like there."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _MARK).touch()


def private_disk() -> str:
    """Return a folder for temporary files that no other machine uses."""
    folders = [tempfile.gettempdir(), "/tmp", "/var/tmp", "/dev/shm"]
    usable = (f for f in folders if _file_system(Path(f)) in _LOCAL_TYPES and os.access(f, os.W_OK))
    return next(usable, folders[0])


@cache
def _file_system(path: Path) -> str:
    types = {Path(disk.mountpoint): disk.fstype for disk in psutil.disk_partitions(all=True)}
    real = path.resolve()
    return next((types[place] for place in (real, *real.parents) if place in types), "rootfs")
