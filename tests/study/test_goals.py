"""Ablation, and tuning for the time to a target."""

import json
from pathlib import Path

import pandas as pd
import pytest

import rosterlab
from rosterlab.analysis.speed import speed_verdict
from rosterlab.contract import Boolean, Budget, Categorical, InputError, Real, Space
from rosterlab.tuning.ablation import ablate, ablation_runs, describe
from rosterlab.tuning.capping import Caps, timed
from rosterlab.tuning.cube import Cube
from rosterlab.tuning.race import Trial, Tuning
from rosterlab.tuning.scores import FEASIBLE, INFEASIBLE, REACHED, Score
from support.studies import assert_mirrored_once, toy_study

PARAMETERS = (
    Real("small", low=0, high=1, default=0),
    Real("same", low=0, high=1, default=0),
    Categorical("kind", choices="ab", default="a"),
    Boolean("extra", default=False, when={"kind": ["b"]}),
    Real("large", low=0, high=1, default=0),
)
TUNED = {"small": 1, "same": 0, "kind": "b", "extra": True, "large": 1}

SPRINT = """
from rosterlab.contract import Real, Result, Solver, Space

class Sprint(Solver):
    space = Space(Real("x", low=0, high=1, default=0.2))

    def solve(self, prepared, params, seed, budget):
        needed = 0.1 + 20 * (params["x"] - 0.6) ** 2
        reached = needed <= budget.seconds
        return Result(0 if reached else needed, seconds=min(needed, budget.seconds))
"""


def steps_of(space):
    cube = Cube(space, [p.name for p in space])
    winner = Trial(0, 0, "centre", space.resolve(TUNED))
    work = ablate(cube, space.resolve(), Tuning([winner], winner), instances=3, rounds=4, seed=1)
    asked, scores = [], None
    with pytest.raises(StopIteration) as end:
        while True:
            proposals = work.send(scores)
            asked += proposals
            gains = [
                p["small"] + 20 * p["large"] + 5 * (p["kind"] == "b") + 2 * p.get("extra", 0)
                for p in (proposal.params for proposal in proposals)
            ]
            scores = [Score(FEASIBLE, 100 - gain) for gain in gains]
    assert len(asked) == ablation_runs(cube, 4)
    assert not any(space.forbids(proposal.params) for proposal in asked)
    return describe(end.value.value, by_time=False)


def test_the_ablation_credits_each_change_with_its_gain():
    steps = steps_of(Space(*PARAMETERS))
    assert [(step["changes"], step["mean"], step["wins"]) for step in steps] == [
        ({}, 100, 0),
        ({"large": 1}, 80, 4),
        ({"kind": "b", "extra": True}, 73, 4),
        ({"small": 1}, 72, 4),
    ]


def test_changes_that_are_forbidden_apart_are_taken_together():
    class Bound(Space):
        def forbids(self, params):
            return params["small"] != params["large"]

    steps = steps_of(Bound(*PARAMETERS))
    assert (steps[-1]["changes"], steps[-1]["mean"]) == ({"small": 1, "large": 1}, 72)


def test_only_a_feasible_run_at_the_target_is_judged_by_time():
    assert timed(Score(FEASIBLE, 5), 0.3, 5) == Score(REACHED, 0.3)
    assert timed(Score(FEASIBLE, 6), 0.3, 5) == Score(FEASIBLE, 6)
    assert timed(Score(INFEASIBLE, 4), 0.3, 5) == Score(INFEASIBLE, 4)


def test_a_cap_follows_the_median_and_is_lifted_when_most_runs_miss():
    caps, budget = Caps(), Budget(seconds=10, target=0)
    caps.learn(0, [Score(REACHED, 1), Score(REACHED, 2), Score(FEASIBLE, 7)])
    assert (caps.apply(0, budget).seconds, caps.apply(1, budget).seconds) == (6, 10)
    assert caps.apply(0, Budget(seconds=4)).seconds == 4
    caps.learn(0, [Score(REACHED, 1), Score(FEASIBLE, 2), Score(FEASIBLE, 7)])
    assert caps.apply(0, budget) == budget


def test_giving_up_early_does_not_look_fast():
    runs = pd.DataFrame(
        {"entry": ["t", "d"], "instance": "i", "seconds": [0.1, 3], "reached": [False, True]}
    )
    assert speed_verdict(runs, "t", "d") == (
        "Time to the target: t takes 6 s, reaching it in 0% of runs; d takes 3 s, reaching it in "
        "100% of runs. t is faster on 0 of 1 instance, too few differences for a test."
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
    verdict = rosterlab.leaderboard("toy").attrs["verdicts"][0]
    assert "Sprint takes 3.3 s, reaching it in 100% of runs. Sprint-tuned is faster on" in verdict
    page = rosterlab.report("toy").read_text()
    assert "Mean seconds" in page
    assert "3-0-0" in page
    assert_mirrored_once()
    assert rosterlab.dry_run("toy.toml").eval("runs - cached").sum() == 0
