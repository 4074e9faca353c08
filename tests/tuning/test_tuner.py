import sys

import numpy as np
import pytest

from rosterlab.contract import Boolean, Categorical, Real, Space
from rosterlab.tuning.gaussian import Process
from rosterlab.tuning.scores import FEASIBLE, NO_SOLUTION, Goal, Observation, Score
from rosterlab.tuning.spending import TuningBudget
from rosterlab.tuning.trials import Proposal
from support.tuners import SPACE, carry_out, make_tuner, winner


@pytest.mark.parametrize(
    ("sampler", "workers", "statistic"),
    [("auto", 2, "rank"), ("auto", 48, "mean"), ("genetic", 2, "rank"), ("tpe", 2, "rank")],
)
def test_a_known_optimum_is_found_through_noise_and_unlike_scales(sampler, workers, statistic):
    rng = np.random.default_rng(workers)

    def cost(run):
        p = run.params
        miss = (
            (np.log10(p["x"]) + 1) ** 2 / 4
            + abs(p["k"] - 7) / 4
            + (p["kind"] != "c")
            + 2 * (1 - p["shares"][2])
        )
        return 100**run.instance * (miss + rng.normal(0, 0.1))

    runs = 250 if sampler == "tpe" else 400
    best = winner(cost, runs, sampler=sampler, workers=workers, goal=Goal(statistic=statistic))
    assert (best["kind"], best["k"]) == ("c", pytest.approx(7, abs=1))
    assert 0.02 < best["x"] < 0.5
    assert best["shares"][2] > 0.8


def test_the_few_parameters_that_matter_are_found_among_forty():
    space = Space(*(Categorical(f"c{n}", choices="abc", default="a") for n in range(40)))
    rng, wanted = np.random.default_rng(0), {"c3": "b", "c11": "c", "c20": "b", "c31": "a"}
    best = winner(
        lambda run: sum(run.params[k] != v for k, v in wanted.items()) + rng.normal(0, 0.5),
        250,
        space=space,
    )
    assert wanted.items() <= best.items()


def test_defaults_that_nothing_beats_are_kept():
    assert winner(lambda run: run.params != SPACE.resolve(), 100) == SPACE.resolve()


def test_a_cheap_infeasible_run_loses_to_a_feasible_one():
    for statistic in ("rank", "mean"):
        cost = lambda run: Score(run.params["k"] > 5, -run.params["k"])  # noqa: E731
        assert winner(cost, 200, goal=Goal(statistic=statistic))["k"] in (4, 5)


def test_an_instance_on_which_every_run_fails_condemns_no_configuration():
    def cost(run):
        return Score(NO_SOLUTION, 0) if run.instance == 0 else abs(run.params["k"] - 7)

    assert winner(cost, 200, names=["k"])["k"] == 7


RISKY = Space(Boolean("risky", default=False), Real("x", low=0, high=1, default=0.1))


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(("chance", "by"), [(0.2, "run"), (0.05, "run"), (0.1, "instance")])
def test_rare_disasters_count_in_the_mean(seed, chance, by):
    """The risky choice is a fifth quicker, unless it times out."""
    rng = np.random.default_rng(seed)

    def cost(run):
        usual = 10 + 10 * (run.params["x"] - 0.7) ** 2 + rng.random()
        unlucky = rng.random() < chance if by == "run" else run.instance == 0
        return usual if not run.params["risky"] else 1000 if unlucky else 0.8 * usual

    options = {"space": RISKY, "seed": seed, "instances": 10}
    best = winner(cost, 300, goal=Goal(statistic="mean"), **options)
    assert best == {"risky": False, "x": pytest.approx(0.7, abs=0.15)}
    if seed == 1:
        assert winner(cost, 150, **options)["risky"]


@pytest.mark.parametrize(("runs", "width"), [(8, 16), (9, 2), (50, None), (333, 40), (300, 500)])
@pytest.mark.parametrize("defaults", [SPACE.resolve(), None])
def test_the_budget_of_runs_is_kept_with_room_for_the_final_comparison(runs, width, defaults):
    tuner = make_tuner(runs, defaults=defaults)
    asked = carry_out(tuner, lambda run: run.params["x"], workers=30, width=width)
    assert (len(asked), tuner.ended_by) == (runs, "runs")
    first, second = (
        {(r.instance, r.seed) for r in asked if r.trial == t.number} for t in tuner.final.finalists
    )
    assert first == second
    assert 2 * len(first) == pytest.approx(0.12 * runs, abs=1.1)
    assert not first & {(run.instance, run.seed) for run in asked if run.role == "search"}


