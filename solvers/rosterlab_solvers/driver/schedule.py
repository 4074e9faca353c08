"""The schedule under search, whose cover is kept up to date move by move."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rosterlab_solvers.driver.covering import pieces_of
from rosterlab_solvers.driver.criteria import Shifts
from rosterlab_solvers.kernels.compile import Array, kernel
from rosterlab_solvers.kernels.progress import Progress, improves

SIZE, BEST_SIZE = 0, 1


class Schedule(NamedTuple):
    """The chosen shifts, and the working memory of a search."""

    structure: Array  # each shift's structural coefficient, the paper's f1
    lists: Array  # each piece's coverage list, best structure first
    chosen: Array
    best: Array
    sizes: Array  # of `chosen` and of `best`
    cover: Array  # how many chosen shifts cover each piece
    open_work: Array  # each piece's work time while it is uncovered, else 0
    fitness: Array  # of each chosen shift, by its place in `chosen`
    places: Array  # places in `chosen`, while they are sorted
    queue: Array  # pieces, in the order in which they are to be covered
    is_queued: Array
    shortlist: Array
    shortlist_fitness: Array


def empty_schedule(shifts: Shifts, weights: Sequence[float], candidates: int) -> Schedule:
    # A shift is added only for an uncovered piece, which then stays covered for as long as the
    # shift is chosen. So there are never more chosen shifts than pieces, besides a given start.
    pieces = len(shifts.piece_work)
    room = 2 * pieces
    # Summed row by row: a matrix product would round differently from one processor to the next.
    structure = np.zeros(len(shifts.cost))
    for weight, membership in zip(weights, shifts.memberships, strict=True):
        structure += weight * membership
    lists = np.empty(len(shifts.pieces), np.uint32)
    _fill_lists(shifts, np.argsort(-structure, kind="stable"), shifts.list_starts.copy(), lists)
    return Schedule(
        structure=structure,
        lists=lists,
        chosen=np.zeros(room, np.uint32),
        best=np.zeros(room, np.uint32),
        sizes=np.zeros(2, np.int64),
        cover=np.zeros(pieces, np.int32),
        open_work=shifts.piece_work.copy(),
        fitness=np.zeros(room),
        places=np.zeros(room, np.int32),
        queue=np.arange(pieces, dtype=np.int32),
        is_queued=np.zeros(pieces, np.bool_),
        shortlist=np.zeros(candidates, np.uint32),
        shortlist_fitness=np.zeros(candidates),
    )


def best_shifts(schedule: Schedule) -> Array:
    return np.sort(schedule.best[: schedule.sizes[BEST_SIZE]])


@kernel
def _fill_lists(shifts: Shifts, order: Array, ends: Array, lists: Array) -> None:
    for shift in order:
        for piece in pieces_of(shifts, shift):
            lists[ends[piece]] = shift
            ends[piece] += 1


@kernel
def add(shifts: Shifts, schedule: Schedule, shift: int) -> None:
    schedule.chosen[schedule.sizes[SIZE]] = shift
    schedule.sizes[SIZE] += 1
    for piece in pieces_of(shifts, shift):
        schedule.cover[piece] += 1
        schedule.open_work[piece] = 0


@kernel
def withdraw(shifts: Shifts, schedule: Schedule, place: int) -> None:
    """Take a shift out. The others keep their places until `close_up`."""
    for piece in pieces_of(shifts, schedule.chosen[place]):
        schedule.cover[piece] -= 1
        if schedule.cover[piece] == 0:
            schedule.open_work[piece] = shifts.piece_work[piece]
    schedule.chosen[place] = len(shifts.cost)


@kernel
def close_up(shifts: Shifts, schedule: Schedule) -> None:
    kept = 0
    for place in range(schedule.sizes[SIZE]):
        schedule.chosen[kept] = schedule.chosen[place]
        kept += schedule.chosen[place] < len(shifts.cost)
    schedule.sizes[SIZE] = kept


@kernel
def sole_work(shifts: Shifts, schedule: Schedule, shift: int) -> int:
    """The work time of a chosen shift that no other covers."""
    work = 0
    for piece in pieces_of(shifts, shift):
        work += shifts.piece_work[piece] * (schedule.cover[piece] == 1)
    return work


@kernel
def analyse(shifts: Shifts, schedule: Schedule) -> None:
    """Each chosen shift's fitness: its structure times its share of sole work (equation 7)."""
    for place in range(schedule.sizes[SIZE]):
        shift = schedule.chosen[place]
        share = sole_work(shifts, schedule, shift) / shifts.work[shift]
        schedule.fitness[place] = schedule.structure[shift] * share


@kernel
def keep_if_best(shifts: Shifts, schedule: Schedule, progress: Progress) -> None:
    size, cost = schedule.sizes[SIZE], 0.0
    for place in range(size):
        cost += shifts.cost[schedule.chosen[place]]
    if improves(progress, cost, True):
        schedule.sizes[BEST_SIZE] = size
        for place in range(size):
            schedule.best[place] = schedule.chosen[place]
