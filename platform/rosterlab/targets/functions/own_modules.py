"""The user's own modules that a function needs: their files, and what has been set in them."""

import ast
import hashlib
import importlib
import importlib.util
import linecache
import site
import sys
import sysconfig
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import chdir, contextmanager, suppress
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from rosterlab.contract.dependencies import Dependency
from rosterlab.contract.imports import ImportWalk
from rosterlab.contract.packages import find_metadata
from rosterlab.contract.sources import imports_in

OURS = ("rosterlab", "rosterlab_solvers", "rosterlab_dashboards")
_CODE_FILES = (".py", ".so", ".pyd")
_DATA = (bool, int, float, complex, str, bytes, type(None), PurePath, np.ndarray, np.generic)
_DEEPEST = 20
#: By the folder that they are imported from, the files and their content.
Sources = dict[Path, dict[str, bytes]]
#: A module, the way from it to an object, and values to set there.
Setting = tuple[str, tuple[str, ...], dict[str, Any]]


@cache
def _installed_under() -> list[Path]:
    paths = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    paths += [*site.getsitepackages(), site.getusersitepackages()]
    return [Path(path).resolve() for path in paths]


def places_of(name: str) -> list[Path]:
    """Find the file or folders of a module's top-level package, unless that is installed."""
    top = name.partition(".")[0]
    try:
        spec = None if top in ("", "__main__", *OURS) else importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    if _is_from_package(top, spec.origin):
        return []
    origin = spec.origin if spec.has_location else None
    locations = spec.submodule_search_locations or [origin or ""]
    places = [Path(place).resolve() for place in locations if place]
    return [p for p in places if p.exists() and not any(map(p.is_relative_to, _installed_under()))]


def _is_from_package(module: str, file: str | None) -> bool:
    """Tell whether a module belongs to a package, which may be in any folder of the path."""
    if not file or not Path(file).is_file():
        return False
    depth = module.count(".") + file.endswith("__init__.py")
    parents = Path(file).parents
    return depth < len(parents) and find_metadata(parents[depth], Path(file)) is not None


def is_stray(module: ModuleType | None) -> bool:
    """Tell whether no worker could import it: a script, a notebook, or a file loaded by path."""
    if module is None or module.__name__ == "__main__":
        return True
    name, file = module.__name__, getattr(module, "__file__", None)
    if not isinstance(file, str):
        return False
    path = Path(file).resolve()
    if name.partition(".")[0] in OURS or any(map(path.is_relative_to, _installed_under())):
        return False
    if _is_from_package(name, file):
        return False
    # One that is still being imported has called us, and would do so again on the worker.
    unfinished = getattr(module.__spec__, "_initializing", False)
    stems = [place.parent.joinpath(*name.split(".")) for place in places_of(name)]
    return unfinished or not any(
        stem in (path.parent, path.with_name(path.name.split(".")[0])) for stem in stems
    )


class OwnModules:
    """The user's modules. Whole packages count, since their code may import at any time."""

    def __init__(self) -> None:
        self.sources: Sources = {}
        self._is_own: dict[str, bool] = {}
        self._met: set[str] = set()

    def add(self, name: str) -> bool:
        """Note a module, and return whether it is one of the user's."""
        self._met.add(name)
        return self._add_whole(name)

    def installed(self) -> list[Dependency]:
        """List what the modules that were met import, and a node must have for itself."""
        walk = ImportWalk()
        # A package's loaded parts can be reached through it, with no import in the function.
        loaded = {name for name in sys.modules.copy() if self._is_own.get(name.partition(".")[0])}
        for name in sorted(self._met | loaded):
            walk.add_import(name)
        sent = {name for files in self.sources.values() for name in files}
        return [dependency for dependency in walk.dependencies if dependency.name not in sent]

    def _add_whole(self, name: str) -> bool:
        if (top := name.partition(".")[0]) not in self._is_own:
            self._is_own[top] = bool(places := places_of(top))
            for place in places:
                for file in sorted(place.rglob("*")) if place.is_dir() else [place]:
                    relative = file.relative_to(place.parent)
                    if file.suffix in _CODE_FILES and not any(p[0] == "." for p in relative.parts):
                        data = file.read_bytes()
                        self.sources.setdefault(place.parent, {})[str(relative)] = data
                        for statement in imports_in(_tree(data) or ast.Pass()):
                            if not statement.level:
                                self._add_whole(statement.module)
        return self._is_own[top]

    def code(self) -> list[tuple[str, str]]:
        """Hash each file, so that comments and layout make no difference."""
        files = sorted(item for files in self.sources.values() for item in files.items())
        trees = ((name, data, _tree(data)) for name, data in files)
        return [
            (name, hashlib.sha256(ast.dump(tree).encode() if tree else data).hexdigest())
            for name, data, tree in trees
        ]

    def settings(self) -> list[Setting]:
        """List the modules' data as it is now, since a script or a notebook may have changed it."""
        settings: list[Setting] = []
        for name, module in sorted(sys.modules.copy().items()):
            if self._is_own.get(name.partition(".")[0]) and hasattr(module, "__dict__"):
                settings.append((name, (), _data_in(module)))
                for key, value in vars(module).items():
                    kind = value if isinstance(value, type) else type(value)
                    if kind is SimpleNamespace or kind.__module__ == name:
                        settings.append((name, (key,), _data_in(value)))
        return [setting for setting in settings if setting[2]]


