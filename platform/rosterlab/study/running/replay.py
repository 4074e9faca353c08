"""Doing a stored run again on this machine, without storing anything."""

import pdb
import pickle
import re
import sys
from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field
from types import FrameType
from typing import Any

from rosterlab.contract import Family, InputError, Solver, Tables
from rosterlab.contract.errors import StudyError
from rosterlab.contract.measure import (
    Outcome,
    Prepared,
    RunError,
    Status,
    describe_exception,
    measure,
    prepare,
    warm_up,
)
from rosterlab.execution.manifest import DifferenceError, RunManifest, Verifier
from rosterlab.execution.payload import SolverOrder, WorkerPayload
from rosterlab.execution.supervisor import NodeError, Supervisor
from rosterlab.execution.task import Limits, Task
from rosterlab.plugins.registry import find_family
from rosterlab.records.ledger import SCHEMA, Ledger
from rosterlab.records.revision import Revision
from rosterlab.records.study_folder import StudyFolder, study_names
from rosterlab.storage.workspace import Workspace
from rosterlab.study.file.stored import read_value, reopen_study
from rosterlab.study.running.changes import list_changes
from rosterlab.study.running.run_cache import task_of
from rosterlab.targets.functions.own_modules import leaving_no_trace

_FEWEST_CHARACTERS = 4


def find_run(workspace: Workspace, start: str) -> dict[str, Any]:
    """Find the ledger's last row for a run key, or for its first characters."""
    if not re.fullmatch(rf"[0-9a-f]{{{_FEWEST_CHARACTERS},32}}", start := start.strip().lower()):
        raise InputError(
            f'"{start}" is not a run key. Give at least its first {_FEWEST_CHARACTERS} characters, '
            "as `rosterlab runs STUDY` shows them."
        )
    rows = Ledger(workspace.ledger).by_key(start, SCHEMA.names).sort_by("finished").to_pylist()
    keys = sorted({row["run_key"] for row in rows})
    if not keys:
        raise InputError(f"No run in {workspace.root} has a key that starts with {start}.")
    if len(keys) > 1:
        listed = ", ".join(key[: len(start) + 6] for key in keys[:5])
        raise InputError(f"{len(keys)} runs have keys that start with {start}, such as {listed}.")
    return rows[-1]


@dataclass(frozen=True, kw_only=True)
class StoredRun:
    """All that it takes to do a run again."""

    task: Task
    family: Family
    solver: Solver
    tables: Tables
    limits: Limits
    files: Mapping[str, bytes] = field(default_factory=dict)
    #: How the code or the instance differs from that of the stored run, if it does.
    changes: str = ""

    def command_line(self) -> str | None:
        if (write := self.solver.capabilities.command_line) is None:
            return None
        return write(self._prepared().value, self.task.params, self.task.seed, self.task.budget)

    def run(self) -> Outcome:
        """Run it as a worker does, in a process of its own and within the study's limits."""
        solver, task = self.solver, self.task
        sent = solver if solver.capabilities.is_sent else None
        payload = WorkerPayload(
            solvers={
                task.solver_id: SolverOrder(task.family, task.solver, solver.code_hash(), sent)
            },
            manifest=RunManifest({task.code_hash: ()}),
            files=self.files,
            keeps_output=True,
        )
        try:
            with closing(Supervisor(self.limits, {}, payload, shows_output=True)) as supervisor:
                return supervisor.run(task, lambda: pickle.dumps(self.tables))[0]
        except (DifferenceError, NodeError) as error:
            raise StudyError(f"The run cannot be done here: {error}") from error

    @leaving_no_trace()
    def debug(self, *, stops_at_start: bool) -> Outcome:
        """Run it in this process. The debugger stops at an exception, or at the solver's start."""
        task, debugger = self.task, _Debugger()
        try:
            warm_up(self.family, self.solver)
            arguments = self.family, self.solver, self._prepared(), task.params, task.seed
            if not stops_at_start:
                return measure(*arguments, task.budget)
            outcome = debugger.runcall(measure, *arguments, task.budget)
        except RunError as error:
            return Outcome(status=error.status, error=str(error), seconds=error.seconds)
        except (Exception, SystemExit) as error:
            description = describe_exception(error, task.params, task.seed)
            print(description, file=sys.stderr)
            pdb.post_mortem(error.__traceback__)
            return Outcome(status=Status.FAILED, error=description)
        if outcome is None:
            raise StudyError("The debugger was left before the run had ended.")
        return outcome

    def _prepared(self) -> Prepared:
        return prepare(self.solver, self.family.load(self.tables), self.tables)


