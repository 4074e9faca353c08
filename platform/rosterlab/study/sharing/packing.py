"""Writing a study's archive, with all that it takes to repeat the study."""

import logging
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

from rosterlab.catalog.datasets import write_dataset
from rosterlab.contract import InputError
from rosterlab.records.ledger import UNPACKED_RUNS, Ledger
from rosterlab.records.revision import Manifest, Revision, join
from rosterlab.records.study_archive import (
    CONTENTS,
    README,
    REPEAT,
    REQUIREMENTS,
    VALUES,
    WORKSPACE,
    Contents,
    Members,
    read_contents,
    write_archive,
)
from rosterlab.records.study_folder import REPORT, reference_to
from rosterlab.storage.files import replacing
from rosterlab.storage.workspace import Workspace, expanded
from rosterlab.study.file.definition import Study
from rosterlab.study.file.stored import DEFINITION, study_path
from rosterlab.study.results.reporting import write_products
from rosterlab.study.sharing import page
from rosterlab.study.sharing.gathering import gather_from_file, gather_from_python
from rosterlab.study.sharing.inventory import Inventory

log = logging.getLogger(__name__)

_REPEAT_SCRIPT = '''"""Repeat the study. This runs the code that is pickled in the folder values."""

from pathlib import Path

from rosterlab.study.sharing.repeating import repeat

repeat(Path(__file__).absolute().parent)
'''


def pack_study(
    workspace: Workspace, revision: Revision, out: Path, include: Sequence[Path]
) -> None:
    name = reference_to(revision)
    if not revision.finished:
        raise InputError(f"{name} is not finished, so it cannot be packed. Run it to its end.")
    listing = revision.listing()
    if len(join(listing, Ledger(workspace.ledger), [])) < len(listing):
        raise InputError(f"The ledger has lost runs of {name}. Run the study again to redo them.")
    if absent := [path for path in include if not path.exists()]:
        raise InputError(f"There is no file {absent[0]} to include.")
    if include and revision.is_unpacked:
        raise InputError(f"{name} was unpacked, and is passed on as it came, with nothing added.")
    if not (revision.folder / REPORT).exists():
        write_products(workspace, revision)

    with tempfile.TemporaryDirectory() as scratch:
        if revision.is_unpacked:
            members, contents = _as_it_came(revision), read_contents(revision.unpacked)
        else:
            members, contents = _gather(workspace, revision, include, Path(scratch))
        with replacing(out) as draft:
            write_archive(draft, workspace, revision, members)
    log.info("%s", page.summary(out, len(listing), members))
    for warning in contents.warnings:
        log.warning("%s", warning)


def _as_it_came(revision: Revision) -> Members:
    """To look an unpacked study's files up again would run its code."""
    paths = revision.unpacked.rglob("*")
    members = {path.relative_to(revision.unpacked).as_posix(): path for path in paths}
    return {name: path for name, path in members.items() if name != UNPACKED_RUNS}


def _gather(
    workspace: Workspace, revision: Revision, include: Sequence[Path], scratch: Path
) -> tuple[Members, Contents]:
    manifest = revision.manifest
    study, instance_files = None, list[Path]()
    if manifest.is_from_python:
        inventory, instance_files = gather_from_python(workspace, revision)
        start = inventory.home
    else:
        start = study_path(workspace, revision)
        inventory, study = gather_from_file(workspace, revision, start)
    for path in include:
        inventory.add(path.absolute(), even_if_hidden=True)
        inventory.hidden.discard(inventory.shown(path.absolute()))

    names = inventory.member_names([start, *inventory.files, *instance_files])
    members = inventory.members | {names[path]: data for path, data in inventory.files.items()}
    for dataset, instances in inventory.datasets.items():
        write_dataset(Workspace(scratch / WORKSPACE).datasets / dataset, instances)
    members |= {file.relative_to(scratch).as_posix(): file for file in scratch.rglob("*.parquet")}

    command = ["rosterlab", "run", names[start], "--workspace", WORKSPACE]
    command += _options(manifest, study, inventory)
    if f"{VALUES}/{DEFINITION}" in members:
        members[REPEAT], command = _REPEAT_SCRIPT.encode(), ["python", REPEAT]
    elif manifest.is_from_python:
        command = []
        inventory.remarks.append("The study has not kept all that it takes to repeat it.")
    contents = Contents(
        start=names[start],
        moved={str(path): names[path] for path in instance_files},
        warnings=page.warnings(inventory),
    )
    members[CONTENTS] = contents.model_dump_json(indent=2).encode()
    members[REQUIREMENTS] = page.requirements(manifest.versions, inventory.packages).encode()
    members[README] = page.readme(revision, inventory, members, contents, command).encode()
    return members, contents


def _options(manifest: Manifest, study: Study | None, inventory: Inventory) -> list[str]:
    """List the options that `run` was given, with paths that lead into the archive."""
    options = []
    for key, value in manifest.scenario_options.items():
        path = expanded(value).absolute() if isinstance(value, str) and value else None
        if path and os.path.exists(path) and inventory.holds(path):  # noqa: PTH110
            value = inventory.member_names([path])[path]
        options.append(f"{key}={value}" if key.startswith("-") else f"--{key}={value}")
    widths = {entry.width for entry in manifest.entries if entry.search_key}
    if widths and (study is None or widths != {plan.width for plan in study.plans.values()}):
        options.append(f"--width={'auto' if None in widths else max(filter(None, widths))}")
    return options
