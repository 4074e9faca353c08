"""Joslin and Clements' squeaky wheel optimisation, as the ESWO paper describes it in section 2."""

import numpy as np

from rosterlab.contract import Budget, Params, Result, Solver, Space
from rosterlab_solvers.driver.construction import builder_parameters, construct
from rosterlab_solvers.driver.covering import pieces_of
from rosterlab_solvers.driver.criteria import Shifts, assess_shifts
from rosterlab_solvers.driver.schedule import (
    SIZE,
    Schedule,
    analyse,
    best_shifts,
    close_up,
    empty_schedule,
    keep_if_best,
    withdraw,
)
from rosterlab_solvers.kernels.compile import Array, kernel
from rosterlab_solvers.kernels.progress import Progress, finish, keep_going, start
from rosterlab_solvers.kernels.rng import Rng, seeded
from rosterlab_solvers.kernels.sorting import sort_by


class Swo(Solver):
    """Rebuild from nothing, badly served pieces first (a reconstruction of Joslin and Clements)."""

    name = "swo"
    default_budget = Budget(stall=1000)
    space = Space(*builder_parameters(candidates=2))
    prepare = staticmethod(assess_shifts)

    def solve(self, prepared: Shifts, params: Params, seed: int, budget: Budget) -> Result:
        progress = start(budget)
        schedule = empty_schedule(prepared, params["weights"], params["candidates"])
        content = np.zeros(len(schedule.queue))
        search(prepared, schedule, content, params["drop_redundant"], seeded(seed), progress)
        return finish(progress, best_shifts(schedule))


@kernel
def prioritise(shifts: Shifts, schedule: Schedule, content: Array) -> None:
    """Credit each piece with the mean fitness of its shifts. The least content come first."""
    for place in range(schedule.sizes[SIZE]):
        for piece in pieces_of(shifts, schedule.chosen[place]):
            content[piece] += schedule.fitness[place] / schedule.cover[piece]
    sort_by(schedule.queue, len(schedule.queue), content)


@kernel
def search(
    shifts: Shifts, schedule: Schedule, content: Array, tidy: bool, rng: Rng, progress: Progress
) -> None:
    construct(shifts, schedule, len(schedule.queue), tidy, rng)
    keep_if_best(shifts, schedule, progress)
    while keep_going(progress):
        analyse(shifts, schedule)
        prioritise(shifts, schedule, content)
        for place in range(schedule.sizes[SIZE]):
            withdraw(shifts, schedule, place)
        close_up(shifts, schedule)
        construct(shifts, schedule, len(schedule.queue), tidy, rng)
        keep_if_best(shifts, schedule, progress)
