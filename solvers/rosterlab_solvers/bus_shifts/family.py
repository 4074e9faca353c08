"""The `bus-shifts` family."""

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
from rosterlab_solvers.bus_shifts.evaluate import evaluate
from rosterlab_solvers.bus_shifts.generate import SETTINGS, generate_period
from rosterlab_solvers.bus_shifts.obstacles import load_problem
from rosterlab_solvers.bus_shifts.problem import SCHEMA, Problem
from rosterlab_solvers.bus_shifts.solvers import DutiesAnneal, DutiesGhcm
from rosterlab_solvers.bus_shifts.turku import FROM_DAYS_OFF, under_the_papers_rules

Roster = Sequence[Sequence[int]]


class BusShifts(Family):
    """A duty for each bus driver on each working day, given the days off."""

    name = "bus-shifts"
    schema = SCHEMA
    optional_tables = ("requests", "pairs", "calendar")
    additions = ("calendar",)
    solvers = (DutiesAnneal(), DutiesGhcm())
    recommended = "anneal"
    generator = SETTINGS
    importers = (FROM_DAYS_OFF,)

    load = staticmethod(load_problem)
    evaluate = staticmethod(evaluate)
    generate = staticmethod(generate_period)

    def example(self) -> Tables:
        duties = {
            "duty": ["E", "L"],
            "days": ["daily"] * 2,
            "start": ["6:00", "14:00"],
            "end": ["13:30", "22:15"],
            "type": ["early", "late"],
        }
        free = np.arange(7) % 4 == np.arange(4)[:, None]
        return under_the_papers_rules({"driver": list("ABCD")}, free, duties, 40, 480)

    def write_solution(self, problem: Problem, solution: Roster) -> Sheet:
        rows = [
            [name, *(problem.ids[code] for code in row)]
            for name, row in zip(problem.names, solution, strict=True)
        ]
        kinds = {
            name: problem.type_names[kind]
            for name, kind in zip(problem.ids, problem.types, strict=True)
        }
        return Sheet(["driver", *problem.calendar.labels], rows, roster=True, kinds=kinds)

    def read_solution(self, problem: Problem, path: Path) -> Roster:
        rows = read_roster(
            path, people=problem.names, days=problem.calendar.labels, shifts=problem.ids
        )
        # An id means its row for that day if it has one. Otherwise the evaluator objects.
        anywhere = {name: code for code, name in enumerate(problem.ids)}
        by_day = [
            anywhere | {problem.ids[code]: int(code) for code in np.flatnonzero(due)}
            for due in problem.runs_on
        ]
        return [[codes[cell] for codes, cell in zip(by_day, row, strict=True)] for row in rows]

    def pictures(self, problem: Problem, solution: Roster) -> list[Picture]:
        codes, days = np.array(solution), problem.calendar.ticks
        cells = np.array([*problem.type_names[:-2], "stand-by", ""])[problem.types[codes]]
        return [
            Grid(title="Types of duty", rows=problem.names, columns=days, cells=cells.tolist()),
            CoverChart(
                title="Drivers at work, and duties",
                periods=days,
                cover=(codes != problem.off).sum(axis=0).tolist(),
                demand=problem.runs_on.sum(axis=1).tolist(),
            ),
        ]
