"""Study files of the toy family, and what MLflow holds of them."""

from collections import Counter
from pathlib import Path

from mlflow import MlflowClient

import rosterlab
from rosterlab.storage.workspace import Workspace
from rosterlab.tracking.stores import workspace_uri

TUNED = 'name = "bowl"\ntune = ["x", "shares"]'


def toy_study(*solvers, name="toy", seeds=2, runs=60, extra="", test='"toys/0[5-9]", "toys/1*"'):
    entries = "".join(f"[[solvers]]\n{solver}\n" for solver in solvers or [TUNED])
    path = Path(f"{name}.toml")
    path.write_text(
        f'name = "{name}"\nfamily = "toy"\n{extra}\n'
        f'[instances]\ntrain = ["toys/0[1-4]"]\ntest = [{test}]\n'
        f"[tuning]\nruns = {runs}\nwidth = 8\n[benchmark]\nseeds = {seeds}\n{entries}"
    )
    return path


def numbers(name="toy", workspace=None):
    """All that must not depend on where and how the study ran."""
    columns = ["run_key", "phase", "entry", "instance", "seed", "params", "objective"]
    table = rosterlab.runs(name, workspace=workspace)[columns]
    return table.to_dict("records"), rosterlab.best(name, workspace=workspace)


def mlflow_client(uri=None):
    return MlflowClient(uri or workspace_uri(Workspace.at()))


def mlflow_runs(name="toy", uri=None, kind="run"):
    client = mlflow_client(uri)
    experiment = client.get_experiment_by_name(name).experiment_id
    return client.search_runs([experiment], f"tags.kind = '{kind}'", max_results=50_000)


def assert_mirrored_once(name="toy", uri=None):
    mirrored = mlflow_runs(name, uri)
    assert Counter(run.data.tags["run_key"] for run in mirrored) == Counter(
        set(rosterlab.runs(name)["run_key"])
    )
    assert all(run.info.status != "RUNNING" and "seed" in run.data.params for run in mirrored)
    assert len(mlflow_runs(name, uri, "study")) == 1
