"""Lagrangian prices for the pieces, and the lower bound that they prove.

They are found on a small core of shifts, which is priced out now and then (Caprara, Fischetti and
Toth, "A Heuristic Method for the Set Covering Problem"). In the place of subgradient steps stands
the primal-dual hybrid gradient method with Halpern's anchor, which needs no line search and also
yields a fractional cover.
"""

from typing import NamedTuple

import numpy as np

from rosterlab_solvers.driver.covering import (
    Covering,
    best_for_each_piece,
    cut,
    lowest,
    pieces_of,
    reduced_cost,
    reduced_costs,
)
from rosterlab_solvers.kernels.compile import Array, kernel

_FOR_EACH_PIECE = 5
_STEPS_TO_A_PRICING = 100
_SCALE = 3.0


class Relaxation(NamedTuple):
    bound: float
    prices: Array
    reduced: Array
    usage: Array  # each shift's share in the fractional cover


def first_prices(covering: Covering) -> Array:
    """The least that any shift charges for each piece."""
    sizes, prices = np.diff(covering.starts), np.full(covering.size, np.inf)
    rates = covering.costs / sizes.clip(min=1)
    cheap = cut(covering, best_for_each_piece(covering, rates, 1))
    sizes = np.diff(cheap.starts)
    np.minimum.at(prices, cheap.pieces, np.repeat(cheap.costs / sizes, sizes))
    return prices


def relax(covering: Covering, prices: Array, usage: Array, pricings: int) -> Relaxation:
    """Improve prices and a fractional cover. Returns the best prices, and the last cover."""
    prices, usage, reduced = prices.copy(), usage.copy(), reduced_costs(covering, prices)
    best = Relaxation(_bound(prices, reduced), prices.copy(), reduced, usage)
    useful = np.diff(covering.starts) > 0
    for _ in range(pricings):
        entering = lowest(reduced, _FOR_EACH_PIECE * covering.size, 0)
        own = best_for_each_piece(covering, reduced, _FOR_EACH_PIECE)
        shifts = np.unique(np.concatenate([entering, own, np.flatnonzero(usage)]))
        shifts = shifts[useful[shifts]]
        core, shares = cut(covering, shifts), usage[shifts]
        # Pock and Chambolle's step lengths, with prices and shares brought to one scale.
        scale = _SCALE * (prices.mean() or core.costs.mean() or 1)
        lengths = scale / np.bincount(core.pieces, minlength=core.size)
        work = np.zeros((2, core.size)), np.array([shares, 1 / (scale * np.diff(core.starts))])
        _iterate(core, prices, shares, lengths, *work[0], *work[1])
        usage[shifts] = shares
        reduced = reduced_costs(covering, prices)
        if (bound := _bound(prices, reduced)) > best.bound:
            best = Relaxation(bound, prices.copy(), reduced, usage)
    return best


def _bound(prices: Array, reduced: Array) -> float:
    return float(prices.sum() + reduced[reduced < 0].sum())


@kernel
def _iterate(
    core: Covering,
    prices: Array,
    shares: Array,
    price_steps: Array,
    first_prices: Array,
    lack: Array,
    first_shares: Array,
    share_steps: Array,
) -> None:
    """Each step goes twice as far, and is then drawn back towards the start; but not the last."""
    for piece in range(core.size):
        first_prices[piece] = prices[piece]
    for step in range(1, _STEPS_TO_A_PRICING + 1):
        pull = 1 / (step + 1)
        lack[:] = 1
        for shift in range(len(shares)):
            old = shares[shift]
            new = min(max(old - share_steps[shift] * reduced_cost(core, prices, shift), 0.0), 1.0)
            if 2 * new != old:
                _serve(core, shift, 2 * new - old, lack)
            shares[shift] = _drawn_back(old, new, first_shares[shift], pull, step)
        for piece in range(core.size):
            new = max(prices[piece] + price_steps[piece] * lack[piece], 0.0)
            prices[piece] = _drawn_back(prices[piece], new, first_prices[piece], pull, step)


@kernel
def _drawn_back(old: float, new: float, first: float, pull: float, step: int) -> float:
    return new if step == _STEPS_TO_A_PRICING else (1 - pull) * (2 * new - old) + pull * first


@kernel
def _serve(core: Covering, shift: int, share: float, lack: Array) -> None:
    for piece in pieces_of(core, shift):
        lack[np.uint32(piece)] -= share
