"""Reasons why an engineer cannot be rostered."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rosterlab.contract import Budget, InputError, RowError, Tables
from rosterlab_solvers.field.problem import (
    EITHER,
    LIMIT_NAMES,
    NO_LIMIT,
    OFF,
    WHOLE_WEEK,
    Problem,
    read_problem,
)
from rosterlab_solvers.field.programme import add_hard_rules, to_cells
from rosterlab_solvers.mip.highs import solve_in_integers
from rosterlab_solvers.mip.model_builder import Draft


def load_problem(tables: Tables) -> Problem:
    problem = read_problem(tables)
    _refuse_contradictions(problem)
    return problem


def _refuse_contradictions(problem: Problem) -> None:
    """Limits that no roster can keep, for a reason that can be put in a sentence."""
    least, most, total = (
        problem.least,
        problem.most.clip(max=7 * problem.weeks),
        problem.weekly.sum(axis=1),
    )

    def refuse(wrong: NDArray[np.bool_], cause: str) -> None:
        for engineer in np.flatnonzero(wrong).tolist():
            raise RowError(
                "engineers",
                engineer,
                f"{problem.names[engineer]} cannot be rostered: {cause.format(total[engineer])}",
            )

    for place, name in LIMIT_NAMES.items():
        refuse(least[:, *place] > problem.most[:, *place], f"min_{name} is above max_{name}.")
        if place[1] != WHOLE_WEEK:
            refuse(
                least[:, *place] > (problem.weekly > 0).sum(axis=1),
                f"min_{name} is above the number of working weeks.",
            )
    on_day_least = np.maximum(least[:, EITHER, :7], least[:, :2, :7].sum(axis=1))
    on_day_most = np.minimum(most[:, EITHER, :7], most[:, :2, :7].sum(axis=1)).clip(
        max=problem.weeks
    )
    of_type_least = np.maximum(least[:, :2, WHOLE_WEEK], least[:, :2, :7].sum(axis=2))
    of_type_most = np.minimum(
        most[:, :2, WHOLE_WEEK], np.minimum(most[:, :2, :7], on_day_most[:, None]).sum(axis=2)
    )
    for what, low, high in (
        ("weekdays", on_day_least, on_day_most),
        ("day and late shifts", of_type_least, of_type_most),
    ):
        refuse(
            (low > high).any(axis=1),
            f"the limits on {what} contradict those on shifts of single weekdays.",
        )
        refuse(
            low.sum(axis=1) > total,
            f"the minimums for {what} add up to more than the contract's {{}} shifts.",
        )
        refuse(
            high.sum(axis=1) < total,
            f"the maximums for {what} add up to less than the contract's {{}} shifts.",
        )
    refuse(
        (on_day_most > 0).sum(axis=1) < problem.weekly.max(axis=1),
        "a week has more shifts than there are weekdays allowed.",
    )
    fixed = problem.fixed.reshape(len(total), -1, 7)
    at_least, at_most = ((fixed >= 0) & (fixed != OFF)).sum(axis=2), (fixed != OFF).sum(axis=2)
    for engineer, week in np.argwhere(problem.weekly != problem.weekly.clip(at_least, at_most)):
        refuse(
            np.arange(len(total)) == engineer,
            f"{problem.calendar.span(7 * week, 7 * week + 6)} must have "
            f"{problem.weekly[engineer, week]} shifts, but the fixed days allow "
            f"{at_least[engineer, week]} to {at_most[engineer, week]}. Only leave lowers "
            "that number.",
        )


def feasible_row(problem: Problem, engineer: int) -> NDArray[np.int64]:
    """A row that keeps the hard constraints. The error names those that stand in the way."""
    if (row := _any_row(problem, engineer)) is not None:
        return row
    without = {
        "max_run": replace(problem, max_run=np.full_like(problem.max_run, NO_LIMIT)),
        "the fixed days": replace(problem, fixed=np.where(problem.leave, OFF, -1)),
        "rest_after_late": replace(problem, rest_after_late=False),
        "the minimums": replace(problem, least=np.zeros_like(problem.least)),
        "the maximums": replace(problem, most=np.full_like(problem.most, NO_LIMIT)),
    }
    ways = [name for name, eased in without.items() if _any_row(eased, engineer) is not None]
    raise InputError(
        f"{problem.names[engineer]} cannot be rostered: no sequence of shifts keeps all the limits."
        + f" One does without {' or without '.join(ways)}." * bool(ways)
    )


def _any_row(problem: Problem, engineer: int) -> NDArray[np.int64] | None:
    draft = Draft()
    add_hard_rules(draft, problem, np.array([engineer]))
    found = solve_in_integers(
        draft.programme(), 0, Budget(), lambda x: to_cells(x, 1, problem.weeks)
    )
    return None if found.solution is None else found.solution[0]
