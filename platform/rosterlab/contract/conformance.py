"""Every solver must pass these checks. Call `check_solver` from your own tests."""

from dataclasses import replace
from itertools import pairwise

from rosterlab.contract.budget import Budget
from rosterlab.contract.family import Family
from rosterlab.contract.measure import Outcome, Status, measure, prepare, warm_up
from rosterlab.contract.solver import Solver
from rosterlab.contract.tables import Tables

__all__ = ["check_solver"]

_SECONDS = 0.2
_ITERATIONS = 50
_STALL = 5


def check_solver(family: Family, solver: Solver, tables: Tables | None = None) -> None:
    """Check that a solver, in its default configuration, keeps the contract.

    It must find a solution within 50 iterations, claim only the objective that the evaluator gives,
    and have a best-so-far trace that never rises. The same seed must give the same result, and each
    limit of a budget must stop it: iterations, seconds, stall and target.

    Parameters
    ----------
    family
        The family that loads the instance and scores the solutions.
    solver
        The solver to check.
    tables
        The instance, by default the family's example. It should take well under a second to solve.

    Raises
    ------
    AssertionError
        It names the first promise that the solver breaks.
    ValueError
        If no instance is given and the family has no example.
    """
    tables = tables or family.example()
    if tables is None:
        raise ValueError(f"The family {family.name} has no example, so an instance is needed.")
    warm_up(family, solver)
    prepared = prepare(solver, family.load(tables))

    def expect(holds: object, fault: str) -> None:
        if not holds:
            raise AssertionError(f"{solver.name}: {fault}")

    def run(budget: Budget, seed: int = 1) -> Outcome:
        outcome = measure(family, solver, prepared, solver.space.resolve(), seed, budget)
        expect(outcome.status is Status.OK, str(outcome.error))
        values = [value for _, _, value in outcome.trace]
        expect(all(a >= b for a, b in pairwise(values)), "the best-so-far trace rises.")
        return outcome

    counted = Budget(iterations=_ITERATIONS)
    first = run(counted)
    expect(first.solution is not None, f"no solution within {counted}.")
    expect(first.iterations <= _ITERATIONS, f"made {first.iterations} with a budget of {counted}.")

    # Another seed runs in between, to expose a solver that changes what it has prepared.
    run(counted, seed=2)
    again = run(counted)
    same = (again.solution, again.iterations) == (first.solution, first.iterations)
    expect(same, "the same seed gave another result.")

    timed = run(Budget(seconds=_SECONDS))
    expect(timed.seconds <= 2 * _SECONDS + 0.1, f"took {timed.seconds:.2f} s of {_SECONDS} s.")

    stalled = run(Budget(stall=_STALL, seconds=_SECONDS))
    idle = stalled.iterations - stalled.trace[-1][0] if stalled.trace else 0
    expect(idle <= _STALL, f"went on for {idle} iterations without improvement, not {_STALL}.")

    if first.feasible:
        aimed = run(replace(counted, target=first.objective))
        expect(aimed.iterations <= first.trace[-1][0] + 1, "went on after reaching the target.")
