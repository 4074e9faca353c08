"""A study as a Ray job: what the laptop sends, and what the cluster's head node does with it.

As `python -m`, this module takes `run WORKSPACE`, in the folder that `write_order` filled; or
`pack WORKSPACE STUDY`, which prints the finished study as an archive.

A job's output is all that reaches the laptop through the one port of Ray's job service, so
progress and archives are marked lines of it.
"""

import base64
import json
import pickle
import socket
import sys
import threading
from dataclasses import replace
from pathlib import Path
from typing import Any

from rosterlab.catalog.datasets import read_dataset, write_dataset
from rosterlab.contract import InputError
from rosterlab.contract.errors import StudyError
from rosterlab.execution.shipping import pack_files
from rosterlab.records.revision import PROGRESS, Manifest
from rosterlab.records.study_archive import pack
from rosterlab.records.study_folder import StudyFolder, open_revision
from rosterlab.storage.workspace import Workspace
from rosterlab.study.file.definition import Study, define_study
from rosterlab.study.file.spec import checked_spec
from rosterlab.study.running.changes import list_changes
from rosterlab.study.running.options import Options

_ORDER, _INSTANCES = "rosterlab-order.json", "rosterlab-instances"
_DEPENDENCIES, _FILES = "rosterlab-dependencies", "rosterlab-files.tar.gz"
_PROGRESS_MARK, _ARCHIVE_MARK = "rosterlab-progress ", "rosterlab-archive "
_REPORT_EVERY = 5.0


def write_order(study: Study, options: Options, workspace: Workspace, folder: Path) -> None:
    """Fill `folder` with all that the study needs."""
    instances = study.instances
    solvers = {
        number: loaded
        for number, loaded in enumerate(study.solvers, start=1)
        if loaded.solver.capabilities.is_sent
    }
    dependencies = [instance.dependencies for instance in instances]
    (folder / _DEPENDENCIES).write_bytes(pickle.dumps((solvers, dependencies)))
    (folder / _FILES).write_bytes(pack_files(study.payload.paths_to_send, workspace.root))
    study.payload.write_files(folder)
    write_dataset(folder / _INSTANCES, [replace(i, name=str(at)) for at, i in enumerate(instances)])
    place = {instance: at for at, instance in enumerate(instances)}
    order = {
        "name": study.name,
        "spec": study.spec.model_dump(exclude_unset=True),
        "text": study.text,
        "manifest": study.manifest().model_dump(),
        "names": [[instance.dataset, instance.name] for instance in instances],
        "train": [place[instance] for instance in study.train],
        "test": [place[instance] for instance in study.test],
        "options": options.for_job(),
    }
    (folder / _ORDER).write_text(json.dumps(order))


def progress_in(output: str) -> dict[str, Any]:
    """Read the last whole report of progress from a job's output."""
    lines = [line for line in output.split("\n")[:-1] if line.startswith(_PROGRESS_MARK)]
    return json.JSONDecoder().raw_decode(lines[-1], len(_PROGRESS_MARK))[0] if lines else {}


def messages_in(output: str) -> str:
    lines = [
        line for line in output.splitlines() if not line.startswith((_PROGRESS_MARK, _ARCHIVE_MARK))
    ]
    return "\n".join(lines[-15:])


def archive_in(output: str) -> bytes:
    lines = [line for line in output.splitlines() if line.startswith(_ARCHIVE_MARK)]
    return base64.b64decode("".join(line.removeprefix(_ARCHIVE_MARK) for line in lines))


def _run(workspace: Workspace) -> None:
    from rosterlab.study.running.driver import run_study

    order = json.loads(Path(_ORDER).read_text())
    solvers, dependencies = pickle.loads(Path(_DEPENDENCIES).read_bytes())
    instances = [
        replace(instance, dataset=dataset, name=name, dependencies=files)
        for instance, (dataset, name), files in zip(
            read_dataset(Path(_INSTANCES)), order["names"], dependencies, strict=True
        )
    ]
    train, test = ([instances[at] for at in order[role]] for role in ("train", "test"))
    path, expected = Path(order["name"]), Manifest.model_validate(order["manifest"])
    spec = checked_spec(order["spec"], path)
    study = define_study(order["name"], spec, order["text"], path, lambda: (train, test), solvers)
    study = replace(
        study,
        notes=expected.notes,
        source=expected.source,
        path=expected.path,
        scenario_options=expected.scenario_options,
        packed_files=Path(_FILES).absolute(),
    )
    if (manifest := study.manifest()).fingerprint != expected.fingerprint:
        raise InputError(
            f"On {socket.gethostname()}, the cluster's head, the study is not the one that was "
            f"sent: {list_changes(expected, manifest)}. Install the same rosterlab, plug-ins and "
            "packages on both machines."
        )

    def report() -> None:
        revision = StudyFolder(workspace, study.name).latest()
        if revision and revision.manifest.fingerprint == expected.fingerprint:
            sys.stdout.write(f"{_PROGRESS_MARK}{json.dumps(revision.read_json(PROGRESS))}\n")
            sys.stdout.flush()

    def keep_reporting() -> None:
        while not has_ended.wait(_REPORT_EVERY):
            report()

    has_ended = threading.Event()
    threading.Thread(target=keep_reporting, daemon=True).start()
    options = Options.checked(workspace, address="auto", progress=True, **order["options"])
    try:
        run_study(study, workspace, options)
    finally:
        has_ended.set()
        report()


def _pack(workspace: Workspace, name: str) -> None:
    revision = open_revision(workspace, name)
    if not revision.finished:
        raise InputError(f"{name} is not finished on the cluster. Submit it again to resume.")
    text = base64.b64encode(pack(workspace, revision)).decode()
    for at in range(0, len(text), 4000):
        print(_ARCHIVE_MARK + text[at : at + 4000])


if __name__ == "__main__":
    try:
        if sys.argv[1] == "run":
            _run(Workspace.at(sys.argv[2]))
        else:
            _pack(Workspace.at(sys.argv[2]), sys.argv[3])
    except (InputError, StudyError) as error:
        sys.exit(f"Error: {error}")