class _Debugger(pdb.Pdb):
    """A debugger that first stops in the solver's code, once the platform has called that."""

    has_arrived = False

    def stop_here(self, frame: FrameType) -> bool:
        caller = frame.f_back
        self.has_arrived |= (
            caller is not None
            and caller.f_code.co_name in ("measure", "solve")
            and _package_of(caller) == "rosterlab"
            and _package_of(frame)
            not in ("rosterlab", "numpy", "cloudpickle", *sys.stdlib_module_names)
        )
        return self.has_arrived and super().stop_here(frame)

    def user_call(self, frame: FrameType, argument_list: Any) -> None:
        """Go on to the function's first line, where its arguments can be seen."""


def _package_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]


def reopen_run(workspace: Workspace, row: Mapping[str, Any]) -> StoredRun:
    task, revision = task_of(row), _revision_of(workspace, row)
    manifest = revision.manifest
    if manifest.is_from_python:
        solver, changes = read_value(revision, task.code_hash), ""
        try:
            Verifier().check(solver.list_dependencies())
        except DifferenceError as error:
            changes = str(error)
        return StoredRun(
            task=task,
            family=find_family(task.family),
            solver=solver,
            tables=read_value(revision, task.instance_hash),
            limits=Limits(**manifest.limits),
            changes=changes,
        )
    study = reopen_study(workspace, revision)
    labels = {e.label for e in manifest.entries if (e.solver, e.code_hash) == task.solver_id}
    names = {i.id for i in manifest.instances if i.content_hash == task.instance_hash}
    entry = next((entry for entry in study.entries if entry.label in labels), None)
    instance = next((instance for instance in study.instances if instance.id in names), None)
    if entry is None or instance is None:
        lacking = f"the entry {min(labels)}" if entry is None else f"the instance {min(names)}"
        raise InputError(f"The study {manifest.name} no longer has {lacking}.")
    is_same = (entry.code_hash, instance.content_hash) == (task.code_hash, task.instance_hash)
    return StoredRun(
        task=task,
        family=find_family(task.family),
        solver=entry.solver,
        tables=instance.tables,
        limits=study.limits,
        files=study.files,
        changes="" if is_same else list_changes(manifest, study.manifest()),
    )


def _revision_of(workspace: Workspace, row: Mapping[str, Any]) -> Revision:
    """Find the latest revision that lists the run, or else that has its solver and instance."""
    candidates = {}
    for name in study_names(workspace):
        for revision in StudyFolder(workspace, name).revisions():
            with suppress(InputError):
                manifest = revision.manifest
                solvers = {(entry.solver, entry.code_hash) for entry in manifest.entries}
                instances = {instance.content_hash for instance in manifest.instances}
                has_solver = (row["solver"], row["code_hash"]) in solvers
                if has_solver and row["instance_hash"] in instances:
                    lists_it = row["id"] in revision.listing()["id"].to_numpy()
                    # A run that was made here is never repeated with the code of an archive.
                    candidates[not revision.is_unpacked, lists_it, manifest.created] = revision
    if not candidates:
        raise InputError(f"No study in {workspace.root} has the run {row['run_key']} any more.")
    return candidates[max(candidates)]
