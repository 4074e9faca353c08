"""What a Ray actor does. It has one core, on which its sandbox does one run at a time."""

import os
import pickle
import platform
import time
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import ray

from rosterlab.contract.measure import Outcome
from rosterlab.execution.machine import cpu_model, physical_cores, probe_seconds
from rosterlab.execution.manifest import DifferenceError
from rosterlab.execution.nodes import Fault
from rosterlab.execution.payload import SCRATCH, WorkerPayload
from rosterlab.execution.shipping import Copy
from rosterlab.execution.supervisor import NodeError, Supervisor
from rosterlab.execution.task import Limits, Task

_PROBE_EVERY = 10.0


class Setup(NamedTuple):
    limits: Limits
    environment: Mapping[str, str]
    payload: WorkerPayload
    #: Whether the study's files are on a machine outside the cluster.
    is_submitted: bool


class Machine(NamedTuple):
    """What a worker that is ready says of its machine."""

    facts: dict[str, Any]
    physical_cores: int


class Batch(NamedTuple):
    tasks: Sequence[Task]
    #: The seconds that it is meant to take.
    span: float
    is_control: bool


class Answer(NamedTuple):
    """The outcomes and wall times of a batch's first tasks. Without a fault it has at least one."""

    runs: list[tuple[Outcome, float]]
    fault: Fault | None = None
    probe_seconds: float | None = None


def batch_seconds(span: float) -> float:
    """Return the time after which a batch is cut short, so that its runs get recorded."""
    return max(0.55 * span, 0.3)


class Worker:
    """The pool calls `set_up`, then `start`, and then `run` again and again."""

    def __init__(self) -> None:
        self._instances: dict[str, Any] = {}
        self._copy: Copy | None = None
        self._probed, self._probe_seconds = -_PROBE_EVERY, 0.0

    def set_up(self, setup: bytes) -> bool:
        """Take the study's settings, and return whether a copy of the driver's files is needed."""
        self._setup: Setup = pickle.loads(setup)
        payload = self._setup.payload
        has_originals = (
            all(map(os.path.isdir, payload.folders)) and payload.manifest.is_on_this_disk()
        )
        return bool(payload.folders) and (self._setup.is_submitted or not has_originals)

    def start(self, archive: bytes | None, doubted: Task | None) -> Machine | Fault:
        """Check the node against the manifest. Instances are checked when they are first used."""
        try:
            copy: Path | None = None
            if archive is not None:
                self._copy = Copy(archive, os.environ.get(SCRATCH))
                copy = self._copy.root
            limits, environment, payload, _ = self._setup
            self._supervisor = Supervisor(limits, environment, payload, copy)
            self._supervisor.check_node(doubted)
        except (DifferenceError, NodeError, OSError) as error:
            return _fault(error, doubted)
        return Machine({"python": platform.python_version(), "cpu": cpu_model()}, physical_cores())

    def run(self, pickled: bytes, instances: Mapping[str, Any]) -> bytes:
        """Take a `Batch` and give an `Answer`. Plain pickles are quicker than Ray's.

        `instances` has the object references, by hash, that this actor has not been sent before.
        """
        batch: Batch = pickle.loads(pickled)
        self._instances.update(instances)
        deadline, runs = time.monotonic() + batch_seconds(batch.span), []
        for task in batch.tasks:
            fetch: Any = partial(ray.get, self._instances[task.instance_hash])
            try:
                runs.append(self._supervisor.run(task, fetch, is_control=batch.is_control))
            except (DifferenceError, NodeError, OSError) as error:
                return pickle.dumps(Answer(runs, _fault(error, task)))
            if time.monotonic() > deadline:
                break
        return pickle.dumps(Answer(runs, None, self._probe()))

    def _probe(self) -> float | None:
        if not self._setup.payload.is_timed:
            return None
        if time.monotonic() - self._probed > _PROBE_EVERY:
            self._probe_seconds, self._probed = probe_seconds(), time.monotonic()
        return self._probe_seconds


def _fault(error: Exception, task: Task | None) -> Fault:
    return Fault(f"{str(error).rstrip('.')}.", isinstance(error, DifferenceError), task)
