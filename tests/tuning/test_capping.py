import math

import numpy as np
import pytest

from rosterlab.contract import Boolean, Real, Space
from rosterlab.tuning.capping import Caps, impute
from rosterlab.tuning.scores import FEASIBLE, SOLVED, Goal, Observation, Score
from support.tuners import carry_out, make_tuner

BY_TIME = Goal(statistic="mean", by_time=True, cutoff=100)


def caps_after(times, **options):
    caps = Caps(**{"cutoff": 10} | options)
    for seconds in times:
        caps.learn(0, seconds)
    return caps


def test_a_cap_follows_the_median_and_is_lifted_when_most_runs_miss():
    assert caps_after([1, 2, 2, 1, math.inf]).cap(0) == 6
    assert caps_after([1, 2, 2, 1, math.inf]).cap(1) is None
    assert caps_after([1, 2, 2, 1, math.inf], cutoff=5).cap(0) is None
    assert caps_after([1, 1, math.inf, math.inf, math.inf]).cap(0) is None


def test_an_instance_that_is_new_gets_a_cap_from_the_slower_runs_elsewhere():
    assert caps_after([0.1] * 10 + [2] * 10).cap(1) == 6


@pytest.mark.parametrize(("digits", "cap"), [(None, 0.371), (0, 1), (1, 0.4)])
def test_a_cap_is_rounded_up(digits, cap):
    assert caps_after([0.12345] * 4, digits=digits).cap(0) == cap


def test_a_capped_run_costs_what_longer_runs_did():
    times, capped = np.array([1.0, 1, 1, 3, 9, 15]), np.array([0, 0, 0, 1, 0, 0], bool)
    assert list(impute(times, capped, [np.arange(6)], 100)) == [1, 1, 1, (9 + 15 + 6) / 3, 9, 15]
    assert impute(times, capped, [np.arange(6)], 8)[3] == 8


def test_an_unsolved_run_costs_par_times_the_cutoff():
    runs = [Observation(0, Score(SOLVED, 3), 3), Observation(0, Score(FEASIBLE, 0), 100)]
    assert list(BY_TIME.costs(runs)) == [3, 1000]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_hopeless_runs_are_capped_and_disasters_still_count(seed):
    space = Space(Boolean("risky", default=False), Real("x", low=0, high=1, default=0.1))
    rng = np.random.default_rng(seed)

    def cost(run):
        needed = (1 + 40 * (run.params["x"] - 0.7) ** 2) * rng.uniform(0.9, 1.1)
        if run.params["risky"]:
            needed = math.inf if rng.random() < 0.1 else 0.7 * needed
        if run.cap and needed > run.cap:
            return Observation(run.instance, Score(SOLVED, run.cap), run.cap, capped=True)
        score = Score(SOLVED, needed) if needed < 100 else Score(FEASIBLE, 0)
        return Observation(run.instance, score, min(needed, 100))

    tuner = make_tuner(300, space=space, seed=seed, goal=BY_TIME, caps=Caps(100))
    asked = carry_out(tuner, cost)
    assert tuner.winner.params == {"risky": False, "x": pytest.approx(0.7, abs=0.08)}
    assert any(run.capped for trial in tuner.trials for run in trial.results.values())
    assert not any(run.cap for run in asked if run.role != "search")
