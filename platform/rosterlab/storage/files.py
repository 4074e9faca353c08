"""Write files atomically, so that a crash leaves the old content or the new, never a part."""

import errno
import json
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a hidden file to write, which replaces `path` once it is safely on disk."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex[:12]}.draft")
    try:
        yield draft
        make_durable(draft)
        draft.replace(path)
        make_durable(path.parent)
    except OSError as error:
        raise OSError(error.errno, os.strerror(error.errno or 5), str(path)) from error
    finally:
        draft.unlink(missing_ok=True)


def write_whole(path: Path, content: bytes | str) -> None:
    data = content.encode() if isinstance(content, str) else content
    # A pipe or a device, such as /dev/stdout, is written to and never replaced.
    if path.exists() and not path.is_file():
        path.write_bytes(data)
        return
    with replacing(path.resolve() if path.is_symlink() else path) as draft:
        draft.write_bytes(data)


def append_lines(path: Path, rows: Iterable[Any]) -> None:
    """Append each row as a JSON line. A crash may leave half a line, which `whole_lines` drops."""
    try:
        with path.open("a") as file:
            file.write("".join(json.dumps(row) + "\n" for row in rows))
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error


def whole_lines(path: Path, offset: int = 0, most: int = -1) -> bytes:
    """Read the complete lines in `most` bytes from `offset`. The file may be growing or missing."""
    try:
        with path.open("rb") as file:
            file.seek(offset)
            # After a power cut a file may end in zeros.
            data = file.read(most).partition(b"\0")[0]
    except FileNotFoundError:
        return b""
    return data[: data.rfind(b"\n") + 1]


def make_durable(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        # Some network file systems cannot sync a folder.
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
    finally:
        os.close(descriptor)
