"""Getting a stored study's solvers and instances back, in order to repeat or to pack it."""

import logging
import os
import pickle
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from rosterlab.catalog.datasets import dataset_folders
from rosterlab.catalog.instance import Instance
from rosterlab.contract import InputError, Solver, Tables
from rosterlab.records.revision import FROM_PYTHON, Revision
from rosterlab.records.study_archive import VALUES, WORKSPACE, read_contents
from rosterlab.records.study_folder import StudyFolder, reference_to
from rosterlab.storage.files import write_whole
from rosterlab.storage.workspace import Workspace
from rosterlab.study.file.definition import Study, load_study, study_of_spec
from rosterlab.study.file.spec import bundled_studies, parse_spec
from rosterlab.targets.functions.instances import ValueInstance
from rosterlab.targets.functions.pickling import pickled
from rosterlab.targets.functions.solver import PickledValue

log = logging.getLogger(__name__)

#: In a revision's folder, this file has a Python study without its instances' values.
DEFINITION = "study.pickle"
_LARGEST_VALUE = 64 * 2**20


def keep_values(study: Study, folder: StudyFolder) -> None:
    """A study from Python has no file, so its functions and instances are kept by their hashes."""
    if study.source != FROM_PYTHON:
        return
    values: dict[str, Any] = {entry.code_hash: entry.solver for entry in study.entries}
    values |= {instance.content_hash: instance.tables for instance in study.instances}
    (folder.path / VALUES).mkdir(exist_ok=True)
    for key, value in values.items():
        path = folder.path / VALUES / f"{key}.pickle"
        if not path.exists() and len(data := pickle.dumps(value)) <= _LARGEST_VALUE:
            write_whole(path, data)
    if revision := folder.latest():
        _keep_definition(study, revision)


def _keep_definition(study: Study, revision: Revision) -> None:
    """Keep what `pack` needs to make the study repeatable. A solver's pickle has no space."""
    bare = {i: _without_value(i) for i in study.instances}
    train, test = [bare[i] for i in study.train], [bare[i] for i in study.test]
    spaces = [entry.solver.space for entry in study.entries]
    try:
        data = pickled((replace(study, train=train, test=test), spaces))
    except Exception as error:  # The user's own classes decide what is raised.
        log.debug("The definition of %s cannot be pickled: %r", study.name, error)
        return
    if len(data) <= _LARGEST_VALUE:
        write_whole(revision.folder / DEFINITION, data)


def _without_value(instance: Instance) -> Instance:
    assert isinstance(instance, ValueInstance)
    return replace(instance, tables={}, dependencies=(), value=None)


def value_file(revision: Revision, key: str) -> Path:
    """An unpacked revision keeps its values apart from those of the revisions that ran here."""
    home = revision.unpacked if revision.is_unpacked else revision.folder.parents[1]
    return home / VALUES / f"{key}.pickle"


def pickled_function(solver: Solver) -> PickledValue:
    return solver._parcel  # type: ignore[attr-defined]


def working_folder(solver: Solver) -> Path:
    """Return the folder in which a function's study was started."""
    return solver._folder  # type: ignore[attr-defined]


def pickled_instance(tables: Tables) -> PickledValue:
    (content,) = tables["value"].values()
    return pickle.loads(content.tobytes())


def read_value(revision: Revision, key: str) -> Any:
    """Unpickle a solver by its code hash, or an instance's tables by their hash. This runs code."""
    name = reference_to(revision)
    try:
        value = pickle.loads(value_file(revision, key).read_bytes())
    except FileNotFoundError:
        raise InputError(
            f"{name} has not kept this run's function or instance. It is from an earlier release, "
            f"or takes over {_LARGEST_VALUE >> 20} MiB. Call the function yourself with the "
            "parameters and the seed that `rosterlab logs` shows."
        ) from None
    except Exception as error:  # The user's own classes decide what is raised.
        raise InputError(f"The function or instance of {name} does not load: {error!r}") from error
    if revision.is_unpacked and isinstance(value, Solver):
        value._folder = revision.unpacked / read_contents(revision.unpacked).start  # type: ignore[attr-defined]
    return value


def study_path(workspace: Workspace, revision: Revision) -> Path:
    """Return where the study's file is, or was."""
    manifest = revision.manifest
    stored = manifest.path or manifest.source
    # A study file of the first format has no path, and is looked for in the working folder.
    path = Path(f"{manifest.name}.toml").absolute()
    if stored:
        path = Path(os.path.normpath(workspace.root.resolve() / stored))
    if not manifest.source and not path.parent.is_dir():
        path = bundled_studies().get(path.stem, Path(path.name).absolute())
    return path


def reopen_study(workspace: Workspace, revision: Revision) -> Study:
    """Load the study that a file has started, with the code and the instances of today."""
    path = study_path(workspace, revision)
    if not revision.is_unpacked:
        return _load(revision, path, workspace)
    # The datasets that came with the study hide those of the workspace, which has the public ones.
    datasets = dataset_folders(workspace)
    datasets |= {f.name: f for f in Workspace(revision.unpacked / WORKSPACE).datasets.glob("*")}
    with tempfile.TemporaryDirectory() as scratch:
        combined = Workspace(Path(scratch))
        combined.datasets.mkdir()
        for name, folder in datasets.items():
            (combined.datasets / name).symlink_to(folder)
        return _load(revision, path, combined)


def _load(revision: Revision, path: Path, workspace: Workspace) -> Study:
    manifest = revision.manifest
    if manifest.source:
        return load_study(path, workspace, overrides=manifest.scenario_options)
    # The file may have been edited since, so the revision's own text is used.
    return study_of_spec(
        parse_spec(manifest.study_file, path), manifest.study_file, path, workspace
    )
