"""Dives along the Lagrangian relaxation, with a weighting local search at each depth.

A dive keeps a part of the current schedule, or nothing. It then prices the pieces that are left,
searches a core of shifts whose reduced costs are low, fixes the shifts that the relaxation uses
most, and goes on until the bound shows that nothing as good as the best schedule is left.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rosterlab.contract import Budget, Integer, Params, Real, Result, Solver, Space
from rosterlab_solvers.driver.covering import (
    Covering,
    as_covering,
    best_for_each_piece,
    cut,
    lowest,
    pieces_of,
)
from rosterlab_solvers.driver.prices import Relaxation, first_prices, relax
from rosterlab_solvers.driver.problem import Problem
from rosterlab_solvers.driver.weighting import improve
from rosterlab_solvers.kernels.compile import Array
from rosterlab_solvers.kernels.progress import Progress, finish, improves, keep_going, start
from rosterlab_solvers.kernels.rng import seeded

_ROOT_PRICINGS = 30
# Shifts for each piece that stay in play after the first relaxation, and the fewest that do.
_POOL, _SMALLEST_POOL = 40, 20_000


class Root(NamedTuple):
    """The shifts in play, their relaxation, and a lower bound for the whole problem."""

    pool: Covering
    relaxation: Relaxation
    bound: float
    grain: float  # the least by which the costs of two schedules can differ


class Lagrangian(Solver):
    """A Lagrangian core with a weighting local search. It reports a lower bound."""

    name = "lagrangian"
    default_budget = Budget(seconds=10)
    space = Space(
        Real(
            "core", low=1, high=20, log=True, default=8.9, help="Shifts searched, for each piece."
        ),
        Integer(
            "steps", low=2, high=300, log=True, default=6, help="Of a search, for each piece left."
        ),
        Real(
            "inertia",
            low=1,
            high=1000,
            log=True,
            default=52.0,
            help="The mean first weight of a piece. Weights follow the prices, and rise by one.",
        ),
        Integer("tabu", low=0, high=10, default=1, help="Steps for which a dropped shift waits."),
        Integer("pricings", low=1, high=20, log=True, default=3, help="At each depth of a dive."),
        Real(
            "fixing",
            low=0.03,
            high=0.6,
            log=True,
            default=0.2,
            help="Share of the shifts still needed that is fixed at each depth.",
        ),
        Real("noise", low=0, high=1, default=0.26, help="Randomness in which shifts are fixed."),
        Real(
            "keeping",
            low=0,
            high=0.95,
            default=0.5,
            help="The largest share of the current schedule that a dive starts from.",
        ),
    )

    @staticmethod
    def prepare(problem: Problem) -> Root:
        whole = as_covering(problem)
        costs, size = whole.costs, whole.size
        found = relax(whole, first_prices(whole), np.zeros(len(costs)), _ROOT_PRICINGS)
        shifts = _core(whole, found, max(_POOL * size, _SMALLEST_POOL), np.inf, _POOL // 2)
        pool = cut(whole, shifts)
        found = found._replace(reduced=found.reduced[pool.origin], usage=found.usage[pool.origin])
        grain = 1e-8 * max(found.bound, 1)
        bound = max(found.bound - grain / 4, 0.0)
        if (costs == np.rint(costs)).all():
            grain = float(np.gcd.reduce(costs.astype(np.int64)) or 1)
            bound = grain * math.ceil(bound / grain)
        return Root(pool, found, bound, grain)

    def solve(self, prepared: Root, params: Params, seed: int, budget: Budget) -> Result:
        search = _Search(prepared, params, seed, start(budget))
        search.dive(np.empty(0, np.int64))
        while search.goes_on():
            search.dive(search.part_to_keep())
        solution = np.sort(prepared.pool.origin[search.best])
        return replace(finish(search.progress, solution), bound=prepared.bound)


def _core(covering: Covering, found: Relaxation, count: int, below: float, each: int) -> Array:
    each_best = best_for_each_piece(covering, found.reduced, each)
    parts = each_best, lowest(found.reduced, count, below), np.flatnonzero(found.usage > 0.01)
    return np.unique(np.concatenate(parts))


class _Search:
    """Schedules are positions in the pool. `current` costs as little as `best`, but drifts."""

    def __init__(self, root: Root, params: Params, seed: int, progress: Progress) -> None:
        self._root, self._params, self.progress = root, params, progress
        self._pool = root.pool._replace(origin=np.arange(len(root.pool.costs)))
        self._links = cut(self._pool, np.flatnonzero(root.relaxation.usage > 0.01))
        self._rng, self._chance = seeded(seed), np.random.default_rng(seed)
        self.best = self._current = np.empty(0, np.int64)
        self._record(self._plain_cover())

    def goes_on(self) -> bool:
        proven = self.progress.best < self._root.bound + self._root.grain / 2
        return not proven and keep_going(self.progress)

    def part_to_keep(self) -> Array:
        """The current schedule, less a part that shifts of low reduced cost tie together."""
        pool = self._pool
        own = cut(pool, self._current)
        owners = np.repeat(np.arange(len(own.costs)), np.diff(own.starts))
        heat = np.zeros(pool.size)
        heat[self._chance.integers(pool.size)] = 1
        for covering in (self._links, own) * 3:
            sizes = np.diff(covering.starts)
            passed = np.add.reduceat(heat[covering.pieces], covering.starts[:-1]) / sizes
            passed *= self._chance.exponential(size=len(passed))
            heat += np.bincount(covering.pieces, np.repeat(passed, sizes), pool.size) / np.bincount(
                covering.pieces, minlength=pool.size
            ).clip(min=1)
        warmth = np.bincount(owners, heat[own.pieces]) / np.diff(own.starts)
        order = np.lexsort((self._chance.random(len(warmth)), warmth))
        return own.origin[
            order[: int(len(order) * self._params["keeping"] * self._chance.random() ** 0.5)]
        ]

    def dive(self, fixed: Array) -> None:
        params, rest, found = self._params, self._pool, self._root.relaxation
        fixing, spent = fixed, 0.0
        fixed = fixed[:0]
        while True:
            if len(fixing):
                fixed, spent = (
                    np.append(fixed, rest.origin[fixing]),
                    spent + rest.costs[fixing].sum(),
                )
                wanted = np.ones(rest.size, np.bool_)
                wanted[cut(rest, fixing).pieces] = False
                if not wanted.any():
                    self._record(fixed)
                    return
                usage = np.zeros(len(self._pool.costs))
                usage[rest.origin] = found.usage
                rest = cut(rest, np.arange(len(rest.costs)), wanted)
                found = relax(rest, found.prices[wanted], usage[rest.origin], params["pricings"])
            room = self.progress.best - spent
            if found.bound > room + self._root.grain / 1000:
                return
            self._search(rest, found, fixed, room)
            if not self.goes_on():
                return
            appeal = found.usage * (1 + params["noise"] * self._chance.random(len(found.usage)))
            count = max(1, round(params["fixing"] * found.usage.sum()))
            fixing = self._apart(rest, lowest(-appeal, count, np.inf))

    def _apart(self, rest: Covering, shifts: Array) -> Array:
        """Of shifts that overlap, the relaxation most often wants only one."""
        covered, kept = np.zeros(rest.size, np.bool_), []
        for shift in shifts:
            pieces = pieces_of(rest, shift)
            if not covered[pieces].any():
                covered[pieces] = True
                kept.append(shift)
        return np.array(kept)

    def _search(self, rest: Covering, found: Relaxation, fixed: Array, room: float) -> None:
        params, grain = self._params, self._root.grain
        count = round(params["core"] * rest.size)
        shifts = _core(
            rest, found, count, room - found.bound + grain, max(2, round(params["core"]))
        )
        core = cut(rest, shifts)
        prices = found.prices / (found.prices.mean() or 1)
        weights = 1 + np.rint(params["inertia"] * prices).astype(np.int64)
        first = np.flatnonzero(found.usage[shifts] > 0.5)
        steps, rng = params["steps"] * rest.size, self._rng
        cover = improve(
            core, weights, first, room, grain, steps, params["tabu"], rng, self.progress
        )
        if cover is not None:
            self._record(np.append(fixed, core.origin[cover]))

    def _plain_cover(self) -> Array:
        """Each piece's shift of least reduced cost, so that there is a schedule from the start."""
        return best_for_each_piece(self._pool, self._root.relaxation.reduced, 1)

    def _record(self, schedule: Array) -> None:
        own = cut(self._pool, schedule[np.argsort(-self._pool.costs[schedule], kind="stable")])
        covers, needed = np.bincount(own.pieces), []
        for shift, pieces in zip(own.origin, np.split(own.pieces, own.starts[1:-1]), strict=True):
            if covers[pieces].min() > 1:
                covers[pieces] -= 1
            else:
                needed.append(shift)
        schedule, cost = np.array(needed), float(self._pool.costs[needed].sum())
        if improves(self.progress, cost, True):
            self.best = schedule
        if cost < self.progress.best + self._root.grain / 2:
            self._current = schedule
