"""Find the instances that `dataset/pattern`, or a pattern of files, refers to."""

import glob
import logging
import re
from dataclasses import replace
from datetime import date
from fnmatch import fnmatchcase
from pathlib import Path

from rosterlab.catalog.datasets import dataset_folders, read_dataset, read_index
from rosterlab.catalog.importing import is_companion, read_instances
from rosterlab.catalog.instance import Instance
from rosterlab.catalog.public import how_to_fetch, public_sets
from rosterlab.contract import InputError, suggest
from rosterlab.storage.workspace import Workspace, expanded

log = logging.getLogger(__name__)


class NotFoundError(InputError):
    """A pattern matches no instance."""


def find_instances(
    pattern: str,
    workspace: Workspace,
    *,
    beside: Path = Path(),
    family: str | None = None,
    start: date | None = None,
) -> list[Instance]:
    """Find instances in a dataset, or failing that, in files relative to `beside`."""
    datasets = dataset_folders(workspace)
    dataset, _, wanted = pattern.partition("/")
    literal = beside / expanded(pattern)
    if pattern and literal.exists():
        paths = [literal]
    else:
        hits = glob.glob(str(expanded(pattern)), root_dir=beside, recursive=True)  # noqa: PTH207
        paths = [beside / path for path in sorted(hits) if pattern and not is_companion(Path(path))]

    if dataset in datasets:
        names = [row["instance"] for row in read_index(datasets[dataset])]
        matching = (
            [wanted] if wanted in names else [n for n in names if fnmatchcase(n, wanted or "*")]
        )
        # Beside a workspace's or a checkout's own datasets, the path is the dataset itself.
        if matching and paths and paths[0].resolve() != datasets[dataset].resolve():
            log.warning(
                '"%s" is taken from the dataset %s. For the files of that name, write ./%s',
                pattern,
                dataset,
                pattern,
            )
        if matching:
            return read_dataset(datasets[dataset], matching)
    if paths:
        return [
            replace(instance, dataset=None)
            for path in paths
            for instance in read_instances(path, family=family, start=start)
        ]

    if dataset not in datasets and dataset in public_sets():
        raise NotFoundError(
            f"{dataset} is public data that is not here yet. {how_to_fetch([dataset])}"
        )
    if dataset in datasets:
        hint = suggest(re.sub(r"[*?]", "", wanted), names)
        raise NotFoundError(f'the dataset {dataset} has no instance "{wanted}". {hint}')
    hint = suggest(dataset, datasets)
    hint = hint if hint.endswith("?") else f"The datasets are {', '.join(datasets)}."
    raise NotFoundError(f'"{pattern}" is neither a file nor in a dataset. {hint}')


def find_instance(name: str, workspace: Workspace, start: date | None = None) -> Instance:
    instances = find_instances(name, workspace, start=start)
    if len(instances) > 1:
        example = instances[0].id
        raise InputError(f'"{name}" is {len(instances)} instances. Name one, such as {example}.')
    return instances[0]