def _tree(data: bytes) -> ast.Module | None:
    with suppress(SyntaxError, ValueError):
        return ast.parse(data)
    return None


def _data_in(owner: Any) -> dict[str, Any]:
    """Gather an object's data, without Python's names that start and end in an underscore."""
    items = getattr(owner, "__dict__", {}).items()
    return {k: v for k, v in items if not k[0] == k[-1] == "_" and _is_data(v, _DEEPEST)}


def _is_data(value: Any, depth: int) -> bool:
    if type(value) is dict:
        value = list(value.items())
    if type(value) in (list, tuple, set, frozenset):
        return depth > 0 and all(_is_data(item, depth - 1) for item in value)
    if isinstance(value, FunctionType):
        return value.__module__ == "__main__"
    is_frame = type(value).__name__ in ("DataFrame", "Series")
    return is_frame or type(value) in _DATA or isinstance(value, _DATA[-3:])


def make_importable(sources: Mapping[Path, Mapping[str, bytes]]) -> None:
    """Put modules on the path: in place, with any data beside them, or else as a copy."""
    for root, files in sources.items():
        if not all((root / n).is_file() and (root / n).read_bytes() == d for n, d in files.items()):
            root = Path(tempfile.mkdtemp())
            for name, data in files.items():
                (root / name).parent.mkdir(parents=True, exist_ok=True)
                (root / name).write_bytes(data)
        sys.path.insert(0, str(root))
        _hook().hide({Path(name).parts[0].partition(".")[0] for name in files})
        _hook().sources |= {str(root / name): data for name, data in files.items()}
    importlib.invalidate_caches()


class _SentLoader(SourceFileLoader):
    """A loader that runs the source that was sent, whatever has become of the file since."""

    def get_code(self, fullname: str) -> CodeType:
        return compile(_hook().sources[self.path], self.path, "exec", dont_inherit=True)

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _hook().set_in(module)


class _Hook:
    """An import hook, so that no module is imported only to be given its source and settings."""

    def __init__(self) -> None:
        self.sources: dict[str, bytes] = {}
        self.settings: list[Setting] = []
        #: In the user's own process: the packages that were sent, and the modules that they hide.
        self.packages: set[str] = set()
        self.hidden: dict[str, ModuleType] | None = None

    def hide(self, packages: set[str]) -> None:
        if self.hidden is not None:
            self.hidden |= _unload(packages - self.packages)
            self.packages |= packages

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path)
        if not (spec and spec.origin in self.sources and isinstance(spec.loader, SourceFileLoader)):
            return None
        spec.loader = _SentLoader(name, spec.origin)
        return spec

    def set_in(self, module: ModuleType) -> None:
        for name, way, values in self.settings:
            if name != module.__name__:
                continue
            owner: Any = module
            for step in way:
                owner = getattr(owner, step, None)
            for key, value in values.items():
                with suppress(AttributeError, TypeError):
                    (setattr if isinstance(owner, type) else object.__setattr__)(owner, key, value)


@cache
def _hook() -> _Hook:
    sys.meta_path.insert(0, hook := _Hook())
    return hook


def _unload(packages: set[str]) -> dict[str, ModuleType]:
    names = [name for name in sys.modules if name.partition(".")[0] in packages]
    return {name: sys.modules.pop(name) for name in names}


@contextmanager
def leaving_no_trace() -> Iterator[None]:
    """Let a stored function be loaded in the user's own process, and then undo what that did."""
    hook, path, lines = _hook(), sys.path.copy(), linecache.cache.copy()
    hidden: dict[str, ModuleType] = {}
    hook.hidden = hidden
    try:
        with chdir(Path.cwd()):
            yield
    finally:
        _unload(hook.packages)
        sys.modules.update(hidden)
        sys.path[:] = path
        sys.meta_path.remove(hook)
        _hook.cache_clear()
        linecache.cache.clear()
        linecache.cache.update(lines)


def apply(settings: list[Setting]) -> None:
    """Give modules their settings: now, or when they are imported."""
    hook = _hook()
    known = {setting[0] for setting in hook.settings}
    hook.settings += (new := [setting for setting in settings if setting[0] not in known])
    for name in {setting[0] for setting in new} & sys.modules.keys():
        hook.set_in(sys.modules[name])
