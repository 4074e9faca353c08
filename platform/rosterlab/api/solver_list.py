"""List the solvers and their parameters."""

from typing import TYPE_CHECKING, Any

from rosterlab.contract import Family
from rosterlab.plugins.registry import family_names, find_family, find_solver, solver_names

if TYPE_CHECKING:
    import pandas as pd


def solvers(family: str | None = None) -> "pd.DataFrame":
    """List the solvers and their parameters.

    Parameters
    ----------
    family
        The family whose solvers are listed. By default, all families.

    Returns
    -------
    DataFrame
        A row for each parameter of each solver. A solver with none has one row. `aliases` has a
        parameter's other names. A solver is listed again under each of its own aliases, with its
        name in `alias_of`.

    Raises
    ------
    InputError
        If there is no such family.
    """
    import pandas as pd

    rows = []
    for listed in map(find_family, [family] if family else family_names()):
        names = solver_names(listed)
        rows += [row for name in names for row in _rows(listed, name, None)]
        for solver in listed.solvers:
            for alias in solver.aliases:
                if alias not in names:
                    rows += _rows(listed, alias, solver.name)
    return pd.DataFrame(rows, dtype=object)


def _rows(family: Family, name: str, alias_of: str | None) -> list[dict[str, Any]]:
    solver = find_solver(family, name)
    facts = {
        "family": family.name,
        "solver": name,
        "recommended": name == family.recommended,
        "summary": (type(solver).__doc__ or "").strip().partition("\n")[0],
        "default_budget": str(solver.default_budget),
    }
    parameters = [
        {
            "parameter": p.name,
            "values": p.describe(),
            "default": p.default,
            "when": dict(p.when),
            "help": p.help,
            "aliases": ", ".join(p.aliases),
        }
        for p in solver.space
    ] or [dict.fromkeys(("parameter", "values", "default", "when", "help", "aliases"))]
    return [facts | parameter | {"alias_of": alias_of} for parameter in parameters]
