"""From a study file's table of a solver to its entries on the leaderboard."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

from rosterlab.contract import Budget, Family, InputError, Params, Solver, Space
from rosterlab.contract.dependencies import Dependency
from rosterlab.contract.errors import at_place
from rosterlab.execution.task import code_hash, list_dependencies
from rosterlab.study.file.solver_tables import LoadedSolver
from rosterlab.study.file.spec import SolverSpec, StudySpec
from rosterlab.tuning.encoder import SpaceEncoder

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True, eq=False)
class Entry:
    """A line of the leaderboard. A tuned entry has an `encoder`, and starts from `params`."""

    label: str
    #: Its table in the study file.
    given: SolverSpec
    solver_name: str
    solver: Solver
    code_hash: str
    dependencies: Sequence[Dependency]
    params: Params
    budget: Budget
    encoder: SpaceEncoder | None = None
    tuned_from: str | None = None


def make_entries(spec: StudySpec, family: Family, loaded: LoadedSolver) -> list[Entry]:
    """Make an entry for each initial configuration, and one more if the solver is tuned."""
    given, solver, initial = loaded
    label = given.label or given.name.rpartition(":")[2]
    check_label(label)
    budget = Budget(**(given.budget or spec.budget).model_dump()) or solver.default_budget
    if not budget.surely_ends:
        raise InputError(
            f"a run may never reach {budget}. Add iterations, seconds or stall to the budget."
        )

    named = {key: solver.space.without_aliases(getattr(given, key)) for key in ("params", "ranges")}
    given = given.model_copy(update=named)
    starts = [solver.space.without_aliases(values) | given.params for values in initial or [{}]]
    dependencies = list_dependencies(family, solver)
    first = Entry(
        label=label,
        given=given,
        solver_name=given.name,
        solver=solver,
        code_hash=code_hash(solver, dependencies),
        dependencies=dependencies,
        params=solver.space.resolve(starts[0]),
        budget=budget,
    )
    plain = [
        first,
        *(
            replace(first, label=f"{label}-{n}", params=solver.space.resolve(values))
            for n, values in enumerate(starts[1:], start=2)
        ),
    ]
    encoder = _encoder(given, solver, starts[0])
    if not initial:
        # Such an executable has no defaults, so an entry that is not tuned must give every value.
        untuned = (
            encoder.reachable - {p.name for p in encoder.parameters}
            if encoder
            else set(first.params)
        )
        for name in sorted(untuned - given.params.keys()):
            raise InputError(
                f"{name} has no default. Set it in params, tune it, or give a configurations_file."
            )
        plain = [] if encoder else plain
    for entry in plain:
        if solver.space.forbids(entry.params):
            raise InputError(f"the configuration of {entry.label} is forbidden.")
    if encoder is None:
        return plain
    start = encoder.space.resolve()
    with at_place(solver.space.forbidden_in):
        encoder.start(start)
    if plain and encoder.space.forbids(start):
        raise InputError("moved into the ranges, the defaults are forbidden.")
    return [
        *plain,
        replace(
            first,
            label=f"{label}-tuned",
            params=start,
            encoder=encoder,
            tuned_from=label if plain else None,
        ),
    ]


def check_label(label: str) -> None:
    if not label.isprintable() or label != label.strip():
        raise InputError("a label has no control characters, and no blanks at its ends.")


def tuned_names(spec: SolverSpec, space: Space) -> list[str]:
    """Name the parameters that a solver's table tunes."""
    if spec.tune is True:
        fixed = space.without_aliases(spec.params)
        return [p.name for p in space if p.tuned and p.name not in fixed]
    return [space[name].name for name in spec.tune or ()]


def _encoder(given: SolverSpec, solver: Solver, values: Params) -> SpaceEncoder | None:
    tuned = tuned_names(given, solver.space)
    for name in given.ranges:
        if solver.space[name].name not in tuned:
            raise InputError(f"{name} has a range, but is not tuned.")
    if given.tune is False:
        return None
    if not tuned:
        raise InputError("tune is set, but there is no parameter left to tune.")
    # Tuning starts from the entry's own values, moved into the ranges if need be.
    starts = [replace(p, default=values.get(p.name, p.default)) for p in solver.space]
    narrowed = [p.narrow(given.ranges[p.name]) if p.name in given.ranges else p for p in starts]
    encoder = SpaceEncoder(solver.space.replacing(narrowed), tuned, given.params.keys())
    if not encoder.reachable & set(tuned):
        log.warning("%s: with its params, none of the tuned parameters is ever active.", given.name)
    return encoder
