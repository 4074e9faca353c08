"""What a run prints: caught in a file that is emptied for each run, of which the end is kept."""

import codecs
import fcntl
import mmap
import os
import tempfile
from typing import TextIO

#: This many of the last bytes of each stream are kept.
MOST_KEPT = 64 * 1024
# Output takes little more of the disk than this, so that no solver fills it.
_LONGEST_FILE = 4 * 2**20


class Capture:
    def __init__(self, echo: TextIO | None) -> None:
        """All output also goes to `echo`, whenever `look` is called."""
        self._file, self._echo = tempfile.TemporaryFile(), echo  # noqa: SIM115
        fcntl.fcntl(self._file, fcntl.F_SETFL, os.O_APPEND)
        self._decoder = codecs.getincrementaldecoder("utf-8")(errors="replace")
        self._end, self._total, self._offset = b"", 0, 0
        self._released = 0

    def fileno(self) -> int:
        return self._file.fileno()

    def look(self) -> None:
        """Read what has been printed since the last look."""
        size = os.fstat(self.fileno()).st_size
        if size < self._offset:  # A redirection to /dev/stdout has emptied the file.
            self._offset = self._released = 0
        if size == self._offset:
            return
        start = self._offset if self._echo else max(self._offset, size - MOST_KEPT)
        new = os.pread(self.fileno(), max(size - start, 0), start)
        self._end, self._total = (self._end + new)[-MOST_KEPT:], self._total + size - self._offset
        self._offset = size
        if self._echo:
            print(self._decoder.decode(new), end="", file=self._echo, flush=True)
        if size - self._released > _LONGEST_FILE:
            self._release()

    def take(self) -> str:
        """Return the end of all that has been printed, and start afresh."""
        self.look()
        if not self._total:
            return ""
        text, left_out = self._end.decode(errors="replace"), self._total - len(self._end)
        self._end, self._total = b"", 0
        self._empty()
        return f"[The first {left_out:,} bytes are not kept.]\n{text}" if left_out > 0 else text

    def close(self) -> None:
        self._file.close()

    def _release(self) -> None:
        """Free the disk of what has been read. Emptying the file could lose a new line."""
        try:
            with mmap.mmap(self.fileno(), self._offset) as read:
                read.madvise(mmap.MADV_REMOVE, 0, self._offset - self._offset % mmap.PAGESIZE)
            self._released = self._offset
        except (AttributeError, OSError, ValueError):
            self._empty()

    def _empty(self) -> None:
        os.ftruncate(self.fileno(), 0)
        self._offset = self._released = 0
