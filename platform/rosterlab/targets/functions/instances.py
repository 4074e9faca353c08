"""Any Python values as a function's instances."""

import numbers
import pickle
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rosterlab.catalog.instance import Instance
from rosterlab.contract import InputError
from rosterlab.plugins.registry import EXTERNAL
from rosterlab.targets.functions.solver import pack_value
from rosterlab.targets.instances import named_tables

_LONGEST_NAME = 60


@dataclass(frozen=True, kw_only=True, eq=False)
class _Value(Instance):
    fingerprint: str

    @property
    def content_hash(self) -> str:
        return self.fingerprint


def value_instances(**roles: Iterable[Any]) -> list[list[Instance]]:
    """For each role, its instances. A mapping's keys are their names."""
    found = []
    for role, values in roles.items():
        if (
            isinstance(values, str | bytes | Path)
            or not isinstance(values, Iterable)
            or hasattr(values, "columns")
        ):
            raise InputError(f"{role} is {values!r:.60}, but must be a list of instances.")
        named = values.items() if isinstance(values, Mapping) else ((_name(v), v) for v in values)
        found += [(role, at, str(name), value) for at, (name, value) in enumerate(named, start=1)]
    made = [pack_value(value, f"{role}[{at - 1}]", files=True) for role, at, _, value in found]
    meanings = {(row[2], parcel.fingerprint) for row, parcel in zip(found, made, strict=True)}
    ambiguous = len({name for name, _ in meanings}) < len(meanings)
    instances: dict[str, dict[str, Instance]] = {role: {} for role in roles}
    for (role, at, name, _), parcel in zip(found, made, strict=True):
        name, fingerprint = name if name and not ambiguous else f"{role}-{at}", parcel.fingerprint
        content = {"parcel": np.frombuffer(pickle.dumps(parcel), np.uint8)}
        tables = {**named_tables(name), "value": content}
        instance = _Value(
            name=name,
            family=EXTERNAL,
            tables=tables,
            fingerprint=fingerprint,
            dependencies=parcel.dependencies,
        )
        if (twin := instances[role].setdefault(fingerprint, instance)) is not instance:
            raise InputError(f"{role}: {twin.name} and {name} are equal, and would count twice.")
    return [list(own.values()) for own in instances.values()]


def _name(value: Any) -> str:
    """Empty if the value suggests none."""
    if not isinstance(value, str | Path | numbers.Real):
        value = value.get("name") if isinstance(value, dict) else getattr(value, "name", None)
        value = value if isinstance(value, str) else ""
    text = str(value)
    return text[-_LONGEST_NAME:] if text.isprintable() else ""
