"""What goes into a study's archive, and what its reader must be told about that."""

import os
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from rosterlab.catalog.instance import Instance
from rosterlab.contract.dependencies import is_installed
from rosterlab.records.study_archive import FILES
from rosterlab.study.sharing.public_data import PublicData


class Inventory:
    """The user's files keep their places relative to each other, under the folder `files`."""

    def __init__(self, home: Path, public_data: PublicData) -> None:
        """`home` is the folder of the study's file, or the one where a Python study started."""
        self.home, self.public_data = home, public_data
        #: By its absolute path, each file's content or where to read it. A folder is made empty.
        self.files: dict[Path, bytes | Path] = {home: home} if home.is_dir() else {}
        #: The archive's other members, by their names.
        self.members: dict[str, bytes | Path] = {}
        self.datasets: dict[str, list[Instance]] = defaultdict(list)
        #: By the name of a public set, the study's instances and files that are from it.
        self.public: dict[str, list[str]] = defaultdict(list)
        self.packages: dict[str, str] = {}
        #: Programs that a machine must have installed.
        self.programs: set[str] = set()
        #: What is not as it was in the runs, what is gone, and what no record lets us check.
        self.changed: set[str] = set()
        self.missing: set[str] = set()
        self.unchecked: set[str] = set()
        self.hidden: set[str] = set()
        self.remarks: list[str] = []
        self._links = {link.resolve(): link for link in home.glob("*") if link.is_symlink()}

    def add(self, path: Path, *, even_if_hidden: bool = False) -> bool:
        """Add a file, or the files in a folder. Return whether any of them has gone in."""
        path = self._as_reached(path)
        if path in self.files and not path.is_dir():
            return True
        if path.is_dir():
            # A folder that is named may be hidden, but what is hidden inside it stays out.
            added = [
                file
                for file in _files_in(path)
                if self.add(file, even_if_hidden=even_if_hidden and not _is_hidden(file, path))
            ]
            return bool(added)
        if not (path.is_file() and os.access(path, os.R_OK)):
            self.missing.add(self.shown(path))
        elif _is_hidden(path, self.home) and not even_if_hidden:
            self.hidden.add(self.shown(path))
        elif public_set := self.public_data.of_file(path):
            self.public[public_set].append(self.shown(path))
        else:
            self.files.setdefault(path, path)
        return path in self.files

    def add_if_present(self, path: Path) -> None:
        if path.is_file():
            self.add(path)

    def add_folder(self, path: Path) -> None:
        """Add a folder without its files."""
        if (path := self._as_reached(path)).is_dir() and not is_installed(path):
            self.files[path] = path

    def shown(self, path: Path) -> str:
        return os.path.relpath(self._as_reached(path), self.home)

    @property
    def root(self) -> Path:
        """The folder that holds all of the files."""
        return Path(os.path.commonpath([self.home, *self.files]))

    def member_names(self, paths: Iterable[Path]) -> dict[Path, str]:
        """The root's own name is kept, since a scenario's study is called after its folder."""
        top = self.root.parent
        return {p: Path(FILES, self._as_reached(p).relative_to(top)).as_posix() for p in paths}

    def holds(self, path: Path) -> bool:
        """Tell whether the archive has this file, or a file in this folder."""
        path = self._as_reached(path)
        return path.is_relative_to(self.root) and (
            path in self.files or any(file.is_relative_to(path) for file in self.files)
        )

    def _as_reached(self, path: Path) -> Path:
        """Spell a path as the study does, which may be through a link beside it."""
        path = Path(os.path.normpath(self.home / path))
        if not path.is_relative_to(self.home):
            for target, link in self._links.items():
                if path.is_relative_to(target) and not self.home.is_relative_to(target):
                    return link / path.relative_to(target)
        return path


def _files_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.is_file())


def _is_hidden(path: Path, home: Path) -> bool:
    parts = path.relative_to(os.path.commonpath([path, home])).parts
    return any(part.startswith(".") for part in parts)
