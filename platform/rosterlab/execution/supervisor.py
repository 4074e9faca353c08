"""Feeding runs to a sandbox process, and watching its time, its memory and its files."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from multiprocessing import Pipe
from pathlib import Path

import psutil

from rosterlab.contract.dependencies import COPY_VARIABLE, Dependency
from rosterlab.contract.errors import StudyError
from rosterlab.contract.measure import Outcome, Status
from rosterlab.contract.memory import as_metric
from rosterlab.execution.machine import local_memory
from rosterlab.execution.manifest import DifferenceError, Verifier
from rosterlab.execution.output import Capture
from rosterlab.execution.payload import SCRATCH, WorkerPayload
from rosterlab.execution.sandbox import DONE, STARTED, STOP, WRONG_CODE
from rosterlab.execution.stopwatch import Stopwatch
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
_LEAST_FREE_BYTES = 2**20
_START = "from rosterlab.execution.sandbox import main; main()"


class NodeError(Exception):
    """The machine cannot do runs, whatever their configuration."""


class Supervisor:
    """The keeper of a sandbox. A machine's fault is a `DifferenceError` or a `NodeError`."""

    def __init__(
        self,
        limits: Limits,
        environment: Mapping[str, str],
        payload: WorkerPayload,
        copy: Path | None = None,
        *,
        shows_output: bool = False,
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
        self._stdout = Capture(sys.stdout if shows_output else None)
        self._stderr = Capture(sys.stderr if shows_output else None)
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
            if outcome.status is not Status.OK:
                self._check_scratch()
            was_written = self._verifier.check(dependencies)
            if not (was_written or watch.is_spoilt):
                break
        # If every attempt was doubtful, the run itself writes the file, or the machine is so busy
        # that it only suits runs that no clock limits.
        if watch.is_spoilt and self._payload.is_timed:
            raise NodeError(f"it keeps standing still during runs, once for {watch.stalled:.0f} s.")
        return outcome, watch.elapsed

    def _check_scratch(self) -> None:
        """A full disk is the machine's fault, unless the runs' temporary files have filled it."""
        folder = Path(self._scratch).parent
        if shutil.disk_usage(folder).free < _LEAST_FREE_BYTES:
            self._restart_sandbox()
            if shutil.disk_usage(folder).free < _LEAST_FREE_BYTES:
                raise NodeError(f"the disk of its temporary folder {folder} is full.")

    def _dependencies(self, task: Task) -> list[Dependency]:
        manifest = self._payload.manifest
        return [*manifest.solvers[task.code_hash], *manifest.instances.get(task.instance_hash, ())]

    def _await_sandbox(self) -> None:
        if self._is_ready:
            return
        try:
            message, content = self._connection.recv()
        except (EOFError, ConnectionError):
            self._restart_sandbox()
            last_words = self._stderr.take().strip().rpartition("\n")[2]
            raise NodeError(f"the process for solvers does not start. {last_words}") from None
        if message == WRONG_CODE:
            raise DifferenceError(content)
        self._is_ready = True
        # What was printed on starting belongs to no run.
        for capture in (self._stdout, self._stderr):
            capture.take()

    def _attempt(
        self, task: Task, instance: Callable[[], bytes], timeout: float
    ) -> tuple[Outcome, Stopwatch]:
        watch, self._peak_memory = Stopwatch(), 0
        try:
            return self._watch(task, instance, timeout, watch), watch
        except (EOFError, ConnectionError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._sandbox.wait(1)
        code = self._sandbox.returncode
        cause = f"exited with status {code}"
        if code is not None and code < 0:
            cause = f"was ended by {signal.Signals(-code).name} ({signal.strsignal(-code)})"
        return self._end_run(Status.FAILED, f"The solver's process {cause}.", watch), watch

    def _end_run(self, status: Status, cause: str, watch: Stopwatch) -> Outcome:
        """The sandbox cannot report this run, so its error is the end of what it has printed."""
        metrics = as_metric(self._peak_memory / 2**20)
        self._end_sandbox()
        outcome = self._with_output(Outcome(status=status, seconds=watch.elapsed, metrics=metrics))
        self._start_sandbox()
        crash = (outcome.stderr or "").partition("\nExtension modules:")[0]
        ends = [(outcome.stdout or "")[-1000:].strip(), crash[-5000:].strip()]
        return replace(outcome, error="\n".join(filter(None, [cause, *ends])))

    def _with_output(self, outcome: Outcome) -> Outcome:
        stdout, stderr = self._stdout.take(), self._stderr.take()
        if outcome.status is Status.OK and not self._payload.keeps_output:
            return outcome
        return replace(outcome, stdout=stdout, stderr=stderr)

    def _watch(
        self, task: Task, instance: Callable[[], bytes], run_timeout: float, watch: Stopwatch
    ) -> Outcome:
        self._connection.send(task)
        timeout = max(self._limits.timeout_seconds or DEFAULT_TIMEOUT, _LEAST_PREPARATION_TIMEOUT)
        while True:
            has_message = self._connection.poll(_WATCH_EVERY)
            watch.tick()
            if not has_message:
                self._stdout.look()
                self._stderr.look()
            if has_message:
                message, content = self._connection.recv()
                if message == DONE:
                    return self._with_output(content)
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
            return self._end_run(status, error, watch)

    def _memory(self) -> int:
        try:
            family = self._process.children(recursive=True) if self._has_children else []
            held = sum(process.memory_info().rss for process in (self._process, *family))
        except psutil.Error:
            return 0
        self._peak_memory = max(self._peak_memory, held)
        return held

    def _start_sandbox(self) -> None:
        self._connection, other_end = Pipe()
        self._is_ready = False
        # Whatever a run leaves in its temporary folder goes with the sandbox.
        self._scratch = tempfile.mkdtemp(prefix="rosterlab-", dir=self._environment.get(SCRATCH))
        self._sandbox = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, str(other_end.fileno()), str(self._memory_limit)],
            pass_fds=[other_end.fileno()],
            stdin=subprocess.DEVNULL,
            stdout=self._stdout.fileno(),
            stderr=self._stderr.fileno(),
            env=self._environment | {"TMPDIR": self._scratch},
            start_new_session=True,
        )
        self._process = psutil.Process(self._sandbox.pid)
        other_end.close()
        with contextlib.suppress(ConnectionError):
            self._connection.send(self._payload)

    def close(self) -> None:
        self._end_sandbox()
        self._stdout.close()
        self._stderr.close()

    def _restart_sandbox(self) -> None:
        self._end_sandbox()
        self._start_sandbox()

    def _end_sandbox(self) -> None:
        """End the sandbox, and all that it has started."""
        # A sandbox that runs an executable needs the moment to end it, and to pass its output on.
        self._sandbox.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._sandbox.wait(1)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self._sandbox.pid, signal.SIGKILL)
        self._sandbox.wait()
        self._connection.close()
        shutil.rmtree(self._scratch, ignore_errors=True)
