"""Workspaces of both earlier releases open whole, take new runs and need no step by the user.

The release ec2024f wrote the folder second-release, which must never be rewritten. It holds a
built-in solver's study (kept), an executable's (program), one of functions with a failed run
(functions), and one that was interrupted (unfinished). Its instances are generated. As in
version-1, MLflow's database and the reports are left out.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import rosterlab
from rosterlab.records.ledger import SCHEMA, Ledger
from rosterlab.storage.workspace import Workspace
from support.studies import assert_mirrored_once

HERE = Path(__file__).parent
FIRST, SECOND = "version-1", "second-release"
EXPECTED = json.loads((HERE / SECOND / "expected.json").read_text())


@pytest.fixture
def workspace(release, in_scratch_folder, empty_mlflow):
    shutil.copytree(HERE / release, ".", dirs_exist_ok=True)
    Path("workspace").rename("rosterlab-workspace")
    workspace = Workspace.at()
    workspace.mlflow_database.write_bytes(empty_mlflow)
    yield workspace
    assert not list(workspace.root.rglob("_damaged"))


@pytest.mark.parametrize("release", [SECOND])
@pytest.mark.parametrize(("study", "facts"), EXPECTED["studies"].items())
def test_each_study_gives_the_tables_that_its_release_gave(workspace, study, facts):
    board, runs = rosterlab.leaderboard(study), rosterlab.runs(study)
    assert board.set_index("entry")["mean_objective"].to_dict() == facts["mean_objective"]
    assert (len(runs), runs["objective"].sum()) == (facts["runs"], facts["total"])
    assert (rosterlab.best(study), runs.attrs["metrics"]) == (facts["best"], [])
    assert set(runs["verified"]) == {study == "kept"}
    page = rosterlab.report(study).read_text()
    assert all(entry in page for entry in facts["mean_objective"])


@pytest.mark.parametrize("release", [FIRST, SECOND])
def test_old_runs_have_their_seconds_and_their_logs_but_no_metrics(workspace):
    runs = rosterlab.runs("kept").query("phase == 'benchmark'")
    charged = (runs["seconds"] + runs["prepare_seconds"]).where(runs["feasible"])
    quickest = charged.groupby([runs["instance"], runs["entry"]]).min().dropna().to_dict()
    board = rosterlab.leaderboard("kept", metric="seconds", by_instance=True)
    assert quickest
    assert board.set_index(["instance", "entry"])["best"].dropna().to_dict() == quickest
    assert "by seconds (lower is better)" in rosterlab.report("kept", metric="seconds").read_text()
    log = rosterlab.logs(runs["run_key"].iloc[0])
    assert (log.objective, log.metrics) == (runs["objective"].iloc[0], {})
    with pytest.raises(rosterlab.InputError, match="a release that recorded no other metrics"):
        rosterlab.leaderboard("kept", metric="peak_memory_mb")
    with pytest.raises(rosterlab.InputError, match="objective of kept is always minimised"):
        rosterlab.leaderboard("kept", maximize=True)


@pytest.mark.parametrize("release", [SECOND])
def test_an_old_failed_run_keeps_its_cause_and_is_not_the_quickest(workspace):
    (key,) = rosterlab.runs("functions").query("status != 'ok'")["run_key"]
    assert "RuntimeError: no route" in rosterlab.logs(key).error
    board = rosterlab.leaderboard("functions", metric="seconds").set_index("entry")
    assert board["mean_rank"].to_dict() == pytest.approx({"brittle": 4 / 3, "steady": 5 / 3})
    # The failed run counts as 10% slower than steady's 0.5 s, and the other two took 0.25 s.
    assert board["mean_metric"]["brittle"] == pytest.approx(0.35, abs=0.001)
    rosterlab.report("functions")
    rosterlab.sync("functions")
    assert_mirrored_once("functions")


@pytest.mark.parametrize("release", [SECOND])
def test_an_interrupted_study_shows_its_incumbent_and_can_be_finished(workspace, shared_ray):
    assert len(rosterlab.runs("unfinished")) == EXPECTED["unfinished"]["runs"]
    assert rosterlab.best("unfinished") == EXPECTED["unfinished"]["best"]
    assert list(rosterlab.run("unfinished.toml")["runs"]) == [2, 2]


@pytest.mark.parametrize("release", [FIRST, SECOND])
def test_new_runs_stand_beside_the_old_and_compaction_keeps_both(workspace, shared_ray):
    old_runs = rosterlab.runs("kept")
    Path("fresh.toml").write_text(
        'family = "nurse"\ninstances = { test = ["nurse/0[23]"] }\nbudget = { iterations = 30 }\n'
        'benchmark = { seeds = 2 }\nsolvers = [{ name = "chee", label = "fresh" }]\n'
    )
    rosterlab.run("fresh.toml")
    new_runs = rosterlab.runs("fresh")
    board = rosterlab.leaderboard("kept", "fresh", metric="peak_memory_mb")
    feasible = old_runs.query("phase == 'benchmark'").groupby("entry")["feasible"].sum().to_dict()
    assert board.set_index("entry")["missing"].to_dict() == feasible | {"fresh": 0}
    assert new_runs["peak_memory_mb"].notna().all()

    Ledger(workspace.ledger).compact(above=1)
    (part,) = workspace.ledger.glob("*.parquet")
    assert list(pd.read_parquet(part)) == SCHEMA.names
    pd.testing.assert_frame_equal(rosterlab.runs("kept"), old_runs)
    pd.testing.assert_frame_equal(rosterlab.runs("fresh"), new_runs)
