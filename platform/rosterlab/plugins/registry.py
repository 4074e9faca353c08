"""Find families and solvers by their entry points."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from types import FunctionType
from typing import Any

from rosterlab.contract import Family, InputError, Solver, as_solver, suggest
from rosterlab.plugins.local_code import load_object

FAMILIES = "rosterlab.families"
#: Entry points named `family.solver` add a solver to a family of another package.
SOLVERS = "rosterlab.solvers"
#: Executables that score themselves belong to this family. It has no data and no solvers.
EXTERNAL = "external"
_EXTERNAL_POINT = EntryPoint(EXTERNAL, "rosterlab.targets.instances:External", FAMILIES)


@cache
def _points(group: str) -> dict[str, EntryPoint]:
    return {point.name: point for point in sorted(entry_points(group=group), key=lambda p: p.name)}


@cache
def _load(point: EntryPoint, kind: type) -> Any:
    try:
        loaded = point.load()
        plugin = loaded() if isinstance(loaded, type) else loaded
    except Exception as error:
        raise InputError(f"The plug-in {point.value} does not load: {error!r}") from error
    if not isinstance(plugin, kind):
        raise InputError(f"The plug-in {point.value} is not a {kind.__name__}.")
    return plugin


def family_names() -> list[str]:
    return [name for name in _points(FAMILIES) if name != EXTERNAL]


def _local(reference: str, kind: type) -> Any:
    """Load a local plug-in. A class is instantiated, and a plain function can become a solver."""
    plugin = load_object(reference)
    if kind is Solver and isinstance(plugin, FunctionType):
        plugin = as_solver()(plugin)
    if isinstance(plugin, type) and issubclass(plugin, kind):
        try:
            plugin = plugin()
        except Exception as error:
            raise InputError(f"{reference} cannot be created: {error}") from error
    if not isinstance(plugin, kind):
        raise InputError(f"{reference} is not a {kind.__name__}.")
    plugin.name = reference  # type: ignore[attr-defined]
    return plugin


def find_family(name: str) -> Family:
    if ":" in name:
        return _local(name, Family)
    point = (_points(FAMILIES) | {EXTERNAL: _EXTERNAL_POINT}).get(name)
    if point is None:
        raise InputError(f'there is no family "{name}". {suggest(name, family_names())}')
    family: Family = _load(point, Family)
    return family


def solver_names(family: Family) -> list[str]:
    prefix = f"{family.name}."
    added = [name.removeprefix(prefix) for name in _points(SOLVERS) if name.startswith(prefix)]
    return list(dict.fromkeys([solver.name for solver in family.solvers] + added))


def find_solver(family: Family, name: str) -> Solver:
    if ":" in name:
        return _local(name, Solver)
    # A plug-in comes first, so that it keeps its name if the family gains a solver of that name.
    if (point := _points(SOLVERS).get(f"{family.name}.{name}")) is not None:
        added: Solver = _load(point, Solver)
        return added
    for solver in family.solvers:
        if name in (solver.name, *solver.aliases):
            return solver
    hint = suggest(name, solver_names(family))
    raise InputError(f'the family {family.name} has no solver "{name}". {hint}')
