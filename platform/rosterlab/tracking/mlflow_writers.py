"""Two ways to put runs into an MLflow experiment, each run exactly once."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from itertools import zip_longest
from typing import Any

import sqlalchemy
from mlflow import MlflowClient
from mlflow.entities import Experiment, Metric, Param, RunTag, ViewType
from mlflow.exceptions import MlflowException

from rosterlab.tracking.mlflow_runs import KEY_TAGS, MlflowRun

# One `log_batch` takes 1,000 values, of which 100 may be parameters, in a request of 1 MB.
_MOST_PARAMS_A_CALL, _MOST_METRICS_A_CALL = 100, 800
_MOST_BYTES_OF_EACH, _BYTES_AROUND_A_VALUE = 400_000, 150


class ClientWriter:
    """Writes to any kind of store through MLflow's client, with three calls for each run."""

    batch_size = 20

    def __init__(self, client: MlflowClient, experiment: Experiment) -> None:
        self.client, self.experiment = client, experiment
        #: By their keys, MLflow's ids of the runs that have been copied completely.
        self.present: dict[str, str] = {}
        self._unfinished: dict[str, str] = {}

    def find_present(self, report_progress: Callable[[], None]) -> None:
        """Find the experiment's runs. Those that the user has deleted count as present."""
        token = None
        while True:
            page = self.client.search_runs(
                [self.experiment.experiment_id],
                run_view_type=ViewType.ALL,
                max_results=1000,
                page_token=token,
            )
            for run in page:
                key = run.data.tags.get(KEY_TAGS.get(run.data.tags.get("kind", ""), ""))
                if key:
                    is_complete = (
                        run.info.status != "RUNNING" or run.info.lifecycle_stage != "active"
                    )
                    (self.present if is_complete else self._unfinished)[key] = run.info.run_id
            token = page.token
            report_progress()
            if not token:
                return

    def write(self, runs: Sequence[MlflowRun]) -> None:
        for run in runs:
            # A run whose copy was cut short is completed: logging the same again does no harm.
            run_id = self._unfinished.pop(run.key, None) or self._create(run)
            params = [Param(name, value) for name, value in run.params.items()]
            metrics = [Metric(name, value, run.end, step) for name, value, step in run.metrics]
            for metric_batch, param_batch in zip_longest(
                _batches(metrics, _MOST_METRICS_A_CALL),
                _batches(params, _MOST_PARAMS_A_CALL),
                fillvalue=(),
            ):
                self.client.log_batch(run_id, metric_batch, param_batch)
            self.client.set_terminated(run_id, run.status, run.end)
            self.present[run.key] = run_id

    def revise(self, runs: Sequence[MlflowRun]) -> None:
        """Update the metrics of runs that have been copied already."""
        for run in runs:
            metrics = [Metric(name, value, run.end, step) for name, value, step in run.metrics]
            self.amend(run, metrics, [])

    def amend(self, run: MlflowRun, metrics: Sequence[Metric], tags: Sequence[RunTag]) -> None:
        try:
            for metric_batch, tag_batch in zip_longest(
                _batches(metrics, _MOST_METRICS_A_CALL),
                _batches(tags, _MOST_PARAMS_A_CALL),
                fillvalue=(),
            ):
                self.client.log_batch(self.present[run.key], metric_batch, tags=tag_batch)
        except MlflowException as error:
            # The user has deleted the run.
            if error.error_code not in ("INVALID_PARAMETER_VALUE", "RESOURCE_DOES_NOT_EXIST"):
                raise

    def close(self) -> None:
        pass

    def _create(self, run: MlflowRun) -> str:
        created = self.client.create_run(
            self.experiment.experiment_id, run.start, run.tags, run.name
        )
        return str(created.info.run_id)


