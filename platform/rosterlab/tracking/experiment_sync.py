"""Copying a study into its MLflow experiment."""

import json
import time
from collections.abc import Callable, Iterable, Mapping
from itertools import islice
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import pyarrow as pa
from mlflow import MlflowClient
from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, RunTag

from rosterlab.io.table import read_table
from rosterlab.records.ledger import Ledger
from rosterlab.records.revision import MANIFEST, PROGRESS, Revision, join
from rosterlab.records.study_folder import BEST, LEADERBOARD, REPORT
from rosterlab.storage.files import whole_lines
from rosterlab.storage.workspace import Workspace
from rosterlab.tracking.backoff import with_retries
from rosterlab.tracking.database import move_artifacts
from rosterlab.tracking.experiments import open_experiment
from rosterlab.tracking.mlflow_runs import (
    RUN_COLUMNS,
    MlflowRun,
    incumbent_run,
    short_names,
    solver_run,
    study_run,
    trial_run,
    trial_runs,
)
from rosterlab.tracking.mlflow_writers import ClientWriter, DatabaseWriter
from rosterlab.tracking.schema import check_schema
from rosterlab.tracking.stores import ArtifactError, is_database, with_driver, workspace_uri

_COMPLETE, _SCORED = "rosterlab.complete", "rosterlab.scored"
_RUNS_AT_ONCE, _BYTES_AT_ONCE = 10_000, 2**20


