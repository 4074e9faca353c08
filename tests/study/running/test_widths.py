"""Studies whose tuning follows the cluster, or does not."""

import json
from pathlib import Path

import pytest

import rosterlab
from rosterlab.study.file.definition import load_study
from rosterlab.study.running import idleness
from rosterlab.study.running.checkpoint import Past
from rosterlab.study.running.requests import CachedRun
from rosterlab.study.running.run_planner import RunPlanner
from support.studies import TUNED, assert_mirrored_once, mlflow_client, mlflow_runs, toy_study

GAMBLE = """
import random
from rosterlab.contract import Boolean, Budget, Result, Solver, Space

class Gamble(Solver):
    space = Space(Boolean("risky", default=False))
    default_budget = Budget(iterations=1)

    def solve(self, prepared, params, seed, budget):
        lost = random.Random(f"{prepared} {seed}").random() < 0.2
        return Result(10 if not params["risky"] else 1000 if lost else 8)
"""


def with_tuning(keys, *solvers, **options):
    path = toy_study(*solvers, **options)
    path.write_text(path.read_text().replace("runs = 60\nwidth = 8", keys.replace("; ", "\n")))
    return path


def tuning_keys(name="toy"):
    return list(rosterlab.runs(name).query("phase == 'tune'")["run_key"])


@pytest.mark.parametrize(
    ("keys", "budget", "given", "width"),
    [
        ("", "iterations = 5", None, 16),
        ("", "seconds = 5", None, None),
        ("wall_seconds = 5", "iterations = 5", None, None),
        ("width = 16", "seconds = 5", None, 16),
        ('width = "auto"', "iterations = 5", None, None),
        ("width = 4", "iterations = 5", "auto", None),
        ("", "seconds = 5", 16, 16),
    ],
)
def test_the_width_follows_the_cluster_where_a_clock_is_the_budget(
    keys, budget, given, width, toys
):
    study = load_study(with_tuning(keys, extra=f"budget = {{ {budget} }}"), toys, given)
    assert [plan.width for plan in study.plans.values()] == [width]


def test_a_bad_width_is_refused(toys, cli):
    wanted = 'must be "auto", or a whole number from 2 to 100,000.'
    assert f"width is wide, but {wanted}" in cli("run", toy_study(), "--width=wide", status=2).err
    assert f"tuning.width is 1, but {wanted}" in cli("run", with_tuning("width = 1"), status=2).err


@pytest.mark.long
def test_later_revisions_go_on_from_the_same_runs(toys, shared_ray, cli):
    cli("run", toy_study(runs=80))
    fixed, best = tuning_keys(), rosterlab.best("toy")
    assert "0 runs executed" in cli("run", "toy.toml", "--width", "auto").err
    assert "16 runs executed" in cli("run", toy_study(runs=80, seeds=3), "--width", "auto").err
    assert (tuning_keys(), rosterlab.best("toy")) == (fixed, best)
    rosterlab.run(toy_study(runs=120), width="auto")
    assert (tuning_keys()[:70], len(tuning_keys())) == (fixed[:70], 120)
    rosterlab.run(toy_study(runs=50), width="auto")
    assert (tuning_keys()[:44], len(tuning_keys())) == (fixed[:44], 50)
    assert_mirrored_once()
    assert rosterlab.dry_run(toy_study(runs=120), width="auto").eval("runs - cached").sum() == 0


