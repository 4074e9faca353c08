"""Clears up after a private Ray, even if the driver is killed: Ray's agents would outlive it."""

import contextlib
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil


@contextlib.contextmanager
def janitor(folder: Path) -> Iterator[None]:
    """Remove the folder in the end, with those of our processes that have it as their home."""
    ours = []
    for process in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if any(
                process.environ().get("HOME") == str(folder)
                for process in (process, *process.parents()[:1])
            ):
                ours.append(str(process.pid))
    command = [sys.executable, "-P", __file__, str(folder), *ours]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True):
        yield


def end_family(process: "subprocess.Popen[bytes]") -> None:
    """Kill a process, and all that it has started."""
    with contextlib.suppress(psutil.Error):
        for member in psutil.Process(process.pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                member.kill()
    process.kill()
    process.wait()


def _main(folder: str, *pids: str) -> None:
    # A handle knows its process by start time too, so it never ends a later one with the same id.
    processes = []
    for pid in pids:
        with contextlib.suppress(psutil.Error):
            processes.append(psutil.Process(int(pid)))
    sys.stdin.read()
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.kill()
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _main(*sys.argv[1:])
