"""The argument `best_known` of `tune` and `benchmark`."""

import math
import numbers
import os
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from rosterlab.catalog.best_known import read_best_known, warn_of_unmatched
from rosterlab.catalog.instance import Instance
from rosterlab.contract import InputError
from rosterlab.storage.workspace import expanded
from rosterlab.targets.best_known import Facts, FileIndex, is_ambiguous, without_a_file
from rosterlab.targets.functions.instances import ValueInstance

_ARGUMENT = "best_known"


def apply_best_known(instances: Sequence[ValueInstance], best_known: Any) -> list[Instance]:
    """Give instances their values from a mapping, a list in their order, or a table's path."""
    facts: Facts
    if best_known is None:
        facts = {}
    elif isinstance(best_known, str | os.PathLike):
        table = expanded(best_known).absolute()
        facts = _match_keys(read_best_known(table), instances, table)
    elif _has_keys(best_known):
        rows = {key: _facts(key, value) for key, value in best_known.items()}
        facts = _match_keys(rows, instances, None)
    else:
        facts = _match_in_order(best_known, instances)
    return [replace(instance, **facts.get(instance, {})) for instance in instances]


def _has_keys(values: Any) -> bool:
    """Tell whether this is a mapping, or a Series of pandas whose index is more than positions."""
    index = getattr(values, "index", None)
    is_series = hasattr(values, "items") and getattr(values, "ndim", None) == 1
    return isinstance(values, Mapping) or (is_series and type(index).__name__ != "RangeIndex")


def _facts(key: Any, value: Any) -> dict[str, float]:
    """Check one value. None and NaN mean that there is none."""
    if value is None:
        return {}
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or math.isinf(value):
        raise InputError(
            f"{_ARGUMENT}[{key!r:.60}] is {value!r:.60}, but must be a finite number or None."
        )
    return {} if math.isnan(value) else {"best_known": float(value)}


def _match_in_order(values: Any, instances: Sequence[ValueInstance]) -> Facts:
    is_list = isinstance(values, Iterable) and not isinstance(values, bytes | Set)
    if not is_list or getattr(values, "ndim", 1) != 1:
        raise InputError(
            f"{_ARGUMENT} is {values!r:.60}, but must be a dict by instance, a list with a value "
            "for each instance, or the path of a CSV file."
        )
    rows = [_facts(position, value) for position, value in enumerate(values)]
    if len(rows) != len(instances):
        raise InputError(
            f"{_ARGUMENT} has a length of {len(rows)}, but needs a value or None for each of the "
            f"{len(instances)} instances, with any training instances first. Or give a dict."
        )
    return dict(zip(instances, rows, strict=True))


def _match_keys(
    rows: Mapping[Any, dict[str, Any]], instances: Sequence[ValueInstance], table: Path | None
) -> Facts:
    """Take each key for an instance's name, or else its value, or else its file."""
    by_name: dict[str, list[Instance]] = defaultdict(list)
    by_value: dict[Any, list[Instance]] = defaultdict(list)
    for instance in instances:
        for name in {instance.name, instance.stated_name} - {""}:
            by_name[name].append(instance)
        with suppress(TypeError):  # A value that cannot be hashed cannot be a key either.
            by_value[instance.value].append(instance)
    files, folder = FileIndex(instances), table.parent if table else Path.cwd()
    key_of: dict[Instance, Any] = {}
    unmatched = []
    for key in rows:
        matches = by_name.get(str(key)) or by_value.get(key) or files.find(str(key), folder)
        if not matches:
            unmatched.append(str(key))
        elif not is_ambiguous(table or _ARGUMENT, key, matches):
            for match in matches:
                if rows[earlier := key_of.setdefault(match, key)] != rows[key]:
                    raise InputError(
                        f"{_ARGUMENT}: {earlier!r} and {key!r} both name {match.name}, with "
                        "different values. Remove one of them."
                    )
    absent = without_a_file(unmatched, instances, table.parent if table else None)
    warn_of_unmatched(table or _ARGUMENT, absent, by_name)
    return {instance: rows[key] for instance, key in key_of.items()}
