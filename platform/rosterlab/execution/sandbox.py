"""The process in which solvers run, so that whatever they do, their actor can report it.

It says that it is READY, or that its code is not the driver's. It then answers each task with
STARTED once preparation is over, and with DONE. Before that it may ask for the instance. A solver
may STOP the study.
"""

import ctypes
import faulthandler
import pickle
import signal
import sys
import tempfile
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import psutil

from rosterlab.contract import Family, InputError, Solver
from rosterlab.contract.errors import StudyError
from rosterlab.contract.measure import (
    Outcome,
    Prepared,
    RunError,
    Status,
    cpu_seconds,
    describe_exception,
    measure,
    prepare,
    warm_up,
)
from rosterlab.contract.memory import as_metric, peak_mb, reset_peak
from rosterlab.execution.payload import SolverOrder, WorkerPayload
from rosterlab.execution.task import Task
from rosterlab.plugins.local_code import look_in
from rosterlab.plugins.registry import find_family, find_solver

READY, WRONG_CODE, NEED_INSTANCE, STARTED, DONE, STOP = range(6)
_PR_SET_PDEATHSIG = _LINE_BUFFERED = 1
_LIBC = ctypes.CDLL(None)
# Every core of a node has a sandbox, so each may keep no more than about a core's share of memory.
_MOST_CACHED_BYTES = 1.5 * 2**30


class Sandbox:
    def __init__(self, actor: Connection, memory_limit: int) -> None:
        self._actor = actor
        self._payload: WorkerPayload = actor.recv()
        self._memory_limit = memory_limit
        self._warm: set[int] = set()
        self._problems: dict[str, Any] = {}
        self._prepared: dict[tuple[str, Any], Prepared] = {}

    def serve(self) -> None:
        if self._payload.files:
            folder = Path(tempfile.mkdtemp())
            self._payload.write_files(folder)
            look_in(folder)
            # Ray puts the driver's folder on the path, where a node may have other versions.
            sys.path.insert(0, str(folder))
        try:
            solvers = {key: _find(order) for key, order in self._payload.solvers.items()}
        except InputError as error:
            self._actor.send((WRONG_CODE, str(error)))
            return
        _flush()
        self._actor.send((READY, None))
        while True:
            task: Task = self._actor.recv()
            family, solver = solvers[task.solver_id]
            try:
                outcome = self._run(task, family, solver)
            except StudyError as error:
                self._actor.send((STOP, str(error)))
                continue
            _flush()
            # A program's memory is not this process's, and is in its result.
            if solver.capabilities.command_line is None:
                outcome = replace(outcome, metrics=as_metric(peak_mb()) | outcome.metrics)
            self._actor.send((DONE, outcome))

    def _run(self, task: Task, family: Family, solver: Solver) -> Outcome:
        start, preparing = cpu_seconds(), 0.0
        try:
            prepared = self._prepare(task, family, solver)
            start, preparing = cpu_seconds(), prepared.seconds
            reset_peak()
            self._actor.send((STARTED, None))
            return measure(family, solver, prepared, task.params, task.seed, task.budget)
        except RunError as error:
            return Outcome(status=error.status, error=str(error), seconds=error.seconds)
        except StudyError:
            raise
        except (Exception, SystemExit) as error:
            return Outcome(
                status=Status.FAILED,
                error=describe_exception(error, task.params, task.seed),
                seconds=cpu_seconds() - start,
                prepare_seconds=preparing,
            )

    def _prepare(self, task: Task, family: Family, solver: Solver) -> Prepared:
        if id(solver) not in self._warm:
            self._warm.add(id(solver))
            warm_up(family, solver)
        key = task.instance_hash, solver.prepare
        if key not in self._prepared:
            if psutil.Process().memory_info().rss > min(self._memory_limit / 2, _MOST_CACHED_BYTES):
                self._problems.clear()
                self._prepared.clear()
            if task.instance_hash not in self._problems:
                self._actor.send((NEED_INSTANCE, None))
                tables = pickle.loads(self._actor.recv_bytes())
                self._problems[task.instance_hash] = family.load(tables), tables
            self._prepared[key] = prepare(solver, *self._problems[task.instance_hash])
        return self._prepared[key]


def _find(order: SolverOrder) -> tuple[Family, Solver]:
    family = find_family(order.family)
    solver = order.sent or find_solver(family, order.name)
    if solver.code_hash() != order.own_hash:
        raise InputError(f"the code of the solver {order.name} is not the driver's.")
    return family, solver


def _flush() -> None:
    """Write out an unfinished line, which would otherwise be taken for the next run's."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError, AttributeError):
            stream.flush()
    _LIBC.fflush(None)


def main() -> None:
    if sys.platform == "linux":
        # End with the actor, even in the middle of a compiled loop.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_SETMASK, ())
        _LIBC.prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
        with suppress(ValueError):
            _LIBC.setvbuf(ctypes.c_void_p.in_dll(_LIBC, "stdout"), None, _LINE_BUFFERED, 0)
    # What a solver has printed must be in the file when it crashes.
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(line_buffering=True, encoding="utf-8", errors="replace")  # type: ignore[union-attr]
    faulthandler.enable()
    try:
        Sandbox(Connection(int(sys.argv[1])), int(sys.argv[2])).serve()
    except (EOFError, ConnectionError):
        return
