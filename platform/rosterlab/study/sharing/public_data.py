"""Recognising the public sets' data, which an archive names and never holds."""

import hashlib
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from rosterlab.catalog.best_known import BEST_KNOWN, read_best_known
from rosterlab.catalog.datasets import dataset_folders, read_dataset, read_index
from rosterlab.catalog.instance import Instance
from rosterlab.catalog.public import public_sets
from rosterlab.contract import InputError
from rosterlab.io.text import read_bytes
from rosterlab.storage.workspace import Workspace


class PublicData:
    """Each method returns the name of the public set that its argument is from, or None."""

    def __init__(self, workspace: Workspace, family: str) -> None:
        self._workspace, self._family = workspace, family
        self._sets = public_sets()
        self._by_digest = {s.sha256: n for n, each in self._sets.items() for s in each.sources()}
        self._by_name = {
            instance: name
            for name, public in self._sets.items()
            if public.family == family
            for instance in read_best_known(public.folder / BEST_KNOWN)
        }

    def of_file(self, path: Path) -> str | None:
        with suppress(InputError):
            return self._by_digest.get(hashlib.sha256(read_bytes(path)).hexdigest())
        return None

    def of_name(self, instance_id: str) -> str | None:
        return self._by_name.get(instance_id.rpartition("/")[2])

    def of_instance(self, instance: Instance) -> str | None:
        """An import keeps no digest of its file, so a public instance's name counts as well."""
        return (
            self._of_source(instance.source)
            or self._fetched.get(instance.content_hash)
            or self.of_name(instance.name)
            or self.of_name(instance.source.partition(".")[0])
        )

    def _of_source(self, source: str | None) -> str | None:
        prefix = (source or "").partition(":")[0]
        return next((name for name in self._sets if prefix == f"the public set {name}"), None)

    @cached_property
    def _fetched(self) -> dict[str, str]:
        """The sets of the instances that this workspace has fetched, by their content hashes."""
        sets = {}
        for folder in dataset_folders(self._workspace).values():
            with suppress(InputError):
                rows = [row for row in read_index(folder) if row["family"] == self._family]
                names = {row["instance"]: self._of_source(row["source"]) for row in rows}
                public = {instance: name for instance, name in names.items() if name}
                for instance in read_dataset(folder, list(public)):
                    sets[instance.content_hash] = public[instance.name]
        return sets