@pytest.mark.parametrize("sampler", ["cma", "genetic", "tpe", "random"])
def test_a_fixed_width_gives_the_same_runs_on_any_workers_and_only_random_does_not_learn(sampler):
    one, many = (
        carry_out(make_tuner(120, sampler=sampler), lambda r: -r.params["k"], width=12, **how)
        for how in ({"workers": 1}, {"workers": 50, "order": 7})
    )
    assert [run._replace(at=0) for run in one] == [run._replace(at=0) for run in many]
    late = [run.params["k"] for run in one if run.role == "search"][-32:]
    assert (np.mean(late) > 7) == (sampler != "random")


def test_a_free_worker_gets_a_run_while_the_first_never_ends():
    tuner = make_tuner(200)
    tuner.ask()
    for _ in range(199):
        run = tuner.ask()
        tuner.tell(run.number, Observation(run.instance, Score(FEASIBLE, run.params["x"])))
    assert tuner.ask() is None
    assert tuner.final.leader() is not None


def test_a_lag_holds_back_only_the_runs_that_are_a_width_ahead():
    times = {0: 1000.0}
    asked = carry_out(
        make_tuner(60),
        lambda run: Observation(run.instance, Score(FEASIBLE, 1), times.get(run.number, 1.0)),
        width=20,
    )
    assert [run.at < 1000 for run in asked[:21]] == [True] * 20 + [False]


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ({"runs": 10**6, "cpu_seconds": 400, "wall_seconds": 1000}, "cpu_seconds"),
        ({"runs": 10**6, "cpu_seconds": 4000, "wall_seconds": 50}, "wall_seconds"),
        ({"runs": 100, "cpu_seconds": 4000, "wall_seconds": 1000}, "runs"),
    ],
)
def test_the_first_limit_reached_ends_the_tuning(limits, cause):
    rng, tuner = np.random.default_rng(0), make_tuner(TuningBudget(**limits), names=["k", "x"])
    ends = []

    def cost(run):
        ends.append(run.at + (seconds := rng.uniform(0.5, 2.5)))
        return Observation(run.instance, Score(FEASIBLE, -run.params["k"]), seconds)

    asked = carry_out(tuner, cost, workers=8)
    spent = {
        "runs": len(asked),
        "cpu_seconds": tuner.spending.cpu_seconds,
        "wall_seconds": max(ends),
    }
    assert tuner.ended_by == cause
    assert 0.95 < spent[cause] / limits[cause] < 1.02
    assert 0.08 < np.mean([run.role != "search" for run in asked]) < 0.16
    assert tuner.winner.params["k"] > 7


def test_many_workers_do_not_overdraw_a_small_budget_of_cpu_time():
    tuner = make_tuner(TuningBudget(runs=10**6, cpu_seconds=200))
    carry_out(tuner, lambda run: Observation(run.instance, Score(FEASIBLE, 1), 10), workers=500)
    assert 180 <= tuner.spending.cpu_seconds <= 200


@pytest.mark.parametrize(("workers", "unforeseen"), [(2, 1), (64, 5)])
def test_slow_defaults_overdraw_the_cpu_time_only_until_one_of_their_runs_ends(workers, unforeseen):
    def cost(run):
        seconds = 90 if run.params == SPACE.resolve() else 2
        return Observation(run.instance, Score(FEASIBLE, seconds), seconds)

    tuner = make_tuner(TuningBudget(runs=10**6, cpu_seconds=1500), names=["x"])
    carry_out(tuner, cost, workers=workers)
    assert 1300 < tuner.spending.cpu_seconds < 1500 + 90 * unforeseen


@pytest.mark.parametrize(("runs", "width"), [(16, 16), (100, 96), (100, None)])
def test_the_finalist_is_named_from_the_search_when_most_of_it_ran_at_once(runs, width):
    tuner = make_tuner(runs, names=["x", "k"])
    asked = carry_out(tuner, lambda run: abs(run.params["k"] - 5), workers=128, width=width)
    assert abs(tuner.winner.params["k"] - 5) == min(abs(run.params["k"] - 5) for run in asked)


def test_the_wait_for_a_cluster_is_not_taken_for_a_runs_time():
    tuner, now = make_tuner(TuningBudget(runs=10**6, wall_seconds=200), names=["k"]), 0
    while (run := tuner.ask(now)) is not None:
        now = max(now + 1, 100)
        tuner.tell(run.number, Observation(run.instance, Score(FEASIBLE, 1), 1), now)
    assert len(tuner.trials) > 70


