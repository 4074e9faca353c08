"""The `field` family."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rosterlab.catalog.reader import read_roster
from rosterlab.contract import CoverChart, Family, Grid, InputError, Picture, Sheet, Tables
from rosterlab_solvers.field.anneal import Anneal
from rosterlab_solvers.field.evaluate import demand_met, evaluate
from rosterlab_solvers.field.generate import SETTINGS, generate_area
from rosterlab_solvers.field.greedy import Greedy
from rosterlab_solvers.field.mip import Mip
from rosterlab_solvers.field.model import lay_out
from rosterlab_solvers.field.obstacles import load_problem
from rosterlab_solvers.field.problem import (
    SCHEMA,
    SHIFTS,
    Problem,
    read_problem,
)
from rosterlab_solvers.field.vns import Vns
from rosterlab_solvers.tables import warn_of_overridden_rows

Roster = Sequence[Sequence[int]]


class Field(Family):
    """Day and late shifts for engineers with ranked skills."""

    name = "field"
    schema = SCHEMA
    optional_tables = ("requests", "calendar")
    additions = (*optional_tables, "engineers.max_run")
    solvers = (Anneal(), Vns(), Greedy(), Mip())
    recommended = "anneal"
    generator = SETTINGS

    load = staticmethod(load_problem)
    evaluate = staticmethod(evaluate)
    generate = staticmethod(generate_area)

    def complete(self, tables: Tables, name: str) -> Tables:
        warn_of_overridden_rows(name, tables, read_problem(tables).calendar, "shift", "skill")
        return tables

    def explain(self, problem: Problem, solution: Roster | None) -> list[str]:
        try:
            lay_out(problem)
        except InputError as error:
            return [str(error)]
        return []

    def example(self) -> Tables:
        return generate_area(SETTINGS.resolve({"engineers": 3, "weeks": 2, "skills": 2}), 0).tables

    def write_solution(self, problem: Problem, solution: Roster) -> Sheet:
        rows = [
            [name, *(SHIFTS[cell] for cell in row)]
            for name, row in zip(problem.names, solution, strict=True)
        ]
        return Sheet(["engineer", *problem.calendar.labels], rows, roster=True)

    def read_solution(self, problem: Problem, path: Path) -> Roster:
        rows = read_roster(path, people=problem.names, days=problem.calendar.labels, shifts=SHIFTS)
        return [[SHIFTS.index(cell) for cell in row] for row in rows]

    def pictures(self, problem: Problem, solution: Roster) -> list[Picture]:
        cells, days = np.array(solution), problem.calendar.ticks
        return [
            Grid(
                title="Roster",
                rows=problem.names,
                columns=days,
                cells=np.array(["day", "late", ""])[cells].tolist(),
            ),
            CoverChart(
                title="Demand met on each day",
                periods=days,
                cover=demand_met(problem, cells).sum(axis=1).tolist(),
                demand=problem.demand.sum(axis=(1, 2)).tolist(),
            ),
        ]
