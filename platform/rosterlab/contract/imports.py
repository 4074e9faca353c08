"""Following imports, to find the source files and the installed packages that code depends on."""

import importlib
import sys
from collections.abc import Iterable
from pathlib import Path

from rosterlab.contract.dependencies import Dependency, Module, Package
from rosterlab.contract.packages import find_metadata, find_module, package_name
from rosterlab.contract.sources import Import, imported_files, place_of, read_source, stamp_of

_PLATFORM = "rosterlab"
# Of the platform's modules, only these help to turn an instance's tables into a problem.
_LOADING = {f"{_PLATFORM}.contract.{name}" for name in ("calendar", "cells", "dates", "tables")}


def dependencies_of(modules: Iterable[str]) -> list[Dependency]:
    """These imported modules' code, and all that they import. The platform's own are left out."""
    walk = ImportWalk()
    for module in modules:
        top = module.partition(".")[0]
        if top != _PLATFORM and top not in sys.stdlib_module_names:
            walk.add_file(*place_of(module))
    return walk.dependencies


class ImportWalk:
    """An installed package counts by its version. Any other module counts by its code."""

    def __init__(self, python: str = "") -> None:
        """`python` is the interpreter that does the importing, if that is not this one."""
        self._python = python
        self._modules: dict[Path, Module] = {}
        self._packages: dict[str, Package] = {}
        self._followed: set[tuple[Import, Path | None]] = set()

    @property
    def dependencies(self) -> list[Dependency]:
        return [*self._modules.values(), *self._packages.values()]

    def add_file(self, root: Path, file: Path) -> None:
        """Add a source file, which is imported from the folder `root`."""
        waiting = [(root, file)]
        while waiting:
            root, file = waiting.pop()
            if file in self._modules or not file.is_relative_to(root):
                continue
            name, stamp = file.relative_to(root).as_posix(), stamp_of(file)
            source = read_source(file)
            self._modules[file] = Module(name=name, identity=source.digest, path=file, stamp=stamp)
            own_top = name.partition("/")[0]
            for statement in source.imports:
                if statement.level or statement.module.partition(".")[0] == own_top != _PLATFORM:
                    waiting += [(root, path) for path in imported_files(statement, file, root)]
                else:
                    waiting += self._follow(statement, root)

    def add_import(self, module: str) -> None:
        for root, file in self._follow(Import(module), None):
            self.add_file(root, file)

    def _follow(self, statement: Import, beside: Path | None) -> list[tuple[Path, Path]]:
        """Note the package that an import leads to, or return the source files that it does."""
        parts = statement.module.split(".")
        is_name = all(part.isidentifier() for part in parts)
        is_new = (statement, beside) not in self._followed
        self._followed.add((statement, beside))
        if not (is_name and is_new) or parts[0] == "__main__":
            return []
        if parts[0] in sys.stdlib_module_names:
            # A module beside a script comes before Python's own of that name.
            return (
                [(beside, f) for f in imported_files(statement, beside, beside)] if beside else []
            )
        if parts[0] == _PLATFORM:
            return [place_of(module) for module in _homes(statement) & _LOADING]

        full_name = ".".join([*parts, *statement.names[:1]])
        place = find_module(full_name, self._python, [beside] if beside else [])
        if place is None and getattr(sys.modules.get(parts[0]), "__file__", None):
            place = None if self._python else place_of(parts[0])
        if place is None:
            # A node that has it could give other results.
            self._add_package(parts[0], full_name)
            return []
        root, file = place
        # rosterlab's solvers count by their code, so that an upgrade keeps all runs that it can.
        if not parts[0].startswith(_PLATFORM) and (metadata := find_metadata(root, file)):
            self._add_package(package_name(metadata), full_name)
            return []
        return [(root, path) for path in imported_files(statement, file, root)]

    def _add_package(self, name: str, module: str) -> None:
        if name not in self._packages:
            package = Package(name=name, module=module, python=self._python)
            self._packages[name] = package.found_here()


def _homes(statement: Import) -> set[str]:
    """The modules that define what a statement imports from the platform."""
    contract = importlib.import_module(f"{_PLATFORM}.contract")
    values = (getattr(contract, name, None) for name in statement.names)
    return {statement.module, *(getattr(value, "__module__", "") for value in values)}
