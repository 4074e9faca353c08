"""The arguments of `tune` and `benchmark`: the study that they make, and their errors."""

import functools
import inspect
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from optuna.distributions import FloatDistribution

import rosterlab
from rosterlab.api import functions
from rosterlab.contract import Budget, InputError, Real
from rosterlab.study.file.spec import BenchmarkSpec, LimitsSpec, SolverSpec, TuningSpec

SPACE = [Real("x", low=0, high=1, default=0.9), Real("y", low=0, high=1, default=0.5)]
TUNE = {"target": lambda p, i, s: i + p["x"] + p["y"], "space": SPACE, "train": [1]}
BENCHMARK = {"functions": {"a": lambda instance, seed: instance}, "instances": [1]}
OPTUNA = {"x": FloatDistribution(0, 1), "y": FloatDistribution(0, 1)}


@pytest.fixture
def no_runs(monkeypatch):
    """Make both functions return their study, and not run it."""
    monkeypatch.setattr(functions, "_carry_out", lambda study, *_: study)


@pytest.mark.parametrize(
    ("function", "valid"), [(rosterlab.tune, TUNE), (rosterlab.benchmark, BENCHMARK)]
)
@pytest.mark.parametrize("wrong", [object(), [len, len], {(): len}, "\n", -1.5])
def test_any_argument_of_a_wrong_type_is_named(no_runs, function, valid, wrong):
    harmless = {"train", "test", "instances"} if isinstance(wrong, dict) else set()
    harmless |= {"description", "address", "workspace"} if wrong == "\n" else set()
    for name in inspect.signature(function).parameters.keys() - harmless:
        with pytest.raises(InputError, match=rf"^{name}\b"):
            function(**valid | {name: wrong})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"target": lambda params: 0}, r"must take \(params, instance, seed\)"),
        (
            {"target": functools.partial(lambda lock, p, i, s: 0, threading.Lock())},
            "^target cannot be sent to the workers",
        ),
        ({"space": {"x": (0, 1)}}, "^space: .* must be an Optuna distribution"),
        ({"train": "a.txt"}, "^train .* must be a list of instances"),
        ({"train": [1, 1]}, "^train: .* would count twice"),
        ({"train": []}, "^train is empty"),
        ({"test": [1]}, "^train and test overlap"),
        ({"runs": 3}, "^runs is 3, but must be at least 8"),
        ({"seeds": "3"}, "^seeds is '3', but must be a whole number"),
        ({"workers": "4"}, "^workers is '4', but must be a whole number"),
        ({"defaults": [0.5, 0.5]}, "^defaults is .* must be a dict"),
        ({"defaults": {"z": 1}}, '^defaults: there is no parameter "z"'),
        ({"params": {"x": 2}}, "^params: x is 2"),
        ({"params": {"x": 0, "y": 0}}, "^tune and params leave no parameter"),
        ({"tune": ["z"]}, '^tune: there is no parameter "z"'),
        ({"tune": ["x"], "space": OPTUNA}, "^tune leaves out y, which has no default"),
        ({"ranges": {"x": 1}}, r"^ranges\['x'\] is 1, but must be a list"),
        ({"ranges": {"x": (0, 2)}}, "^ranges: "),
        ({"goal": "time"}, "give the cutoff"),
        ({"budget": Budget(target=1)}, "^budget: a run may never reach"),
        ({"rivals": {"target": len}}, '^rivals: "target" names an entry of the target'),
        ({"rivals": {"target-tuned": len}}, '^rivals: "target-tuned" names an entry'),
        ({"rivals": {"a": lambda instance: 0}}, r"^rivals: a .* must take \(instance, seed\)"),
        ({"best_known": [1, 2]}, "^best_known has a length of 2"),
        ({"best_known": {1: "7"}}, r"^best_known\[1\] is '7'"),
    ],
)
def test_bad_arguments_are_refused_before_any_run(arguments, message):
    with pytest.raises(InputError, match=message):
        rosterlab.tune(**TUNE | arguments)
    assert not Path("rosterlab-workspace").exists()


def test_tune_has_every_key_of_a_study_file_and_passes_it_on(no_runs):
    tables = TuningSpec, BenchmarkSpec, LimitsSpec, SolverSpec
    keys = {key for table in tables for key in table.model_fields}
    assert keys <= inspect.signature(rosterlab.tune).parameters.keys()
    study = rosterlab.tune(
        **TUNE,
        label="mine",
        runs=np.int64(20),
        capping=False,
        cap_digits=2,
        shuffle=False,
        params={"y": 0.1},
        ranges={"x": (0.2, 0.4)},
    )
    assert study.spec.tuning == TuningSpec(runs=20, capping=False, cap_digits=2, shuffle=False)
    assert {entry.label: entry.params for entry in study.entries} == {
        "mine": {"x": 0.9, "y": 0.1},
        "mine-tuned": {"x": 0.4, "y": 0.1},
    }


@pytest.mark.parametrize(
    "best_known",
    [
        {"small": 5, "large": 7},
        {(1, 2): 5, "large": np.int64(7), "other": None},
        [5, 7, None],
        np.array([5, 7, np.nan]),
        pd.Series({"large": 7, "small": 5}),
        "values.csv",
    ],
)
def test_best_known_values_go_by_name_value_order_or_table(no_runs, caplog, best_known):
    Path("values.csv").write_text("Instance;Best known\nlarge;7,0\nsmall;5")
    instances = {"small": (1, 2), "large": [3, 4], "other": 5}
    study = rosterlab.benchmark(BENCHMARK["functions"], instances, best_known=best_known)
    assert ([instance.best_known for instance in study.test], caplog.text) == ([5, 7, None], "")


def test_a_key_may_name_a_file_and_gets_a_warning_if_it_names_nothing(no_runs, caplog):
    files = [Path("data", name) for name in ("a.vrp", "b.vrp", "c.vrp")]
    Path("data").mkdir()
    for file in files:
        file.write_text(file.name)
    best_known = {"a": 1, files[1]: 2, "c": 3, "z": 4}
    study = rosterlab.benchmark(BENCHMARK["functions"], files[:2], best_known=best_known)
    assert [instance.best_known for instance in study.test] == [1, 2]
    (warning,) = caplog.messages
    assert warning.startswith('best_known: no instance is called "z", so')


def test_rivals_and_published_results_join_the_leaderboard(toys, shared_ray):
    Path("paper.csv").write_text("instance,method,objective\n10,theirs,11")
    result = rosterlab.tune(
        **TUNE,
        test=[10],
        runs=8,
        seeds=1,
        rivals={"double": lambda instance, seed: print("doubling") or 2 * instance},
        best_known={10: 10},
        published="paper.csv",
        keep_output=True,
    )
    gaps = result.leaderboard.set_index("entry")["mean_gap"]
    assert list(gaps[["target", "double", "theirs (published)"]]) == pytest.approx([14, 100, 10])
    (key,) = result.runs.query("entry == 'double'")["run_key"]
    assert rosterlab.logs(key).stdout.strip() == "doubling"
    assert "0.9" in repr(result)
