"""What a function or an executable reports of its run, and the result that this comes to."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from rosterlab.contract import Result
from rosterlab.contract.measure import as_metrics, as_number
from rosterlab.targets.instances import reported_solution

_FIELDS = ("cost", "feasible", "seconds", "trace", "iterations", "bound")


class ReportError(Exception):
    """There is no valid report. The message completes "The runner ..." or "The function ..."."""


@dataclass(frozen=True)
class Report:
    """An infinite cost says that no solution was found."""

    cost: float | None
    seconds: float | None = None
    timed_out: bool = False
    aborts: bool = False
    feasible: bool = True
    trace: list[tuple[int, float, float]] = field(default_factory=list)
    iterations: int = 0
    bound: float | None = None
    metrics: Mapping[str, float] = field(default_factory=dict)

    def result(self, solution: Any = None) -> Result:
        """Without a solution for a family to score, the report itself is taken on trust."""
        has_cost = self.cost is not None and self.cost < math.inf
        if solution is None and has_cost:
            solution = reported_solution(self.cost, feasible=self.feasible)
        return Result(
            solution,
            objective=self.cost if has_cost else None,
            iterations=self.iterations,
            trace=self.trace,
            bound=self.bound,
            seconds=self.seconds,
            metrics=self.metrics,
        )


def read_report(values: Mapping[Any, Any]) -> Report:
    """Read a function's dict, or an executable's JSON object. Only `cost` is needed."""
    stated = {name: values[name] for name in _FIELDS if values.get(name) is not None}
    feasible = as_number(stated.get("feasible", True))
    if feasible not in (0, 1):
        raise ReportError(
            f"gave feasible as {stated['feasible']!r:.60}, but must give true or false."
        )
    if "cost" not in stated and (feasible or "cost" not in values):
        raise ReportError(f'gave no "cost". Its keys are: {", ".join(map(str, values))[:200]}.')
    if not (cost := as_number(stated.get("cost", math.inf))) > -math.inf:
        raise ReportError(f"gave the cost {stated['cost']!r:.60}, which must be a number.")
    trace, last_iteration = _read_trace(stated.get("trace", ()))
    bound = as_number(stated.get("bound"))
    return Report(
        cost,
        checked_amount("time", stated["seconds"]) if "seconds" in stated else None,
        feasible=bool(feasible),
        trace=trace,
        iterations=int(checked_amount("iterations", stated.get("iterations", last_iteration))),
        bound=bound if math.isfinite(bound) else None,
        metrics=as_metrics({name: v for name, v in values.items() if name not in _FIELDS}),
    )


def checked_amount(what: str, value: Any) -> float:
    if not 0 <= (amount := as_number(value)) < 2**62:
        raise ReportError(f"gave the {what} {value!r:.60}, which must be finite and not negative.")
    return amount


def _read_trace(rows: Any) -> tuple[list[tuple[int, float, float]], int]:
    """The rows that improve on all before them, and the iteration of the last row of all."""
    with suppress(TypeError, ValueError):
        trace: list[tuple[int, float, float]] = []
        step, seconds = 0, 0.0
        for number, (iteration, time, value) in enumerate(rows, start=1):
            if not (as_number(iteration) >= step and as_number(time) >= seconds):
                raise ReportError(
                    f"gave a trace whose row {number} is {[iteration, time, value]!r:.80}. Its "
                    "iterations and seconds must count up from the start of the run."
                )
            step = int(checked_amount("iteration", iteration))
            seconds, cost = checked_amount("time", time), as_number(value)
            if -math.inf < cost < (trace[-1][2] if trace else math.inf):
                trace.append((step, seconds, cost))
        return trace, step
    raise ReportError("gave a trace that is not a list of [iteration, seconds, cost].")
