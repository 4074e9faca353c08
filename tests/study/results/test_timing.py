"""Studies that tune for time."""

import json
from pathlib import Path

import pandas as pd
import pytest

import rosterlab
from rosterlab.analysis.measures import Measure
from rosterlab.analysis.scores import score
from rosterlab.analysis.speed import speed_verdict
from rosterlab.contract import InputError
from support.studies import assert_mirrored_once, toy_study

SPRINT = """
from rosterlab.contract import Real, Result, Solver, Space

class Sprint(Solver):
    space = Space(Real("x", low=0, high=1, default=0.2))

    def solve(self, prepared, params, seed, budget):
        needed = 0.1 + 20 * (params["x"] - 0.6) ** 2
        reached = needed <= budget.seconds
        return Result(0 if reached else needed, seconds=min(needed, budget.seconds))
"""


def test_giving_up_early_does_not_look_fast():
    runs = pd.DataFrame(
        {"entry": ["t", "d"], "instance": "i", "time": [0.1, 3], "solved": [False, True]}
    )
    times = score(runs.assign(cutoff=4, best_known=0), measure=Measure(par=2))
    assert speed_verdict(times, "t", "d") == (
        "With penalties, t takes 8 s, and solves 0% of its runs; d takes 3 s, and solves 100% of "
        "its runs."
    )


def timed_study(budget):
    Path("sprint.py").write_text(SPRINT)
    path = toy_study(f'name = "sprint:Sprint"\ntune = true\nbudget = {budget}', runs=160, seeds=1)
    path.write_text(path.read_text().replace("[tuning]", '[tuning]\ngoal = "time"\nablation = 3'))
    return path


def test_the_goal_of_time_needs_a_target(toys):
    with pytest.raises(InputError, match="Sprint-tuned has no target on toys/01"):
        rosterlab.run(timed_study("{ seconds = 9 }"))


def test_a_study_tunes_for_time_with_caps_and_reports_its_ablation(toys, shared_ray):
    rosterlab.run(timed_study("{ seconds = 9, stop_at_best_known = true }"))
    assert rosterlab.best("toy")["Sprint-tuned"]["x"] == pytest.approx(0.6, abs=0.05)
    ledger = pd.read_parquet("rosterlab-workspace/runs")
    limits = ledger["budget"].map(lambda text: json.loads(text)["seconds"])
    assert limits.min() < 1
    assert set(limits[ledger["seed"] < 2**30]) == {9}
    board = rosterlab.leaderboard("toy")
    assert "Sprint takes 3.3 s, and solves 100% of its runs" in board.attrs["verdicts"][0]
    assert (list(board["entry"]), list(board["solved"])) == (["Sprint-tuned", "Sprint"], [8, 8])
    assert board["par10"][1] == pytest.approx(3.3, abs=0.01)
    assert rosterlab.compare("toy").pairs["better"][0] == "Sprint-tuned"
    page = rosterlab.report("toy").read_text()
    assert "Cactus plot" in page
    assert "Mean seconds" in page
    assert "3-0-0" in page
    assert_mirrored_once()
    assert rosterlab.dry_run("toy.toml").eval("runs - cached").sum() == 0
