"""Evolutionary squeaky wheel optimisation, with an employee's row as the component.

The steps are those of Aickelin, Burke and Li, "An Evolutionary Squeaky Wheel Optimisation
Approach". The paper does not treat this problem, so the fitness and the builder are ours.
"""

from typing import NamedTuple

import numpy as np

from rosterlab.contract import Budget, Params, Real, Result, Solver, Space
from rosterlab_solvers.kernels.compile import Array, kernel
from rosterlab_solvers.kernels.progress import Progress, finish, keep_going, start
from rosterlab_solvers.kernels.rng import Rng, seeded, uniform
from rosterlab_solvers.kernels.sorting import sort_by
from rosterlab_solvers.shift_benchmark.roster import (
    Model,
    Roster,
    keep_if_best,
    out_of_time,
    price_shifts,
    set_row,
)
from rosterlab_solvers.shift_benchmark.rows import Builder, build
from rosterlab_solvers.shift_benchmark.start import Prepared, first_roster, prepare

_BEAM = 6


class Rules(NamedTuple):
    selection_offset: float
    mutation_rate: float
    request_weight: float
    noise: float


class Memory(NamedTuple):
    criteria: Array  # [requests or cover, employee]: higher is better
    fitness: Array
    earlier: Array  # the rows that were released
    idle: Array  # a row of days off


class Eswo(Solver):
    """Release unfit rows and rebuild them worst first (after Aickelin, Burke and Li)."""

    name = "eswo"
    default_budget = Budget(seconds=60)
    prepare = staticmethod(prepare)
    space = Space(
        Real(
            "selection_offset",
            low=0,
            high=1,
            default=0.6,
            help="Taken off the random threshold; more keeps more rows in place.",
        ),
        Real(
            "mutation_rate",
            low=0.002,
            high=0.5,
            log=True,
            default=0.05,
            help="Chance that a row that was kept is released after all.",
        ),
        Real(
            "request_weight",
            low=0,
            high=1,
            default=0.5,
            help="The share of requests in a row's fitness. The rest is cover.",
        ),
        Real(
            "noise",
            low=0.01,
            high=30,
            log=True,
            default=0.5,
            help="In the cost of each shift when a row is rebuilt.",
        ),
    )

    def solve(self, prepared: Prepared, params: Params, seed: int, budget: Budget) -> Result:
        progress, rng = start(budget), seeded(seed)
        roster, builder = first_roster(prepared, _BEAM, rng, progress)
        people, idle = len(roster.cells), np.full_like(builder.row, len(prepared.problem.shifts))
        memory = Memory(np.zeros((2, people)), np.zeros(people), roster.cells.copy(), idle)
        rules = Rules(*(params[name] for name in Rules._fields))
        search(prepared.model, roster, builder, memory, rules, rng, progress)
        return finish(progress, roster.best)


@kernel
def search(
    model: Model,
    roster: Roster,
    builder: Builder,
    memory: Memory,
    rules: Rules,
    rng: Rng,
    progress: Progress,
) -> None:
    while keep_going(progress):
        analyse(model, roster, memory, rules.request_weight)
        released = release(roster, memory, rules, rng)
        sort_by(roster.order, released, memory.fitness)
        for employee in roster.order[:released]:
            price_shifts(model, roster, builder, employee, rules.noise, rng)
            found = not out_of_time(progress) and build(builder, employee) < np.inf
            set_row(roster, employee, builder.row if found else memory.earlier[employee])
            roster.sound[employee] |= found
        keep_if_best(model, roster, progress)


@kernel
def analyse(model: Model, roster: Roster, memory: Memory, request_weight: float) -> None:
    """A row is fit if its shifts meet requests, and if they would be missed in the cover."""
    memory.criteria[:], memory.fitness[:] = 0, 0
    for employee in range(len(roster.cells)):
        worked = 0
        for day in range(len(roster.cover)):
            shift = roster.cells[employee, day]
            worked += shift != memory.idle[day]
            needed = roster.cover[day, shift] <= model.need[day, shift]
            memory.criteria[0, employee] -= model.requests[employee, day, shift]
            memory.criteria[1, employee] += (
                model.under[day, shift] if needed else -model.over[day, shift]
            )
        memory.criteria[1, employee] /= max(worked, 1)
    for criterion in range(2):
        values, low, high = memory.criteria[criterion], np.inf, -np.inf
        for value in values:
            low, high = min(low, value), max(high, value)
        for employee in range(len(values)):
            score = (values[employee] - low) / (high - low) if high > low else 1.0
            memory.fitness[employee] += score * (
                1 - request_weight if criterion else request_weight
            )


@kernel
def release(roster: Roster, memory: Memory, rules: Rules, rng: Rng) -> int:
    """Selection and mutation. The released employees are the first so many in `order`."""
    threshold, count = uniform(rng) - rules.selection_offset, 0
    for employee in range(len(roster.cells)):
        unfit = memory.fitness[employee] < threshold or not roster.sound[employee]
        if unfit or uniform(rng) < rules.mutation_rate:
            for day in range(len(memory.idle)):
                memory.earlier[employee, day] = roster.cells[employee, day]
            set_row(roster, employee, memory.idle)
            roster.order[count] = employee
            count += 1
    return count
