"""Read instances from users' files, and recognise the format from the content."""

import logging
import re
import sys
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from rosterlab.catalog.best_known import BEST_KNOWN, read_best_known, with_best_known
from rosterlab.catalog.datasets import INDEX, read_dataset, read_index
from rosterlab.catalog.family_tables import (
    from_folder,
    from_workbook,
    holds_tables,
    is_workbook_of_tables,
)
from rosterlab.catalog.instance import Instance
from rosterlab.contract import (
    Family,
    Importer,
    InputError,
    RowError,
    Tables,
    suggest,
)
from rosterlab.io.cells import ZIP
from rosterlab.io.text import decode, read_bytes
from rosterlab.plugins.registry import family_names, find_family

log = logging.getLogger(__name__)

#: Every family's tables can be a folder of CSV files, a workbook, or a dataset.
TABLE_FORMATS = ("csv", "xlsx", "parquet")
_NOT_AN_INSTANCE = re.compile(r"\..*|~\$.*|(readme|licen[cs]e|best-known)(\..*)?", re.IGNORECASE)
_SUFFIXES = re.compile(r"(\.(txt|dat|json|xlsx|zip))?(\.gz)?$", re.IGNORECASE)


def format_names(families: list[Family]) -> list[str]:
    return [*(form.name for family in families for form in family.formats), *TABLE_FORMATS]


def _families(name: str | None) -> list[Family]:
    return [find_family(name)] if name else list(map(find_family, family_names()))


def _importers(families: Sequence[Family]) -> list[tuple[Family, Importer]]:
    return [(f, i) for f in families for i in f.importers if len(families) == 1 or not i.on_request]


def import_whole(
    paths: Sequence[Path], settings: Mapping[str, Any], *, form: str | None, family: str | None
) -> list[Instance]:
    """Return the instances that an importer makes of these paths, or none if none accepts them."""
    source = " and ".join(path.absolute().name for path in paths)
    default_name = _SUFFIXES.sub("", paths[0].absolute().name.removesuffix(".csv"), count=1)
    if not form and len(paths) == 1 and is_workbook_of_tables(paths[0], _families(family)):
        return []
    for owner, importer in _importers(_families(family)):
        if importer.name == form if form else importer.accepts(paths):
            parts = (
                importer.split(paths, {**settings}) if importer.split else {default_name: settings}
            )
            instances = []
            for name, part_settings in parts.items():
                tables = importer.read(paths, part_settings)
                try:
                    owner.load(tables)
                except InputError as error:
                    raise InputError(f"{source}: {getattr(error, 'cause', error)}") from error
                instances.append(
                    Instance(name=name, family=owner.name, tables=tables, source=source)
                )
            return instances
    return []


def is_companion(path: Path) -> bool:
    """Tell whether a file's name shows that it is no instance, but a licence or the like."""
    return bool(_NOT_AN_INSTANCE.fullmatch(path.name))


def read_instances(
    path: Path, *, form: str | None = None, family: str | None = None, start: date | None = None
) -> list[Instance]:
    """Read and check a file, a folder of one instance's tables, or a folder of either.

    `start` is the first day of tables that have no calendar of their own.
    """
    families = _families(family)
    known = [*format_names(families), *(i.name for f in families for i in f.importers)]
    if (path / INDEX).exists():
        return _read_stored(path, named=(form, family))
    if form is not None and form not in known:
        raise InputError(f'there is no format "{form}". {suggest(form, known)}')

    members = sorted(p for p in path.iterdir() if not is_companion(p)) if path.is_dir() else []
    is_one = (
        not path.is_dir()
        or holds_tables(members, families)
        or any(importer.accepts([path]) for _, importer in _importers(families))
    )
    facts = (path.parent if is_one else path) / BEST_KNOWN
    instances: list[Instance] = []
    for source in [path] if is_one else members:
        imported = import_whole([source], {}, form=form, family=family)
        instances += imported or [_read_one(source, form, families, start)]
    if not instances:
        raise InputError(f"{path}: the folder holds no instance.")
    return with_best_known(instances, read_best_known(facts)) if facts.is_file() else instances


def _read_stored(path: Path, named: Sequence[str | None]) -> list[Instance]:
    """Read a dataset, unless its family is Python code that the user has not named or loaded."""
    # Loading a family such as module:Class runs its code, which a data file must not cause.
    for family in {str(row["family"]) for row in read_index(path)}:
        if ":" in family and family not in named and family.partition(":")[0] not in sys.modules:
            raise InputError(
                f"{path}: its family is the Python code {family}. If you trust that code, import "
                f"the dataset with --format {family}."
            )
    instances = read_dataset(path)
    for instance in instances:
        instance.load()
    return instances


def _read_one(path: Path, form: str | None, families: list[Family], start: date | None) -> Instance:
    if path.is_dir():
        files = [p for p in sorted(path.iterdir()) if p.is_file() and not is_companion(p)]
        family, tables = from_folder(path, files, families, start)
    elif (data := read_bytes(path)).startswith(ZIP):
        family, tables = from_workbook(path, data, families, start)
    else:
        family, tables = _from_text(path, decode(data, path), form, families)
    source = path.absolute().name if path.name not in ("", "..") else path.resolve().name
    name = _SUFFIXES.sub("", source, count=1) or source
    return Instance(
        name=name, family=family.name, tables=family.complete(tables, name), source=source
    )


def _from_text(
    path: Path, text: str, form: str | None, families: list[Family]
) -> tuple[Family, Tables]:
    if not text.strip():
        raise InputError(f"{path}: the file is empty.")
    readings: dict[str, Instance] = {}
    faults: list[tuple[float, str]] = []
    for family in families:
        for candidate in family.formats:
            if not (candidate.name == form if form else candidate.resembles(text)):
                continue
            tables = None
            try:
                tables = candidate.read(text)
                family.load(tables)
                readings[candidate.name] = Instance(name="", family=family.name, tables=tables)
            except InputError as error:
                cause = error.cause if isinstance(error, RowError) else str(error)
                line = re.match(r"line (\d+)", cause)
                reached = np.inf if tables is not None else int(line[1]) if line else 0
                message = f"{path}{',' if line else ':'} {cause} (Read as {candidate.name}.)"
                faults.append((reached, message))

    if len(readings) > 1 and len({reading.content_hash for reading in readings.values()}) > 1:
        raise InputError(f"{path}: could be {' or '.join(readings)}. Import it with --format.")
    if readings:
        reading = next(iter(readings.values()))
        return find_family(reading.family), reading.tables
    if faults:
        raise InputError(max(faults, key=lambda fault: fault[0])[1])
    first = text.lstrip().partition("\n")[0][:40]
    raise InputError(
        f'{path}, line {text.count(chr(10), 0, text.index(first)) + 1}: "{first}" starts no known '
        f"format ({', '.join(format_names(families))}). For CSV tables, name their folder."
    )
