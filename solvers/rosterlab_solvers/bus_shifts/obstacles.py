"""Plain reasons why no roster can keep an instance's hard constraints."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from rosterlab.contract import InputError, Tables
from rosterlab_solvers.bus_shifts.problem import Problem, read_problem


def load_problem(tables: Tables) -> Problem:
    """Read the problem, and refuse it if no roster can be feasible."""
    problem = read_problem(tables)
    if obstacle := next(obstacles(problem), None):
        raise InputError(f"no roster can be feasible: {obstacle}")
    return problem


def obstacles(problem: Problem) -> Iterator[str]:
    rules, (drivers, days) = problem.rules, problem.free.shape
    allowed = (problem.competent | ~rules.hard[rules.names.index("O1")]) & (
        problem.available | ~rules.hard[rules.names.index("R6")]
    )
    for day in range(days):
        options = allowed & problem.runs_on[day]
        options[:, problem.standby :] = True
        if rules.is_hard("O5"):
            options[problem.free[:, day], : problem.off] = options[
                ~problem.free[:, day], problem.off
            ] = False
        options[problem.leave[:, day], : problem.off] = False
        when = problem.calendar.with_weekday(day)
        for request in problem.requests:
            if request.day == day and rules.is_hard(request.rule):
                options[request.driver] &= request.granting
                if not options[request.driver].any():
                    yield (
                        f"{problem.names[request.driver]} {request.text} on {when}, which the "
                        "days off, the duties of that day or another rule forbid."
                    )
        if not rules.is_hard("C2"):
            continue
        duties = np.flatnonzero(problem.runs_on[day])
        if len(duties) > (working := drivers - int(problem.free[:, day].sum())) and rules.is_hard(
            "O5"
        ):
            away = np.array(problem.names)[problem.leave[:, day]].tolist()
            yield (
                f"too few drivers: {when} has {len(duties)} duties, but {working} drivers at work."
                + f" On leave: {', '.join(away)}." * bool(away)
            )
        matched = maximum_bipartite_matching(csr_array(options[:, duties]), perm_type="row")
        for duty in duties[matched < 0]:
            yield f"on {when}, no driver who may take the duty {problem.ids[duty]} is left for it."
