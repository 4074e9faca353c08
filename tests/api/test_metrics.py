"""Metrics in the table of runs, and as the measure of leaderboards, comparisons and reports."""

import io
import json
import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import rosterlab
from rosterlab.contract import Integer
from rosterlab.study.results.metrics import metric_columns

NASTY = "=<b>a_b</b> & $x$"
SIZES = list(range(1, 9))


@pytest.fixture(scope="module")
def stored(tmp_path_factory, shared_ray, empty_mlflow):
    """In `fleet`, cheap has the lower cost and small the fewer vehicles. `knob` is tuned."""

    def cheap(size, seed):
        report = {"cost": 100 * size, "vehicles": size + 2, "seconds": 2, "iterations": 50}
        return report | {"gap": 7, NASTY: size, "metrics.gap": 8, "solved": seed % 2}

    def small(size, seed):
        return {"cost": 110 * size, "vehicles": size, "seconds": 1, "iterations": 90}

    def silent(size, seed):
        return 120 * size, 3

    def broken(size, seed):
        if size == 1:
            raise RuntimeError("no route")
        return {"cost": 1, "feasible": False, "vehicles": 0, "seconds": 0}

    def knob(params, size, seed):
        cost = size * (10 - params["x"])
        trace = [[1, 0.1, 3 * cost], [2, 0.4, cost]]
        return {"cost": cost, "seconds": 1, "trace": trace, "load": size * (1 + params["x"])}

    folder = tmp_path_factory.mktemp("metrics")
    (folder / "mlflow.db").write_bytes(empty_mlflow)
    functions = {"cheap": cheap, "small": small, "silent": silent, "broken": broken}
    rosterlab.benchmark(functions, SIZES, seeds=2, name="fleet", workspace=folder)
    space = [Integer("x", low=0, high=1, default=0)]
    rosterlab.tune(knob, space, [11, 12, 13], SIZES, runs=40, seeds=1, workspace=folder)
    return folder


@pytest.fixture
def workspace(stored):
    return Path(shutil.copytree(stored, "rosterlab-workspace"))


def test_metrics_become_columns_whatever_the_text_holds():
    texts = [None, '{"peak_memory_mb": 5, "b": 1}', "{}", '{"a": 0.5, "seed": 2}']
    table = metric_columns(pd.Series(texts)).fillna(-1)
    assert list(table) == ["b", "a", "metrics.seed", "peak_memory_mb"]
    assert table.to_numpy().tolist() == [[-1] * 4, [1, -1, -1, 5], [-1] * 4, [-1, 0.5, 2, -1]]
    assert list(metric_columns(pd.Series([json.dumps({"\ud800": 1})]))) == [r"\ud800"]


def test_every_format_of_runs_has_every_metric_and_the_terminal_a_few(workspace, cli):
    first = rosterlab.runs("fleet").iloc[0]
    assert pd.isna(first["gap"])
    assert list(first[["vehicles", "metrics.gap", "metrics.metrics.gap", NASTY]]) == [3, 7, 8, 1]
    assert json.loads(cli("runs", "fleet", "--format", "json").out)[0][NASTY] == 1
    assert f"'{NASTY}" in pd.read_csv(io.StringIO(cli("runs", "fleet", "--format", "csv").out))
    assert (
        r"a\_b\textless{}/b\textgreater{} \& \$x\$" in cli("runs", "fleet", "--format", "tex").out
    )
    assert "peak\\_memory\\_mb |" in cli("runs", "fleet", "--format", "md").out
    rosterlab.runs("fleet", out="runs.xlsx")
    header = next(openpyxl.load_workbook("runs.xlsx").active.rows)
    assert {cell.value: cell.data_type for cell in header}[NASTY] == "s"
    shown = cli("runs", "fleet").out
    assert "vehicles" in shown.split("---")[0]
    assert "further metrics: metrics.metrics.gap, solved, peak_memory_mb." in shown


