import sys
from pathlib import Path

import pytest

from rosterlab import InputError, StudyError
from rosterlab.contract.measure import RunError
from rosterlab.targets.scenarios.pcs import read_pcs
from support.scenarios import copied, loaded, one_run, winner

NAME = "smac-scenario"


def answering(line, *settings):
    path = copied(NAME, *settings)
    Path(NAME, "wrapper.sh").write_text(
        f"#!/bin/sh\n(IFS='|'; echo \"$*\") > call\necho '{line}'\necho bye"
    )
    return loaded(path)


def test_a_scenario_is_tuned_for_quality():
    study = loaded(copied(NAME))
    assert (study.entries[0].params, study.spec.tuning.runs) == ({"x": 5}, 60)
    assert winner(study)["x"] == pytest.approx(3, abs=0.3)


def test_the_wrapper_gets_smacs_arguments():
    copied(NAME, seeded_txt="11 Instances/a.txt best is 7\n12 Instances/b.txt\n")
    settings = (
        "instance_seed_file = seeded.txt",
        "cutoff-length 900",
        "algo = sh wrapper.sh --quick",
    )
    study = answering("Result for ParamILS: SAT, 1, 0, 2, 3", *settings)
    one_run(study, {"x": 2.5}, seed=42)
    instance = Path(NAME, "Instances/a.txt").resolve()
    assert Path(NAME, "call").read_text() == f"--quick|{instance}|best is 7|5|900|42|-x|2.5\n"


@pytest.mark.parametrize(
    ("goal", "line", "cost", "seconds"),
    [
        ("quality", "Result of algorithm run: TIMEOUT, 5.2, -1, 17, 1, more", 17, 5.2),
        ("runtime", "Result for SMAC: UNSAT, 1.5, 0, 17, 1", 1.5, 1.5),
        ("runtime", "Final Result for ParamILS: TIMEOUT, 4.9, 0, 0, 1", 5, 4.9),
        (
            "quality",
            'Result of this algorithm run: {"status": "SUCCESS", "cost": 8, "runtime": 2}',
            8,
            2,
        ),
    ],
)
def test_the_line_of_the_result_gives_the_cost(goal, line, cost, seconds):
    study = answering(line, f"run_obj = {goal}", "overall_obj = mean1000")
    result = one_run(study, {"x": 1.0})
    assert (result.solution, result.seconds) == (cost, seconds)
    assert (
        (study.spec.tuning.par == 1000) == (study.spec.tuning.goal == "time") == (goal == "runtime")
    )


@pytest.mark.parametrize(
    ("line", "error", "message"),
    [
        ("Result for SMAC: CRASHED, 0, 0, 0, 1", RunError, "status CRASHED"),
        ("Result for SMAC: ABORT, 0, 0, 0, 1", StudyError, "ABORT"),
        ("Result for SMAC: SAT, soon", RunError, "cannot be read"),
        ("42", RunError, "printed no line"),
    ],
)
def test_a_crash_is_never_a_good_run(line, error, message):
    with pytest.raises(error, match=message):
        one_run(answering(line), {"x": 1.0})


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("overall_obj = median", "overall_obj is .median"),
        ("test_instanse_file = t.txt", 'Did you mean "test_instance_file"'),
        ("runcount_limit = many", "must be a number"),
    ],
)
def test_what_cannot_be_honoured_is_refused(line, message):
    with pytest.raises(InputError, match=message):
        loaded(copied(NAME, line))


def test_options_override_it_and_its_paths_may_start_above_it():
    path = copied(NAME)
    Path(NAME, "deeper").mkdir()
    study = loaded(path.rename(Path(NAME, "deeper", "s.txt")), **{"--wallclock-limit": "30"})
    assert (study.spec.tuning.wall_seconds, one_run(study, {"x": 3.0}).solution) == (30, 100)


def test_a_forbidden_clause_can_compare_parameters():
    Path("p").write_text("a integer [1, 9] [1]\nb integer [1, 9] [5]\n{ a > 2 * b }")
    assert [read_pcs(Path("p")).forbids({"a": a, "b": 2}) for a in (4, 5)] == [False, True]


def test_editing_a_module_that_the_wrapper_imports_makes_its_runs_new():
    hashes = set()
    for text in ("", "X = 1"):
        path = copied(
            NAME, f"algo = {sys.executable} -m wrap", **{"wrap.py": "import lib", "lib.py": text}
        )
        hashes.add(loaded(path).entries[0].code_hash)
    assert len(hashes) == 2
