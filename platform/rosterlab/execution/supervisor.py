"""Feeding runs to a sandbox process, and watching its time, its memory and its files."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from multiprocessing import Pipe
from pathlib import Path

import psutil

from rosterlab.contract.dependencies import COPY_VARIABLE, Dependency
from rosterlab.contract.errors import StudyError
from rosterlab.contract.measure import Outcome, Status
from rosterlab.execution.machine import local_memory
from rosterlab.execution.manifest import DifferenceError, Verifier
from rosterlab.execution.payload import SCRATCH, WorkerPayload
from rosterlab.execution.sandbox import DONE, STARTED, STOP, WRONG_CODE
from rosterlab.execution.task import DEFAULT_TIMEOUT, Limits, Task

_ONE_THREAD = dict.fromkeys(
    (f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR")), "1"
) | {"VECLIB_MAXIMUM_THREADS": "1"}
_WATCH_EVERY = 0.05
# Of the node's memory, for one run, unless the study says.
_MEMORY_SHARE = 0.4
_LEAST_PREPARATION_TIMEOUT = 120.0
_CONTROL_LEEWAY = 5.0
_ATTEMPTS = 3
# A longer gap between two looks at the sandbox means that this process did not run.
_SHORTEST_STALL = 0.5
_HARMLESS_STALL, _HARMLESS_SHARE = 1.0, 0.1
_START = "from rosterlab.execution.sandbox import main; main()"


class NodeError(Exception):
    """The machine cannot do runs, whatever their configuration."""


class _Stopwatch:
    """Wall time, without the stalls in which this process did not run."""

    def __init__(self) -> None:
        self.elapsed = self.stalled = 0.0
        self._last = _now()

    def tick(self) -> None:
        before, self._last = self._last, _now()
        if self._last - before > _SHORTEST_STALL:
            self.stalled += self._last - before
        else:
            self.elapsed += self._last - before

    def skip(self) -> None:
        self._last = _now()

    @property
    def is_spoilt(self) -> bool:
        """Whether a solver that reads the wall clock would have been misled by much."""
        return self.stalled > max(_HARMLESS_STALL, _HARMLESS_SHARE * self.elapsed)


def _now() -> float:
    """Unlike the monotonic clock, this one goes on while the machine sleeps."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


