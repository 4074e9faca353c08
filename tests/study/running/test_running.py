import json
import math
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import optuna
import pandas as pd
import pytest
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend
from scipy import stats

import rosterlab
from rosterlab.records.study_folder import StudyFolder
from support.studies import (
    TUNED,
    assert_mirrored_once,
    mlflow_client,
    mlflow_runs,
    numbers,
    toy_study,
)

pytestmark = pytest.mark.usefixtures("shared_ray", "toys")


def test_a_study_is_tuned_benchmarked_recorded_and_not_run_twice(cli, toys):
    path = toy_study(TUNED + "\nranges = { x = [0.1, 0.7] }", 'name = "threads"', runs=200)
    first = cli("run", path)
    runs, board = rosterlab.runs("toy"), rosterlab.leaderboard("toy").set_index("entry")
    tuning, benchmark = (runs[runs["phase"] == phase] for phase in ("tune", "benchmark"))

    assert (len(tuning), len(benchmark)) == (200, 3 * 8 * 2)
    assert not set(tuning["instance"]) & set(benchmark["instance"])
    assert not set(tuning["seed"]) & set(benchmark["seed"])
    assert benchmark.groupby(["instance", "seed"]).size().eq(3).all()
    assert max(json.loads(params)["x"] for params in tuning["params"]) <= 0.7
    best = json.loads((toys.studies / "toy" / "best.json").read_text())
    assert list(best) == ["bowl-tuned"]
    assert best["bowl-tuned"]["x"] > 0.55
    means = benchmark.pivot_table("objective", "instance", "entry")
    assert board["t_p_vs_default"]["bowl-tuned"] == pytest.approx(
        stats.ttest_rel(means["bowl"], means["bowl-tuned"]).pvalue
    )
    assert "tuning helped" in first.out
    assert 'id="effects-1"' in (toys.studies / "toy" / "report.html").read_text()
    assert (means["threads"] - means.index.str[-2:].astype(int)).eq(101).all()
    assert list(pd.read_csv(toys.studies / "toy" / "leaderboard.csv")["entry"]) == list(board.index)

    again = cli("run", path)
    assert "0 runs executed" in again.err
    assert again.out == first.out
    assert len(pd.read_parquet(toys.ledger)) == runs["run_key"].nunique()

    assert_mirrored_once()
    mirrored = {run.data.tags["run_key"]: run for run in mlflow_runs()}
    for row in benchmark.head(20).itertuples():
        data = mirrored[row.run_key].data
        assert (data.metrics["objective"], data.metrics["gap"], data.metrics["feasible"]) == (
            row.objective,
            pytest.approx(row.gap),
            1,
        )
        assert (data.params["instance"], data.params["seed"]) == (row.instance, str(row.seed))
        assert "best_so_far" in data.metrics
    (study,) = mlflow_runs(kind="study")
    assert {"report.html", "leaderboard.csv", "best.json"} <= {
        a.path for a in mlflow_client().list_artifacts(study.info.run_id)
    }
    assert len(mlflow_client().get_run(study.info.run_id).inputs.dataset_inputs) == 2
    storage = JournalStorage(JournalFileBackend(str(toys.studies / "toy" / "optuna.log")))
    trials = optuna.load_study(study_name="bowl-tuned", storage=storage).trials
    assert len(trials) == len(mlflow_runs(kind="trial")) == tuning["trial"].nunique()


def test_a_changed_study_reuses_runs_and_keeps_the_old_results_apart(cli):
    rosterlab.run(toy_study())
    before = numbers()
    forecast = rosterlab.dry_run(toy_study(seeds=3), workers=64)
    assert (forecast["runs"].sum(), forecast["cached"].sum()) == (60 + 48, 60 + 32)
    assert "too narrow to fill 64 cores" in forecast.attrs["notes"][1]
    said = cli("run", "toy.toml").err
    assert "16 runs executed" in said
    assert "kept as toy@1" in said
    assert numbers("toy@1") == before
    assert len(rosterlab.runs("toy")) == 60 + 48
    assert_mirrored_once("toy")
    assert_mirrored_once("toy@1")


def test_without_test_instances_the_result_says_what_it_holds_for():
    board = rosterlab.run(toy_study(test="", runs=20))
    assert set(board["instances"]) == {4}
    assert any("holds for those only" in note for note in board.attrs["notes"])


