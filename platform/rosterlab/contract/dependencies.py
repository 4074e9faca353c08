"""What a result depends on besides its arguments: code, files and installed packages.

The driver lists them, and they go into the run key. Each can then be looked for on any machine.
"""

import hashlib
import os
import shutil
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from rosterlab.contract.packages import find_metadata, find_module, package_version
from rosterlab.contract.sources import Stamp, read_source, stamp_of

#: In a solver's process, this variable names the folder with the copy of the driver's files.
COPY_VARIABLE = "ROSTERLAB_SENT_FILES"
_SYSTEM = ("/etc", "/dev", "/proc", "/nix")
# Where a system or a Python environment keeps what is installed in it.
_INSTALLED = ("bin", "sbin", "lib", "lib64", "libexec", "share")


@dataclass(frozen=True, kw_only=True)
class Dependency(ABC):
    """A dependency as it was found on one machine."""

    name: str
    #: A digest or a version. It is None if the dependency is not there.
    identity: str | None = None
    #: Whether a copy in another folder will do, so that it can be sent to a node.
    is_movable: bool = False
    #: The file that changes when the dependency does.
    path: Path | None = field(default=None, compare=False)
    stamp: Stamp | None = field(default=None, compare=False)

    def found_here(self) -> Self:
        """Look for it on this machine. A file whose stamp is known is not read again."""
        path, identity = self.locate(), None
        stamp = stamp_of(path)
        if path is not None and stamp is not None:
            with suppress(OSError):
                identity = self.identity if stamp == self.stamp else self.identify(path)
        return replace(self, identity=identity, path=path, stamp=stamp)

    @abstractmethod
    def locate(self) -> Path | None: ...

    @abstractmethod
    def identify(self, path: Path) -> str: ...

    def difference(self, actual: Self) -> str:
        """Say how what was found differs from this."""
        if actual.identity is None:
            return f"{self.name} is missing"
        return f"{actual.path} is not the file that the study started with"


@dataclass(frozen=True, kw_only=True)
class File(Dependency):
    """A file, named by an absolute path, by a path from ~, or as a program on the PATH."""

    @classmethod
    def at(cls, name: Path | str, *, may_move: bool = False) -> Self:
        is_movable = may_move and not is_installed(Path(name))
        return cls(name=str(name), is_movable=is_movable).found_here()

    @classmethod
    def within(cls, path: Path, *, may_move: bool = False) -> list[Self]:
        """List the file at this path, or all files of the folder."""
        paths = sorted(path.rglob("*")) if os.path.isdir(path) else [path]  # noqa: PTH112
        return [cls.at(file, may_move=may_move) for file in filter(os.path.isfile, paths)]

    def locate(self) -> Path | None:
        name = os.path.expanduser(self.name) if "/" in self.name else shutil.which(self.name)  # noqa: PTH111
        # A script may add a program's folder to the PATH only when it runs.
        return Path(name) if name else self.path

    def identify(self, path: Path) -> str:
        return file_hash(path)


@dataclass(frozen=True, kw_only=True)
class Module(Dependency):
    """A Python module, named by its path from its import folder, which may differ by node."""

    def locate(self) -> Path | None:
        place = find_module(self.name.partition(".")[0].replace("/", "."))
        # A program may add the module's folder to Python's path only when it runs.
        return place[0] / self.name if place else self.path

    def identify(self, path: Path) -> str:
        return read_source(path).digest


@dataclass(frozen=True, kw_only=True)
class Package(Dependency):
    """An installed package. Its identity is its version."""

    #: A module that it provides.
    module: str
    #: The interpreter that imports it, if that is not rosterlab's own.
    python: str = ""

    def locate(self) -> Path | None:
        place = find_module(self.module, self.python)
        return find_metadata(*place) if place else None

    def identify(self, path: Path) -> str:
        return package_version(path)

    def difference(self, actual: Self) -> str:
        there = f"at {actual.identity}" if actual.identity else "not installed"
        expected = f"with {self.identity}" if self.identity else "without it"
        return f"the package {self.name} is {there}, but the study started {expected}"


def identities(dependencies: Iterable[Dependency], *kinds: type[Dependency]) -> dict[str, str]:
    """Map the names of the dependencies of these kinds to their digests or versions, sorted."""
    return {
        dependency.name: dependency.identity
        for dependency in sorted(dependencies, key=lambda dependency: dependency.name)
        if dependency.identity is not None and isinstance(dependency, kinds)
    }


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def is_environment(folder: Path) -> bool:
    return any(os.access(folder / name, os.F_OK) for name in ("pyvenv.cfg", "conda-meta"))


def is_installed(path: Path) -> bool:
    """Tell whether a file is a part of an installation, and so cannot be sent on its own."""
    prefixes = [*map(Path, ("/", "/usr", "/usr/local", sys.base_prefix))]
    prefixes += filter(is_environment, path.parents)
    folders = [*map(Path, _SYSTEM), *(prefix / name for prefix in prefixes for name in _INSTALLED)]
    return any(map(path.is_relative_to, folders))


def received(word: str) -> str:
    """Turn a path of the driver's into that of its copy here. Any other word stays as it is."""
    copy = os.environ.get(COPY_VARIABLE)
    if copy and word.startswith("/") and not word.startswith(copy):
        path = Path(f"{copy}{os.path.normpath(word)}")
        if os.path.exists(path) and path.resolve().is_relative_to(copy):  # noqa: PTH110
            return f"{path}/" if word.endswith("/") else str(path)
    return word
