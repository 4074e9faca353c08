"""Python functions as solvers: what makes a run new, their spaces, and whole studies."""

import importlib
import json
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import optuna
import pytest
from jupyter_client.manager import start_new_kernel

import rosterlab
from rosterlab.contract import Budget, Space
from rosterlab.contract.measure import RunError
from rosterlab.targets.functions.fingerprints import Fingerprints
from rosterlab.targets.functions.instances import value_instances
from rosterlab.targets.functions.python_spaces import as_space
from rosterlab.targets.functions.solver import FunctionSolver
from rosterlab.tuning.encoder import SpaceEncoder

CELL = """
import dataclasses, enum, functools, numpy as np
from random import random
WEIGHTS, UNUSED = np.arange(3.0), 1
class Mode(enum.Enum):
    FAST = 1
@dataclasses.dataclass
class Rule:
    names: frozenset = frozenset({"early", "late", "night"})
    def price(self): return 7
    @functools.cached_property
    def luck(self): return random()
@functools.cache
def helper(n): return n + 10 if n < 1 else helper(n - 1)
def make(scale, rule=Rule()):
    return lambda i, seed=0: scale * WEIGHTS.sum() + helper(2) + rule.price() + Mode.FAST.value
target = functools.partial(make(2))
"""


def defined(text):
    scope = {"__name__": "__main__"}
    exec(compile(text, f"<cell {len(text)}>", "exec"), scope)
    return scope["target"]


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("\nclass Mode", "\n\n# A comment\nclass Mode", True),
        ("3.0), 1", "3.0), 2", True),
        ("arange(3.0)", "arange(3.0) + 1", False),
        ("make(2)", "make(3)", False),
        ("make(2)", "make(2.0)", False),
        ("n + 10", "n - 10", False),
        ("return 7", "return 8", False),
        ('"night"', '"day"', False),
        ("FAST = 1", "FAST = 2", False),
    ],
)
def test_runs_are_new_just_when_what_the_function_uses_has_changed(old, new, same):
    first, second = (Fingerprints().of(defined(text)) for text in (CELL, CELL.replace(old, new)))
    assert (first == second) == same


def run_elsewhere(solver):
    Path("solver").write_bytes(pickle.dumps(solver))
    script = (
        "from pickle import *; print(load(open('solver', 'rb')).solve(dumps(0), {}, 1, 0).solution)"
    )
    return float(subprocess.check_output([sys.executable, "-P", "-c", script]))


def test_a_function_is_the_same_in_another_process_and_behaves_the_same():
    show = f"from {Fingerprints.__module__} import Fingerprints as F; print(F().of(target))"
    environment = os.environ | {"PYTHONHASHSEED": "5"}
    other = subprocess.check_output([sys.executable, "-c", CELL + show], env=environment)
    assert other.decode().strip() == Fingerprints().of(defined(CELL))
    seeding = (
        "import random as r\ntarget = lambda i, seed: r.seed(seed) or make(2)(i) + Rule().luck"
    )
    function = defined(CELL + seeding)
    assert run_elsewhere(FunctionSolver("f", function, Space())) == function(0, 1)


def test_own_modules_count_and_travel_with_what_is_set_in_them(monkeypatch):
    folder = Path("lib/my_pack")
    folder.mkdir(parents=True)
    (folder / "late.py").write_text("OFFSET = 1")
    (folder / "costs.py").write_text(
        "import threading, my_pack.costs\nLOCK, BASE, RATE = threading.Lock(), 0, 0\n"
        "def cost():\n    from .late import OFFSET\n    return BASE + RATE + OFFSET"
    )
    monkeypatch.syspath_prepend(Path("lib").absolute())
    costs = importlib.import_module("my_pack.costs")
    target = defined(
        "from my_pack import costs\ndef target(i, s): costs.RATE = 20; return costs.cost()"
    )
    hashes = [FunctionSolver("f", target, Space()).code_hash()]
    costs.BASE = 300
    for text in ("OFFSET = 1", "OFFSET = 2", "OFFSET = 2  # A comment"):
        (folder / "late.py").write_text(text)
        hashes.append((solver := FunctionSolver("f", target, Space())).code_hash())
    assert [hashes.index(own) for own in hashes] == [0, 1, 2, 2]
    shutil.rmtree("lib")
    assert run_elsewhere(solver) == 322


def test_a_function_from_a_file_that_was_loaded_by_its_path_travels_whole(monkeypatch):
    hashes = set()
    for cost in (1, 22):
        Path("script.py").write_text(f"def target(instance, seed): return {cost}")
        spec = importlib.util.spec_from_file_location("loaded", "script.py")
        monkeypatch.setitem(sys.modules, "loaded", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        hashes.add((solver := FunctionSolver("f", module.target, Space())).code_hash())
    assert (len(hashes), run_elsewhere(solver)) == (2, 22)


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b: 10 * a + b,
        lambda instance, s: 10 * instance + s,
        lambda config, seed=0, instance=None: 10 * instance + seed,
        lambda p, instance, seed=0: 10 * instance + seed,
        lambda size, heat=5, seed=0: 2 * heat * size + seed,
    ],
)
def test_the_instance_and_the_seed_reach_the_arguments_of_those_names(function):
    assert FunctionSolver("f", function, Space()).solve(pickle.dumps(4), {}, 2, None).solution == 42


