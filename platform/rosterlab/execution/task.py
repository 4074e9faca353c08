"""A run: all that decides its result, the limits on it, and what has come of it."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from rosterlab.contract import Budget, Family, Params, Solver
from rosterlab.contract.dependencies import Dependency, File, Module, Package, identities
from rosterlab.contract.imports import dependencies_of
from rosterlab.contract.measure import Outcome

#: How long a run with no budget of seconds may take, and any preparation, unless the study says.
DEFAULT_TIMEOUT = 3600.0


@dataclass(frozen=True, kw_only=True)
class Task:
    """All that decides a run's result."""

    family: str
    instance_hash: str
    solver: str
    code_hash: str
    params: Params
    seed: int
    budget: Budget

    @property
    def solver_id(self) -> tuple[str, str]:
        return self.solver, self.code_hash

    @cached_property
    def key(self) -> str:
        """The run key. Stored ledgers depend on this recipe, so it never changes."""
        facts = [self.family, self.instance_hash, self.solver, self.code_hash]
        text = json.dumps([*facts, self.params, self.seed, self.budget.limits()], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:32]


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Guards against a solver that hangs or swells. They are no part of a run's key."""

    timeout_seconds: float | None = None
    memory_gb: float | None = None

    def timeout(self, budget: Budget) -> float:
        """Return a run's limit in wall time. The default leaves room for a busy machine."""
        usual = DEFAULT_TIMEOUT if budget.seconds is None else 3 * budget.seconds + 20
        return self.timeout_seconds or usual


@dataclass(frozen=True)
class Host:
    """Where a run was done. `facts` go into the ledger's column `versions`."""

    name: str
    node: str
    facts: Mapping[str, Any] = field(default_factory=dict)


class Finished(NamedTuple):
    task: Task
    outcome: Outcome
    host: Host
    wall_seconds: float


def list_dependencies(family: Family, solver: Solver) -> list[Dependency]:
    """List what decides a run's result: the code that loads, solves and scores an instance."""
    modules = []
    for step in (family.load, family.evaluate):
        # A method can reach all of its class, and a static function only its own module.
        owners = type(family).__mro__ if hasattr(step, "__self__") else [step]
        modules += [owner.__module__ for owner in owners]
    return list(dict.fromkeys([*solver.list_dependencies(), *dependencies_of(modules)]))


def code_hash(solver: Solver, dependencies: Sequence[Dependency]) -> str:
    facts = [
        solver.code_hash(),
        identities(dependencies, File, Module),
        identities(dependencies, Package),
    ]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:16]
