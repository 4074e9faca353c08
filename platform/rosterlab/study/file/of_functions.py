"""A study of Python functions, which has no file. Its errors name the caller's arguments."""

import inspect
import json
import textwrap
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from rosterlab.catalog.instance import Instance
from rosterlab.contract import Budget, InputError, Params, Space
from rosterlab.plugins.registry import EXTERNAL, find_family
from rosterlab.records.revision import FROM_PYTHON
from rosterlab.storage.workspace import checked_name
from rosterlab.study.file.arguments import from_arguments, in_argument
from rosterlab.study.file.checks import check_study
from rosterlab.study.file.entries import check_label, make_entries, tuned_names
from rosterlab.study.file.instances import keep_apart
from rosterlab.study.file.published import read_published
from rosterlab.study.file.solver_tables import LoadedSolver
from rosterlab.study.file.spec import LONGEST_LABEL, BudgetSpec, SolverSpec, StudySpec
from rosterlab.study.file.study import Study
from rosterlab.targets.functions.python_spaces import as_space
from rosterlab.targets.functions.solver import FunctionSolver

#: Every function has this name in its spec, and its label tells it from the others.
FUNCTION = "function"


class Entrant(NamedTuple):
    """A function with its settings, and the argument by which it came."""

    argument: str
    function: Callable[..., Any]
    spec: SolverSpec
    space: Space
    initial: list[Params]


def target_entrant(
    target: Callable[..., Any], space: Any, defaults: Mapping[str, Any] | None, spec: SolverSpec
) -> Entrant:
    """Check the arguments that describe the function to tune."""
    with in_argument("label"):
        check_label(spec.label or "")
    with in_argument("space"):
        space, has_defaults = as_space(space)
    if not isinstance(defaults, Mapping | None) and not hasattr(defaults, "keys"):
        raise InputError(f"defaults is {defaults!r:.60}, but must be a dict of values by name.")
    initial = [dict(defaults)] if defaults is not None else []
    if has_defaults and not initial:
        initial = [{}]
    for argument, values in (("defaults", initial[0] if initial else {}), ("params", spec.params)):
        with in_argument(argument):
            for name, value in space.without_aliases(values).items():
                space[name].check(value)
    _check_what_is_tuned(space, spec, has_defaults=bool(initial))
    if initial:
        start = space.without_aliases(initial[0]) | space.without_aliases(spec.params)
        if space.forbids(space.resolve(start)):
            argument = "defaults with params" if spec.params else "defaults"
            raise InputError(f"{argument}: the space forbids this configuration.")
    return Entrant("target", target, spec, space, initial)


def _check_what_is_tuned(space: Space, spec: SolverSpec, *, has_defaults: bool) -> None:
    fixed = space.without_aliases(spec.params).keys()
    with in_argument("tune"):
        tuned = tuned_names(spec, space)
    if spec.tune is not False and not tuned:
        raise InputError("tune and params leave no parameter to tune.")
    with in_argument("ranges"):
        for name, allowed in space.without_aliases(spec.ranges).items():
            if name not in tuned:
                raise InputError(f"{name} has a range, but is not tuned.")
            space[name].narrow(allowed)
    unset = [p.name for p in space if p.name not in tuned and p.name not in fixed]
    if unset and not has_defaults:
        raise InputError(
            f"tune leaves out {unset[0]}, which has no default. Set it in params or defaults."
        )


def plain_entrants(
    argument: str, functions: Any, *, deterministic: bool = False, taken: Sequence[str] = ()
) -> list[Entrant]:
    """Check a dict of functions that have no parameters. `taken` are the target's labels."""
    if not isinstance(functions, Mapping):
        raise InputError(
            f"{argument} is {functions!r:.60}, but must be a dict of functions by name, such as "
            '{"greedy": greedy}.'
        )
    entrants = []
    for label, function in functions.items():
        if label in taken:
            raise InputError(f'{argument}: "{label}" names an entry of the target. Rename it.')
        if not isinstance(label, str):
            raise InputError(f"{argument} has the key {label!r:.60}, which is no string.")
        if not 0 < len(label) <= LONGEST_LABEL:
            raise InputError(f"{argument}: a name has from 1 to {LONGEST_LABEL} characters.")
        spec = from_arguments(SolverSpec, name=FUNCTION, label=label, deterministic=deterministic)
        entrants.append(Entrant(argument, function, spec, Space(), [{}]))
    return entrants


def budget_spec(budget: Budget | None) -> BudgetSpec:
    if budget is None:
        return BudgetSpec()
    if not isinstance(budget, Budget):
        raise InputError(f"budget is {budget!r}, but must be a Budget. The tuning's own is `runs`.")
    if budget and not budget.surely_ends:
        raise InputError(
            f"budget: a run may never reach {budget}. Add iterations, seconds or stall."
        )
    return BudgetSpec.model_validate(budget.limits())


def study_of_functions(
    spec: StudySpec, entrants: Sequence[Entrant], train: list[Instance], test: list[Instance]
) -> Study:
    """Make the study of a spec whose solvers are these entrants."""
    with in_argument("name"):
        name = checked_name(spec.name or "", "a study")
    by_time = spec.tuning.goal == "time"
    if by_time:
        _check_cutoff(spec.budget, train + test)
    solvers, entries = [], []
    for entrant in entrants:
        label = entrant.spec.label or FUNCTION
        with in_argument(entrant.argument):
            solver = FunctionSolver(label, entrant.function, entrant.space, cost_is_time=by_time)
            # A run's key has the solver's name, which for a function is its label.
            named = entrant.spec.model_copy(update={"name": label})
            solvers.append(LoadedSolver(named, solver, entrant.initial))
            entries += make_entries(spec, find_family(EXTERNAL), solvers[-1])
    train, test = keep_apart(train, test, "train and test")
    with in_argument("published"):
        published = read_published(spec.benchmark.published, Path(), test)
    settings = json.dumps(spec.model_dump(exclude_defaults=True), indent=2)
    study = Study(
        name=name,
        spec=spec,
        text="\n".join([*(_source(entrant.function) for entrant in entrants), settings]),
        solvers=solvers,
        entries=entries,
        train=train,
        test=test,
        published=published,
        source=FROM_PYTHON,
    )
    check_study(study)
    return study


def _check_cutoff(budget: BudgetSpec, instances: Sequence[Instance]) -> None:
    if budget.seconds is None:
        raise InputError('goal is "time", so give the cutoff: budget=Budget(seconds=...).')
    lacking = [instance.name for instance in instances if instance.best_known is None]
    if lacking and budget.stop_at_best_known and budget.target is None:
        raise InputError(f"best_known has no value for {lacking[0]}, but budget stops at that.")


def _source(function: Callable[..., Any]) -> str:
    with suppress(OSError, TypeError):
        return textwrap.dedent(inspect.getsource(function))
    return f"# {getattr(function, '__name__', type(function).__name__)} has no source.\n"