@pytest.mark.long
def test_a_wall_time_ends_the_tuning_and_mlflow_has_its_trajectory(toys, shared_ray):
    board = rosterlab.run(with_tuning("wall_seconds = 6", TUNED + "\nparams = { sleep = 0.02 }"))
    assert "ended at tuning.wall_seconds = 6," in " ".join(board.attrs["notes"])
    tuning = json.loads(rosterlab.status("toy")["tunings"][0])["bowl-tuned"]
    assert (tuning["confirmed"], tuning["incumbent"]) == (True, rosterlab.best("toy")["bowl-tuned"])
    (run,) = mlflow_runs(kind="incumbent")
    assert json.loads(run.data.tags["incumbent"]) == tuning["incumbent"]
    curve = mlflow_client().get_metric_history(run.info.run_id, "estimated_gain")
    steps = [(point.step, point.value) for point in curve]
    assert len(set(steps)) == len(steps)
    assert {(step["runs"], step["gain"]) for step in tuning["trajectory"]} <= set(steps)
    stored = json.loads((toys.studies / "toy/revisions/1/tuning.json").read_text())["bowl-tuned"]
    assert {
        int(r.data.tags["trial"]): r.data.metrics["score"] for r in mlflow_runs(kind="trial")
    } == {trial["number"]: trial["score"] for trial in stored["trials"]}


@pytest.mark.long
def test_a_winner_whose_mean_is_worse_is_pointed_out_and_the_mean_avoids_it(toys, shared_ray):
    Path("gamble.py").write_text(GAMBLE)
    solver = 'name = "gamble:Gamble"\ntune = true'
    board = rosterlab.run(with_tuning("runs = 250", solver, seeds=4))
    assert rosterlab.best("toy") == {"Gamble-tuned": {"risky": True}}
    assert "The mean of Gamble-tuned is worse than the defaults'" in board.attrs["verdicts"][-1]
    assert 'set tuning.statistic = "mean"' in " ".join(board.attrs["notes"])
    board = rosterlab.run(with_tuning('runs = 250; statistic = "mean"', solver, seeds=4))
    assert rosterlab.best("toy") == {"Gamble-tuned": {"risky": False}}
    assert "worse" not in " ".join(board.attrs["verdicts"] + board.attrs["notes"])


@pytest.mark.parametrize(("runs", "warned"), [(16, True), (60, False)])
def test_idle_workers_are_pointed_out_once_with_the_remedy(runs, warned, toys, caplog, monkeypatch):
    study = load_study(toy_study(), toys)
    watch, clock = (
        idleness.IdleWatch(RunPlanner(study, dict.fromkeys(study.plans, Past())).feeds),
        [1],
    )
    monkeypatch.setattr(idleness.time, "monotonic", lambda: clock[0])
    for clock[0] in range(2, 60):
        watch.waited(1, runs=runs, cores=64)
    wanted = "tuning.width = 8 leaves 75% of the 64 workers idle. `--width auto` keeps them busy"
    assert [wanted in message for message in caplog.messages] == [True] * warned


def test_a_slow_run_of_the_final_comparison_or_the_ablation_leaves_work_for_the_others(toys):
    study = load_study(with_tuning('runs = 60; width = "auto"; ablation = 2'), toys)
    work = RunPlanner(study, dict.fromkeys(study.plans, Past()))

    def answer(request):
        request.done(CachedRun(0, True, True, (request.task.params["x"] - 0.8) ** 2, 1))

    for _ in range(59):
        answer(work.due() or work.for_free_worker())
    slow = work.for_free_worker()
    fillers = list(iter(work.for_free_worker, None))
    guesses = list(iter(work.likely_run, None))
    assert (slow.phase, [run.entry.label for run in fillers]) == ("tune", ["bowl"] * 16)
    answer(slow)
    ablation = list(iter(work.due, None))
    assert len(ablation) == 2 * 2
    assert [run.task for run in iter(work.for_free_worker, None)] == [run.task for run in guesses]
    assert len(guesses) == 16


def test_a_tuning_until_the_morning_stops_soon_if_every_run_fails(toys, shared_ray):
    solver = 'name = "unruly"\ntune = ["habit"]\nranges = { habit = ["raise", "lie"] }'
    with pytest.raises(rosterlab.StudyError, match="Every run so far has failed"):
        rosterlab.run(with_tuning("wall_seconds = 28800", solver + '\nparams = { habit = "lie" }'))
