"""Repeating a Python study from its extracted archive. The archive's repeat.py calls this."""

import os
import pickle
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from rosterlab.catalog.instance import Instance
from rosterlab.contract import Space
from rosterlab.execution.task import code_hash, list_dependencies
from rosterlab.plugins.registry import EXTERNAL, find_family
from rosterlab.records.study_archive import MODULES, VALUES, WORKSPACE, read_contents
from rosterlab.storage.workspace import Workspace
from rosterlab.study.file.entries import Entry
from rosterlab.study.file.stored import DEFINITION, pickled_function, pickled_instance
from rosterlab.study.results.standings import standings
from rosterlab.study.running.driver import run_study
from rosterlab.study.running.options import Options
from rosterlab.targets.functions.instances import value_instances
from rosterlab.targets.functions.solver import FunctionSolver, PickledValue
from rosterlab_dashboards.exports import terminal
from rosterlab_dashboards.views import leaderboard_view


def repeat(folder: Path) -> None:
    """Run the study in the folder's own workspace, and print its leaderboard.

    Functions and instances are unpickled and then taken as new ones, so that the run keys stand
    for the files and packages of this machine.
    """
    contents = read_contents(folder)
    (folder / contents.start).mkdir(parents=True, exist_ok=True)
    os.chdir(folder / contents.start)
    # A space may refer to the author's modules.
    sys.path.insert(0, str(folder / MODULES))
    study, spaces = pickle.loads((folder / VALUES / DEFINITION).read_bytes())
    entries = [
        _revive_entry(entry, space, folder)
        for entry, space in zip(study.entries, spaces, strict=True)
    ]
    moved = {old: str(folder / name) for old, name in contents.moved.items()}
    instances = {old: _revive_instance(old, folder, moved) for old in study.instances}
    study = replace(
        study,
        entries=entries,
        train=[instances[old] for old in study.train],
        test=[instances[old] for old in study.test],
    )
    workspace = Workspace(folder / WORKSPACE)
    options = Options.checked(workspace, progress=True)
    (standing,) = standings(workspace, [run_study(study, workspace, options)])
    print(terminal(leaderboard_view(standing.table(), standing.title, standing.verdicts)))


def _unpickle(value: PickledValue, folder: Path) -> Any:
    """The user's modules are imported from the archive, and not from where they once were."""
    sources = {name: data for files in value.sources.values() for name, data in files.items()}
    value._replace(sources={folder / MODULES: sources} if sources else {}).make_ready()
    return pickle.loads(value.value)


def _revive_entry(entry: Entry, space: Space, folder: Path) -> Entry:
    function = _unpickle(pickled_function(entry.solver), folder)
    cost_is_time = entry.solver.capabilities.cost_is_time
    solver = FunctionSolver(entry.solver.name, function, space, cost_is_time=cost_is_time)
    dependencies = list_dependencies(find_family(EXTERNAL), solver)
    return replace(
        entry, solver=solver, dependencies=dependencies, code_hash=code_hash(solver, dependencies)
    )


def _revive_instance(old: Instance, folder: Path, moved: dict[str, str]) -> Instance:
    tables = pickle.loads((folder / VALUES / f"{old.content_hash}.pickle").read_bytes())
    value = _with_new_paths(_unpickle(pickled_instance(tables), folder), moved)
    ((instance,),) = value_instances(instances={old.name: value})
    return replace(
        instance, best_known=old.best_known, lower_bound=old.lower_bound, generated=old.generated
    )


def _with_new_paths(value: Any, moved: dict[str, str]) -> Any:
    """Point the absolute paths in an instance at the archive's copies of those files."""
    if not moved:
        return value
    if type(value) in (list, tuple):
        return type(value)(_with_new_paths(part, moved) for part in value)
    if type(value) is dict:
        return {key: _with_new_paths(part, moved) for key, part in value.items()}
    if isinstance(value, str | Path) and str(value) in moved:
        return type(value)(moved[str(value)])
    return value
