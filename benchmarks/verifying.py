"""A generated scenario for trying faults on, and what must hold of a study after them."""

import shutil
import tempfile
from collections import Counter
from pathlib import Path

import rosterlab
from rosterlab.storage.workspace import Workspace
from rosterlab.tracking.stores import sqlite_uri

RUNNER = """\
#!/bin/sh
sleep "${PAUSE:-0}"
awk -v seed="$3" -v x="$6" -v y="$8" \\
  '{ print $1 + (x - 3) ^ 2 + (y + 1) ^ 2 + (seed % 97) / 97 }' "$4"
"""


def write_scenario(folder: Path, runs: int) -> Path:
    """Each run takes $PAUSE seconds."""
    for number in range(12):
        file = folder / ("train" if number < 6 else "test") / f"{number}.txt"
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(f"{100 + number}\n")
    (folder / "target-runner").write_text(RUNNER)
    (folder / "target-runner").chmod(0o755)
    (folder / "parameters.txt").write_text('x "--x " r (0, 10)\ny "--y " r (-5, 5)\n')
    (folder / "scenario.txt").write_text(
        f'trainInstancesDir = "train"\ntestInstancesDir = "test"\nmaxExperiments = {runs}\n'
    )
    return folder / "scenario.txt"


def numbers(study: str, workspace: str | Path | None = None) -> tuple[list[dict], dict]:
    columns = ["run_key", "phase", "entry", "instance", "seed", "params", "status", "objective"]
    runs = rosterlab.runs(study, workspace=workspace)[columns].to_dict("records")
    return runs, rosterlab.best(study, workspace=workspace)


def assert_once_in_mlflow(study: str, workspace: str | Path | None = None) -> int:
    """Returns the number of runs."""
    from mlflow import MlflowClient

    keys = set(rosterlab.runs(study, workspace=workspace)["run_key"])
    with tempfile.TemporaryDirectory() as scratch:
        for file in Workspace.at(workspace).root.glob("mlflow.db*"):
            shutil.copy(file, scratch)
        client = MlflowClient(sqlite_uri(Path(scratch, "mlflow.db")))
        (experiment,) = client.search_experiments(filter_string=f"name LIKE '{study}%'")
        copied = client.search_runs(
            [experiment.experiment_id], "tags.kind = 'run'", max_results=50_000
        )
    assert Counter(run.data.tags["run_key"] for run in copied) == Counter(keys)
    assert {run.info.status for run in copied} == {"FINISHED"}
    return len(keys)
