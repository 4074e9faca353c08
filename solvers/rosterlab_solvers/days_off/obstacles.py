"""Plain reasons why no roster can keep an instance's hard constraints."""

from collections.abc import Iterator

import numpy as np

from rosterlab.contract import InputError, Tables
from rosterlab_solvers.days_off.problem import OFF, ON, Problem, read_problem


def load_problem(tables: Tables) -> Problem:
    """Read the problem, and refuse it if no roster can be feasible."""
    problem = read_problem(tables)
    if obstacle := next(obstacles(problem), None):
        raise InputError(f"no roster can be feasible: {obstacle}")
    return problem


def obstacles(problem: Problem) -> Iterator[str]:
    off, on = problem.bound_to(OFF), problem.bound_to(ON)
    if problem.rules.is_hard("P1"):
        for bound in (off, on):
            np.logical_or.at(bound, problem.leaders, bound.copy())
            bound[:] = bound[problem.leaders]
    for driver, day in np.argwhere(off & on):
        yield f"{problem.names[driver]} must be both on and off on {problem.calendar.name(day)}."
    yield from _in_cover(problem, off, on)
    if problem.rules.is_hard("R1"):
        yield from _in_contracts(problem, off, on)
    if problem.rules.is_hard("R2"):
        for driver in np.flatnonzero(problem.holidays_off > problem.holidays.sum()):
            yield (
                f"{problem.names[driver]} must be off on {problem.holidays_off[driver]} holidays "
                f"(R2), but there are {problem.holidays.sum()}."
            )


def _in_cover(problem: Problem, off: np.ndarray, on: np.ndarray) -> Iterator[str]:
    rules = problem.rules
    least = problem.minimum * rules.is_hard("C2")
    most = (~off).T.astype(int) @ problem.competent
    if rules.is_hard("C3"):
        least[:, 0] = np.maximum(least[:, 0], problem.at_least)
    for day, competence in np.argwhere(least > most):
        who = f"drivers with {problem.competences[competence]}" if competence else "drivers"
        away = np.array(problem.names)[
            problem.leave[:, day] & problem.competent[:, competence]
        ].tolist()
        yield (
            f"{problem.calendar.with_weekday(day)} needs {least[day, competence]} {who}, but only "
            f"{most[day, competence]} can work then."
            + f" On leave: {', '.join(away)}."
            * bool(away)
        )
    if rules.is_hard("R1"):
        worked = (problem.frame - problem.due).sum(axis=0)
        for frame, needed in enumerate(least.max(axis=1).reshape(-1, problem.frame).sum(axis=1)):
            if needed > worked[frame]:
                yield (
                    f"too few drivers: frame {frame + 1} needs {needed} working days, but they "
                    f"work {worked[frame]} (R1)."
                )
    if rules.is_hard("C3"):
        for day in np.flatnonzero(np.maximum(least[:, 0], on.sum(axis=0)) > problem.at_most):
            yield (
                f"{problem.calendar.name(day)} allows at most {problem.at_most[day]} drivers (C3), "
                "but more must work then."
            )
    if rules.is_hard("C3", "R1"):
        for frame, room in enumerate(
            np.minimum(problem.at_most, most[:, 0]).reshape(-1, problem.frame).sum(axis=1)
        ):
            if room < worked[frame]:
                yield (
                    f"frame {frame + 1} has room for {room} working days (C3), but the drivers "
                    f"work {worked[frame]} (R1)."
                )


def _in_contracts(problem: Problem, off: np.ndarray, on: np.ndarray) -> Iterator[str]:
    rules, frame, count = problem.rules, problem.frame, len(problem.names)
    by_frame = np.ones_like(problem.due)
    needs = {"the fixed days off and weekends": off.reshape(count, -1, frame).sum(axis=2)}
    if rules.is_hard("R5"):
        needs["the longest stretch (R5)"] = (
            by_frame * frame // (problem.longest_stretch[:, None] + 1)
        )
    if rules.is_hard("R3"):
        needs["the free weekends (R3)"] = by_frame * 2 * problem.free_weekends[:, None]
    if rules.is_hard("O3"):
        needs["the weekend days (O3)"] = by_frame * 2 * frame // 7 - problem.weekend_days[:, None]
    room = frame - on.reshape(count, -1, frame).sum(axis=2)
    if rules.is_hard("E3"):
        has_leave = problem.leave.reshape(count, -1, frame).any(axis=2)
        room = np.minimum(room, frame - ~has_leave * (frame // (rules.limit("E3") + 1)))
    for driver, (name, due) in enumerate(zip(problem.names, problem.due, strict=True)):
        for reason, needed in needs.items():
            if needed[driver, at := (needed[driver] - due).argmax()] > due[at]:
                hint = " Leave, as a kind of request, would not count." * ("fixed" in reason)
                yield f"{_has(name, due[at])} needs {needed[driver, at]} for {reason}.{hint}"
        if room[driver, at := (due - room[driver]).argmax()] < due[at]:
            yield f"{_has(name, due[at])} other rules leave room for {room[driver, at]}."
        days_off = problem.days_off[driver]
        leader = problem.leaders[driver]
        if rules.is_hard("P1") and problem.days_off[leader] != days_off:
            yield (
                f"{_has(name, days_off)} shares a sequence (P1) with {problem.names[leader]}, who "
                f"has {problem.days_off[leader]}."
            )


def _has(name: str, days_off: int) -> str:
    return f"{name} has {days_off} days off in a frame (R1), but"
