import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rosterlab.contract import Boolean, Categorical, Integer, Real, Simplex, Space
from rosterlab.tuning.cube import Cube
from rosterlab.tuning.gaussian import Process
from rosterlab.tuning.race import planned_runs, tune
from rosterlab.tuning.sampler import suited_sampler
from rosterlab.tuning.scores import NO_SOLUTION, Score

SPACE = Space(
    Real("x", low=1e-4, high=10, log=True, default=0.001),
    Integer("k", low=1, high=9, default=2),
    Categorical("kind", choices="abc", default="a"),
    Boolean("extra", default=False, when={"kind": ["c"]}),
    Simplex("shares", parts="abc", default=(0.6, 0.3, 0.1)),
)
CUBE = Cube(SPACE, [parameter.name for parameter in SPACE])


def carry_out(cost, runs, seed=1, width=16, cube=CUBE, **options):
    tuner = tune(
        cube, cube.space.resolve(), instances=5, runs=runs, width=width, seed=seed, **options
    )
    asked, scores = [], None
    try:
        while True:
            proposals = tuner.send(scores)
            asked += proposals
            scores = [cost(proposal) for proposal in proposals]
    except StopIteration as end:
        return end.value.winner.params, asked


@given(st.lists(st.floats(0, 1), min_size=CUBE.dimensions, max_size=CUBE.dimensions))
def test_every_point_of_the_cube_is_a_valid_setting(point):
    params = CUBE.decode(np.array(point))
    assert SPACE.resolve(params) == params


def test_the_defaults_have_their_place_in_the_cube():
    found, defaults = CUBE.decode(CUBE.encode(SPACE.resolve())), SPACE.resolve()
    assert found.pop("shares") == pytest.approx(defaults.pop("shares"), abs=1e-3)
    assert found == defaults


@pytest.mark.parametrize(
    ("sampler", "seed"), [("auto", 0), ("auto", 1), ("genetic", 0), ("tpe", 0)]
)
def test_a_known_optimum_is_found_through_noise_and_unlike_scales(sampler, seed):
    rng = np.random.default_rng(seed)

    def cost(run):
        p = run.params
        miss = (
            (np.log10(p["x"]) + 1) ** 2 / 4
            + abs(p["k"] - 7) / 4
            + (p["kind"] != "c")
            + 2 * (1 - p["shares"][2])
        )
        return Score(0, 100**run.instance * (miss + rng.normal(0, 0.1)))

    best, _ = carry_out(cost, 300 if sampler == "tpe" else 500, seed, sampler=sampler)
    assert (best["kind"], best["k"]) == ("c", pytest.approx(7, abs=1))
    assert 0.02 < best["x"] < 0.5
    assert best["shares"][2] > 0.8


def test_defaults_that_nothing_beats_are_kept():
    best, _ = carry_out(lambda run: Score(0, float(run.params != SPACE.resolve())), 100)
    assert best == SPACE.resolve()


def test_a_cheap_infeasible_run_loses_to_a_feasible_one():
    best, _ = carry_out(lambda run: Score(run.params["k"] > 5, -run.params["k"]), 400)
    assert best["k"] in (4, 5)


@pytest.mark.parametrize(("runs", "width"), [(8, 16), (9, 2), (50, 16), (333, 40), (700, 200)])
def test_the_budget_of_runs_is_kept(runs, width):
    _, asked = carry_out(lambda run: Score(0, run.params["x"]), runs, width=width)
    assert len(asked) <= planned_runs(runs, width) <= runs
    assert len(asked) >= runs - 1


@pytest.mark.parametrize(
    ("sampler", "learns"), [("cma", True), ("genetic", True), ("tpe", True), ("random", False)]
)
def test_each_sampler_repeats_itself_and_only_random_does_not_learn(sampler, learns):
    runs = [carry_out(lambda r: Score(0, -r.params["k"]), 120, sampler=sampler)[1] for _ in "ab"]
    assert runs[0] == runs[1]
    late = [run.params["k"] for run in runs[0] if run.searching][-32:]
    assert (np.mean(late) > 7) == learns


@pytest.mark.parametrize(
    ("names", "sampler"),
    [(["x", "shares"], "cma"), (["k", "kind"], "cma"), (["kind", "extra"], "genetic")],
)
def test_the_sampler_follows_from_the_space(names, sampler):
    assert suited_sampler(Cube(SPACE, names)) == sampler


def test_a_small_space_is_tried_whole_and_its_best_setting_wins():
    costs = {("a", None): 3, ("b", None): 2, ("c", False): 4, ("c", True): 1}
    best, asked = carry_out(
        lambda run: Score(0, costs[run.params["kind"], run.params.get("extra")]),
        150,
        cube=Cube(SPACE, ["kind", "extra"]),
    )
    assert (best["kind"], best["extra"]) == ("c", True)
    assert {(run.params["kind"], run.params.get("extra")) for run in asked} == set(costs)


def test_the_process_sees_through_noise_and_the_offsets_of_blocks():
    rng = np.random.default_rng(0)
    points, blocks = rng.random((320, 3)), np.arange(320) // 16
    values = np.sin(6 * points[:, 0]) + rng.normal(0, 0.5, 320) + rng.normal(0, 1, 20)[blocks]
    process = Process(3)
    process.fit(points, values, blocks)
    process.observe(points, values, blocks)
    fresh = rng.random((200, 3))
    assert np.std(process.estimate(fresh) - np.sin(6 * fresh[:, 0])) < 0.15
    draws = process.draw(fresh[:5], 4000, rng)
    assert draws.mean(axis=0) == pytest.approx(process.estimate(fresh[:5]), abs=0.03)


def test_an_instance_on_which_every_run_fails_condemns_no_setting():
    def cost(run):
        return Score(NO_SOLUTION, 0) if run.instance == 0 else Score(0, abs(run.params["k"] - 7))

    assert carry_out(cost, 200, cube=Cube(SPACE, ["k"]))[0]["k"] == 7
