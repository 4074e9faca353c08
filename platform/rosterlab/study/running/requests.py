"""A run that a study wants."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from rosterlab.catalog.instance import Instance
from rosterlab.contract import Params
from rosterlab.execution.task import Task
from rosterlab.study.file.entries import Entry


class CachedRun(NamedTuple):
    """What the driver keeps of a row of the ledger."""

    id: int
    ok: bool
    feasible: bool
    objective: float | None
    seconds: float


@dataclass(frozen=True, slots=True)
class Request:
    """A run, and its place in the study. A tuning run has a `done`, which takes its result."""

    task: Task
    entry: Entry
    instance: Instance
    phase: str
    position: int
    trial: int | None = None
    done: Callable[[CachedRun], None] | None = None


def task_for(entry: Entry, params: Params, instance: Instance, seed: int) -> Task:
    return Task(
        family=instance.family,
        instance_hash=instance.content_hash,
        solver=entry.solver_name,
        code_hash=entry.code_hash,
        params=params,
        seed=seed,
        budget=entry.budget.for_instance(instance.best_known),
    )
