"""Starting a user's program, so that nothing of it outlives the call."""

import codecs
import contextlib
import os
import select
import shlex
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple, TextIO

from rosterlab.contract.measure import RunError
from rosterlab.contract.memory import family_peak_mb, peak_mb

# A last line with a long trace must fit.
_READ_BYTES, _SHOWN = 16 * 2**20, 2000
_FIRST_LOOK, _LONGEST_PAUSE = 0.002, 0.1


class Call(NamedTuple):
    command: Sequence[str]
    folder: Path
    out: str = ""
    err: str = ""
    status: int = 0
    cpu_seconds: float = 0.0
    peak_mb: float = 0.0

    def heading(self) -> str:
        return f"Called: {shlex.join(self.command)}\nIn the folder: {self.folder}"

    def transcript(self) -> str:
        streams = {"Output": self.out.strip(), "Error output": self.err.strip()}
        printed = [f"{name}: {text[-_SHOWN:]}" for name, text in streams.items() if text]
        return "\n".join([self.heading(), *(printed or ["It printed nothing."])])


class _Stream:
    """A file that takes one of the program's streams, which we pass on as our own."""

    def __init__(self, file: IO[bytes], ours: TextIO) -> None:
        self.file, self._ours, self._passed = file, ours, 0
        self._decoder = codecs.getincrementaldecoder("utf-8")(errors="replace")

    def pass_on(self) -> None:
        size = os.fstat(self.file.fileno()).st_size
        if size > self._passed:
            start, self._passed = max(self._passed, size - _READ_BYTES), size
            text = self._decoder.decode(os.pread(self.file.fileno(), size - start, start))
            print(text, end="", file=self._ours, flush=True)

    def tail(self) -> str:
        start = max(self._passed - _READ_BYTES, 0)
        return os.pread(self.file.fileno(), self._passed - start, start).decode(errors="replace")


def call(command: Sequence[str], folder: Path, variables: Mapping[str, str]) -> Call:
    started = Call(command, folder)
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        streams = _Stream(out, sys.stdout), _Stream(err, sys.stderr)

        def pass_on() -> None:
            for stream in streams:
                stream.pass_on()

        def last_words() -> None:
            pass_on()
            print(f"\n{started.heading()}", file=sys.stderr, flush=True)

        try:
            process = subprocess.Popen(
                command,
                cwd=folder,
                env=os.environ | dict(variables),
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                start_new_session=True,
            )
        except OSError as error:
            raise RunError(
                f"{command[0]} does not start: {error.strerror}. If the file is there, check its "
                f"first line, and that it has no Windows line ends.\n{started.transcript()}"
            ) from None
        with _ending_with_us(process, last_words):
            seconds, peak = _wait(process, pass_on)
        pass_on()
        output, errors = (stream.tail() for stream in streams)
        return Call(command, folder, output, errors, process.returncode, seconds, peak)


def _wait(process: "subprocess.Popen[bytes]", meanwhile: Callable[[], None]) -> tuple[float, float]:
    """Wait for the program's end. Returns its CPU time, and its peak memory in MB."""
    peak, pause = family_peak_mb(process.pid), _FIRST_LOOK
    with contextlib.suppress(AttributeError, OSError), open(os.pidfd_open(process.pid)) as ending:  # noqa: PTH123
        while not select.select([ending], [], [], pause)[0]:
            peak, pause = max(peak, family_peak_mb(process.pid)), min(2 * pause, _LONGEST_PAUSE)
            meanwhile()
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    # The kernel's own figure is exact, but starts from the memory of this process.
    if 0 < peak_mb() < usage.ru_maxrss / 1024 - 1:
        peak = max(peak, usage.ru_maxrss / 1024)
    return usage.ru_utime + usage.ru_stime, peak


@contextlib.contextmanager
def _ending_with_us(
    process: "subprocess.Popen[bytes]", last_words: Callable[[], None]
) -> Iterator[None]:
    """End the program's whole process group with its run, also when we are told to end."""

    def end_group() -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)

    def on_signal(*_: Any) -> None:
        end_group()
        with contextlib.suppress(RuntimeError):  # The signal may have come in the midst of a print.
            last_words()
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.raise_signal(signal.SIGTERM)

    before = signal.signal(signal.SIGTERM, on_signal)
    try:
        yield
    finally:
        end_group()
        signal.signal(signal.SIGTERM, before)
