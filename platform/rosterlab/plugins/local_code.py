"""Load solvers and families, named as `module:object`, from Python files beside a study."""

import importlib
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rosterlab.contract import InputError, suggest
from rosterlab.contract.dependencies import Dependency, Module
from rosterlab.contract.sources import forget_sources, source_files

_folder: Path | None = None
_imported: set[str] = set()


def look_in(folder: Path) -> None:
    """Import from this folder from now on. Modules load afresh, since they may have changed."""
    global _folder
    for name in _imported:
        sys.modules.pop(name, None)
    forget_sources()
    _imported.clear()
    _folder = folder.resolve()
    importlib.invalidate_caches()


def load_object(reference: str) -> Any:
    name, _, attribute = reference.partition(":")
    name, folder = name.removesuffix(".py").replace("/", "."), _folder or Path.cwd()
    top = name.partition(".")[0]
    if not all(part.isidentifier() for part in name.split(".")):
        raise InputError(
            f'"{reference}" must be module:object, where the module\'s name has only letters, '
            "digits and _."
        )
    if not (folder / f"{top}.py").exists() and not (folder / top).is_dir():
        raise InputError(
            f"there is no file {top}.py in {folder}. "
            f"{suggest(top, (p.stem for p in folder.glob('*.py')))}"
        )
    if top not in _imported and top in (*sys.modules, *sys.stdlib_module_names):
        raise InputError(f'Python has a module "{top}" already. Give {top}.py another name.')

    loaded_before, bytecode_setting = set(sys.modules), sys.dont_write_bytecode
    # Python's bytecode cache misses an edit that keeps the size and the second, so none is written.
    sys.dont_write_bytecode = True
    sys.path.insert(0, str(folder))
    try:
        module = importlib.import_module(name)
    except (Exception, SystemExit) as error:
        raise InputError(f"{top}.py does not load: {type(error).__name__}: {error}") from error
    finally:
        sys.path.remove(str(folder))
        sys.dont_write_bytecode = bytecode_setting
        _imported.update(n for n in set(sys.modules) - loaded_before if _is_local(n, folder))
    if not hasattr(module, attribute):
        raise InputError(
            f'{name} has no "{attribute}". '
            f"{suggest(attribute, (n for n in vars(module) if n[0] != '_'))}"
        )
    return getattr(module, attribute)


def _is_local(name: str, folder: Path) -> bool:
    """Tell whether a module was loaded from the user's own files in the folder."""
    # A virtual environment may lie in the folder too, so the name must lead to the file.
    module, top = sys.modules[name], folder / name.partition(".")[0]
    place = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), "")
    return Path(place) == top.with_suffix(".py") or Path(place).is_relative_to(top)


def local_files(dependencies: Iterable[Dependency]) -> dict[str, bytes]:
    """Return the local source files that have been loaded or may be, by their relative paths."""
    folder = _folder or Path.cwd()
    modules = [name for name in _imported if getattr(sys.modules.get(name), "__file__", None)]
    files = {path for name in modules for path in source_files(name)[1]}
    if files:
        files |= {
            folder / d.name
            for d in dependencies
            if isinstance(d, Module) and d.path == folder / d.name
        }
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