class Supervisor:
    """It raises a `DifferenceError` or a `NodeError` if the machine is at fault."""

    def __init__(
        self,
        limits: Limits,
        environment: Mapping[str, str],
        payload: WorkerPayload,
        copy: Path | None = None,
    ) -> None:
        """`copy` is the folder with the driver's files, if those have been sent."""
        self._limits, self._payload, self._verifier = limits, payload, Verifier(copy)
        self._environment = os.environ | _ONE_THREAD | dict(environment)
        self._environment["PYTHONPATH"] = os.pathsep.join(filter(None, sys.path))
        self._environment[COPY_VARIABLE] = str(copy or "")
        share = _MEMORY_SHARE * local_memory()
        self._memory_limit = int(limits.memory_gb * 2**30 if limits.memory_gb else share)
        # Listing children is slow, and only the solvers that are sent have any to speak of.
        self._has_children = any(order.sent for order in payload.solvers.values())
        self._is_ready = False
        # The files are checked before the sandbox reads them, so that no change goes unnoticed.
        for dependencies in payload.manifest.solvers.values():
            self._verifier.check(dependencies)
        self._start_sandbox()

    def check_node(self, doubted: Task | None) -> None:
        """Wait until the solvers are loaded, and check the instance of a run that was refused."""
        if doubted is not None:
            self._verifier.check(self._dependencies(doubted))
        self._await_sandbox()

    def run(
        self, task: Task, instance: Callable[[], bytes], *, is_control: bool = False
    ) -> tuple[Outcome, float]:
        """Give the outcome and its wall time. A run from a doubtful period is done again.

        `instance` gives the pickled tables, should the sandbox not have them yet.
        """
        dependencies, timeout = self._dependencies(task), self._limits.timeout(task.budget)
        if is_control:
            # A run that once ended just in time must not count against a sound node.
            timeout = 2 * timeout + _CONTROL_LEEWAY
        was_written = self._verifier.check(dependencies)
        for _ in range(_ATTEMPTS):
            if was_written:
                self._restart_sandbox()
            self._await_sandbox()
            outcome, watch = self._attempt(task, instance, timeout)
            was_written = self._verifier.check(dependencies)
            if not (was_written or watch.is_spoilt):
                break
        # If every attempt was doubtful, the run itself writes the file, or the machine is so busy
        # that it only suits runs that no clock limits.
        if watch.is_spoilt and self._payload.is_timed:
            raise NodeError(f"it keeps standing still during runs, once for {watch.stalled:.0f} s.")
        return outcome, watch.elapsed

    def _dependencies(self, task: Task) -> list[Dependency]:
        manifest = self._payload.manifest
        return [*manifest.solvers[task.code_hash], *manifest.instances.get(task.instance_hash, ())]

    def _await_sandbox(self) -> None:
        if self._is_ready:
            return
        try:
            message, content = self._connection.recv()
        except (EOFError, ConnectionError):
            last_words = self._restart_sandbox().rpartition("\n")[2]
            raise NodeError(f"the process for solvers does not start. {last_words}") from None
        if message == WRONG_CODE:
            raise DifferenceError(content)
        self._is_ready = True

    def _attempt(
        self, task: Task, instance: Callable[[], bytes], timeout: float
    ) -> tuple[Outcome, _Stopwatch]:
        watch = _Stopwatch()
        try:
            return self._watch(task, instance, timeout, watch), watch
        except (EOFError, ConnectionError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._sandbox.wait(1)
        code, output = self._sandbox.returncode, self._restart_sandbox()
        cause = f"exited with status {code}"
        if code is not None and code < 0:
            cause = f"was ended by {signal.Signals(-code).name} ({signal.strsignal(-code)})"
        error = f"The solver's process {cause}.\n{output}"
        return Outcome(status=Status.FAILED, error=error, seconds=watch.elapsed), watch

    def _watch(
        self, task: Task, instance: Callable[[], bytes], run_timeout: float, watch: _Stopwatch
    ) -> Outcome:
        self._connection.send(task)
        timeout = max(self._limits.timeout_seconds or DEFAULT_TIMEOUT, _LEAST_PREPARATION_TIMEOUT)
        while True:
            has_message = self._connection.poll(_WATCH_EVERY)
            watch.tick()
            if has_message:
                message, content = self._connection.recv()
                if message == DONE:
                    outcome: Outcome = content
                    return outcome
                if message == STOP:
                    raise StudyError(content)
                if message == STARTED:
                    watch.elapsed, timeout = 0.0, run_timeout
                else:
                    self._connection.send_bytes(instance())
                    watch.skip()
                continue
            if self._sandbox.poll() is not None:
                raise EOFError
            if watch.elapsed > timeout:
                status = Status.TIMEOUT
                error = f"Still running after {timeout:g} s (limits.timeout_seconds)."
            elif self._memory() > self._memory_limit:
                status = Status.FAILED
                error = (
                    f"Out of memory: over {self._memory_limit / 2**30:.3g} GB (limits.memory_gb)."
                )
            else:
                continue
            return Outcome(
                status=status, error=f"{error}\n{self._restart_sandbox()}", seconds=watch.elapsed
            )

    def _memory(self) -> int:
        try:
            family = self._process.children(recursive=True) if self._has_children else []
            return sum(process.memory_info().rss for process in (self._process, *family))
        except psutil.Error:
            return 0

    def _start_sandbox(self) -> None:
        self._connection, theirs = Pipe()
        self._is_ready = False
        # Whatever a run leaves in its temporary folder goes with the sandbox.
        self._scratch = tempfile.mkdtemp(prefix="rosterlab-", dir=self._environment.get(SCRATCH))
        self._output = tempfile.TemporaryFile()  # noqa: SIM115
        self._sandbox = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, str(theirs.fileno()), str(self._memory_limit)],
            pass_fds=[theirs.fileno()],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=self._output,
            env=self._environment | {"TMPDIR": self._scratch},
            start_new_session=True,
        )
        self._process = psutil.Process(self._sandbox.pid)
        theirs.close()
        with contextlib.suppress(ConnectionError):
            self._connection.send(self._payload)

    def _restart_sandbox(self) -> str:
        output = self.close()
        self._start_sandbox()
        return output

    def close(self) -> str:
        """End the sandbox and all that it started. Returns the last of its error output."""
        # A sandbox that runs an executable needs the moment to end it, and to pass its output on.
        self._sandbox.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._sandbox.wait(1)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self._sandbox.pid, signal.SIGKILL)
        self._sandbox.wait()
        self._connection.close()
        shutil.rmtree(self._scratch, ignore_errors=True)
        with self._output as output:
            output.seek(max(output.seek(0, os.SEEK_END) - 8000, 0))
            text = output.read().decode(errors="replace").partition("\nExtension modules:")[0]
        return text[-5000:].strip()
