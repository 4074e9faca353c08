"""Tabu search on a cost in which each need for cover has a weight of its own.

The weights start at the prices of the linear relaxation. A need that is short gets heavier, and all
get lighter while the roster is too dear to be the best, so the search keeps crossing the border
between cheap rosters and feasible ones. A move that leaves the week short of days or of nights in
total is all but barred; instead these are shared out anew from time to time.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rosterlab.contract import Budget, Integer, Params, Real, Result, Solver, Space
from rosterlab_solvers.kernels.compile import Array, kernel, widen
from rosterlab_solvers.kernels.progress import Progress, finish, keep_going, start
from rosterlab_solvers.kernels.rng import Rng, below, seeded, uniform
from rosterlab_solvers.nurse.prices import Priced, price_ward
from rosterlab_solvers.nurse.roster import (
    LANES,
    Options,
    Roster,
    assign,
    empty_roster,
    keep_if_best,
    release,
)
from rosterlab_solvers.nurse.sharing import share_out
from rosterlab_solvers.nurse.ward import PERIOD_COUNT, SHORTFALL_PENALTY

_MOST_DOUBT, _LONGEST_SPELL = 20.0, 30
_HEAVIEST = 5.0 * SHORTFALL_PENALTY


class Rules(NamedTuple):
    rise: float
    patience: int
    heat: float
    shake: int
    relief: float
    tenure: int
    floor: float


class Memory(NamedTuple):
    weights: Array  # [grade, period]
    barred: Array  # [nurse, option]: until which iteration
    open: Array  # how many of each nurse's options a better roster could have
    worth: Array  # of each period, to one nurse
    lacks: Array  # [days or nights, shifts]: the weight left short if one nurse works so many
    values: Array  # of one nurse's options


class Tabu(Solver):
    """Tabu search with weights on cover that start at LP prices. It reports a lower bound."""

    name = "tabu"
    default_budget = Budget(seconds=1)
    prepare = staticmethod(price_ward)
    space = Space(
        Real("rise", low=0.02, high=5, log=True, default=0.2, help="Of a short need's weight."),
        Integer(
            "patience",
            low=20,
            high=5000,
            log=True,
            default=30,
            help="The fewest moves until days and nights are shared out anew.",
        ),
        Real(
            "heat",
            low=0.05,
            high=10,
            log=True,
            default=0.28,
            help="The lowest temperature of that sharing, in units of cost.",
        ),
        Integer(
            "shake", low=1, high=30, log=True, default=6, help="The fewest changes that it makes."
        ),
        Real(
            "relief",
            low=0.001,
            high=0.5,
            log=True,
            default=0.017,
            help="Share that the weights lose while the roster is too dear.",
        ),
        Integer(
            "tenure",
            low=1,
            high=60,
            log=True,
            default=2,
            help="Most moves for which a pattern that was left is barred.",
        ),
        Real("floor", low=0, high=1, default=0.52, help="Share of its price that a weight keeps."),
    )

    def solve(self, prepared: Priced, params: Params, seed: int, budget: Budget) -> Result:
        progress, options = start(budget), prepared.options
        roster = empty_roster(options)
        memory = Memory(
            weights=prepared.prices.copy(),
            barred=np.zeros(options.mask.shape, np.int64),
            open=options.allowed.copy(),
            worth=np.zeros(LANES, np.float32),
            lacks=np.zeros((2, 8), np.float32),
            values=np.zeros(options.mask.shape[1], np.float32),
        )
        rules = Rules(*(params[name] for name in Rules._fields))
        search(prepared, roster, memory, rules, seeded(seed), progress)
        result = finish(progress, roster.best)
        return (
            result if progress.broken else replace(result, bound=math.ceil(prepared.bound - 1e-6))
        )


@kernel
def search(
    priced: Priced, roster: Roster, memory: Memory, rules: Rules, rng: Rng, progress: Progress
) -> None:
    options = priced.options
    for nurse in range(len(options.grade)):
        assign(options, roster, nurse, 0)
    keep_if_best(options, roster, progress)
    next_sharing = 0
    while narrow(priced, memory, progress) and keep_going(progress):
        if progress.iteration >= next_sharing:
            # Short and long spells get about the same share of the time.
            next_sharing += int(rules.patience / max(uniform(rng), 1 / _LONGEST_SPELL))
            # The further the optimum may lie from the bound, the less the prices know.
            doubt = min(max(progress.best - priced.bound, 1.0), _MOST_DOUBT)
            heat = rules.heat * doubt ** uniform(rng)
            share_out(priced, roster, memory.open, heat, rules.shake, rng)
        nurse, option = best_move(options, roster, memory, progress.iteration, rng)
        memory.barred[nurse, roster.choice[nurse]] = (
            progress.iteration + 1 + below(rng, rules.tenure)
        )
        release(options, roster, nurse)
        assign(options, roster, nurse, option)
        keep_if_best(options, roster, progress)
        reweigh(priced, roster, memory, rules, progress)


@kernel
def narrow(priced: Priced, memory: Memory, progress: Progress) -> bool:
    """Close the options that no better roster has. Returns whether there can be one."""
    if progress.broken or progress.best_iteration < progress.iteration:
        return True
    room = progress.best - 1 - priced.bound + 1e-6
    for nurse in range(len(memory.open)):
        while memory.open[nurse] > 1 and priced.reduced[nurse, memory.open[nurse] - 1] > room:
            memory.open[nurse] -= 1
    return room >= 0


@kernel
def some_shortage(roster: Roster, rng: Rng) -> tuple[int, int]:
    """The grade and period of a need that is short, or a period of -1."""
    found, count = (0, -1), 0
    for grade in range(len(roster.shortfall)):
        for period in range(PERIOD_COUNT):
            if roster.shortfall[grade, period] > 0:
                count += 1
                if count == 1 or below(rng, count) == 0:
                    found = (grade, period)
    return found


@kernel
def best_move(
    options: Options, roster: Roster, memory: Memory, iteration: int, rng: Rng
) -> tuple[int, int]:
    """The best that meets some shortage; with none, the best of all."""
    best, chosen = np.inf, (0, widen(roster.choice[0]))
    nurses, (grade, period) = len(options.grade), some_shortage(roster, rng)
    first = below(rng, nurses)
    for turn in range(nurses):
        nurse = first + turn - nurses * (first + turn >= nurses)
        own = roster.choice[nurse]
        if period >= 0 and (options.grade[nurse] > grade or options.lanes[nurse, own, period]):
            continue
        now = rate_options(options, roster, memory, nurse, period)
        for option in range(memory.open[nurse]):
            change = memory.values[option] - now
            if change < best and option != own and memory.barred[nurse, option] < iteration:
                best, chosen = change, (nurse, option)
    return chosen


@kernel
def rate_options(options: Options, roster: Roster, memory: Memory, nurse: int, must: int) -> float:
    """Fill `values`, where an option that does not work `must` is out. Returns the nurse's own."""
    values, worth, own = memory.values, memory.worth, roster.choice[nurse]
    worth[:], memory.lacks[:] = 0, 0
    for grade in range(options.grade[nurse], len(options.demand)):
        for period in range(LANES):
            needed = roster.shortfall[grade, period] + options.lanes[nurse, own, period] > 0
            worth[period] += needed * memory.weights[grade, period]
        for total in range(2):
            lane = PERIOD_COUNT + total
            needed = roster.shortfall[grade, lane] + options.lanes[nurse, own, lane]
            for shifts in range(min(needed, 8)):
                memory.lacks[total, shifts] += (needed - shifts) * _HEAVIEST
    count = memory.open[nurse]
    for option in range(count):
        values[option] = base_value(options, memory, nurse, option)
    now = base_value(options, memory, nurse, own)
    for period in range(PERIOD_COUNT):
        gain = worth[period]
        now -= gain * options.works[nurse, period, own]
        if gain:
            for option in range(count):
                values[option] -= gain * options.works[nurse, period, option]
    if must >= 0:
        for option in range(count):
            values[option] = values[option] if options.works[nurse, must, option] else np.inf
    return now


