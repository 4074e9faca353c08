"""A study of Python functions, which has no file."""

import inspect
import json
import textwrap
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from rosterlab.catalog.instance import Instance
from rosterlab.contract import InputError, Params, Space
from rosterlab.contract.errors import at_place
from rosterlab.plugins.registry import EXTERNAL, find_family
from rosterlab.records.revision import FROM_PYTHON
from rosterlab.storage.workspace import checked_name
from rosterlab.study.file.checks import check_study
from rosterlab.study.file.entries import make_entries
from rosterlab.study.file.instances import keep_apart
from rosterlab.study.file.solver_tables import LoadedSolver
from rosterlab.study.file.spec import checked_spec
from rosterlab.study.file.study import Study
from rosterlab.targets.functions.solver import FunctionSolver


def study_of_functions(
    functions: Mapping[str, Callable[..., Any]],
    space: Space,
    initial: list[Params],
    train: list[Instance],
    test: list[Instance],
    content: dict[str, Any],
) -> Study:
    """`content` is what a study file would say, with one table under `solver` for all functions."""
    content = _without_none(content)
    shared, by_time = content.pop("solver"), content.get("tuning", {}).get("goal") == "time"
    if by_time and "seconds" not in content["budget"]:
        raise InputError('goal is "time", so give the cutoff: budget=Budget(seconds=...).')
    solvers = {
        label: FunctionSolver(label, function, space, cost_is_time=by_time)
        for label, function in functions.items()
    }
    tables = [{"name": "function", "label": label, **shared} for label in solvers]
    stated = {"family": EXTERNAL, "instances": {}, "solvers": tables}
    spec = checked_spec(content | stated, Path(checked_name(str(content["name"]), "a study")))
    loaded, entries = [], []
    for given, (label, solver) in zip(spec.solvers, solvers.items(), strict=True):
        with at_place(label):
            named = given.model_copy(update={"name": label})
            loaded.append(LoadedSolver(named, solver, initial))
            entries += make_entries(spec, find_family(EXTERNAL), loaded[-1])
    train, test = keep_apart(train, test)
    study = Study(
        name=content["name"],
        spec=spec,
        text="\n".join([*map(_source, functions.values()), json.dumps(content, indent=2)]),
        solvers=loaded,
        entries=entries,
        train=train,
        test=test,
        source=FROM_PYTHON,
    )
    check_study(study)
    return study


def _without_none(content: dict[str, Any]) -> dict[str, Any]:
    """And with NumPy's numbers as Python's."""
    plain = {key: getattr(value, "item", lambda v=value: v)() for key, value in content.items()}
    return {
        key: _without_none(value) if isinstance(value, dict) else value
        for key, value in plain.items()
        if value is not None
    }


def _source(function: Callable[..., Any]) -> str:
    with suppress(OSError, TypeError):
        return textwrap.dedent(inspect.getsource(function))
    return f"# {getattr(function, '__name__', type(function).__name__)} has no source.\n"
