"""What the solvers `anneal` and `ghcm` of both bus families have in common."""

from collections.abc import Callable
from types import ModuleType
from typing import Any

from rosterlab.contract import Budget, Params, Result, Solver
from rosterlab_solvers.bus import anneal, ghcm
from rosterlab_solvers.kernels.progress import finish, start
from rosterlab_solvers.kernels.rng import seeded


class _BusSolver(Solver):
    search: Callable[..., None]
    #: The family's module `model`, which says how its rosters are held.
    rosters: ModuleType

    def prepare(self, problem: Any) -> Any:
        return self.rosters.lay_out(problem)

    def empty_state(self, model: Any, members: int) -> Any:
        return self.rosters.empty_state(model, members)

    def best_roster(self, model: Any, state: Any) -> Any:
        return self.rosters.best_roster(model, state)

    def _run(self, model: Any, members: int, settings: Any, seed: int, budget: Budget) -> Result:
        progress, state = start(budget), self.empty_state(model, members + 1)
        self.search(model, state, settings, seeded(seed), progress)
        return finish(progress, self.best_roster(model, state))


class BusAnneal(_BusSolver):
    name = "anneal"
    default_budget = Budget(seconds=20)
    #: The rules for which the state counts distances from a band.
    banded: tuple[int, ...]

    def solve(self, prepared: Any, params: Params, seed: int, budget: Budget) -> Result:
        return self._run(
            prepared, 1, anneal.settle(prepared, params, list(self.banded)), seed, budget
        )


class BusGhcm(_BusSolver):
    name = "ghcm"
    default_budget = Budget(seconds=60)
    space = ghcm.PARAMETERS

    def solve(self, prepared: Any, params: Params, seed: int, budget: Budget) -> Result:
        settings = ghcm.settle(prepared, params, prepared.grid)
        return self._run(prepared, params["population"], settings, seed, budget)
