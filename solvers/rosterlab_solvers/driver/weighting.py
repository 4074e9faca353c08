"""A local search that raises the weight of pieces that stay uncovered.

After the row weighting of Gao and others. The schedule is kept just too cheap to cover everything.
A step takes the best shift for one uncovered piece, and drops those that are missed least.
"""

from typing import NamedTuple

import numpy as np

from rosterlab_solvers.driver.covering import Covering, pieces_of
from rosterlab_solvers.kernels.compile import Array, inlined, kernel, widen
from rosterlab_solvers.kernels.progress import Progress, keep_going
from rosterlab_solvers.kernels.rng import Rng, below


class Search(NamedTuple):
    core: Covering
    starts: Array  # piece i is in the `shifts` from position starts[i] to starts[i + 1]
    shifts: Array
    weights: Array
    covers: Array  # how many chosen shifts cover each piece
    coverers: Array  # their sum, which names the shift if there is only one
    scores: Array  # the weight that a shift would gain, or that it alone holds if it is chosen
    rates: Array  # one over each shift's cost
    moved: Array  # the step at which each shift was last taken or dropped
    chosen: Array
    uncovered: Array
    places: Array  # of each uncovered piece in `uncovered`
    sizes: Array  # of `chosen`, of `uncovered`, and of the best cover in `best`
    best: Array


_CHOSEN, _UNCOVERED, _BEST = range(3)


def improve(
    core: Covering,
    weights: Array,
    first: Array,
    limit: float,
    grain: float,
    steps: int,
    tabu: int,
    rng: Rng,
    progress: Progress,
) -> Array | None:
    """The cheapest cover found, starting from the shifts `first`, if one costs at most `limit`.

    A cover must save `grain` to count as cheaper. Weights are whole numbers, and rise by one.
    """
    count = len(core.costs)
    owners = np.repeat(np.arange(count, dtype=np.uint32), np.diff(core.starts))
    search = Search(
        core=core,
        starts=np.append(0, np.bincount(core.pieces, minlength=core.size).cumsum()),
        shifts=owners[np.argsort(core.pieces, kind="stable")],
        weights=weights.copy(),
        covers=np.zeros(core.size, np.int32),
        coverers=np.zeros(core.size, np.int64),
        scores=np.add.reduceat(weights[core.pieces], core.starts[:-1]),
        rates=1 / core.costs.clip(min=grain / 1000),
        moved=np.full(count, -tabu - 1),
        chosen=np.empty(count, np.int64),
        uncovered=np.arange(core.size),
        places=np.arange(core.size),
        sizes=np.array([0, core.size, 0]),
        best=np.empty(count, np.int64),
    )
    _search(search, first, limit + grain / 1000, grain, steps, tabu, rng, progress)
    return search.best[: search.sizes[_BEST]] if search.sizes[_BEST] else None


@kernel
def _search(
    search: Search,
    first: Array,
    limit: float,
    grain: float,
    steps: int,
    tabu: int,
    rng: Rng,
    progress: Progress,
) -> None:
    cost, sizes = 0.0, search.sizes
    for shift in first:
        cost += _take(search, shift)
    for step in range(steps):
        taken = -1
        if sizes[_UNCOVERED]:
            taken = _best_for(search, search.uncovered[below(rng, sizes[_UNCOVERED])], step - tabu)
            search.moved[taken] = step
            cost += _take(search, taken)
        while sizes[_CHOSEN]:
            if cost <= limit:
                if sizes[_UNCOVERED]:
                    break
                limit, sizes[_BEST] = cost - 0.999 * grain, sizes[_CHOSEN]
                for at in range(sizes[_BEST]):
                    search.best[at] = search.chosen[at]
            cost -= _drop_least_missed(search, taken, step)
        for at in range(sizes[_UNCOVERED]):
            search.weights[search.uncovered[at]] += 1
            _reward(search, search.uncovered[at], 1)
        if not keep_going(progress):
            break


@inlined
def _shifts_of(search: Search, piece: int) -> Array:
    return search.shifts[search.starts[piece] : search.starts[piece + 1]]


@kernel
def _reward(search: Search, piece: int, weight: int) -> None:
    for shift in _shifts_of(search, piece):
        search.scores[shift] += weight


@kernel
def _best_for(search: Search, piece: int, barred_since: int) -> int:
    """The most weight for its cost; on a tie the one that has waited longest."""
    best, most = 0, -2.0
    for shift in _shifts_of(search, piece):
        moved = search.moved[shift]
        value = search.scores[shift] * search.rates[shift] if moved < barred_since else -1.0
        if value > most or (value == most and moved < search.moved[best]):
            best, most = widen(shift), value
    return best


@kernel
def _take(search: Search, shift: int) -> float:
    sizes, gained = search.sizes, search.scores[shift]
    for piece in pieces_of(search.core, shift):
        if search.covers[piece] == 0:
            _reward(search, piece, -search.weights[piece])
            sizes[_UNCOVERED] -= 1
            last = search.uncovered[sizes[_UNCOVERED]]
            search.uncovered[search.places[piece]], search.places[last] = last, search.places[piece]
        elif search.covers[piece] == 1:
            search.scores[search.coverers[piece]] -= search.weights[piece]
        search.covers[piece] += 1
        search.coverers[piece] += shift
    search.scores[shift], search.chosen[sizes[_CHOSEN]] = gained, shift
    sizes[_CHOSEN] += 1
    return search.core.costs[shift]


@kernel
def _drop_least_missed(search: Search, spared: int, step: int) -> float:
    sizes, place, least = search.sizes, 0, np.inf
    for at in range(sizes[_CHOSEN]):
        shift = np.uint64(search.chosen[at])
        value = search.scores[shift] * search.rates[shift]
        if value <= least and search.chosen[at] != spared:  # noqa: SIM102
            if value < least or search.moved[shift] < search.moved[search.chosen[place]]:
                place, least = at, value
    dropped = search.chosen[place]
    sizes[_CHOSEN] -= 1
    search.chosen[place], search.moved[dropped] = search.chosen[sizes[_CHOSEN]], step
    lost = search.scores[dropped]
    for piece in pieces_of(search.core, dropped):
        search.covers[piece] -= 1
        search.coverers[piece] -= dropped
        if search.covers[piece] == 0:
            _reward(search, piece, search.weights[piece])
            search.uncovered[sizes[_UNCOVERED]], search.places[piece] = piece, sizes[_UNCOVERED]
            sizes[_UNCOVERED] += 1
        elif search.covers[piece] == 1:
            search.scores[search.coverers[piece]] += search.weights[piece]
    search.scores[dropped] = lost
    return search.core.costs[dropped]