def test_a_comparison_on_some_instances_says_that_its_note_counts_the_whole_study():
    rosterlab.export_data("toys/1*", "files")
    for table in Path("files").glob("*.csv"):
        table.write_text(table.read_text().replace("generated", "real"))
    rosterlab.import_data("files", name="own", family="toy")
    solvers = 'name = "bowl"', 'name = "threads"'
    rosterlab.run(toy_study(*solvers, seeds=1, test='"toys/0[56]", "own"'))
    found = rosterlab.compare("toy", instances="own")
    assert list(found.pairs["instances"]) == [3]
    assert "2 of the study's 5 instances are generated, not real data." in found.notes


@pytest.mark.long
def test_two_studies_share_a_workspace_and_a_leaderboard():
    paths = [
        toy_study('name = "bowl"', name="one", extra="budget = { iterations = 5 }"),
        toy_study('name = "bowl"\nparams = { x = 0.8 }', name="two", test='"toys/1*"'),
    ]
    with ThreadPoolExecutor() as threads:
        list(threads.map(lambda path: rosterlab.run(path, workers=1), paths))
    board = rosterlab.leaderboard("one", "two")
    assert list(board["entry"]) == ["two/bowl", "one/bowl"]
    assert set(board["instances"]) == {3}
    notes = " ".join(board.attrs["notes"])
    assert "Budgets differ" in notes
    assert "instances differ" in notes
    assert list(rosterlab.status()["state"]) == ["finished"] * 2
    assert_mirrored_once("one")
    assert_mirrored_once("two")


def test_the_same_study_twice_at_once_is_refused(cli, toys):
    with StudyFolder(toys, "toy").claim():
        assert "already running" in cli("run", toy_study(), status=2).err


def test_a_damaged_ledger_part_is_set_aside_and_its_runs_are_done_again(cli, toys):
    rosterlab.run(toy_study('name = "bowl"'))
    before, (part,) = numbers(), toys.ledger.glob("*.parquet")
    data = bytearray(part.read_bytes())
    data[len(data) // 4 : len(data) // 4 + 200] = bytes(200)
    part.write_bytes(data)
    said = cli("run", "toy.toml").err
    assert f"{part} is damaged" in said
    assert (toys.ledger / "_damaged" / part.name).read_bytes() == data
    assert numbers() == before


def test_a_dry_run_records_nothing(cli, toys):
    shown = cli("run", toy_study('name = "bowl"\nparams = { spin = 0.05 }'), "--dry-run").out
    assert "16 runs, of which 0 are cached" in shown
    assert rosterlab.dry_run("toy.toml")["cpu_seconds"].sum() == pytest.approx(0.8, rel=0.5)
    assert not toys.ledger.exists()
    assert not toys.studies.exists()


def test_the_workspace_can_be_moved(toys):
    rosterlab.run(toy_study(runs=20))
    before = numbers()
    toys.root.rename("moved")
    assert numbers(workspace="moved") == before
    assert (
        rosterlab.report("toy", workspace="moved")
        == Path("moved/studies/toy/report.html").absolute()
    )


def test_published_results_are_shown_but_neither_ranked_nor_tested():
    rows = [f"{n:02},<b>Theirs,{2 * (100 + n)},60" for n in (5, 6)]
    Path("theirs.csv").write_text("\n".join(["instance,method,objective,seconds", *rows]))
    path = toy_study('name = "bowl"', seeds=1, test='"toys/0[56]"')
    path.write_text(
        path.read_text().replace("[benchmark]", '[benchmark]\npublished = "theirs.csv"')
    )
    theirs = rosterlab.run(path).set_index("entry").loc["<b>Theirs (published)"]
    assert (theirs["mean_gap"], theirs["mean_seconds"], theirs["published"]) == (100, 60, True)
    assert math.isnan(theirs["mean_rank"])
    assert "&lt;b&gt;Theirs (published)" in rosterlab.report("toy").read_text()


def test_functions_take_their_commands_options(cli):
    rosterlab.run(toy_study('name = "bowl"', seeds=1))
    for name, ending in (("leaderboard", "tex"), ("runs", "csv")):
        getattr(rosterlab, name)("toy", out=f"function.{ending}")
        cli(name, "toy", "--out", f"command.{ending}")
        assert Path(f"function.{ending}").read_text() == Path(f"command.{ending}").read_text()
    assert rosterlab.solve("wards/w01", solver="chee", iterations=7, seconds=9).iterations == 7
    assert cli("--version").out == f"rosterlab {rosterlab.__version__}\n"
