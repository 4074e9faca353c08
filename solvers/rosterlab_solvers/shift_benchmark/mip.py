"""The integer programme, with a variable for each shift that an employee may work on a day."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rosterlab.contract import Budget, Params, Result, Solver
from rosterlab_solvers.kernels.highs import Floats, Programme, solve_in_integers
from rosterlab_solvers.shift_benchmark.problem import Ints, Problem


class Formulation(NamedTuple):
    programme: Programme
    columns: Ints  # [employee, day, shift], or -1 where it cannot be worked

    def decode(self, x: Floats) -> Ints:
        works = (self.columns >= 0) & (x[self.columns] > 0.5)
        return np.where(works.any(axis=2), works.argmax(axis=2), works.shape[2])


class Mip(Solver):
    """Exact: branch and bound by HiGHS. An iteration is a node."""

    name = "mip"
    default_budget = Budget(seconds=60)

    def prepare(self, problem: Problem) -> Formulation:
        return formulate(problem)

    def solve(self, prepared: Formulation, params: Params, seed: int, budget: Budget) -> Result:
        result = solve_in_integers(prepared.programme, seed, budget, prepared.decode)
        # Cut short, HiGHS may pay for under- and over-cover at once, so it claims nothing.
        return Result(
            result.solution, iterations=result.iterations, trace=result.trace, bound=result.bound
        )


class _Draft:
    """A programme that grows by arrays of columns and of rows. A column of -1 is left out."""

    def __init__(self) -> None:
        self._columns: list[Any] = []
        self._rows: list[Any] = []
        self._entries: list[Any] = []
        self._width = self._height = 0

    def columns(self, costs: Any, most: Any = 1) -> Ints:
        costs, most = np.broadcast_arrays(costs, most)
        self._columns.append(np.array([costs.ravel(), most.ravel()], float))
        self._width += costs.size
        return np.arange(self._width - costs.size, self._width).reshape(costs.shape)

    def rows(self, columns: Ints, values: Any, lower: Any, upper: Any) -> None:
        """Each row's columns lie along the last axis."""
        values = np.broadcast_to(values, columns.shape).reshape(-1, columns.shape[-1])
        limits = [np.broadcast_to(limit, columns.shape[:-1]).ravel() for limit in (lower, upper)]
        columns = columns.reshape(values.shape)
        row, place = np.nonzero(columns >= 0)
        self._entries.append((values[row, place], self._height + row, columns[row, place]))
        self._rows.append(np.array(limits, float))
        self._height += len(columns)

    def programme(self) -> Programme:
        values, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csc_array(
            (values.astype(float), (rows, columns)), (self._height, self._width)
        )
        (costs, most), (lower, upper) = np.hstack(self._columns), np.hstack(self._rows)
        return Programme(
            costs=costs,
            most=most,
            starts=matrix.indptr,
            rows=matrix.indices,
            values=matrix.data,
            lower=lower,
            upper=upper,
        )


def formulate(problem: Problem) -> Formulation:
    draft, people = _Draft(), len(problem.names)
    possible = (problem.limits > 0)[:, None] & ~problem.days_off[..., None]
    shifts = np.full(possible.shape, -1)
    shifts[possible] = draft.columns((problem.unwanted - problem.wanted)[possible])
    draft.rows(draft.columns([problem.wanted.sum()])[None], 1, 1, 1)
    slack = draft.columns(problem.under, problem.need), draft.columns(problem.over, people)
    cover = np.stack([*slack, *shifts], axis=-1)
    draft.rows(cover, [1, -1] + [1] * people, problem.need, problem.need)
    for employee in range(people):
        _add_contract(draft, problem, employee, shifts[employee])
    return Formulation(draft.programme(), shifts)


def _add_contract(draft: _Draft, problem: Problem, employee: int, shifts: Ints) -> None:
    days, kinds = shifts.shape
    works = draft.columns(np.zeros(days))
    draft.rows(np.column_stack([works, shifts]), [-1] + [1] * kinds, 0, 0)
    limited = problem.limits[employee] < days
    draft.rows(shifts.T[limited], 1, 0, problem.limits[employee, limited])
    minutes = problem.min_minutes[employee], problem.max_minutes[employee]
    draft.rows(shifts.reshape(1, -1), np.tile(problem.minutes, days), *minutes)
    for barred in np.unique(problem.forbidden[problem.forbidden.any(axis=1)], axis=0):
        # All shifts that bar at least these share one row.
        barring = problem.forbidden[:, barred].all(axis=1)
        draft.rows(np.hstack([shifts[:-1, barring], shifts[1:, barred]]), 1, 0, 1)

    def stretches(length: int) -> Ints:
        return works[np.arange(max(days - length + 1, 0))[:, None] + np.arange(length)]

    longest = min(problem.max_run[employee], days)
    draft.rows(stretches(longest + 1), 1, 0, longest)
    # A run that starts after day 0 must go on, for as long as the horizon does.
    for sign, least in ((1, problem.min_run[employee]), (-1, problem.min_rest[employee])):
        for later in range(2, min(least, days) + 1):
            triples = stretches(later + 1)[:, [0, 1, later]]
            draft.rows(triples, [-sign, sign, -sign], -np.inf, sign < 0)
    weekend_days = np.flatnonzero(np.arange(days) % 7 >= 5)
    weekends = draft.columns(np.zeros((days + 1) // 7))
    draft.rows(np.column_stack([weekends[weekend_days // 7], works[weekend_days]]), [1, -1], 0, 1)
    draft.rows(np.append(weekends, -1)[None], 1, 0, problem.max_weekends[employee])
