"""A hash of a Python value by what it is and does, which is the same in every process.

A pickle will not do: it changes with the order of sets, with which equal strings are one object,
and with the name of a notebook's cell, and it holds only the name of a function from a module.
"""

import copyreg
import dis
import functools
import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import cloudpickle
import numpy as np

from rosterlab.contract.dependencies import File
from rosterlab.contract.sources import source_hash
from rosterlab.targets.functions.own_modules import OURS, OwnModules, is_stray
from rosterlab.targets.functions.pickling import special_reduction

_PLAIN = {type(None), bool, int, float, complex, str, type(...), type(NotImplemented), range}
_MADE_AT_RUN_TIME = 1 << 9
_LONGEST_LIST_OF_PATHS, _LONGEST_PATH = 1000, 4096
_INCIDENTAL = {
    *("__dict__", "__weakref__", "__module__", "__doc__", "__firstlineno__", "__slotnames__"),
    *("__builtins__", "__file__", "_abc_impl", "_value2member_map_"),
}
_CODE = (
    *("code", "consts", "names", "varnames", "freevars", "cellvars", "exceptiontable"),
    *("argcount", "posonlyargcount", "kwonlyargcount", "flags"),
)


class Fingerprints:
    """A hasher that gathers the `modules` that it meets, and with `files` also the files."""

    def __init__(self, *, files: bool = False) -> None:
        self.modules, self._files = OwnModules(), files
        self.files: list[File] = []
        #: The files and notebook cells of the functions that it has met.
        self.scripts: set[str] = set()
        self._stray: dict[ModuleType | None, bool] = {}
        self._open: dict[int, int] = {}
        #: With the value, so that its id stays its own.
        self._known: dict[int, tuple[Any, bytes]] = {}

    def of(self, value: Any) -> str:
        return self._digest(value).hex()[:32]

    def _digest(self, value: Any) -> bytes:
        if type(value) in _PLAIN:
            is_path = self._files and type(value) is str and len(value) < _LONGEST_PATH
            content = ""
            if is_path and os.path.isfile(value):  # noqa: PTH113
                self.files.append(File.at(Path(value).absolute()))
                content = self.files[-1].identity or ""
            return hashlib.sha256((ascii(value) + content).encode()).digest()
        if id(value) in self._known:
            return self._known[id(value)][1]
        if id(value) in self._open:
            return self._digest(f"cycle {len(self._open) - self._open[id(value)]}")
        self._open[id(value)] = len(self._open)
        digest = hashlib.sha256(type(value).__name__.encode())
        for part in self._parts(value):
            is_bytes = type(part) is bytes
            digest.update(hashlib.sha256(part).digest() if is_bytes else self._digest(part))
        del self._open[id(value)]
        self._known[id(value)] = value, digest.digest()
        return digest.digest()

    def _parts(self, value: Any) -> Iterator[Any]:
        kind = type(value)
        if kind in (bytes, bytearray):
            yield bytes(value)
        elif kind in (list, tuple):
            kinds = set(map(type, value))
            has_paths = self._files and str in kinds and len(value) <= _LONGEST_LIST_OF_PATHS
            yield from [ascii(value)] if kinds <= _PLAIN and not has_paths else value
        elif kind is dict:
            yield from (list(value), list(value.values()))
        elif isinstance(value, set | frozenset):
            yield from (kind, getattr(value, "__dict__", None), *sorted(map(self._digest, value)))
        elif kind is np.ndarray:
            content = value.tolist() if value.dtype.hasobject else value.tobytes()
            yield from (str(value.dtype), value.shape, content)
        elif isinstance(value, Path):
            inside = sorted(value.rglob("*")) if self._files and value.is_dir() else []
            yield from map(str, (value, *inside))
        else:
            yield from self._behaviour(value)

    def _behaviour(self, value: Any) -> Iterator[Any]:
        if isinstance(value, CodeType):
            yield from (getattr(value, f"co_{name}") for name in _CODE)
        elif isinstance(value, ModuleType):
            yield from self._module(value)
        elif isinstance(value, type | FunctionType) and (home := self._importable_from(value)):
            yield from (home, value.__qualname__)
        elif isinstance(value, FunctionType):
            yield from self._function(value)
        elif isinstance(value, type):
            contents = {name: v for name, v in vars(value).items() if name not in _INCIDENTAL}
            yield from (value.__name__, type(value), value.__bases__, contents)
        elif isinstance(value, TypeVar | functools.cached_property):
            yield getattr(value, "func", None)
        elif "py_func" in getattr(value, "__dict__", ()):
            # Numba's compiled function, whose pickle has a random id.
            stated = [] if value._can_compile else value.nopython_signatures
            yield from (value.py_func, value.targetoptions, str(value.locals), str(stated))
        else:
            yield from self._reduced(value)

    def _reduced(self, value: Any) -> Iterator[Any]:
        reducers = {**cloudpickle.Pickler.dispatch_table, **copyreg.dispatch_table}
        reducer = reducers.get(type(value))
        parts = special_reduction(value) or (reducer(value) if reducer else value.__reduce_ex__(4))
        if not isinstance(parts, str):
            yield from (list(part) if isinstance(part, Iterator) else part for part in parts)
        elif (module := getattr(value, "__module__", None)) == "__main__":
            raise TypeError(f"{parts} is pickled by its name alone")
        else:
            yield from (sys.modules.get(module or ""), parts)

    def _module(self, module: ModuleType) -> Iterator[Any]:
        name, top = module.__name__, module.__name__.partition(".")[0]
        yield name
        if name == "__main__":
            raise TypeError("it refers to the whole of __main__")
        if name not in sys.modules or (hasattr(module, "__file__") and self._is_stray(module)):
            yield {key: value for key, value in vars(module).items() if not key.startswith("__")}
        elif top in OURS and hasattr(module, "__file__"):
            self.modules.add(name)
            yield source_hash(name)
        elif not self.modules.add(name):
            yield str(vars(sys.modules.get(top, module)).get("__version__"))

    def _function(self, function: FunctionType) -> Iterator[Any]:
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
        yield vars(function)
        self.scripts.add(function.__code__.co_filename)
        for cell in function.__closure__ or ():
            with suppress(ValueError):
                yield cell.cell_contents
        steps = list(_instructions(function.__code__))
        names = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        used = sorted((names & function.__globals__.keys()) - _INCIDENTAL)
        yield {name: function.__globals__[name] for name in used}
        # Where a module is imported by its name as text, any text may be that name.
        by_text = any(step.argval in ("import_module", "__import__") for step in steps)
        for before, step in pairwise(step for step in steps if step.opname != "EXTENDED_ARG"):
            if step.opname == "IMPORT_NAME":
                for name in before.argval if isinstance(before.argval, tuple) else [""]:
                    self.modules.add(f"{step.argval}.{name}".rstrip(".*"))
            elif by_text and isinstance(step.argval, str):
                self.modules.add(step.argval)
        if function.__globals__.get("__package__") and any(
            step.opname == "IMPORT_NAME" and steps[at - 2].argval for at, step in enumerate(steps)
        ):
            self.modules.add(function.__globals__["__package__"])

    def _importable_from(self, value: type | FunctionType) -> ModuleType | None:
        """Find the module in which a worker would find the value under its name, if any."""
        member: Any = (module := sys.modules.get(value.__module__))
        for name in value.__qualname__.split("."):
            member = getattr(member, name, None)
        if isinstance(value, type) and not value.__flags__ & _MADE_AT_RUN_TIME:
            return module
        return module if not self._is_stray(module) and member is value else None

    def _is_stray(self, module: ModuleType | None) -> bool:
        if module not in self._stray:
            self._stray[module] = is_stray(module)
        return self._stray[module]

    @property
    def strays(self) -> list[ModuleType]:
        """The modules that were met and that no worker can import, which must be pickled."""
        return [m for m, stray in self._stray.items() if stray and m and m.__name__ in sys.modules]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