def test_instances_are_known_by_their_content():
    Path("a.txt").write_text("one")
    train, test = value_instances(train=["a.txt", np.arange(3), 5], test={"big": np.arange(3)})
    assert [instance.name for instance in train + test] == ["a.txt", "train-2", "5", "big"]
    assert train[1].content_hash == test[0].content_hash
    ((nested,),) = value_instances(train=[{"file": Path("a.txt")}])
    Path("a.txt").write_text("two")
    again = value_instances(train=["a.txt", {"file": Path("a.txt")}])[0]
    assert {i.content_hash for i in again}.isdisjoint([train[0].content_hash, nested.content_hash])


@pytest.mark.parametrize("returned", [None, "7", float("nan"), (1, -1)])
def test_what_is_no_cost_fails_the_run(returned):
    solver = FunctionSolver("f", lambda instance, seed: returned, Space())
    with pytest.raises(RunError, match="must return a cost"):
        solver.solve(pickle.dumps(0), {}, 1, Budget())


def samples(space):
    encoder = SpaceEncoder(space, [parameter.name for parameter in space])
    found = map(encoder.decode, np.random.default_rng(0).random((200, encoder.dimensions)))
    return [params for params in found if not space.forbids(params)]


def test_optunas_distributions_keep_their_ranges_and_steps():
    given = {
        "rate": optuna.distributions.FloatDistribution(1e-4, 1, log=True),
        "size": optuna.distributions.IntDistribution(10, 50, step=20),
        "share": optuna.distributions.FloatDistribution(0, 0.3, step=0.1),
        "kind": optuna.distributions.CategoricalDistribution([None, "a"]),
    }
    found = samples(as_space(given)[0])
    values = {name: {params[name] for params in found} for name in given}
    assert (values["size"], values["share"], values["kind"]) == (
        {10, 30, 50},
        {0, 0.1, 0.2, 0.3},
        {None, "a"},
    )
    assert 0.003 < np.median(list(values["rate"])) < 0.03


def test_config_space_accepts_all_that_we_draw_from_its_space():
    import ConfigSpace as cs

    given = cs.ConfigurationSpace(
        {"kind": ["a", "b"], "depth": (1, 9), "rate": (0.1, 1.0), "fixed": "x"}
    )
    given.add(cs.OrdinalHyperparameter("level", ["low", "mid", "high"]))
    given.add(cs.EqualsCondition(given["depth"], given["kind"], "b"))
    given.add(cs.GreaterThanCondition(given["rate"], given["depth"], 4))
    given.add(
        cs.ForbiddenAndConjunction(
            cs.ForbiddenEqualsClause(given["kind"], "b"),
            cs.ForbiddenEqualsClause(given["level"], "high"),
        )
    )
    space, _ = as_space(given)
    assert space.resolve() == dict(given.get_default_configuration())
    found = json.loads(json.dumps(samples(space)))
    for params in found:
        cs.Configuration(given, params).check_valid_configuration()
    assert {len(params) for params in found} == {3, 4, 5}


def test_a_benchmark_is_a_cached_study(toys, shared_ray, cli):
    def noisy(offset):
        def cost(instance, seed):
            instance.append(offset)
            return sum(instance) + seed

        return cost

    functions = {
        "low": noisy(1),
        "<b>high": noisy(5),
        "broken": lambda params, instance, seed: 1 / 0,
    }
    result = rosterlab.benchmark(functions, [[10 * n] for n in range(7)], seeds=2)
    assert list(result.leaderboard["mean_objective"][:2]) == [32.5, 36.5]
    assert "ZeroDivisionError" in result.runs["error"].dropna().iloc[0]
    assert "&lt;b&gt;high" in result._repr_html_()
    assert "low has the best mean rank" in cli("leaderboard", "benchmark").out


NOTEBOOK = """
import rosterlab
from rosterlab.contract import Real
centre = 0.3
def miss(x): return 50 * (x - centre) ** 2
target = lambda params, instance, seed: instance + miss(params["x"])
def tune():
    space = [Real("x", low=0, high=1, default=0.9)]
    return rosterlab.tune(target, space, [1, 2], range(3, 9), runs=48, seeds=1, name="mine")
result = tune()
result
"""


@pytest.mark.long
def test_a_notebook_tunes_its_own_function_and_shows_progress_and_results(toys):
    manager, client = start_new_kernel(cwd=str(Path.cwd()))

    def cell(code):
        outputs = []
        reply = client.execute_interactive(code, output_hook=outputs.append, timeout=180)
        assert reply["content"]["status"] == "ok", reply["content"]
        assert [output["content"] for output in outputs if output["msg_type"] == "stream"] == []
        shown = [output["content"].get("data", {}) for output in outputs]
        return [data.get("text/html") or data["text/plain"] for data in shown if data]

    try:
        *progress, last, result = cell(NOTEBOOK)
        assert any("<progress" in update for update in progress)
        assert "<progress" not in last
        assert "<table>" in result
        assert "tuning helped" in result
        assert float(cell("result.best['x']")[0]) == pytest.approx(0.3, abs=0.05)
        assert "0 runs executed" in cell("tune();")[-1]
        assert cell("result.report.exists(), len(result.runs)") == ["(True, 60)"]
    finally:
        client.stop_channels()
        manager.shutdown_kernel()
    assert rosterlab.best("mine")["target-tuned"]["x"] == pytest.approx(0.3, abs=0.05)
