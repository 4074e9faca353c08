"""Getting a stored study's solvers and instances back, in order to repeat one of its runs."""

import os
import pickle
from pathlib import Path
from typing import Any

from rosterlab.contract import InputError
from rosterlab.records.revision import FROM_PYTHON, Revision
from rosterlab.records.study_folder import StudyFolder, reference_to
from rosterlab.storage.files import write_whole
from rosterlab.storage.workspace import Workspace
from rosterlab.study.file.definition import Study, load_study, study_of_spec
from rosterlab.study.file.spec import bundled_studies, parse_spec

#: In a study's folder, this one has the pickles of its functions and their instances.
VALUES = "values"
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
        if not path.exists() and len(pickled := pickle.dumps(value)) <= _LARGEST_VALUE:
            write_whole(path, pickled)


def read_value(revision: Revision, key: str) -> Any:
    """Unpickle a solver by its code hash, or an instance's tables by their hash. This runs code."""
    name = reference_to(revision)
    try:
        return pickle.loads((revision.folder.parents[1] / VALUES / f"{key}.pickle").read_bytes())
    except FileNotFoundError:
        raise InputError(
            f"{name} has not kept this run's function or instance. It is from an earlier release, "
            f"or takes over {_LARGEST_VALUE >> 20} MiB. Call the function yourself with the "
            "parameters and the seed that `rosterlab logs` shows."
        ) from None
    except Exception as error:  # The user's own classes decide what is raised.
        raise InputError(f"The function or instance of {name} does not load: {error!r}") from error


def reopen_study(workspace: Workspace, revision: Revision) -> Study:
    """Load the study that a file has started, with the code and the instances of today."""
    manifest = revision.manifest
    stored = manifest.path or manifest.source
    # A study file of the first format has no path, and is looked for in the working folder.
    path = Path(f"{manifest.name}.toml").absolute()
    if stored:
        path = Path(os.path.normpath(workspace.root.resolve() / stored))
    if manifest.source:
        return load_study(path, workspace, overrides=manifest.scenario_options)
    if not path.parent.is_dir():
        path = bundled_studies().get(path.stem, Path(path.name).absolute())
    # The file may have been edited since, so the revision's own text is used.
    return study_of_spec(
        parse_spec(manifest.study_file, path), manifest.study_file, path, workspace
    )
