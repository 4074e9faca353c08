"""Reading source files: a fingerprint of what their code does, and what they import."""

import ast
import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, lru_cache
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Any, NamedTuple

#: A module that sets this name to False is left out of every hash.
_MARK = "AFFECTS_RESULTS"
_ENDINGS = ("/__init__.py", *EXTENSION_SUFFIXES, ".py")


class Stamp(NamedTuple):
    """What the file system says of a file. It changes whenever the file's content does."""

    size: int
    modified: int
    inode: int
    #: This time also changes with the file's permissions, and no program can set it back.
    touched: int

    def is_same_write(self, other: "Stamp | None") -> bool:
        return other is not None and self[:3] == other[:3]


def stamp_of(path: Path | None) -> Stamp | None:
    """Return None if there is no such file."""
    try:
        facts = os.stat(path or "")  # noqa: PTH116
    except (OSError, ValueError):
        return None
    return Stamp(facts.st_size, facts.st_mtime_ns, facts.st_ino, facts.st_ctime_ns)


class Import(NamedTuple):
    """`from module import names`, with `level` dots in front. A plain import has no names."""

    module: str
    names: tuple[str, ...] = ()
    level: int = 0


class Source(NamedTuple):
    digest: str
    imports: list[Import]


@cache
def source_hash(module: str) -> str:
    """A hash of an imported module and all that it imports, at any depth, from its own package.

    For a module outside any package, the files beside it count as its package. Comments,
    docstrings and layout make no difference, and nor does where the files are.

    Parameters
    ----------
    module
        The name of a module that has been imported from a file.

    Returns
    -------
    str
        Sixteen hexadecimal digits.
    """
    root, files = source_files(module)
    digests = {path.relative_to(root).as_posix(): read_source(path).digest for path in files}
    return hashlib.sha256(repr(sorted(digests.items())).encode()).hexdigest()[:16]


def forget_sources() -> None:
    """Call when files may have changed."""
    source_hash.cache_clear()


def source_files(module: str) -> tuple[Path, set[Path]]:
    """Return the module's import folder, and the files that `source_hash` covers."""
    root, start = place_of(module)
    home = root if start.parent == root else root / module.partition(".")[0]
    seen, waiting = {start}, [start]
    while waiting:
        file = waiting.pop()
        for statement in read_source(file).imports:
            for path in imported_files(statement, file, root):
                if path not in seen and path.is_relative_to(home):
                    seen.add(path)
                    waiting.append(path)
    return root, seen


def place_of(module: str) -> tuple[Path, Path]:
    """Return the folder from which a module has been imported, and its file."""
    name = getattr(sys.modules[module], "__file__", None)
    if name is None:
        raise ValueError(f"{module} has no source file")
    file = Path(name)
    return file.parents[module.count(".") + (file.name == "__init__.py")], file


def imported_files(statement: Import, importer: Path, root: Path) -> list[Path]:
    """List the files under `root` whose names the import statement makes available."""
    base = root
    if statement.level:
        base = importer.joinpath(*(".." for _ in range(statement.level)))
    parts = statement.module.split(".") if statement.module else []
    if statement.names:
        modules = [parts, *([*parts, name] for name in statement.names)]
    else:
        modules = [parts[:count] for count in range(1, len(parts) + 1)]
    files = (module_file(Path(os.path.normpath(base.joinpath(*module)))) for module in modules)
    return [file for file in files if file is not None]


def module_file(stem: Path) -> Path | None:
    """Find the file that Python would import for this path without an ending."""
    names = (f"{stem}{ending}" for ending in _ENDINGS)
    return next(map(Path, filter(os.path.isfile, names)), None)


def read_source(file: Path) -> Source:
    """Read a file's digest and imports. One that is not valid Python counts by its bytes."""
    return _read_source(file, stamp_of(file))


@lru_cache(maxsize=4096)
def _read_source(file: Path, stamp: Stamp | None) -> Source:
    content, imports = file.read_bytes(), []
    with suppress(SyntaxError, ValueError):
        tree = ast.parse(content)
        imports = list(imports_in(tree))
        content = b"" if any(map(_is_mark, tree.body)) else ascii(_plain(tree)).encode()
    return Source(hashlib.sha256(content).hexdigest(), imports)


def imports_in(tree: ast.AST) -> Iterator[Import]:
    """List all imports, also those inside a function, and those of a name given as text."""
    for node in ast.walk(tree):
        match node:
            case ast.Import(names=names):
                yield from (Import(alias.name) for alias in names)
            case ast.ImportFrom(module=module, names=names, level=level):
                yield Import(module or "", tuple(alias.name for alias in names), level)
            case ast.Call(func=function, args=[ast.Constant(value=str(name)), *_]):
                if "import" in ast.unparse(function):
                    yield Import(name)


def _is_mark(statement: ast.stmt) -> bool:
    match statement:
        case ast.Assign(targets=[ast.Name(id=name)], value=ast.Constant(value=False)):
            return name == _MARK
    return False


def _plain(node: Any) -> Any:
    """Copy a syntax tree without docstrings, in a form that is alike in every Python."""
    if isinstance(node, list):
        return [_plain(item) for item in node if not _is_docstring(item)]
    if not isinstance(node, ast.AST):
        # Python refuses to write a very long whole number in decimal.
        return (hex(node),) if type(node) is int else node
    fields = ((name, _plain(value)) for name, value in ast.iter_fields(node))
    return type(node).__name__, [field for field in fields if field[1] not in (None, [])]


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
