"""One timed solver run, scored by the family."""

import json
import math
import os
import time
import traceback
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from rosterlab.contract.budget import Budget
from rosterlab.contract.family import Family
from rosterlab.contract.solver import Solver
from rosterlab.contract.space import Params
from rosterlab.contract.tables import Tables

_TRACE_POINTS = 128
_TRACEBACK_END = 32_000


class Status(StrEnum):
    OK = "ok"
    FAILED = "failed"
    TIMEOUT = "timeout"


class RunError(Exception):
    """A run has failed for a cause that its message tells in full, so no traceback is kept."""

    def __init__(self, message: str, seconds: float = 0.0, status: Status = Status.FAILED) -> None:
        super().__init__(message)
        self.seconds, self.status = seconds, status


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What came of a run. `solution` is JSON text; it and `objective` are None if there is none."""

    status: Status = Status.OK
    objective: float | None = None
    feasible: bool = False
    violations: dict[str, int] = field(default_factory=dict)
    #: The family's figures alone, and all metrics, which include them.
    figures: dict[str, float] = field(default_factory=dict)
    metrics: dict[str, float] = field(default_factory=dict)
    bound: float | None = None
    seconds: float = 0.0
    prepare_seconds: float = 0.0
    iterations: int = 0
    trace: list[tuple[int, float, float]] = field(default_factory=list)
    solution: str | None = None
    error: str | None = None
    #: None if the run's output is not kept.
    stdout: str | None = None
    stderr: str | None = None


@dataclass(frozen=True)
class Prepared:
    """A problem, what a solver has made of it in advance, and the CPU time that this took."""

    problem: Any
    value: Any
    seconds: float


def as_number(value: Any) -> float:
    """Return NaN for anything that is not one number, and for text."""
    with suppress(TypeError, ValueError, OverflowError, RuntimeError):
        return math.nan if isinstance(value, str | bytes) else float(value)
    return math.nan


def as_metrics(values: Mapping[Any, Any]) -> dict[str, float]:
    """Keep the values that are finite numbers."""
    numbers = {str(name): as_number(value) for name, value in values.items()}
    return {name: number for name, number in numbers.items() if name and math.isfinite(number)}


def cpu_seconds() -> float:
    """Return the CPU time of this process, and of the processes that it has waited for."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def describe_exception(error: BaseException, params: Params, seed: int) -> str:
    """Write the exception on a first line, and then its traceback from the solver's code on."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_globals.get("__name__", "").startswith("rosterlab."):
        frames = frames.tb_next
    summary = traceback.format_exception_only(error)[-1 if isinstance(error, SyntaxError) else 0]
    whole = "".join(traceback.format_exception(type(error), error, frames or error.__traceback__))
    if len(whole) > 2 * _TRACEBACK_END:
        whole = f"{whole[:_TRACEBACK_END]}\n[...]\n{whole[-_TRACEBACK_END:]}"
    return f"{summary.strip()[:2000]}\nWith {params} and the seed {seed}:\n{whole}"


def brief(error: str | None) -> str:
    """Shorten a run's error for one of our messages, so that it does not look like our crash."""
    text = (error or "It found no solution.").replace("Traceback (most recent call last):\n", "")
    lines = text.strip().splitlines()
    return "\n".join(lines if len(lines) <= 24 else [*lines[:8], "  [...]", *lines[-15:]])


def warm_up(family: Family, solver: Solver) -> None:
    """Run the solver briefly on the family's example, so that no run is charged for compiling."""
    example = family.example()
    if example is not None and solver.warms_up:
        prepared = solver.prepare(family.load(example))
        solver.solve(prepared, solver.space.resolve(), 0, Budget(iterations=1, seconds=0.05))


def prepare(solver: Solver, problem: Any, tables: Tables | None = None) -> Prepared:
    stage = solver.capabilities.stage
    staged = stage(problem, tables) if stage and tables is not None else problem
    start = time.process_time()
    value = solver.prepare(staged)
    return Prepared(problem, value, time.process_time() - start)


def measure(
    family: Family, solver: Solver, prepared: Prepared, params: Params, seed: int, budget: Budget
) -> Outcome:
    """Run the solver. What it raises is passed on; a false claim gives a failed outcome."""
    start = time.process_time()
    result = solver.solve(prepared.value, params, seed, budget)
    seconds = time.process_time() - start if result.seconds is None else float(result.seconds)
    effort: dict[str, Any] = {
        "seconds": seconds,
        "prepare_seconds": prepared.seconds,
        "iterations": int(result.iterations),
        "metrics": as_metrics(result.metrics),
        "bound": float(result.bound)
        if result.bound is not None and math.isfinite(result.bound)
        else None,
    }
    if result.solution is None:
        return Outcome(violations={"no solution": 1}, **effort)

    # The evaluator sees the solution as it is stored, so the ledger holds what was scored.
    solution = json.dumps(
        result.solution, default=lambda array: array.tolist(), separators=(",", ":")
    )
    verdict = family.evaluate(prepared.problem, json.loads(solution))
    objective = float(verdict.objective)
    claimed = objective if result.objective is None else float(result.objective)
    if not math.isfinite(objective) or not math.isclose(claimed, objective, abs_tol=1e-6):
        error = f"The solver claims {claimed:.12g}, but its solution scores {objective:.12g}."
        return Outcome(status=Status.FAILED, error=error, solution=solution, **effort)

    trace = [(int(step), float(when), float(value)) for step, when, value in result.trace]
    if not trace or not math.isclose(trace[-1][2], objective, abs_tol=1e-6):
        # The trace's own clock may be ahead of ours.
        last_step, last_time, _ = trace[-1] if trace else (0, 0.0, 0.0)
        trace.append((max(effort["iterations"], last_step), max(seconds, last_time), objective))
    effort["metrics"] |= as_metrics(verdict.figures)
    return Outcome(
        objective=objective,
        feasible=verdict.feasible,
        violations={rule: int(count) for rule, count in verdict.violations.items()},
        figures=dict(verdict.figures),
        trace=trace[:-1][:: len(trace) // _TRACE_POINTS + 1] + trace[-1:],
        solution=solution,
        **effort,
    )
