"""irace scenarios whose budget is a time, that cap their runs, or whose space is small."""

import json
from pathlib import Path

import pytest

import rosterlab
from rosterlab.contract import InputError
from rosterlab.storage.workspace import Workspace
from rosterlab.study.file.definition import load_study

BOWL = """echo "$*" >> calls
for x; do :; done
awk -v x="$x" '{ print $1 + (x - 3) ^ 2, 0.5 }' "$4"
"""
# Takes 1 + (x - 3)^2 seconds, or stops at its bound.
TIMED = """echo "$5" >> bounds
awk -v x="$7" -v b="$5" 'BEGIN { t = 1 + (x - 3) ^ 2; if (t > b) t = b; print t, t }'
"""


def scenario(settings, runner=BOWL, values="r (0, 10)", instances=2):
    Path("s/Instances").mkdir(parents=True)
    for number in range(instances):
        Path(f"s/Instances/{number}.txt").write_text(f"{number + 1}00\n")
    Path("s/parameters.txt").write_text(f'x "--x " {values}')
    Path("s/first.txt").write_text("x\n9\n")
    Path("s/target-runner").write_text(f"#!/bin/sh\n{runner}")
    Path("s/target-runner").chmod(0o755)
    Path("s/scenario.txt").write_text(settings.replace("; ", "\n"))
    return "s/scenario.txt"


@pytest.mark.parametrize(
    ("settings", "statistic", "width"),
    [
        ("", "rank", 16),
        ('testType = "F-test"; boundMax = 5', "rank", None),
        ('testType = "t-test"', "mean", 16),
        ('testType = "t-test-holm"', "mean", 16),
        ("capping = TRUE; boundMax = 5", "mean", None),
    ],
)
def test_the_statistic_and_the_width_follow_from_the_scenario(settings, statistic, width):
    study = load_study(scenario(f"maxExperiments = 50; {settings}"), Workspace.at())
    (plan,) = study.plans.values()
    assert (plan.goal.statistic, plan.width) == (statistic, width)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("boundMax = 5", "set maxExperiments or maxTime"),
        ("maxTime = 50; capping = 1", "capping needs a boundMax"),
        ('maxTime = 50; testType = "t-tset"', 'Did you mean "t-test"'),
    ],
)
def test_a_scenario_that_cannot_work_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        load_study(scenario(settings), Workspace.at())


@pytest.mark.parametrize("settings", ["maxTime = 40", "maxTime = 40; boundMax = 600"])
def test_max_time_is_the_sum_of_the_reported_times(settings, toys, shared_ray, cli):
    path = scenario(settings)
    assert rosterlab.dry_run(path)["cpu_seconds"][0] == 40
    assert "as many as the tuning's time allows" in cli("run", path, "--dry-run").out
    said = " ".join(cli("run", path).out.split())
    assert "ended at tuning.cpu_seconds = 40, after 80 runs and 40.0 s" in said
    assert (rosterlab.runs("s")["phase"] == "tune").sum() == 80
    assert rosterlab.status("s").loc[0, ["done", "runs"]].tolist() == [100, 100]


def test_capping_tunes_for_time_and_a_run_at_the_bound_is_penalised(toys, shared_ray, cli):
    settings = "maxExperiments = 100; capping = 1; boundMax = 8; boundPar = 5; boundDigits = 1"
    out = cli("run", scenario(f'{settings}; configurationsFile = "first.txt"', TIMED)).out
    assert "PAR10" in out
    assert "0 of 20" in out
    board = rosterlab.leaderboard("s").set_index("entry")
    assert list(board.index) == ["target-tuned", "target"]
    assert board.loc["target", ["penalised_seconds", "par10", "solved"]].tolist() == [40, 80, 0]
    assert board["par10"]["target-tuned"] == pytest.approx(1, abs=0.1)
    assert set(rosterlab.leaderboard("s", by_instance=True).query("entry == 'target'")["mean"]) == {
        40
    }
    bounds = set(Path("s/bounds").read_text().split())
    assert min(map(float, bounds)) < max(map(float, bounds)) == 8
    assert all(len(bound.partition(".")[2]) <= 1 for bound in bounds)


def test_a_small_deterministic_space_is_not_run_twice(toys, shared_ray, cli):
    path = scenario("maxExperiments = 200; deterministic = 1", values="c (1, 3, 5, 7)", instances=5)
    assert "is exhausted" in cli("run", path).out
    assert len(Path("s/calls").read_text().splitlines()) == 4 * 5
    assert json.loads(cli("best", "s", "--json").out) == {"target-tuned": {"x": "3"}}


@pytest.mark.long
def test_an_edited_space_is_tuned_anew_and_nothing_forbidden_is_replayed(toys, shared_ray):
    path = scenario('maxExperiments = 30; boundMax = 5; forbiddenFile = "no.txt"')
    Path("s/no.txt").write_text("x > 20")
    rosterlab.run(path)
    Path("s/no.txt").write_text("x < 4")
    Path("s/scenario.txt").write_text(Path(path).read_text().replace("30", "40"))
    rosterlab.run(path)
    assert min(json.loads(params)["x"] for params in rosterlab.runs("s")["params"]) >= 4
    Path("s/parameters.txt").write_text('x "--x " r (6, 10)')
    assert rosterlab.dry_run(path)["cached"].sum() == 0