def test_runs_that_are_infeasible_or_lack_the_metric_rank_last_and_are_counted(workspace, cli):
    board = rosterlab.leaderboard("fleet", metric="vehicles")
    assert list(board["entry"]) == ["small", "cheap", "silent", "broken"]
    assert list(board["mean_rank"]) == [1, 2, 3.5, 3.5]
    assert list(board["mean_metric"].fillna(-1)) == [4.5, 6.5, -1, -1]
    assert list(board["mean_objective"][:3]) == [495, 450, 540]
    assert list(board["feasible_rate"]) == [1, 1, 1, 0]
    assert (list(board["missing"]), list(board["failed"])) == ([0, 0, 16, 0], [0, 0, 0, 2])
    assert "optimal_rate" not in board
    shown = " ".join(cli("leaderboard", "fleet", "--metric", "vehicles").out.split())
    for text in (
        "By vehicles (lower is better): small has the best mean rank",
        "No feasible run of silent has vehicles",
        "Infeasible or failed runs: broken 16.",
        "Feasible runs that lack vehicles: silent 16.",
    ):
        assert text in shown

    most = rosterlab.leaderboard("fleet", metric="vehicles", maximize=True, by_instance=True)
    assert list(most["mean"][:4].fillna(-1)) == [3, 1, -1, -1]
    assert list(most["mean_gap"][:2]) == pytest.approx([0, 200 / 3])
    assert (list(most["infeasible"][:4]), list(most["missing"][:4])) == ([0, 0, 0, 2], [0, 0, 2, 0])
    censored = rosterlab.leaderboard("fleet", metric="vehicles", censor=20)
    assert list(censored["mean_metric"]) == [4.5, 6.5, 20, 20]


@pytest.mark.parametrize(
    ("options", "leader", "mean"),
    [
        ({"metric": "seconds"}, "small", 1),
        ({"metric": "iterations"}, "cheap", 50),
        ({"metric": "iterations", "maximize": True}, "small", 90),
        ({"metric": "gap"}, "cheap", 7),
        ({"metric": "metrics.metrics.gap"}, "cheap", 8),
        ({"maximize": True}, "silent", 540),
    ],
)
def test_the_leaderboard_and_the_comparison_agree_on_each_measure(workspace, options, leader, mean):
    board, tests = rosterlab.leaderboard("fleet", **options), rosterlab.compare("fleet", **options)
    assert board["entry"][0] == tests.entries["entry"][0] == leader
    assert board["mean_metric"][0] == tests.entries["mean"][0] == pytest.approx(mean, abs=0.01)


def test_a_gain_has_the_sign_of_the_direction(workspace):
    more = rosterlab.leaderboard("knob", metric="load", maximize=True).set_index("entry")
    less = rosterlab.leaderboard("knob", metric="load").set_index("entry")
    assert (more["gain"]["knob-tuned"], less["gain"]["knob-tuned"]) == (50, -50)
    assert "tuning helped" in more.attrs["verdicts"][1]
    assert "tuning did harm" in less.attrs["verdicts"][1]
    worse = rosterlab.leaderboard("knob", maximize=True).attrs["verdicts"][-1]
    assert worse.endswith("worse than the defaults': 40.5 against 45.")


@pytest.mark.parametrize("command", ["leaderboard", "compare", "report"])
def test_an_unknown_metric_gets_a_suggestion(workspace, cli, command):
    assert 'Did you mean "vehicles"?' in cli(command, "fleet", "--metric", "vehicle", status=2).err


def test_a_table_of_runs_compares_as_its_study_does(workspace):
    rosterlab.runs("fleet", out="runs.csv")
    assert list(rosterlab.compare("runs.csv").entries["mean"][:3]) == [450, 495, 540]
    tests = rosterlab.compare("runs.csv", metric="vehicles", maximize=True)
    assert list(tests.entries["mean"][:2]) == [6.5, 4.5]
    assert tests.verdict.startswith("By vehicles (higher is better): ")
    assert "By vehicles" in tests.pairs["verdict"][0]
    with pytest.raises(rosterlab.InputError, match="--metric and --value-column"):
        rosterlab.compare("runs.csv", metric="vehicles", value_column="seconds")


def test_a_report_by_a_metric_leaves_the_studys_own_alone(workspace):
    before = {file: file.read_bytes() for file in workspace.glob("studies/**/*.*")}
    report = rosterlab.report("knob", metric="load", maximize=True)
    page, usual = report.read_text(), (workspace / "studies/knob/report.html").read_text()
    assert (report.name, report.with_name("leaderboard-max-load.csv").exists()) == (
        "report-max-load.html",
        True,
    )
    assert "<h1>knob by load (higher is better)</h1>" in page
    assert 'id="tuned-against-default-1"' in page
    for figure in ("convergence", "time-to-target", "tuning-history-1"):
        assert f'id="{figure}"' in usual
        assert f'id="{figure}"' not in page
    nasty = rosterlab.report("fleet", metric=NASTY)
    assert nasty.parent == workspace.absolute() / "studies/fleet/revisions/1"
    assert "<b>" not in nasty.read_text()
    assert all(file.read_bytes() == content for file, content in before.items())
