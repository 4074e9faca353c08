"""Fractional rosters: each employee works a blend of rows from a small pool of their own.

The cost is an augmented Lagrangian. A shift's price is its multiplier plus `stiffness` times its
lack of cover, kept between the weights for over and under. A pull towards whole rows, from 0 to 1,
takes away that share of the cost's curvature in an employee's own work.
"""

from typing import NamedTuple

import numpy as np

from rosterlab_solvers.kernels.compile import Array, kernel
from rosterlab_solvers.shift_benchmark.roster import Model

_MOST_SHIFTS_OF_SHARE = 8


class Blend(NamedTuple):
    rows: Array  # [employee, slot, day]
    shares: Array  # [employee, slot]
    requests: Array  # [employee, slot]: each row's cost in requests
    overlaps: Array  # [employee, slot, slot]: the shifts that two rows have in common
    filled: Array  # how many slots each employee uses
    lack: Array  # [day, shift]
    multipliers: Array
    prices: Array
    slopes: Array  # of one employee's slots
    moves: Array  # the changes in their shares


def empty_blend(model: Model, slots: int) -> Blend:
    people, days, _ = model.requests.shape
    return Blend(
        rows=np.zeros((people, slots, days), np.uint8),
        shares=np.zeros((people, slots)),
        requests=np.zeros((people, slots)),
        overlaps=np.zeros((people, slots, slots), np.float32),
        filled=np.zeros(people, np.int64),
        lack=model.need.copy(),
        multipliers=np.zeros(model.need.shape),
        prices=np.zeros(model.need.shape),
        slopes=np.zeros(slots),
        moves=np.zeros(slots),
    )


@kernel
def price(model: Model, blend: Blend, day: int, shift: int, stiffness: float) -> float:
    value = blend.multipliers[day, shift] + stiffness * blend.lack[day, shift]
    return min(max(value, -model.over[day, shift]), model.under[day, shift])


@kernel
def add_share(blend: Blend, employee: int, slot: int, share: float) -> None:
    blend.shares[employee, slot] += share
    for day in range(len(blend.lack)):
        blend.lack[day, blend.rows[employee, slot, day]] -= share


@kernel
def offer(model: Model, blend: Blend, employee: int, row: Array) -> int:
    """Put the row into the pool, and return its slot. `slopes` must be the employee's."""
    rows, off, count = blend.rows[employee], model.need.shape[1] - 1, blend.filled[employee]
    size, request = 0, 0.0
    for day in range(len(row)):
        size += row[day] != off
        request += model.requests[employee, day, row[day]]
    for other in range(count):
        common = np.int32(0)
        for day in range(len(row)):
            common += np.int32((rows[other, day] == row[day]) & (row[day] != off))
        if common == size == blend.overlaps[employee, other, other]:
            return other
        blend.moves[other] = common
    slot = count if count < len(rows) else _vacate(blend, employee)
    blend.filled[employee], blend.moves[slot] = max(count, slot + 1), size
    blend.requests[employee, slot] = request
    for day in range(len(row)):
        rows[slot, day] = row[day]
    for other in range(blend.filled[employee]):
        blend.overlaps[employee, slot, other] = blend.moves[other]
        blend.overlaps[employee, other, slot] = blend.moves[other]
    return slot


@kernel
def enter(model: Model, blend: Blend, employee: int, row: Array) -> None:
    """Give an employee whose pool is empty this row, in full."""
    add_share(blend, employee, offer(model, blend, employee, row), 1.0)


@kernel
def _vacate(blend: Blend, employee: int) -> int:
    """Empty the slot with the least share, and of those the dearest."""
    shares, slot = blend.shares[employee], 0
    for other in range(len(shares)):
        if shares[other] < shares[slot] or (
            shares[other] == shares[slot] and blend.slopes[other] > blend.slopes[slot]
        ):
            slot = other
    if shares[slot] > 0:
        add_share(blend, employee, largest(blend, employee), shares[slot])
        add_share(blend, employee, slot, -shares[slot])
    return slot


@kernel
def largest(blend: Blend, employee: int) -> int:
    slot = 0
    for other in range(blend.filled[employee]):
        slot = other if blend.shares[employee, other] >= blend.shares[employee, slot] else slot
    return slot


@kernel
def price_row(
    model: Model, blend: Blend, costs: Array, employee: int, stiffness: float, pull: float
) -> None:
    """Fill `costs` with the slope of the cost in each of the employee's shifts."""
    for day in range(len(costs)):
        for shift in range(costs.shape[1]):
            cost = model.requests[employee, day, shift] - price(model, blend, day, shift, stiffness)
            costs[day, shift] = cost + pull * stiffness / 2
    for slot in range(blend.filled[employee]):
        held = pull * stiffness * blend.shares[employee, slot]
        if held > 0:
            for day in range(len(costs)):
                shift = blend.rows[employee, slot, day]
                if shift < costs.shape[1]:
                    costs[day, shift] -= held


@kernel
def reblend(model: Model, blend: Blend, employee: int, stiffness: float, pull: float) -> None:
    """Move share from the employee's dearest rows to the cheapest."""
    count, slopes, moves = blend.filled[employee], blend.slopes, blend.moves
    shares, overlaps, prices = blend.shares[employee], blend.overlaps[employee], blend.prices
    for day in range(len(prices)):
        for shift in range(prices.shape[1]):
            prices[day, shift] = price(model, blend, day, shift, stiffness)
    for slot in range(count):
        slope = blend.requests[employee, slot] + pull * stiffness * overlaps[slot, slot] / 2
        for day in range(len(prices)):
            slope -= prices[day, blend.rows[employee, slot, day]]
        slopes[slot], moves[slot] = slope, 0
    for slot in range(count):
        if shares[slot] > 0:
            for other in range(count):
                slopes[other] -= pull * stiffness * shares[slot] * overlaps[slot, other]

    curvature = stiffness * (1 - pull)
    for _ in range(_MOST_SHIFTS_OF_SHARE):
        cheap, dear, most = 0, 0, -np.inf
        for slot in range(count):
            cheap = slot if slopes[slot] < slopes[cheap] else cheap
            if shares[slot] + moves[slot] > 0 and slopes[slot] > most:
                dear, most = slot, slopes[slot]
        gain = most - slopes[cheap]
        if gain < 1e-6 * stiffness:
            break
        apart = overlaps[cheap, cheap] + overlaps[dear, dear] - 2 * overlaps[cheap, dear]
        share = shares[dear] + moves[dear]
        if curvature * apart * share > gain:
            share = gain / (curvature * apart)
            moves[dear] -= share
        else:
            moves[dear] = -shares[dear]
        moves[cheap] += share
        for slot in range(count):
            slopes[slot] += curvature * share * (overlaps[cheap, slot] - overlaps[dear, slot])
    for slot in range(count):
        if moves[slot]:
            add_share(blend, employee, slot, moves[slot])


@kernel
def move_multipliers(model: Model, blend: Blend, stiffness: float, rate: float) -> None:
    for day in range(len(blend.lack)):
        for shift in range(blend.lack.shape[1]):
            now = blend.multipliers[day, shift]
            blend.multipliers[day, shift] += rate * (
                price(model, blend, day, shift, stiffness) - now
            )
