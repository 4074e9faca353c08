"""What the ledger knows of a study's runs, and adding to it."""

import json
import secrets
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from rosterlab.contract import Budget
from rosterlab.contract.dependencies import Package, identities
from rosterlab.contract.measure import Status
from rosterlab.execution.task import Finished, Task
from rosterlab.records.ledger import SCHEMA, Ledger
from rosterlab.records.revision import Listed, Revision
from rosterlab.study.file.definition import Study
from rosterlab.study.running.checkpoint import Checkpoint
from rosterlab.study.running.requests import CachedRun, Request
from rosterlab.study.running.tuning_feed import TuningFeed

# A killed driver loses the runs of this many seconds. Once they hold `_WORTH_SAVING` seconds of
# work, they are saved at once, if saving then takes no more than its share of the driver's time.
_SAVE_EVERY, _WORTH_SAVING, _SAVING_SHARE = 0.7, 1.0, 0.1
_MOST_UNSAVED = 5000
_STORED_CONTROLS = 4


def recall(ledger: Ledger, study: Study, *, retry_before: float) -> dict[str, CachedRun]:
    """Find each key's first run that succeeded, or else its last that failed since that time."""
    columns = ("run_key", "status", "feasible", "objective", "seconds", "finished")
    rows = _rows_of(ledger, study, columns)
    known: dict[str, CachedRun] = {}
    rows = rows.sort_by("finished")
    when = rows["finished"].cast("int64")
    for batch in rows.drop_columns("finished").append_column("when", when).to_batches(50_000):
        for row, key, status, *rest, ended in zip(*batch.to_pydict().values(), strict=True):
            ok = status == Status.OK
            if (ok or ended > 1000 * retry_before) and not (key in known and known[key].ok):
                known[key] = CachedRun(row, ok, *rest)
    return known


def stored_successes(ledger: Ledger, study: Study) -> Iterator[tuple[float, Task]]:
    """List the quickest runs of the study's solvers in the ledger, to serve as controls."""
    rows = _rows_of(ledger, study, ("objective", "seconds", "solver", "code_hash"))
    rows = rows.filter(pc.field("objective").is_valid()).sort_by("seconds")
    for solver, code_hash in study.payload.solvers:
        chosen = rows.filter((pc.field("solver") == solver) & (pc.field("code_hash") == code_hash))
        for row in ledger.by_id(
            chosen["id"][:_STORED_CONTROLS].to_numpy(), SCHEMA.names
        ).to_pylist():
            task = task_of(row)
            if row["seconds"] < study.limits.timeout(task.budget):
                yield row["seconds"], task


def task_of(row: Mapping[str, Any]) -> Task:
    """Rebuild the task that a row of the ledger came from."""
    return Task(
        **{name: row[name] for name in ("family", "instance_hash", "solver", "code_hash", "seed")},
        params=json.loads(row["params"]),
        budget=Budget(**json.loads(row["budget"])),
    )


def _rows_of(ledger: Ledger, study: Study, columns: Sequence[str]) -> pa.Table:
    codes = {entry.code_hash for entry in study.entries}
    return ledger.by_work(codes, {instance.content_hash for instance in study.instances}, columns)


def _storable(text: str | None) -> str | None:
    """Parquet takes valid Unicode only, and PostgreSQL no null character."""
    return text and text.encode(errors="replace").decode().replace("\0", "")


class Recorder:
    """The writer of proposals, then their runs, and then the list of those, in that order."""

    def __init__(
        self, ledger: Ledger, revision: Revision, checkpoints: Mapping[TuningFeed, Checkpoint]
    ) -> None:
        self._ledger, self._revision, self._checkpoints = ledger, revision, checkpoints
        self._rows: list[dict[str, Any]] = []
        self._listed: list[Listed] = []
        self._packages: dict[str, dict[str, str]] = {}
        #: While this is set, nothing is saved.
        self.withholds = False
        self._saved = time.monotonic()
        self._unsaved_seconds = self._saving_takes = 0.0

    def record(self, request: Request, run: Finished) -> CachedRun:
        task, outcome, host, _ = run
        if task.code_hash not in self._packages:
            self._packages[task.code_hash] = identities(request.entry.dependencies, Package)
        steps, seconds, values = zip(*outcome.trace, strict=True) if outcome.trace else ((), (), ())
        row: dict[str, Any] = vars(outcome) | {
            "id": secrets.randbits(63),
            "run_key": task.key,
            "family": task.family,
            "instance_name": request.instance.id,
            "instance_hash": task.instance_hash,
            "solver": task.solver,
            "code_hash": task.code_hash,
            "params": json.dumps(task.params),
            "seed": task.seed,
            "budget": json.dumps(task.budget.limits()),
            "violations": json.dumps(outcome.violations),
            "trace_iterations": steps,
            "trace_seconds": seconds,
            "trace_objective": values,
            "metrics": json.dumps(outcome.metrics),
            **{name: _storable(getattr(outcome, name)) for name in ("stdout", "stderr")},
            "error": outcome.error and _storable(outcome.error.strip()),
            "host": host.name,
            "versions": json.dumps({**self._packages[task.code_hash], **host.facts}),
            "finished": int(time.time() * 1000),
        }
        self._rows.append(row)
        self._unsaved_seconds += outcome.seconds
        return CachedRun(
            row["id"],
            outcome.status is Status.OK,
            outcome.feasible,
            outcome.objective,
            outcome.seconds,
        )

    def enlist(self, request: Request, known: CachedRun) -> None:
        place = request.phase, request.entry.label, request.instance.id, request.position
        self._listed.append(Listed(known.id, request.task.key, *place, request.trial))

    def save_successes_only(self) -> None:
        """Drop all that is withheld, except the rows of runs that have succeeded."""
        self._ledger.append([row for row in self._rows if row["status"] is Status.OK])

    def save_if_due(self) -> bool:
        since = time.monotonic() - self._saved
        is_worth_saving = (
            self._unsaved_seconds >= _WORTH_SAVING and since * _SAVING_SHARE > self._saving_takes
        )
        due = is_worth_saving or since > _SAVE_EVERY or len(self._listed) > _MOST_UNSAVED
        if due:
            self.save()
        return due

    def save(self) -> None:
        self._saved, self._unsaved_seconds = time.monotonic(), 0.0
        if self.withholds:
            return
        for feed, checkpoint in self._checkpoints.items():
            checkpoint.save(feed.tuner.events)
        if self._rows:
            self._ledger.append(self._rows)
            self._rows = []
            self._ledger.compact()
        listed, self._listed = self._listed, []
        self._revision.list_runs(listed)
        for feed in self._checkpoints:
            self._revision.list_trials(feed.entry.label, feed.log.take())
        self._saving_takes = time.monotonic() - self._saved
