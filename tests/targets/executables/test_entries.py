"""Study files of executables, as they are loaded."""

from pathlib import Path

import numpy as np
import pytest

from rosterlab.contract import InputError
from rosterlab.storage.workspace import Workspace
from rosterlab.study.file.definition import load_study
from rosterlab.targets.scenarios.expressions import parse
from rosterlab.targets.scenarios.irace import read_parameters
from rosterlab.tuning.encoder import SpaceEncoder


def entries(*solvers, script="#!/bin/sh\necho 1\n", head=""):
    Path("p.txt").write_text('ls "" c (0, 1, 2)\nk "" i (1, 100) | ls == 2\n')
    Path("run").write_text(script)
    Path("run").chmod(0o755)
    tables = "".join(f'[[solvers]]\nparameter_file = "p.txt"\n{solver}\n' for solver in solvers)
    Path("s.toml").write_text(
        f'family = "external"\ninstances = {{ train = "p.txt" }}\n{head}\n{tables}'
    )
    return load_study("s.toml", Workspace.at()).entries


def test_one_runner_in_two_folders_is_two_solvers():
    for name in "ab":
        Path(name).mkdir()
    a, b = entries(
        *(f'name = "{n}"\nrunner = "run"\nfolder = "{n}"\nparams = {{ ls = 1 }}' for n in "ab")
    )
    assert a.code_hash != b.code_hash
    assert a.params == {"ls": "1"}


def test_a_long_word_of_the_command_is_no_file():
    (entry,) = entries(f'name = "a"\nrunner = ["sh", "-c", "{"x" * 350}"]\ntune = true')
    assert entry.label == "a-tuned"


@pytest.mark.parametrize(
    ("tune", "options", "message"),
    [
        ('["ls"]', {}, "k has no default"),
        (
            "true",
            {"head": 'tuning = { goal = "time" }\nbudget = { target = 1, iterations = 1 }'},
            "needs a budget with seconds",
        ),
    ],
)
def test_what_could_not_work_is_refused(tune, options, message):
    with pytest.raises(InputError, match=message):
        entries(f'name = "a"\nrunner = "run"\ntune = {tune}', **options)


@pytest.mark.parametrize(
    "spelling",
    [
        "./bin/solver",
        '"$HERE/bin/solver"',
        "~/bin/solver",
        '"$(dirname "$0")/bin/solver"',
        "${0%/*}/bin/solver",
        "x\nB=./bin\nEXE=$B/solver",
    ],
)
def test_rebuilding_a_program_that_the_runner_names_makes_its_runs_new(spelling, monkeypatch):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    Path("bin").mkdir()
    hashes = []
    for build, log in (("one", "a"), ("one", "b"), ("two", "b")):
        Path("bin/solver").write_text(build)
        Path("bin/solver").chmod(0o755)
        Path("bin/log").write_text(log)
        script = f"#!/bin/sh\nEXE={spelling}\n$EXE > ./bin/log\n"
        hashes.append(
            entries('name = "a"\nrunner = "run"\ntune = true', script=script)[0].code_hash
        )
    assert hashes[0] == hashes[1] != hashes[2]


def test_a_fixed_value_is_never_moved_to_suit_a_tuned_bound():
    Path("p.txt").write_text('a "" i (1, 20)\nb "" i (1, "a")\n')
    encoder = SpaceEncoder(read_parameters(Path("p.txt"), 4), ["a"], fixed=["b"])
    low = encoder.decode(np.array([0.0]))
    assert low == {"a": 1, "b": encoder.space["b"].default}
    assert not encoder.allows(np.array([0.0]))


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("200000 %in% 1:400000", True),
        ("2.5 %in% 1:4", False),
        ("5 %in% c(1:3, 5)", True),
        ("max(2:7)", 7),
    ],
)
def test_a_sequence_of_any_length_is_read_whole(expression, value):
    assert parse(expression).value({}) == value