@kernel
def base_value(options: Options, memory: Memory, nurse: int, option: int) -> float:
    days, nights = (
        options.lanes[nurse, option, PERIOD_COUNT],
        options.lanes[nurse, option, PERIOD_COUNT + 1],
    )
    lacks = memory.lacks[0, np.uint32(days)] + memory.lacks[1, np.uint32(nights)]
    return options.cost[nurse, option] + lacks


@kernel
def reweigh(
    priced: Priced, roster: Roster, memory: Memory, rules: Rules, progress: Progress
) -> None:
    weights, cost = memory.weights, 0.0
    for nurse in range(len(roster.choice)):
        cost += priced.options.cost[nurse, roster.choice[nurse]]
    for grade in range(len(weights)):
        for period in range(PERIOD_COUNT):
            cost += max(roster.shortfall[grade, period], 0) * weights[grade, period]
    # Until some roster is feasible, shortage may grow much dearer than the objective makes it.
    relief = rules.relief * (cost >= progress.best + progress.broken * 0.8 * _HEAVIEST)
    for grade in range(len(weights)):
        for period in range(PERIOD_COUNT):
            weight = weights[grade, period]
            weight -= relief * (weight - rules.floor * priced.prices[grade, period])
            weight += rules.rise * (roster.shortfall[grade, period] > 0)
            weights[grade, period] = min(weight, _HEAVIEST)