class DatabaseWriter(ClientWriter):
    """Writes each batch straight into MLflow's tables, at a fiftieth of the client's cost.

    A run's id follows from its key, so the database itself refuses a second copy.
    """

    batch_size = 1000
    _COLUMNS = (
        (
            "runs",
            "run_uuid name source_type source_name entry_point_name user_id status start_time "
            "end_time source_version lifecycle_stage artifact_uri experiment_id",
        ),
        ("tags", "key value run_uuid"),
        ("params", "key value run_uuid"),
        ("metrics", "key value timestamp step is_nan run_uuid"),
        ("latest_metrics", "key value timestamp step is_nan run_uuid"),
    )

    def __init__(self, client: MlflowClient, experiment: Experiment, uri: str) -> None:
        super().__init__(client, experiment)
        self._engine = sqlalchemy.create_engine(uri)
        if self._engine.name == "sqlite":
            sqlalchemy.event.listen(self._engine, "connect", _tune_sqlite)
        self._tables = {
            name: sqlalchemy.table(name, *map(sqlalchemy.column, columns.split()))
            for name, columns in self._COLUMNS
        }
        self._written = 0

    def knows_schema(self) -> bool:
        """Tell whether the tables have all the columns that we fill, and require no other."""
        inspector = sqlalchemy.inspect(self._engine)
        for name, table in self._tables.items():
            columns = inspector.get_columns(name) if inspector.has_table(name) else []
            needed = {c["name"] for c in columns if not c["nullable"] and c["default"] is None}
            if not needed <= set(table.c.keys()) <= {column["name"] for column in columns}:
                return False
        return True

    def find_present(self, report_progress: Callable[[], None]) -> None:
        runs, tags = self._tables["runs"].c, self._tables["tags"].c
        query = sqlalchemy.select(tags.value, runs.run_uuid, runs.status).where(
            runs.experiment_id == int(self.experiment.experiment_id),
            tags.run_uuid == runs.run_uuid,
            tags["key"].in_(KEY_TAGS.values()),
        )
        with self._engine.connect() as connection:
            for key, run_id, status in connection.execute(query):
                (self._unfinished if status == "RUNNING" else self.present)[key] = run_id

    def write(self, runs: Sequence[MlflowRun]) -> None:
        super().write([run for run in runs if run.key in self._unfinished])
        fresh = {self._run_id(run): run for run in runs if run.key not in self.present}
        rows: dict[str, list[tuple[Any, ...]]] = {name: [] for name in self._tables}
        for run_id, run in sorted(fresh.items()):
            artifacts = f"{self.experiment.artifact_location}/{run_id}/artifacts"
            rows["runs"].append(
                (
                    *(run_id, run.name, "UNKNOWN", "", "", "unknown", run.status, run.start),
                    *(run.end, "", "active", artifacts, int(self.experiment.experiment_id)),
                )
            )
            tags = run.tags | {"mlflow.runName": run.name}
            rows["tags"] += [(name, value, run_id) for name, value in tags.items()]
            rows["params"] += [(name, value, run_id) for name, value in run.params.items()]
            metrics = [(name, v, run.end, step, False, run_id) for name, v, step in run.metrics]
            rows["metrics"] += metrics
            rows["latest_metrics"] += {metric[0]: metric for metric in metrics}.values()
        with self._engine.begin() as connection:
            for name, table in self._tables.items():
                if rows[name]:
                    columns = table.c.keys()
                    connection.execute(
                        table.insert(), [dict(zip(columns, row, strict=True)) for row in rows[name]]
                    )
        self.present |= {run.key: run_id for run_id, run in fresh.items()}
        self._written += len(fresh)

    def revise(self, runs: Sequence[MlflowRun]) -> None:
        rows = [
            {"run": self.present[run.key], "name": name, "new": value}
            for run in runs
            for name, value, _ in run.metrics
        ]
        with self._engine.begin() as connection:
            for table in (self._tables["metrics"], self._tables["latest_metrics"]):
                change = table.update().values(value=sqlalchemy.bindparam("new"))
                connection.execute(
                    change.where(
                        table.c.run_uuid == sqlalchemy.bindparam("run"),
                        table.c["key"] == sqlalchemy.bindparam("name"),
                    ),
                    rows,
                )

    def close(self) -> None:
        # Without fresh statistics, the UI takes seconds to sort ten thousand runs.
        if self._written and self._engine.name == "sqlite":
            with self._engine.begin() as connection:
                connection.exec_driver_sql("PRAGMA analysis_limit=1000")
                connection.exec_driver_sql("ANALYZE")
        self._engine.dispose()

    def _run_id(self, run: MlflowRun) -> str:
        # Ids that rise with time go to the end of each index, which keeps inserts fast.
        digest = hashlib.sha256(f"{self.experiment.experiment_id}/{run.key}".encode()).hexdigest()
        return f"{run.end // 1000:08x}{digest}"[:32]


def _batches(values: Sequence[Any], most: int) -> Iterator[Sequence[Any]]:
    """Split metrics, parameters or tags into batches that MLflow takes in one call."""
    batch: list[Any] = []
    batch_bytes = 0
    for value in values:
        size = len(json.dumps([value.key, value.value])) + _BYTES_AROUND_A_VALUE
        if len(batch) == most or batch_bytes + size > _MOST_BYTES_OF_EACH:
            yield batch
            batch, batch_bytes = [], 0
        batch.append(value)
        batch_bytes += size
    if batch:
        yield batch


def _tune_sqlite(connection: Any, _: Any) -> None:
    """The ledger is the record, so a power cut may cost MLflow its last commits."""
    if connection.execute("PRAGMA journal_mode").fetchone()[0] == "wal":
        connection.execute("PRAGMA synchronous=NORMAL")
    connection.execute("PRAGMA cache_size=-65536")
