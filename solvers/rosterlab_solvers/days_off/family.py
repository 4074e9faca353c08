"""The `days-off` family."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rosterlab.catalog.reader import read_roster
from rosterlab.contract import (
    CoverChart,
    Family,
    Grid,
    Picture,
    Sheet,
    Tables,
)
from rosterlab_solvers.days_off.evaluate import evaluate
from rosterlab_solvers.days_off.generate import SETTINGS, generate_company
from rosterlab_solvers.days_off.obstacles import load_problem
from rosterlab_solvers.days_off.problem import SCHEMA, Problem, read_problem
from rosterlab_solvers.days_off.solvers import DaysOffAnneal, DaysOffGhcm
from rosterlab_solvers.tables import warn_of_overridden_rows

log = logging.getLogger("rosterlab.days_off")

_SHIFTS = ("OFF", "ON")
Roster = Sequence[Sequence[int]]


class DaysOff(Family):
    """Each bus driver's days off, for up to years ahead."""

    name = "days-off"
    schema = SCHEMA
    optional_tables = ("requests", "calendar")
    additions = ("calendar",)
    solvers = (DaysOffAnneal(), DaysOffGhcm())
    recommended = "anneal"
    generator = SETTINGS

    load = staticmethod(load_problem)
    evaluate = staticmethod(evaluate)
    generate = staticmethod(generate_company)

    def complete(self, tables: Tables, name: str) -> Tables:
        problem, groups = read_problem(tables), tables["drivers"]["group"]
        warn_of_overridden_rows(name, tables, problem.calendar, "competence")
        for group in sorted(set(groups) - {""}):
            if len(set(problem.leaders[groups == group])) > 1:
                log.warning(
                    "%s: in the group %s, only drivers with the same leave share a sequence.",
                    name,
                    group,
                )
        return tables

    def example(self) -> Tables:
        return generate_company({"drivers": 12, "frames": 1}, 0).tables

    def write_solution(self, problem: Problem, solution: Roster) -> Sheet:
        rows = [
            [name, *(_SHIFTS[on] for on in row)]
            for name, row in zip(problem.names, solution, strict=True)
        ]
        return Sheet(["driver", *problem.calendar.labels], rows, roster=True)

    def read_solution(self, problem: Problem, path: Path) -> Roster:
        rows = read_roster(path, people=problem.names, days=problem.calendar.labels, shifts=_SHIFTS)
        return [[_SHIFTS.index(cell) for cell in row] for row in rows]

    def pictures(self, problem: Problem, solution: Roster) -> list[Picture]:
        on, days = np.array(solution, bool), problem.calendar.ticks
        lone = np.pad(on[:, :-2] & on[:, 2:], ((0, 0), (1, 1)))
        cells = np.where(on, "", np.where(lone, "single day off", "two or more days off"))
        cells[problem.leave & ~on] = "leave"
        return [
            Grid(title="Days off", rows=problem.names, columns=days, cells=cells.tolist()),
            CoverChart(
                title="Drivers at work, and the minimum",
                periods=days,
                cover=on.sum(axis=0).tolist(),
                demand=problem.minimum[:, 0].tolist(),
            ),
        ]
