"""Starting a user's program, so that nothing of it outlives the call."""

import codecs
import contextlib
import os
import select
import shlex
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple, TextIO

from rosterlab.contract.measure import RunError
from rosterlab.contract.memory import family_peak_mb, peak_mb

# A last line with a long trace must fit.
_KEPT_BYTES, _LARGEST_PIPE, _SHOWN = 16 * 2**20, 2**20, 2000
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
    """One of the program's streams, which we pass on as our own, and of which we keep the end."""

    def __init__(self, pipe: IO[bytes] | None, ours: TextIO) -> None:
        assert pipe is not None
        os.set_blocking(pipe.fileno(), False)
        self.pipe, self.is_open, self._ours, self._end = pipe, True, ours, bytearray()
        self._decoder = codecs.getincrementaldecoder("utf-8")(errors="replace")

    def pass_on(self) -> None:
        with contextlib.suppress(BlockingIOError):
            data = os.read(self.pipe.fileno(), _LARGEST_PIPE)
            self.is_open = bool(data)
            self._end += data
            del self._end[:-_KEPT_BYTES]
            print(self._decoder.decode(data), end="", file=self._ours, flush=True)

    def text(self) -> str:
        return self._end.decode(errors="replace")


def call(command: Sequence[str], folder: Path, variables: Mapping[str, str]) -> Call:
    started = Call(command, folder)
    try:
        # Unlike a file, a pipe loses nothing when a script writes to /dev/stderr.
        process = subprocess.Popen(
            command,
            cwd=folder,
            env=os.environ | dict(variables),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,
        )
    except OSError as error:
        raise RunError(
            f"{command[0]} does not start: {error.strerror}. If the file is there, check its "
            f"first line, and that it has no Windows line ends.\n{started.transcript()}"
        ) from None
    out, err = _Stream(process.stdout, sys.stdout), _Stream(process.stderr, sys.stderr)
    with process, _ending_with_us(process, started.heading()):
        seconds, peak = _wait(process, (out, err))
    return Call(command, folder, out.text(), err.text(), process.returncode, seconds, peak)


def _wait(process: "subprocess.Popen[bytes]", streams: Sequence[_Stream]) -> tuple[float, float]:
    """Pass the program's output on until it ends. Returns its CPU time and its peak memory."""
    peak, began, ended = 0.0, time.monotonic(), 0
    look_at = began + _FIRST_LOOK
    while not ended:
        pipes = [stream.pipe for stream in streams if stream.is_open]
        pause = max(look_at - time.monotonic(), 0)
        # A program that has closed its streams is about to end, as a rule.
        select.select(pipes, [], [], pause if pipes else min(pause, _FIRST_LOOK / 4))
        if (now := time.monotonic()) >= look_at:
            peak = max(peak, family_peak_mb(process.pid))
            look_at = now + min(now - began, _LONGEST_PAUSE)
        ended, status, usage = os.wait4(process.pid, os.WNOHANG)
        for stream in streams:
            stream.pass_on()
    process.returncode = os.waitstatus_to_exitcode(status)
    # The kernel's own figure is exact, but starts from the memory of this process.
    if 0 < peak_mb() < usage.ru_maxrss / 1024 - 1:
        peak = max(peak, usage.ru_maxrss / 1024)
    return usage.ru_utime + usage.ru_stime, peak


@contextlib.contextmanager
def _ending_with_us(process: "subprocess.Popen[bytes]", last_words: str) -> Iterator[None]:
    """End the program's whole process group with its run, also when we are told to end."""

    def end_group() -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)

    def on_signal(*_: Any) -> None:
        end_group()
        with contextlib.suppress(RuntimeError):  # The signal may have come in the midst of a print.
            print(f"\n{last_words}", file=sys.stderr, flush=True)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.raise_signal(signal.SIGTERM)

    before = signal.signal(signal.SIGTERM, on_signal)
    try:
        yield
    finally:
        end_group()
        signal.signal(signal.SIGTERM, before)
