"""From a solver's table in a study file to the solver. Only here does its kind matter."""

from pathlib import Path
from typing import NamedTuple

from rosterlab.contract import Family, Params, Solver
from rosterlab.plugins.registry import find_solver
from rosterlab.study.file.executables import make_runner, with_choices_as_text
from rosterlab.study.file.spec import ExecutableSpec, SolverSpec


class LoadedSolver(NamedTuple):
    spec: SolverSpec
    solver: Solver
    #: The configurations to enter, of which the first is the default. There may be none.
    initial: list[Params]


def load_solver(spec: SolverSpec, family: Family, beside: Path) -> LoadedSolver:
    """Find or build the solver. The study's file is in the folder `beside`."""
    if isinstance(spec, ExecutableSpec):
        runner, initial = make_runner(spec, family, beside)
        return LoadedSolver(with_choices_as_text(spec, runner.space), runner, initial)
    return LoadedSolver(spec, find_solver(family, spec.name), [{}])
