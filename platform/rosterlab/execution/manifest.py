"""The manifest: all that a study's run keys stand for, and checking a machine against it."""

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from rosterlab.contract.dependencies import Dependency
from rosterlab.contract.sources import stamp_of

_SEARCH_EVERY = 1.0


class DifferenceError(Exception):
    """A machine's files or packages are not the manifest's. The message names one of them."""


@dataclass(frozen=True)
class RunManifest:
    """The dependencies of solvers by their code hash, and of instances by their content hash."""

    solvers: Mapping[str, Sequence[Dependency]] = field(default_factory=dict)
    instances: Mapping[str, Sequence[Dependency]] = field(default_factory=dict)

    def __iter__(self) -> Iterator[Dependency]:
        for dependencies in (*self.solvers.values(), *self.instances.values()):
            yield from dependencies

    def movable_files(self) -> list[Path]:
        return [Path(dependency.name) for dependency in self if dependency.is_movable]

    def is_on_this_disk(self) -> bool:
        """Tell whether this machine sees the driver's files, by one file of each folder."""
        samples = {Path(file.name).parent: file for file in self if file.is_movable}
        return all(
            file.stamp is None or file.stamp.is_same_write(stamp_of(file.path))
            for file in samples.values()
        )


class Verifier:
    """A check that reads each dependency once, and from then on only its file's stamp."""

    def __init__(self, copy: Path | None = None) -> None:
        """Movable files are expected under the folder `copy`, if there is one."""
        self._copy = copy
        self._seen: dict[Dependency, Dependency] = {}
        self._next_search = 0.0

    def check(self, dependencies: Iterable[Dependency]) -> bool:
        """Raise a `DifferenceError` unless all are as expected.

        Returns whether a file has been written since the last check. Its content is right now,
        but may have been wrong in between.
        """
        was_written = False
        # What is absent has no file to watch, so it is looked for again now and then.
        if seeks_absent := time.monotonic() > self._next_search:
            self._next_search = time.monotonic() + _SEARCH_EVERY
        for expected in dependencies:
            last = self._seen.get(expected)
            if (
                last is not None
                and stamp_of(last.path) == last.stamp
                and (last.stamp or not seeks_absent)
            ):
                continue
            actual = (last or self._placed(expected)).found_here()
            if actual.identity != expected.identity:
                raise DifferenceError(expected.difference(actual))
            if last is not None and last.stamp is not None:
                was_written |= not last.stamp.is_same_write(actual.stamp)
            self._seen[expected] = actual
        return was_written

    def _placed(self, dependency: Dependency) -> Dependency:
        if self._copy is None or not dependency.is_movable:
            return dependency
        return replace(dependency, name=f"{self._copy}{dependency.name}")
