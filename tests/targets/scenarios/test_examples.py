"""The scenarios in examples/ load, and their runners drive the real solvers."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from rosterlab.contract import Budget
from rosterlab.contract.measure import prepare
from rosterlab.storage.workspace import Workspace
from rosterlab.study.file.definition import load_study

NEEDS = {"minisat": ["minisat"], "clasp": ["clasp", "gringo"], "clasp-time": ["clasp"], "highs": []}


@pytest.mark.parametrize("name", NEEDS)
def test_an_example_gives_costs_that_repeat_and_follow_the_configuration(name, monkeypatch):
    if not all(map(shutil.which, NEEDS[name])):
        pytest.skip(f"it needs {' and '.join(NEEDS[name])}")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    shutil.copytree(Path(__file__).parents[3] / "examples", "examples")
    subprocess.run([sys.executable, "examples/generate.py", name], check=True)
    study = load_study(f"examples/{name}/scenario.txt", Workspace.at())
    entry, instance = study.entries[-1], study.train[0]
    files = prepare(entry.solver, instance.load(), instance.tables).value
    points = np.random.default_rng(0).random((4, entry.encoder.dimensions))
    costs = [
        entry.solver.solve(files, params, 1, Budget(seconds=entry.budget.seconds)).solution
        for params in (entry.params, entry.params, *map(entry.encoder.decode, points))
    ]
    assert costs[0] == costs[1] > 0
    assert len(set(costs)) > 2
