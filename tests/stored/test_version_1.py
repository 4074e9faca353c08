"""A workspace that the first release wrote must open whole in every later one.

Never rewrite the folder version-1. Its instances are generated. MLflow's database and the reports
are left out, since they name the machine that made them; both are made again from the rest.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

import rosterlab
from rosterlab.catalog.finding import find_instance
from rosterlab.storage.workspace import Workspace
from support.studies import assert_mirrored_once

KEPT = Path(__file__).with_name("version-1")
EXPECTED = json.loads((KEPT / "expected.json").read_text())


@pytest.fixture(autouse=True)
def workspace(in_scratch_folder, empty_mlflow):
    shutil.copytree(KEPT / "workspace", "rosterlab-workspace")
    shutil.copy(KEPT / "kept.toml", ".")
    Workspace.at().mlflow_database.write_bytes(empty_mlflow)
    return Workspace.at()


@pytest.mark.parametrize(("name", "content"), EXPECTED["instances"].items())
def test_every_familys_dataset_opens_with_its_content(name, content, workspace):
    instance = find_instance(name, workspace)
    assert (instance.content_hash, instance.generated) == (content, True)
    assert instance.load() is not None


@pytest.mark.parametrize(("study", "facts"), EXPECTED["studies"].items())
def test_each_revision_gives_its_tables_and_its_report(study, facts):
    board, runs = rosterlab.leaderboard(study), rosterlab.runs(study)
    assert board.set_index("entry")["mean_objective"].to_dict() == facts["mean_objective"]
    assert (len(runs), runs["objective"].sum()) == (facts["runs"], facts["total"])
    assert rosterlab.best(study) == facts["best"]
    assert set(rosterlab.compare(study).entries["entry"]) == set(facts["mean_objective"])
    page = rosterlab.report(study).read_text()
    assert all(word in page for word in ("chee-tuned", "finalist: centre", "mutation_rate"))


def test_mlflow_is_filled_from_it_and_its_study_file_runs_again(workspace, shared_ray):
    before = set(pd.read_parquet(workspace.ledger)["id"])
    rosterlab.report("kept")
    rosterlab.sync()
    assert_mirrored_once("kept")
    assert list(rosterlab.run("kept.toml")["runs"]) == [4, 4]
    assert before <= set(pd.read_parquet(workspace.ledger)["id"])
    assert rosterlab.best("kept@2") == EXPECTED["studies"]["kept"]["best"]


@pytest.mark.parametrize(
    ("pattern", "opening"),
    [
        ("datasets/nurse/instances.parquet", lambda: rosterlab.datasets("nurse")),
        ("datasets/nurse/demand.parquet", lambda: rosterlab.export_data("nurse", "out")),
        ("runs/*.parquet", lambda: rosterlab.runs("kept")),
        ("studies/kept/revisions/2/runs.parquet", lambda: rosterlab.leaderboard("kept")),
        ("studies/kept/revisions/2/study.json", lambda: rosterlab.best("kept")),
    ],
)
def test_a_newer_format_is_refused_by_name_and_left_as_it_is(pattern, opening, workspace):
    (file,) = workspace.root.glob(pattern)
    if file.suffix == ".json":
        file.write_text(json.dumps(json.loads(file.read_text()) | {"format": 3}))
    else:
        pq.write_table(pq.read_table(file).replace_schema_metadata({"rosterlab.format": "3"}), file)
    written = file.read_bytes()
    with pytest.raises(rosterlab.InputError, match=f"{file.name} has format version 3"):
        opening()
    assert file.read_bytes() == written
