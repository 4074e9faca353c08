"""A bare set-covering problem, and smaller ones that are cut out of it."""

from typing import NamedTuple, Protocol

import numpy as np

from rosterlab_solvers.driver.problem import Problem
from rosterlab_solvers.kernels.compile import Array, inlined, kernel


class Covering(NamedTuple):
    """Shift j covers the `pieces` from position starts[j] to starts[j + 1]."""

    costs: Array
    starts: Array
    pieces: Array
    origin: Array  # each shift's position in the whole problem
    size: int  # the number of pieces


class _HasPieces(Protocol):
    @property
    def starts(self) -> Array: ...

    @property
    def pieces(self) -> Array: ...


@inlined
def pieces_of(shifts: _HasPieces, shift: int) -> Array:
    return shifts.pieces[shifts.starts[shift] : shifts.starts[shift + 1]]


def as_covering(problem: Problem) -> Covering:
    costs, size = problem.costs + problem.fixed_cost, len(problem.piece_ids)
    return Covering(costs, problem.starts, problem.pieces, np.arange(len(costs)), size)


def cut(covering: Covering, shifts: Array, wanted: Array | None = None) -> Covering:
    """These shifts, on the pieces that `wanted` marks. Shifts that cover none are left out."""
    wanted = np.ones(covering.size, np.bool_) if wanted is None else wanted
    places = np.where(wanted, wanted.cumsum() - 1, -1).astype(np.int32)
    room = (covering.starts[shifts + 1] - covering.starts[shifts]).sum()
    starts, pieces = np.zeros(len(shifts) + 1, np.int64), np.empty(room, np.int32)
    kept = np.empty(len(shifts), np.int64)
    count = _copy(covering, shifts, places, kept, starts, pieces)
    kept, starts = kept[:count], starts[: count + 1]
    return Covering(
        covering.costs[kept], starts, pieces[: starts[-1]], covering.origin[kept], int(wanted.sum())
    )


@kernel
def _copy(
    covering: Covering, shifts: Array, places: Array, kept: Array, starts: Array, pieces: Array
) -> int:
    count = end = 0
    for shift in shifts:
        for piece in pieces_of(covering, shift):
            pieces[end] = places[piece]
            end += places[piece] >= 0
        if end > starts[count]:
            kept[count] = shift
            count += 1
            starts[count] = end
    return count


def reduced_costs(covering: Covering, prices: Array) -> Array:
    reduced = np.empty(len(covering.costs))
    _price(covering, prices, reduced)
    return reduced


@kernel
def _price(covering: Covering, prices: Array, reduced: Array) -> None:
    for shift in range(len(reduced)):
        reduced[shift] = reduced_cost(covering, prices, shift)


@kernel
def reduced_cost(covering: Covering, prices: Array, shift: int) -> float:
    cost = covering.costs[shift]
    for piece in pieces_of(covering, shift):
        cost -= prices[np.uint32(piece)]
    return cost


def best_for_each_piece(covering: Covering, scores: Array, count: int) -> Array:
    """The shifts that are among the `count` with the lowest scores for some piece."""
    shifts = np.full((covering.size, count), -1)
    _insert_best(covering, scores, shifts, np.full((covering.size, count), np.inf))
    return np.unique(shifts[shifts >= 0])


@kernel
def _insert_best(covering: Covering, scores: Array, shifts: Array, best: Array) -> None:
    last = best.shape[1] - 1
    for shift in range(len(scores)):
        for piece in pieces_of(covering, shift):
            if scores[shift] < best[piece, last]:
                at = last
                while at and scores[shift] < best[piece, at - 1]:
                    best[piece, at], shifts[piece, at] = best[piece, at - 1], shifts[piece, at - 1]
                    at -= 1
                best[piece, at], shifts[piece, at] = scores[shift], shift


def lowest(scores: Array, count: int, below: float) -> Array:
    """The places of the lowest scores under a limit; at most `count`, and the first on a tie."""
    places = np.flatnonzero(scores < below)
    if len(places) > count:
        places = places[np.argsort(scores[places], kind="stable")[:count]]
    return places
