"""Starting a user's program, so that nothing of it outlives the call."""

import contextlib
import os
import resource
import shlex
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

from rosterlab.contract.measure import RunError

_READ_BYTES, _SHOWN = 1 << 20, 2000


class Call(NamedTuple):
    command: Sequence[str]
    folder: Path
    out: str = ""
    err: str = ""
    status: int = 0
    cpu_seconds: float = 0.0

    def transcript(self) -> str:
        streams = {"Output": self.out.strip(), "Error output": self.err.strip()}
        said = [f"{name}: {text[-_SHOWN:]}" for name, text in streams.items() if text]
        lines = [f"Called: {shlex.join(self.command)}", f"In the folder: {self.folder}"]
        return "\n".join([*lines, *(said or ["It printed nothing."])])


def call(command: Sequence[str], folder: Path, variables: Mapping[str, str]) -> Call:
    before = _children_seconds()
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:

        def so_far() -> Call:
            return Call(command, folder, _tail(out), _tail(err))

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
                f"first line, and that it has no Windows line ends.\n{so_far().transcript()}"
            ) from None
        with _ending_with_us(process, so_far):
            status = process.wait()
        return so_far()._replace(status=status, cpu_seconds=_children_seconds() - before)


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _tail(file: IO[bytes]) -> str:
    start = max(os.fstat(file.fileno()).st_size - _READ_BYTES, 0)
    return os.pread(file.fileno(), _READ_BYTES, start).decode(errors="replace")


@contextlib.contextmanager
def _ending_with_us(
    process: "subprocess.Popen[bytes]", so_far: Callable[[], Call]
) -> Iterator[None]:
    """The program's whole process group ends with its run, also when we are told to end."""

    def end_group() -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)

    def on_signal(*_: Any) -> None:
        end_group()
        print(so_far().transcript(), file=sys.stderr, flush=True)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.raise_signal(signal.SIGTERM)

    before = signal.signal(signal.SIGTERM, on_signal)
    try:
        yield
    finally:
        end_group()
        signal.signal(signal.SIGTERM, before)
