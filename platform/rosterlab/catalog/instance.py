"""An instance consists of its tables and what is known about it."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rosterlab.contract import Default, InputError, Tables
from rosterlab.contract.dependencies import Dependency
from rosterlab.plugins.registry import find_family


@dataclass(frozen=True, kw_only=True, eq=False)
class Instance:
    name: str
    family: str
    tables: Tables
    dataset: str | None = None
    best_known: float | None = None
    lower_bound: float | None = None
    generated: bool = False
    source: str = ""
    #: The hash stands for these besides the tables, such as the file that the instance names.
    dependencies: Sequence[Dependency] = ()

    @property
    def id(self) -> str:
        return self.name if self.dataset is None else f"{self.dataset}/{self.name}"

    @cached_property
    def content_hash(self) -> str:
        """Equal tables have the same hash, whatever the instance's name or its file."""
        digest, family = hashlib.sha256(self.family.encode()), find_family(self.family)
        for table, columns in sorted(self.tables.items()):
            for name, values in sorted(columns.items()):
                if (table in family.additions and not len(values)) or (
                    f"{table}.{name}" in family.additions
                    and all(Default(v) == family.schema[table][name] for v in values.tolist())
                ):
                    continue
                digest.update(f"\0{table}.{name}:{len(values)}\0".encode())
                if values.dtype.kind in "OU":
                    digest.update(json.dumps(values.tolist()).encode())
                else:
                    kind = "<f8" if values.dtype.kind == "f" else "<i8"
                    digest.update(np.ascontiguousarray(values, kind).data)
        return digest.hexdigest()[:32]

    def load(self) -> Any:
        """Check the tables, and build the family's problem."""
        try:
            return find_family(self.family).load(self.tables)
        except InputError as error:
            raise InputError(f"{self.id}: {error}") from error
