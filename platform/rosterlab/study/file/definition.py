"""Loading a study from its file, or from a scenario of irace or SMAC."""

import json
import logging
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from rosterlab.catalog.instance import Instance
from rosterlab.contract import InputError
from rosterlab.contract.errors import at_place
from rosterlab.io.text import read_text
from rosterlab.plugins.local_code import local_files, look_in
from rosterlab.plugins.registry import find_family
from rosterlab.storage.workspace import PathLike, Workspace, checked_name
from rosterlab.study.file.checks import check_runs, check_study
from rosterlab.study.file.entries import make_entries
from rosterlab.study.file.instances import find_train_and_test, warn_of_copies
from rosterlab.study.file.published import read_published
from rosterlab.study.file.scenarios import read_scenario, scenario_name, scenario_source
from rosterlab.study.file.solver_tables import LoadedSolver, load_solver
from rosterlab.study.file.spec import (
    StudySpec,
    checked_spec,
    find_study_file,
    read_spec,
    with_width,
)
from rosterlab.study.file.study import Study
from rosterlab.targets.best_known import apply_tables
from rosterlab.targets.scenarios.scenario import is_scenario

__all__ = ["Study", "define_study", "load_study", "study_of_spec"]

log = logging.getLogger(__name__)


def load_study(
    study: PathLike,
    workspace: Workspace,
    width: int | str | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Study:
    path = find_study_file(study)
    if is_scenario(path):
        return _load_scenario(path, workspace, width, overrides or {})
    if overrides:
        option = next(iter(overrides))
        raise InputError(
            f'There is no option "{option}" for a study file; see `rosterlab run --help`. Only a '
            "scenario of irace or SMAC takes that tuner's options. Slurm's follow --sbatch."
        )
    spec, text = read_spec(path)
    return study_of_spec(with_width(spec, width), text, path, workspace)


def study_of_spec(spec: StudySpec, text: str, path: Path, workspace: Workspace) -> Study:
    """Look up what a study file names. `path` is where the file is, or was."""
    instances = partial(find_train_and_test, spec, path.parent, workspace)
    study = define_study(path.stem if spec.name is None else spec.name, spec, text, path, instances)
    return replace(
        study, path=os.path.relpath(path.parent.resolve() / path.name, workspace.root.resolve())
    )


def _load_scenario(
    path: Path, workspace: Workspace, width: int | str | None, overrides: Mapping[str, Any]
) -> Study:
    scenario, name = read_scenario(path, overrides), scenario_name(path, workspace)
    spec = with_width(checked_spec(scenario.spec, path), width)
    text = read_text(path) + "".join(f"\n# Run with {k} {v}" for k, v in overrides.items())
    instances = partial(apply_tables, scenario.train, scenario.test, path.resolve().parent)
    study = define_study(name, spec, text, path, instances)
    warn_of_copies(study.train, study.test)
    for note in scenario.notes:
        log.warning("%s", note)
    source = scenario_source(path, workspace)
    return replace(
        study,
        source=source,
        path=source,
        scenario_options=json.loads(json.dumps(dict(overrides), default=str)),
        notes=scenario.notes,
        workers=scenario.workers,
    )


def define_study(
    name: str,
    spec: StudySpec,
    text: str,
    path: Path,
    instances: Callable[[], tuple[list[Instance], list[Instance]]],
    sent: Mapping[int, LoadedSolver] | None = None,
) -> Study:
    """Look up and check all that a spec names.

    `instances` returns those for training and testing, and is called last because it is slow.
    `sent` has the solvers that another machine has loaded, by the numbers of their tables.
    """
    with at_place(path):
        with at_place("name"):
            checked_name(name, "a study")
        look_in(path.parent)
        family = find_family(spec.family)
        solvers, entries = [], []
        for number, solver in enumerate(spec.solvers, start=1):
            with at_place(f"solvers[{number}] ({solver.label or solver.name})"):
                loaded = (sent or {}).get(number) or load_solver(solver, family, path.parent)
                solvers.append(loaded)
                entries += make_entries(spec, family, loaded)
        check_runs(sum(spec.tuning.runs - 1 for entry in entries if entry.encoder))
        train, test = instances()
        with at_place("benchmark.published"):
            published = read_published(spec.benchmark.published, path.parent, test)
        folders = [folder for entry in entries for folder in entry.solver.capabilities.folders]
        study = Study(
            files=local_files(d for entry in entries for d in entry.dependencies),
            folders=list(dict.fromkeys([path.parent.absolute(), *folders])) if folders else [],
            name=name,
            spec=spec,
            text=text,
            solvers=solvers,
            entries=entries,
            train=train,
            test=test,
            published=published,
        )
        check_study(study)
    return study
