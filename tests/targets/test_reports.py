"""A function's dict and an executable's JSON object come to the same record."""

import json
import math

import numpy as np
import pytest

from rosterlab import StudyError
from rosterlab.contract import Budget, Space
from rosterlab.contract.measure import RunError, measure, prepare
from rosterlab.plugins.registry import find_family
from rosterlab.targets.functions.instances import value_instances
from rosterlab.targets.functions.solver import FunctionSolver
from support.scenarios import copied, loaded


def outcome_of(solver, instance, params):
    prepared = prepare(solver, instance.load(), instance.tables)
    return measure(find_family("external"), solver, prepared, params, 1, Budget(iterations=1))


def by_function(report):
    ((instance,),) = value_instances(train=[0])
    return outcome_of(FunctionSolver("f", lambda instance, seed: report, Space()), instance, {})


def by_executable(report, before=""):
    runner = f"#!/bin/sh\necho thinking\n{before}\necho '{json.dumps(report)}'\necho done >&2\n"
    study = loaded(copied("ray-start-timeout", target_runner=runner))
    return outcome_of(study.entries[0].solver, study.train[0], study.entries[0].params)


both = pytest.mark.parametrize("run", [by_function, by_executable])


@both
def test_every_part_of_a_report_is_recorded(run):
    trace = [[0, 0.0, math.inf], [1, 0.1, 4000], [2, 0.2, 4100], [5, 0.5, 3140], [9, 1.0, 3140]]
    further = {"vehicles": 7, "optimal": True, "routes": [[1, 2]], "note": "7", "ratio": math.nan}
    outcome = run({"cost": 3140, "feasible": True, "seconds": 1.2, "trace": trace} | further)
    assert (outcome.objective, outcome.feasible, outcome.seconds) == (3140, True, 1.2)
    assert (outcome.trace, outcome.iterations) == ([(1, 0.1, 4000), (5, 0.5, 3140)], 9)
    outcome.metrics.pop("peak_memory_mb", None)
    assert outcome.metrics == {"vehicles": 7, "optimal": 1}


@both
@pytest.mark.parametrize(
    ("report", "objective"),
    [({"cost": 5, "feasible": False}, 5), ({"cost": None, "feasible": False}, None)],
)
def test_an_infeasible_run_keeps_its_cost_and_its_metrics(run, report, objective):
    outcome = run(report | {"vehicles": 9})
    assert (outcome.status, outcome.objective, outcome.feasible) == ("ok", objective, False)
    assert outcome.metrics["vehicles"] == 9


@both
@pytest.mark.parametrize(
    ("report", "message"),
    [
        ({"objective": 1}, 'gave no "cost". Its keys are: objective'),
        ({"cost": "1"}, "must be a number"),
        ({"cost": 1, "feasible": "no"}, "true or false"),
        ({"cost": 1, "seconds": -1}, "not negative"),
        ({"cost": 1, "trace": [3, 2, 1]}, r"list of \[iteration, seconds, cost\]"),
        ({"cost": 1, "trace": [[1, 0.5, 2], [2, 0.1, 1]]}, "row 2"),
    ],
)
def test_a_faulty_report_fails_the_run_with_its_cause(run, report, message):
    with pytest.raises(RunError, match=message):
        run(report)


def test_numpys_numbers_and_arrays_will_do():
    report = {"cost": np.int64(3), "feasible": np.True_, "trace": np.array([[1, 0.5, 3]])}
    outcome = by_function(report | {"vehicles": np.int32(2)})
    assert (outcome.trace, outcome.metrics) == ([(1, 0.5, 3)], {"vehicles": 2})


def test_an_executables_peak_memory_is_its_own():
    hoard = 'awk \'BEGIN { s = "x"; for (n = 0; n < 25; n++) s = s s; system("sleep 0.3") }\''
    small, large = (by_executable({"cost": 1}, line).metrics for line in ("sleep 0.05", hoard))
    assert small["peak_memory_mb"] < 16 < 32 < large["peak_memory_mb"]


def test_a_trace_never_goes_back_in_time():
    assert by_function({"cost": 1, "trace": [[3, 50.0, 2]]}).trace == [(3, 50, 2), (3, 50, 1)]


def test_a_script_that_writes_to_dev_stderr_loses_nothing(capsys):
    by_executable({"cost": 1}, "echo loading the instance >/dev/stderr; echo bad >/dev/stderr")
    assert capsys.readouterr().err == "loading the instance\nbad\ndone\n"


def test_an_error_of_rosterlabs_inside_a_function_fails_one_run_only():
    def calls_solve(instance, seed):
        raise StudyError("the solver has failed")

    ((instance,),) = value_instances(train=[0])
    with pytest.raises(RunError, match="the solver has failed"):
        outcome_of(FunctionSolver("f", calls_solve, Space()), instance, {})