@pytest.mark.parametrize("statistic", ["rank", "mean"])
def test_the_largest_float_is_just_a_bad_cost(statistic):
    def cost(run):
        return sys.float_info.max if run.params["k"] > 6 else -run.params["k"]

    assert winner(cost, 100, names=["k"], goal=Goal(statistic=statistic))["k"] <= 6


def test_a_large_deterministic_space_on_one_instance_is_not_exhausted():
    space = Space(*(Boolean(f"b{n}", default=False) for n in range(14)))
    tuner = make_tuner(120, space=space, instances=1, fixed_seed=1)
    asked = carry_out(tuner, lambda run: -sum(run.params.values()))
    assert (len(asked), tuner.ended_by, all(tuner.winner.params.values())) == (120, "runs", True)


def test_the_wall_time_does_not_wait_for_a_run_that_hangs():
    tuner = make_tuner(TuningBudget(runs=10**6, wall_seconds=60))
    tuner.ask()
    now = 0
    while (run := tuner.ask(now)) is not None:
        now += 1
        tuner.tell(run.number, Observation(run.instance, Score(FEASIBLE, 1), 1), now)
    tuner.decide(60)
    assert (tuner.spending.under_way, tuner.winner is None, now <= 60) == (1, False, True)


COSTS = {("a", None): 3, ("b", None): 2, ("c", False): 4, ("c", True): 1}


def small_cost(run):
    return COSTS[run.params["kind"], run.params.get("extra")]


@pytest.mark.parametrize(("runs", "width"), [(20, 16), (500, None)])
def test_a_small_deterministic_space_is_run_once_and_then_exhausted(runs, width):
    tuner = make_tuner(runs, names=["kind", "extra"], fixed_seed=7)
    asked = carry_out(tuner, small_cost, width=width)
    assert len({(str(run.params), run.instance) for run in asked}) == len(asked) == 4 * 5
    assert {run.seed for run in asked} == {7}
    assert (tuner.ended_by, tuner.winner.params["extra"]) == ("exhausted", True)


def test_a_deterministic_search_repeats_no_run_where_it_cannot_try_all():
    tuner = make_tuner(150, names=["k", "kind", "extra"], fixed_seed=7)
    asked = carry_out(tuner, lambda run: small_cost(run) + abs(run.params["k"] - 5))
    searched = [(str(run.params), run.instance) for run in asked if run.role == "search"]
    assert len(set(searched)) == len(searched) == 140
    assert (tuner.winner.params["extra"], tuner.winner.params["k"]) == (True, 5)


def test_a_small_noisy_space_is_tried_whole_on_fresh_seeds():
    asked = carry_out(tuner := make_tuner(150, names=["kind", "extra"]), small_cost)
    assert len({(str(run.params), run.seed) for run in asked}) == 150
    assert tuner.winner.params["extra"]


def test_a_space_of_one_configuration_ends():
    space = Space(Categorical("only", choices="a", default="a"))
    assert winner(lambda run: 1, 20, space=space) == {"only": "a"}


@pytest.mark.parametrize("cut", [5, 60, 105, 112, 200])
def test_a_replayed_tuner_goes_on_from_its_events_and_repeats_no_run(cut):
    def cost(run):
        return abs(run.params["k"] - 7) + run.params["x"]

    carry_out(first := make_tuner(100), cost, workers=6)
    second = make_tuner(100)
    for event in first.events[:cut]:
        second.replay(event)
        if isinstance(event, Proposal):
            second.tell(event.number, Observation(event.instance, Score(FEASIBLE, cost(event))))
    carry_out(second, cost, workers=3)
    runs = [event for event in second.events if isinstance(event, Proposal)]
    assert second.events[: len(first.events[:cut])] == first.events[:cut]
    assert len({(str(run.params), run.seed) for run in runs}) == len(runs) == 100
    assert second.winner is not None


def test_the_process_sees_through_noise_and_the_offsets_of_blocks():
    rng = np.random.default_rng(0)
    points, blocks = rng.random((320, 3)), np.arange(320) // 16
    values = np.sin(6 * points[:, 0]) + rng.normal(0, 0.5, 320) + rng.normal(0, 1, 20)[blocks]
    process = Process(np.arange(3))
    process.fit(points, values, blocks)
    process.observe(points, values, blocks)
    fresh = rng.random((200, 3))
    assert np.std(process.estimate(fresh) - np.sin(6 * fresh[:, 0])) < 0.15
    errors = process.deviations(fresh[:5], 4000, rng)
    above, doubt = process.contrast(fresh[1:5], fresh[0])
    assert above == pytest.approx(process.estimate(fresh[1:5]) - process.estimate(fresh[:1]))
    assert doubt == pytest.approx((errors[:, 1:] - errors[:, :1]).std(axis=0), rel=0.05)
