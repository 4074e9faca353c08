"""What both heuristics start from: the model, and a first row for every employee."""

from typing import NamedTuple

import numpy as np

from rosterlab.contract import Budget
from rosterlab_solvers.kernels.progress import Progress, spent
from rosterlab_solvers.kernels.rng import Rng
from rosterlab_solvers.shift_benchmark.mip import any_row
from rosterlab_solvers.shift_benchmark.problem import Problem
from rosterlab_solvers.shift_benchmark.roster import (
    Model,
    Roster,
    construct,
    empty_roster,
    keep_if_best,
    make_model,
    out_of_time,
    set_row,
)
from rosterlab_solvers.shift_benchmark.rows import Builder, make_builder

_MOST_NODES = 1000


class Prepared(NamedTuple):
    problem: Problem
    model: Model


def prepare(problem: Problem) -> Prepared:
    return Prepared(problem, make_model(problem))


def first_roster(
    prepared: Prepared, beam: int, rng: Rng, progress: Progress
) -> tuple[Roster, Builder]:
    """This counts as no iteration. HiGHS takes over where a contract defeats the builder."""
    problem, model = prepared
    roster, builder = empty_roster(model), make_builder(model.contracts, beam, model.scale)
    construct(model, roster, builder, rng, progress)
    for employee in np.flatnonzero(~roster.sound).tolist():
        if out_of_time(progress):
            break
        left = progress.most_seconds * (1 - spent(progress, 1))
        budget = Budget(iterations=_MOST_NODES, seconds=left if 0 < left < np.inf else None)
        if (row := any_row(problem, employee, budget)) is not None:
            set_row(roster, employee, row.astype(np.uint8))
            roster.sound[employee] = True
    keep_if_best(model, roster, progress)
    return roster, builder
