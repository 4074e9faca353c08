"""What the ledger knows of a study's runs, and adding to it."""

import json
import secrets
import time
from typing import Any, NamedTuple

from rosterlab.contract.measure import Outcome, Status
from rosterlab.execution.task import Host
from rosterlab.records.ledger import Ledger
from rosterlab.records.revision import Listed, Revision
from rosterlab.study.definition import Study
from rosterlab.study.work import Request
from rosterlab.tuning.scores import FEASIBLE, INFEASIBLE, NO_SOLUTION, Score

# A killed driver loses the runs of this many seconds.
_SAVE_EVERY = 0.7
_MOST_UNSAVED = 5000


class Known(NamedTuple):
    id: int
    ok: bool
    feasible: bool
    objective: float | None
    seconds: float

    @property
    def score(self) -> Score:
        return (
            Score(NO_SOLUTION, 0.0)
            if self.objective is None
            else Score(FEASIBLE if self.feasible else INFEASIBLE, self.objective)
        )


def recall(ledger: Ledger, study: Study, *, retry_failed: bool) -> dict[str, Known]:
    """By run key: the first run that succeeded, or else the last that failed."""
    rows = ledger.by_work(
        {entry.code_hash for entry in study.entries},
        {instance.content_hash for instance in study.instances},
        ("run_key", "status", "feasible", "objective", "seconds", "finished"),
    )
    known: dict[str, Known] = {}
    for batch in rows.sort_by("finished").drop_columns("finished").to_batches(50_000):
        for row, key, status, *rest in zip(*batch.to_pydict().values(), strict=True):
            ok = status == Status.OK
            if (ok or not retry_failed) and not (key in known and known[key].ok):
                known[key] = Known(row, ok, *rest)
    return known


class Recorder:
    """Saves runs to the ledger first and lists them after, so a listed run is never missing."""

    def __init__(self, ledger: Ledger, revision: Revision) -> None:
        self._ledger, self._revision = ledger, revision
        self._rows: list[dict[str, Any]] = []
        self._listed: list[Listed] = []
        self._saved = time.monotonic()

    def record(self, request: Request, outcome: Outcome, host: Host) -> Known:
        task = request.task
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
            "error": outcome.error
            and outcome.error.encode(errors="replace").decode().replace("\0", "").strip(),
            "host": host.name,
            "versions": host.versions,
            "finished": int(time.time() * 1000),
        }
        self._rows.append(row)
        return Known(
            row["id"],
            outcome.status is Status.OK,
            outcome.feasible,
            outcome.objective,
            outcome.seconds,
        )

    def enlist(self, request: Request, known: Known) -> None:
        place = request.phase, request.entry.label, request.instance.id, request.position
        self._listed.append(Listed(known.id, request.task.key, *place, request.trial))

    def save_if_due(self) -> bool:
        due = time.monotonic() - self._saved > _SAVE_EVERY or len(self._listed) > _MOST_UNSAVED
        if due:
            self.save()
        return due

    def save(self) -> None:
        self._saved = time.monotonic()
        if self._rows:
            self._ledger.append(self._rows)
            self._rows = []
            self._ledger.compact()
        listed, self._listed = self._listed, []
        self._revision.list_runs(listed)
