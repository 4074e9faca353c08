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
    """A row of the leaderboard. A tuned entry has an `encoder`, and starts from `params`."""

    label: str
    #: The solver's table in the study file.
    spec: SolverSpec
    solver_name: str
    solver: Solver
    code_hash: str
    dependencies: Sequence[Dependency]
    params: Params
    budget: Budget
    encoder: SpaceEncoder | None = None
    tuned_from: str | None = None


def make_entries(study: StudySpec, family: Family, loaded: LoadedSolver) -> list[Entry]:
    """Make an entry for each initial configuration, and one more if the solver is tuned."""
    spec, solver, initial = loaded
    label = spec.label or spec.name.rpartition(":")[2]
    check_label(label)
    budget = Budget(**(spec.budget or study.budget).model_dump()) or solver.default_budget
    if not budget.surely_ends:
        raise InputError(
            f"a run may never reach {budget}. Add iterations, seconds or stall to the budget."
        )

    by_real_names = {
        key: solver.space.without_aliases(getattr(spec, key)) for key in ("params", "ranges")
    }
    spec = spec.model_copy(update=by_real_names)
    starts = [solver.space.without_aliases(values) | spec.params for values in initial or [{}]]
    dependencies = list_dependencies(family, solver)
    first = Entry(
        label=label,
        spec=spec,
        solver_name=spec.name,
        solver=solver,
        code_hash=code_hash(solver, dependencies),
        dependencies=dependencies,
        params=solver.space.resolve(starts[0]),
        budget=budget,
    )
    untuned_entries = [
        first,
        *(
            replace(first, label=f"{label}-{n}", params=solver.space.resolve(values))
            for n, values in enumerate(starts[1:], start=2)
        ),
    ]
    encoder = _encoder(spec, solver, starts[0])
    if not initial:
        # The solver has no defaults, so the table must give every value that is not tuned.
        untuned = (
            encoder.reachable - {p.name for p in encoder.parameters}
            if encoder
            else set(first.params)
        )
        if unset := untuned - spec.params.keys():
            raise InputError(
                f"{min(unset)} has no default. Set it in params, tune it, or give a "
                "configurations_file."
            )
        untuned_entries = [] if encoder else untuned_entries
    for entry in untuned_entries:
        if solver.space.forbids(entry.params):
            raise InputError(f"the configuration of {entry.label} is forbidden.")
    if encoder is None:
        return untuned_entries
    start = encoder.space.resolve()
    with at_place(solver.space.forbidden_in):
        encoder.start(start)
    if untuned_entries and encoder.space.forbids(start):
        raise InputError("moved into the ranges, the defaults are forbidden.")
    return [
        *untuned_entries,
        replace(
            first,
            label=f"{label}-tuned",
            params=start,
            encoder=encoder,
            tuned_from=label if untuned_entries else None,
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


def _encoder(spec: SolverSpec, solver: Solver, values: Params) -> SpaceEncoder | None:
    tuned = tuned_names(spec, solver.space)
    for name in spec.ranges:
        if solver.space[name].name not in tuned:
            raise InputError(f"{name} has a range, but is not tuned.")
    if spec.tune is False:
        return None
    if not tuned:
        raise InputError("tune is set, but there is no parameter left to tune.")
    # Tuning starts from the entry's own values, moved into the ranges if need be.
    starts = [replace(p, default=values.get(p.name, p.default)) for p in solver.space]
    narrowed = [p.narrow(spec.ranges[p.name]) if p.name in spec.ranges else p for p in starts]
    encoder = SpaceEncoder(solver.space.replacing(narrowed), tuned, spec.params.keys())
    if not encoder.reachable & set(tuned):
        log.warning("%s: with its params, none of the tuned parameters is ever active.", spec.name)
    return encoder
