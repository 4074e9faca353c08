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
import time
import traceback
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
    measure,
    prepare,
    warm_up,
)
from rosterlab.execution.payload import SolverOrder, WorkerPayload
from rosterlab.execution.task import Task
from rosterlab.plugins.local_code import look_in
from rosterlab.plugins.registry import find_family, find_solver

READY, WRONG_CODE, NEED_INSTANCE, STARTED, DONE, STOP = range(6)
_PR_SET_PDEATHSIG = 1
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
        self._actor.send((READY, None))
        while True:
            task: Task = self._actor.recv()
            family, solver = solvers[task.solver_id]
            start, preparing = time.process_time(), 0.0
            try:
                prepared = self._prepare(task, family, solver)
                start, preparing = time.process_time(), prepared.seconds
                self._actor.send((STARTED, None))
                outcome = measure(family, solver, prepared, task.params, task.seed, task.budget)
            except RunError as error:
                outcome = Outcome(status=error.status, error=str(error), seconds=error.seconds)
            except StudyError as error:
                self._actor.send((STOP, str(error)))
                continue
            except (Exception, SystemExit) as error:
                summary = "".join(traceback.format_exception_only(error)).strip()
                details = "".join(traceback.format_tb(error.__traceback__, limit=-8))
                outcome = Outcome(
                    status=Status.FAILED,
                    error=f"{summary[:6000]}\n{details}",
                    seconds=time.process_time() - start,
                    prepare_seconds=preparing,
                )
            self._actor.send((DONE, outcome))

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


def main() -> None:
    if sys.platform == "linux":
        # End with the actor, even in the middle of a compiled loop.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_SETMASK, ())
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
    faulthandler.enable()
    try:
        Sandbox(Connection(int(sys.argv[1])), int(sys.argv[2])).serve()
    except (EOFError, ConnectionError):
        return
