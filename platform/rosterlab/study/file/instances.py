"""Finding a study's training and test instances, and keeping the two sets apart."""

import glob
import logging
from pathlib import Path

from rosterlab.catalog.best_known import BEST_KNOWN, warn_of_unused_rows
from rosterlab.catalog.datasets import dataset_folders
from rosterlab.catalog.finding import NotFoundError, find_instances
from rosterlab.catalog.instance import Instance
from rosterlab.catalog.public import how_to_fetch, public_sets
from rosterlab.contract import InputError
from rosterlab.contract.errors import at_place
from rosterlab.plugins.registry import EXTERNAL
from rosterlab.storage.workspace import Workspace, expanded
from rosterlab.study.file.spec import (
    StudySpec,
)
from rosterlab.targets.best_known import apply_tables
from rosterlab.targets.instances import file_identity, find_external

log = logging.getLogger(__name__)


def find_train_and_test(
    spec: StudySpec, beside: Path, workspace: Workspace
) -> tuple[list[Instance], list[Instance]]:
    """Find the instances that a study file names. The file is in the folder `beside`."""
    train, test = (_find_for_role(spec, role, beside, workspace) for role in ("train", "test"))
    if spec.family == EXTERNAL:
        train, test = apply_tables(train, test, beside)
    else:
        # A family's reader has applied the tables already, one file at a time.
        from_files = [instance for instance in train + test if instance.dataset is None]
        for table in _tables_read(spec, beside, from_files):
            warn_of_unused_rows(table, from_files)
    return keep_apart(train, test)


def _tables_read(spec: StudySpec, beside: Path, instances: list[Instance]) -> list[Path]:
    """List the tables of best-known values that lie beside the files of these instances."""
    if not instances:
        return []
    sources, folders = {instance.source for instance in instances}, set()
    for pattern in spec.instances.patterns:
        literal = beside / expanded(pattern)
        names = glob.glob(str(expanded(pattern)), root_dir=beside, recursive=True)  # noqa: PTH207
        for path in [literal] if literal.exists() else [beside / name for name in names]:
            folders.add((path.parent if path.name in sources else path).resolve())
    return sorted(folder / BEST_KNOWN for folder in folders if (folder / BEST_KNOWN).is_file())


def _find(pattern: str, family: str, beside: Path, workspace: Workspace) -> list[Instance]:
    if family == EXTERNAL:
        return find_external(pattern, beside)
    return find_instances(pattern, workspace, beside=beside, family=family)


def _find_for_role(
    spec: StudySpec, role: str, beside: Path, workspace: Workspace
) -> list[Instance]:
    by_content: dict[str, Instance] = {}
    required = spec.instances.test if role == "test" else spec.instances.train
    optional = spec.instances.test_if_present if role == "test" else []
    absent = []
    with at_place(f"instances.{role}"):
        for pattern in [*required, *optional]:
            try:
                instances = _find(pattern, spec.family, beside, workspace)
            except NotFoundError as error:
                if pattern not in required:
                    absent.append(pattern)
                    continue
                cause = str(error).replace(how_to_fetch([pattern.partition("/")[0]]), "").strip()
                raise InputError(f"{cause}\n{_how_to_get(spec, workspace)}".strip()) from error
            for instance in instances:
                if instance.family != spec.family:
                    raise InputError(
                        f"{instance.id} is of the family {instance.family}, not {spec.family}."
                    )
                if instance.dataset is not None:
                    instance.load()
                twin = by_content.setdefault(instance.content_hash, instance)
                if twin.id != instance.id:
                    raise InputError(
                        f"{twin.id} and {instance.id} have the same content, and would count twice."
                    )
    if absent:
        advice = f"The study goes on without {', '.join(absent)}.\n{_how_to_get(spec, workspace)}"
        log.warning("%s", advice.strip())
    return list(by_content.values())


def _how_to_get(spec: StudySpec, workspace: Workspace) -> str:
    """Give one command for all the public data that the study lacks, and then its advice."""
    named = {pattern.partition("/")[0] for pattern in spec.instances.patterns}
    lacking = [n for n in public_sets() if n in named and n not in dataset_folders(workspace)]
    command = how_to_fetch(lacking) if lacking else ""
    return f"{command}\n{spec.instances.how_to_get}".strip()


def keep_apart(
    train: list[Instance], test: list[Instance], where: str = "instances.train and instances.test"
) -> tuple[list[Instance], list[Instance]]:
    """Refuse any overlap. Without test instances, the training instances stand in for them."""
    trained = {instance.content_hash: instance.id for instance in train}
    for instance in test:
        if (twin := trained.get(instance.content_hash)) is not None:
            also = "" if twin == instance.id else f" (as {twin})"
            raise InputError(
                f"{where} overlap: {instance.id} is also in train{also}. "
                "Tuning must be judged on instances that it never saw."
            )
    warn_of_copies(train, test)
    return train, test or train


def warn_of_copies(train: list[Instance], test: list[Instance]) -> None:
    """Warn of test files that copy training files. An executable's copies have other hashes."""
    files, trained = {file_identity(i): i.id for i in train}, set(train)
    for instance in test:
        identity = file_identity(instance)
        if identity and identity in files and instance not in trained:
            log.warning(
                "The test instance %s is a copy of the training instance %s, so tuning "
                "has seen it.",
                instance.id,
                files[identity],
            )
