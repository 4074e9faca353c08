"""Generate instances, and label them as generated."""

import json
import math
from collections.abc import Mapping
from typing import Any

from rosterlab.catalog.instance import Instance
from rosterlab.contract import Budget, Family
from rosterlab.contract.measure import measure, prepare
from rosterlab.plugins.registry import find_solver

_CERTIFYING_SECONDS = 20


def generate_instance(
    family: Family, name: str, settings: Mapping[str, Any], seed: int
) -> Instance:
    params = family.generator.resolve(settings)
    generated = family.generate(params, seed)
    problem = family.load(generated.tables)
    objectives: list[float] = []
    bound = None
    if generated.planted is not None:
        evaluation = family.evaluate(problem, generated.planted)
        if evaluation.feasible:
            objectives.append(evaluation.objective)
    if family.certifier is not None:
        solver = find_solver(family, family.certifier)
        budget = Budget(seconds=_CERTIFYING_SECONDS)
        outcome = measure(
            family, solver, prepare(solver, problem), solver.space.resolve(), 0, budget
        )
        if outcome.feasible and outcome.objective is not None:
            objectives.append(outcome.objective)
        bound = outcome.bound
    best = min(objectives, default=None)
    if best is not None and bound is not None and math.isclose(best, bound, abs_tol=1e-5):
        bound = best
    return Instance(
        name=name,
        family=family.name,
        tables=generated.tables,
        best_known=best,
        lower_bound=bound,
        generated=True,
        source=f"rosterlab's generator, seed {seed}, {json.dumps(params)}",
    )
