"""A table of best-known values: `instance`, `best_known`, and maybe `lower_bound` and `origin`."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from rosterlab.catalog.instance import Instance
from rosterlab.contract import suggest
from rosterlab.io.table import read_table

log = logging.getLogger(__name__)

#: In a folder of instances, a file of this name is applied without being asked for.
BEST_KNOWN = "best-known.csv"
HEADER = ("instance", "best_known", "lower_bound", "origin")
_MOST_NAMED = 10
# R, NumPy and people write these for a value that is not known.
_NO_VALUE = {"", "na", "n/a", "nan", "-"}


def read_best_known(path: Path) -> dict[str, dict[str, Any]]:
    """Read the fields of `Instance` that a table sets, by the name in each row."""
    table = read_table(path, columns=HEADER[:2])
    columns = {name: table.texts(name) for name in HEADER if table.has(name)}
    known: dict[str, dict[str, Any]] = {}
    for row, name in enumerate(columns["instance"]):
        if not name:
            raise table.error(row, "the instance has no name.")
        if name in known:
            raise table.error(row, f'"{name}" is listed twice.')
        facts: dict[str, Any] = {
            field: table.number(row, field, columns[field][row])
            for field in ("best_known", "lower_bound")
            if field in columns and columns[field][row].casefold() not in _NO_VALUE
        }
        if len(facts) == 2 and facts["lower_bound"] > facts["best_known"]:
            raise table.error(row, "lower_bound is above best_known.")
        if "origin" in columns and columns["origin"][row].casefold() == "generated":
            facts["generated"] = True
        known[name] = facts
    return known


def with_best_known(
    instances: Sequence[Instance], known: dict[str, dict[str, Any]]
) -> list[Instance]:
    """Apply a table's rows. A row may name an instance, or the file that it came from."""
    return [
        replace(instance, **known.get(instance.name, known.get(instance.source, {})))
        for instance in instances
    ]


def is_best_known_table(path: str | Path) -> bool:
    return Path(path).name.casefold() == BEST_KNOWN


def without_endings(name: str) -> list[str]:
    """List a file's name as it is, and without one or two endings, as in a.vrp.gz."""
    stem = Path(name).stem
    return [name, stem, Path(stem).stem]


def warn_of_unmatched(where: object, names: Sequence[Any], candidates: Iterable[str]) -> None:
    """Give one warning for all the rows or keys that name no instance, if there are any."""
    if not names:
        return
    listed = ", ".join(f'"{name!s:.60}"' for name in names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        listed += f" or {len(names) - _MOST_NAMED:,} more"
    hint = suggest(names[0], candidates)
    log.warning("%s: no instance is called %s, so that is ignored. %s", where, listed, hint)


def warn_of_unused_rows(path: Path, instances: Sequence[Instance]) -> None:
    """Warn of the rows that name neither one of these instances nor a file beside the table."""
    names = {name for instance in instances for name in (instance.name, instance.source)}
    names.update(name for file in path.parent.iterdir() for name in without_endings(file.name))
    unmatched = [name for name in read_best_known(path) if name not in names]
    warn_of_unmatched(path, unmatched, [instance.name for instance in instances])
