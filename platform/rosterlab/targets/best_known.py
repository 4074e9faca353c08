"""Best-known values for instances that are files, which rosterlab itself does not read.

A row may name a file by any end of its path, with or without the file's endings. So `p1`, `p1.txt`
and `instances/p1.txt` all name instances/p1.txt.
"""

import logging
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from rosterlab.catalog.best_known import (
    BEST_KNOWN,
    read_best_known,
    warn_of_unmatched,
    without_endings,
)
from rosterlab.catalog.instance import Instance
from rosterlab.contract import InputError

log = logging.getLogger(__name__)

# A table beside the study may have a large project below it.
_MOST_FILES_SEARCHED = 50_000

#: For each instance, the fields of `Instance` that a row sets.
Facts = dict[Instance, dict[str, Any]]


class FileIndex:
    """Finds instances by the paths of their files, which are their `source`."""

    def __init__(self, instances: Sequence[Instance]) -> None:
        self._by_spelling: dict[str, list[Instance]] = defaultdict(list)
        for instance in instances:
            for spelling in _spellings(Path(instance.source)) if instance.source else ():
                self._by_spelling[spelling].append(instance)

    def find(self, name: str, folder: Path) -> list[Instance]:
        """Find the instances that `name` may mean. A path from `folder` counts before others."""
        path = os.path.normpath(folder / name.replace("\\", "/"))
        if nearby := self._by_spelling.get(path):
            return [instance for instance in nearby if instance.source == path] or nearby
        return [
            instance
            for instance in self._by_spelling.get(_path_end(name), ())
            # Otherwise the row is for the file of the same name that the folder itself has.
            if not (Path(path).parent / Path(instance.source).name).exists()
        ]


def is_ambiguous(where: object, name: object, instances: Sequence[Instance]) -> bool:
    """Tell whether a row names several files or values, and warn if it does."""
    files = list(dict.fromkeys(instance.source or instance.name for instance in instances))
    if len(files) > 1:
        log.warning(
            '%s: "%s" could be %s or %s, so it is ignored. Use a name that fits only one.',
            where,
            name,
            *files[:2],
        )
    return len(files) > 1


def apply_tables(
    train: list[Instance], test: list[Instance], beside: Path
) -> tuple[list[Instance], list[Instance]]:
    """Give each instance its row from the nearest best-known.csv that has one.

    `beside` is the folder of the study's file or the scenario.
    """
    beside = Path(os.path.normpath(beside.absolute()))
    instances = list(dict.fromkeys([*train, *test]))
    folders = {instance: _table_folders(instance, beside) for instance in instances}
    covered: dict[Path, list[Instance]] = defaultdict(list)
    for instance in instances:
        for folder in folders[instance]:
            covered[folder].append(instance)
    # A link may lead to one table by two paths, and the table is still read only once.
    tables: dict[Path, list[Path]] = defaultdict(list)
    for folder in covered:
        if (folder / BEST_KNOWN).is_file():
            tables[folder.resolve()].append(folder)
    facts: dict[Path, Facts] = {}
    for paths in tables.values():
        below = list(dict.fromkeys(instance for folder in paths for instance in covered[folder]))
        facts |= dict.fromkeys(paths, _match_rows(paths[0] / BEST_KNOWN, below))
    updated = {}
    for instance in instances:
        rows = (facts.get(folder, {}).get(instance) for folder in folders[instance])
        row = next(filter(None, rows), None)
        updated[instance] = replace(instance, **row) if row else instance
    return [updated[instance] for instance in train], [updated[instance] for instance in test]


def _table_folders(instance: Instance, beside: Path) -> list[Path]:
    """List the file's folder, those above it that do not hold the study, and then the study's."""
    if not instance.source:
        return [beside]
    file = Path(instance.source)
    above = [folder for folder in file.parents if not beside.is_relative_to(folder)]
    return list(dict.fromkeys([file.parent, *above, beside]))


def _match_rows(table: Path, instances: Sequence[Instance]) -> Facts:
    index, by_name = FileIndex(instances), {instance.name: instance for instance in instances}
    rows, unmatched = read_best_known(table), []
    row_of: dict[Instance, str] = {}
    # A row may also name a whole line of an instance list, and then counts before its file's row.
    row_of_line: dict[Instance, str] = {}
    for name in rows:
        matches = index.find(name, table.parent)
        if not matches and name in by_name:
            row_of_line[by_name[name]] = name
        elif not matches:
            unmatched.append(name)
        elif not is_ambiguous(table, name, matches):
            for instance in matches:
                if rows[earlier := row_of.setdefault(instance, name)] != rows[name]:
                    raise InputError(
                        f'{table}: "{earlier}" and "{name}" both name {instance.name}, with '
                        "different values. Remove one of them."
                    )
    warn_of_unmatched(table, without_a_file(unmatched, instances, table.parent), by_name)
    return {instance: rows[name] for instance, name in (row_of | row_of_line).items()}


def without_a_file(
    names: Sequence[str], instances: Sequence[Instance], top: Path | None = None
) -> list[str]:
    """Keep the names that fit no file beside these instances, or anywhere below `top`."""
    if not names:
        return []
    folders = {Path(instance.source).parent for instance in instances if instance.source}
    files = [file for folder in folders for file in folder.glob("*")]
    if top is not None:
        files += islice(_files_below(top), _MOST_FILES_SEARCHED)
    present = {spelling for file in files for spelling in _spellings(file)}
    return [name for name in names if _path_end(name) not in present]


def _files_below(top: Path) -> Iterator[Path]:
    for folder, folders, files in os.walk(top):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (Path(folder, name) for name in [*files, *folders])


def _spellings(file: Path) -> set[str]:
    folders = [Path(*file.parts[start:-1]) for start in range(len(file.parts))]
    return {str(folder / name) for folder in folders for name in without_endings(file.name)}


def _path_end(name: str) -> str:
    """Normalise a path, and drop the steps up that it starts with."""
    return re.sub(r"^(\.\./)+", "", os.path.normpath(name.replace("\\", "/")))
