"""Finding where a module would be imported from, and which installed package it belongs to."""

import hashlib
import json
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from importlib.metadata import PathDistribution
from pathlib import Path

from rosterlab.contract.sources import Stamp, module_file, stamp_of

_INSTALLERS_FOLDERS = ("site-packages", "dist-packages")


def find_module(
    name: str, python: str = "", first: Sequence[Path] = ()
) -> tuple[Path, Path] | None:
    """Find a module's import folder and its outermost file, without importing anything.

    `python` names another interpreter to ask, and the folders `first` come before its own.
    """
    parts = name.split(".")
    for root in _roots(parts[0], python, first):
        # A namespace package has no file, so its first part that has one is taken.
        for count in range(1, len(parts) + 1):
            if file := module_file(root.joinpath(*parts[:count])):
                return root, file
    return None


def _roots(top: str, python: str, first: Sequence[Path]) -> Iterator[Path]:
    yield from first
    yield from (Path(folder).absolute() for folder in (_path_of(python) if python else sys.path))
    # An editable installation may be known to an import hook only.
    for finder in () if python else sys.meta_path:
        with suppress(ImportError, AttributeError, ValueError):
            if (spec := finder.find_spec(top, None)) and spec.origin and spec.has_location:
                file = Path(spec.origin)
                yield file.parents[1] if file.name == "__init__.py" else file.parent


@cache
def _path_of(python: str) -> list[str]:
    command = [python, "-c", "import json, sys; print(json.dumps(sys.path[1:]))"]
    with suppress(OSError, subprocess.SubprocessError, ValueError):
        output = subprocess.check_output(command, stderr=subprocess.DEVNULL, timeout=60)
        return json.loads(output.rstrip().rpartition(b"\n")[2])
    return []


def find_metadata(root: Path, file: Path) -> Path | None:
    """Find the metadata of the package that has installed this file, if one has.

    An editable installation has not: its version says nothing about its code.
    """
    return _find_metadata(root, file.relative_to(root).as_posix(), stamp_of(root))


@lru_cache(maxsize=1024)
def _find_metadata(root: Path, file: str, stamp: Stamp | None) -> Path | None:
    top = file.partition("/")[0].partition(".")[0]
    # Most packages are called after their module, so those are looked at first.
    folders = sorted(
        root.glob("*.*-info"), key=lambda f: not f.name.lower().startswith(top.lower())
    )
    for folder in folders:
        if (record := _text(folder / "RECORD")).strip():
            is_owner = f"\n{file}," in f"\n{record}"
        else:
            tops = _text(folder / "top_level.txt").split() or [folder.name.partition("-")[0]]
            is_owner = root.name in _INSTALLERS_FOLDERS and top in tops
        files = [path for path in (folder / "METADATA", folder / "PKG-INFO") if path.is_file()]
        if is_owner and files:
            return files[0]
    return None


@lru_cache(maxsize=1024)
def package_name(metadata: Path) -> str:
    return PathDistribution(metadata.parent).name or metadata.parent.name


def package_version(metadata: Path) -> str:
    """Return the package's version, with a hash of its files if it was built from a checkout."""
    folder = metadata.parent
    version, origin = PathDistribution(folder).version, _text(folder / "direct_url.json")
    is_checkout = '"dir_info"' in origin or '"vcs_info"' in origin
    if not is_checkout or _text(folder / "INSTALLER").strip() == "conda":
        return version
    files = sorted(
        line
        for line in _text(folder / "RECORD").splitlines()
        if "sha256=" in line and not line.startswith(("..", folder.name)) and ".pyc," not in line
    )
    return f"{version} (build {hashlib.sha256(repr(files).encode()).hexdigest()[:8]})"


def _text(path: Path) -> str:
    with suppress(OSError):
        return path.read_text(errors="replace")
    return ""