class ExperimentSync:
    """Copies what a revision's experiment lacks. `report` is given the size of each batch."""

    def __init__(
        self,
        workspace: Workspace,
        revision: Revision,
        uri: str,
        report: Callable[[int], None],
        restore: bool,
    ) -> None:
        self._revision, self._report = revision, report
        self._ledger = Ledger(workspace.ledger)
        self._instances = {instance.id: instance for instance in revision.manifest.instances}
        self._short_names = short_names(list(self._instances))
        uri = with_driver(uri)
        if is_database(uri) and uri != workspace_uri(workspace):
            check_schema(uri)
        self._client = with_retries(MlflowClient(uri), lambda: report(0))
        artifacts = workspace.mlflow_artifacts.as_uri() if is_database(uri) else None
        self.experiment = open_experiment(self._client, revision, artifacts, restore=restore)
        place = self.experiment.artifact_location
        if artifacts and place != artifacts and _is_gone(place):
            move_artifacts(uri, place, artifacts, self.experiment.experiment_id)
            self.experiment = self._client.get_experiment(self.experiment.experiment_id)
        self._writer = ClientWriter(self._client, self.experiment)
        if is_database(uri):
            database_writer = DatabaseWriter(self._client, self.experiment, uri)
            if database_writer.knows_schema():
                self._writer = database_writer
        self._writer.find_present(lambda: report(0))
        self._journal_offset = self._trials_offset = 0
        self._incumbents: dict[str, MlflowRun] = {}

    def follow(self) -> bool:
        """Copy some of what a running study has added, and return whether more is waiting."""
        revision = self._revision
        self._copy_incumbents()
        listing, self._journal_offset = revision.read_journal(self._journal_offset, _BYTES_AT_ONCE)
        self.copy_runs(listing)
        lines = whole_lines(revision.trial_journal, self._trials_offset, _BYTES_AT_ONCE)
        self._copy(trial_run(json.loads(line)) for line in lines.splitlines())
        self._trials_offset += len(lines)
        return len(listing) >= 1000 or len(lines) > _BYTES_AT_ONCE // 2

    def copy_runs(self, listing: pa.Table) -> None:
        for part in listing.to_batches(_RUNS_AT_ONCE):
            absent = [key not in self._writer.present for key in part["run_key"].to_pylist()]
            if any(absent):
                rows = join(pa.table(part.filter(absent)), self._ledger, RUN_COLUMNS)
                self._copy(
                    self._solver_run(row)
                    for batch in rows.to_batches(self._writer.batch_size)
                    for row in batch.to_pylist()
                )

    def _solver_run(self, row: Mapping[str, Any]) -> MlflowRun:
        instance = row["instance"]
        return solver_run(row, self._instances[instance], self._short_names[instance])

    def copy_all(self) -> None:
        self.copy_runs(self._revision.listing())
        while self._revision.trial_journal.exists() and self.follow():
            pass
        self._copy_trials()
        self._copy_incumbents()
        if (self._revision.folder / REPORT).exists():
            self._copy_study()
        self._writer.close()

    def _copy(self, runs: Iterable[MlflowRun]) -> None:
        absent = (run for run in runs if run.key not in self._writer.present)
        while batch := list(islice(absent, self._writer.batch_size)):
            # Two entries with the same settings share a run, which is copied for the first.
            distinct = {run.key: run for run in reversed(batch)}
            before = len(self._writer.present)
            try:
                self._writer.write(list(reversed(distinct.values())))
            finally:
                if arrived := len(self._writer.present) - before:
                    self._report(arrived)

    def _copy_trials(self) -> None:
        """Copy the trials, and give the final scores to those that were copied earlier."""
        trials, writer = list(trial_runs(self._revision)), self._writer
        early = [run for run in trials if run.key in writer.present]
        self._copy(trials)
        if trials and _SCORED not in self.experiment.tags:
            for at in range(0, len(early), writer.batch_size):
                writer.revise(early[at : at + writer.batch_size])
                self._report(0)
            self._client.set_experiment_tag(self.experiment.experiment_id, _SCORED, "true")

    def _copy_incumbents(self) -> None:
        # All points get the same timestamp, so that MLflow keeps a repeated point only once.
        when = int(self._revision.manifest.created * 1000)
        for entry, tuning in self._revision.read_json(PROGRESS).get("tunings", {}).items():
            run, before = incumbent_run(entry, tuning, when), self._incumbents.get(entry)
            if tuning["incumbent"] is None or run == before:
                continue
            if run.key in self._writer.present:
                fresh = set(run.metrics) - set(before.metrics if before else ())
                metrics = [Metric(name, value, when, step) for name, value, step in sorted(fresh)]
                self._writer.amend(run, metrics, [RunTag(*tag) for tag in run.tags.items()])
            else:
                self._copy([run])
            self._incumbents[entry] = run

    def _copy_study(self) -> None:
        folder = self._revision.folder
        table = read_table(folder / LEADERBOARD, columns=["entry"])
        board = [dict(zip(table.header, row, strict=True)) for row in table.rows]
        run = study_run(
            self._revision, self._revision.read_json(BEST), board, int(time.time() * 1000)
        )
        self._copy([run])
        stored = self._client.get_run(self._writer.present[run.key])
        lost = isinstance(self._writer, DatabaseWriter) and _is_gone(stored.info.artifact_uri)
        if (_COMPLETE in stored.data.tags and not lost) or stored.info.lifecycle_stage != "active":
            return
        self._client.log_inputs(stored.info.run_id, self._datasets())
        try:
            for name in (REPORT, LEADERBOARD, BEST, MANIFEST):
                self._client.log_artifact(stored.info.run_id, str(folder / name))
        except Exception as error:  # Each kind of artifact store has errors of its own.
            raise ArtifactError(
                f"it has every run, but no report, since {stored.info.artifact_uri} fails: {error}"
            ) from None
        self._client.set_tag(stored.info.run_id, _COMPLETE, "true")

    def _datasets(self) -> list[DatasetInput]:
        inputs = []
        for context in ("train", "test"):
            used = [i for i in self._instances.values() if getattr(i, context)]
            if used:
                names = sorted({i.id.partition("/")[0] if "/" in i.id else "files" for i in used})
                digest = sum(int(instance.content_hash, 16) for instance in used) % 16**8
                profile = {"instances": len(used), "generated": sum(i.generated for i in used)}
                dataset = Dataset(
                    name=f"{', '.join(names)[:400]} ({context})",
                    digest=f"{digest:08x}",
                    source_type="local",
                    source=json.dumps({"uri": ", ".join(i.id for i in used)[:30_000]}),
                    profile=json.dumps(profile),
                )
                inputs.append(DatasetInput(dataset, [InputTag("mlflow.data.context", context)]))
        return inputs


def _is_gone(place: str) -> bool:
    """Tell whether an artifact location is a folder of this machine that no longer exists."""
    return place.startswith("file:") and not Path(unquote(urlsplit(place).path)).exists()
