"""Any Python values as a function's instances."""

import numbers
import os
import pickle
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rosterlab.catalog.instance import Instance
from rosterlab.contract import InputError
from rosterlab.plugins.registry import EXTERNAL
from rosterlab.targets.functions.solver import PickledValue, pack_value
from rosterlab.targets.instances import named_tables

_LONGEST_NAME = 60


@dataclass(frozen=True, kw_only=True, eq=False)
class ValueInstance(Instance):
    value: Any
    #: Its key in the caller's dict, or the name that the value suggests. It may not be unique.
    stated_name: str
    fingerprint: str

    @property
    def content_hash(self) -> str:
        return self.fingerprint


class _Item(NamedTuple):
    role: str
    position: int
    name: str
    value: Any
    packed: PickledValue


def value_instances(**roles: Iterable[Any]) -> list[list[ValueInstance]]:
    """Make a list of instances from each argument. A mapping's keys are their names."""
    items = [item for role, values in roles.items() for item in _items(role, values)]
    meanings = {(item.name, item.packed.fingerprint) for item in items}
    names_clash = len({name for name, _ in meanings}) < len(meanings)
    instances: dict[str, dict[str, ValueInstance]] = {role: {} for role in roles}
    for item in items:
        name = item.name if item.name and not names_clash else f"{item.role}-{item.position + 1}"
        instance = _instance(name, item)
        twin = instances[item.role].setdefault(instance.fingerprint, instance)
        if twin is not instance:
            raise InputError(
                f"{item.role}: {twin.name} and {name} are equal, and would count twice."
            )
    return [list(by_content.values()) for by_content in instances.values()]


def _items(role: str, values: Iterable[Any]) -> Iterator[_Item]:
    if (
        isinstance(values, str | bytes | Path)
        or not isinstance(values, Iterable)
        or hasattr(values, "columns")
    ):
        raise InputError(f"{role} is {values!r:.60}, but must be a list of instances.")
    named = values.items() if isinstance(values, Mapping) else ((_name(v), v) for v in values)
    for position, (name, value) in enumerate(list(named)):
        packed = pack_value(value, f"{role}[{position}]", files=True)
        yield _Item(role, position, str(name), value, packed)


def _instance(name: str, item: _Item) -> ValueInstance:
    content = {"parcel": np.frombuffer(pickle.dumps(item.packed), np.uint8)}
    # Path.exists would raise on a text too long to be a name.
    is_file = isinstance(item.value, str | Path) and os.path.exists(item.value)  # noqa: PTH110
    return ValueInstance(
        name=name,
        family=EXTERNAL,
        tables={**named_tables(name), "value": content},
        source=os.path.normpath(Path(item.value).absolute()) if is_file else "",
        dependencies=item.packed.dependencies,
        value=item.value,
        stated_name=item.name,
        fingerprint=item.packed.fingerprint,
    )


def _name(value: Any) -> str:
    """Return the name that a value suggests, which may be empty."""
    if not isinstance(value, str | Path | numbers.Real):
        value = value.get("name") if isinstance(value, dict) else getattr(value, "name", None)
        value = value if isinstance(value, str) else ""
    text = str(value)
    return text[-_LONGEST_NAME:] if text.isprintable() else ""
