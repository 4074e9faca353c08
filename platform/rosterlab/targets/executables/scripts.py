"""The programs and packages that a runner uses, as far as reading its scripts shows."""

import os
import re
import shutil
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

from rosterlab.contract import InputError
from rosterlab.contract.dependencies import Dependency, File, Package
from rosterlab.contract.imports import ImportWalk
from rosterlab.storage.workspace import expanded

_LONGEST_SCRIPT, _LONGEST_PATH = 1 << 18, 4096
_OWN_FOLDER = re.compile(r"""(?:\$\(|`)dirname [^)`\n]{1,60}[)`]"?|\$\{0%/\*\}"?""")
_ASSIGNMENT = re.compile(r"""^\s*(?:export )?(\w+)=["']?([\w~./+${}-]+)["']?\s*$""")
_VARIABLE = re.compile(r"""\$\{?(\w+)\}?"?(?=/)""")
_WORD = re.compile(r"[\w~./+-]+")
# In a shell's script: a word that starts a command, or that is the whole value of a variable.
_COMMAND = re.compile(r"""(?:^|[|;&(`]|\bexec |\w=)\s*["']?([A-Za-z][\w.+-]*)(?![\w/=.+-])""")
_SYSTEM = re.compile(r"/(usr/)?s?bin/")
_PYTHON = re.compile(r"(python|pypy)[\d.]*")
# Each machine has its own build of these, which is not expected to change a result.
_INTERPRETER = re.compile(
    rf"{_PYTHON.pattern}|(ba|da|z)?sh|env|Rscript|R|java|julia|perl|ruby|node"
)
_CODE = {".py", ".r", ".jl", ".jar", ".sh", ".pl", ".rb", ".js"}


def executable_dependencies(
    command: Sequence[str], files: Sequence[Path], fixed: Sequence[Path], folder: Path
) -> list[Dependency]:
    """List the `files` that the study names, and what these and the command use in turn.

    The command starts in `folder`. A file that it reaches by an absolute path, as it does the
    `fixed` ones, must be at that path on a node. Any other can be sent there.
    """
    paths, words = list(dict.fromkeys(files)), list(command[:1])
    # The list grows with the programs that are found, and those are read in their turn.
    for script in paths:
        words += (script_words := list(_words(script)))
        for word in filter(_is_path, script_words):
            places = {_normal(base / expanded(word)): None for base in (folder, script.parent)}
            paths += [path for path in places if path not in paths and _is_program(path)]

    packages, modules = _python_imports(command, words, paths, folder)
    # A module from anywhere but beside a script is found through a path of the node's own.
    homes = (folder, *(path.parent for path in paths))
    fixed = [*fixed, *(file for file in modules if not any(map(file.is_relative_to, homes)))]
    paths += [module for module in modules if module not in paths]

    anchors = [word for word in words[1:] if _is_anchor(word)] + list(map(str, fixed))
    on_path = [w for w in words if "/" not in w and _is_program(Path(shutil.which(w) or ""))]
    listed = [*(_as_file(path, anchors) for path in paths), *map(File.at, dict.fromkeys(on_path))]
    if unread := [file.name for file in listed if file.identity is None]:
        raise InputError(f"{unread[0]} is not a file that can be read.")
    return [*listed, *packages]


def _python_imports(
    command: Sequence[str], words: Sequence[str], files: Sequence[Path], folder: Path
) -> tuple[list[Package], list[Path]]:
    """List the packages and the source files that Python's scripts and `python -m` import."""
    python = next((word for word in words if _PYTHON.fullmatch(Path(word).name)), "python3")
    walk = ImportWalk(str(folder / expanded(python)) if "/" in python else python)
    modules = [folder / f"{b.replace('.', '/')}.py" for a, b in pairwise(command) if a == "-m"]
    for file in filter(Path.is_file, (*files, *modules)):
        if file.suffix == ".py" or _PYTHON.search(_first_line(file)):
            walk.add_file(folder if file in modules else file.parent, file)
    packages = [d for d in walk.dependencies if isinstance(d, Package)]
    return packages, [d.path for d in walk.dependencies if d.path and d not in packages]


def _words(script: Path) -> Iterator[str]:
    """List the paths in a script, as in EXE=~/bin/acotsp, and a shell script's commands."""
    text = _start_of(script)
    is_shell = script.suffix == ".sh" or re.match(r"#!.*sh\b", text)
    # A variable that starts a path, and that is not set here, most often holds the script's folder.
    known = {"HOME": "~"}
    for whole in text.splitlines():
        if whole.startswith("#!"):
            yield from filter(is_interpreter, _WORD.findall(whole))
        if whole.lstrip().startswith("#"):
            continue
        line = _VARIABLE.sub(lambda name: known.get(name[1], "."), _OWN_FOLDER.sub(".", whole))
        if (assigned := _ASSIGNMENT.match(line)) and "$" not in assigned[2]:
            known[assigned[1]] = assigned[2][:_LONGEST_PATH]
        yield from filter(_is_path, _WORD.findall(line))
        if is_shell:
            yield from _COMMAND.findall(line)


def _start_of(file: Path) -> str:
    """Read the start of a script. A binary file gives no text."""
    try:
        with file.open("rb") as opened:
            text = opened.read(_LONGEST_SCRIPT).decode(errors="replace")
    except OSError:
        return ""
    return "" if "\0" in text else text


def _first_line(file: Path) -> str:
    line = _start_of(file).partition("\n")[0]
    return line if line.startswith("#!") else ""


def _as_file(path: Path, anchors: Sequence[str]) -> File:
    """A path from ~ keeps that spelling, since a node's home folder may be another."""
    for anchor in anchors:
        if path.is_relative_to(place := _normal(expanded(anchor))):
            return File.at(Path(os.path.normpath(anchor), path.relative_to(place)))
    return File.at(path, may_move=True)


def _is_anchor(word: str) -> bool:
    """Tell whether a word is an absolute path that says more than /tmp or the home folder."""
    path = expanded(word)
    return path.is_absolute() and len(path.parts) > 2 and path != Path.home()


def _normal(path: Path) -> Path:
    """Tidy a path, but keep its links, since a new build may be put in place by moving one."""
    return Path(os.path.normpath(path))


def _is_path(word: str) -> bool:
    return "/" in word or Path(word).suffix.lower() in _CODE


def is_interpreter(word: str) -> bool:
    return _INTERPRETER.fullmatch(Path(word).name) is not None


def _is_program(path: Path) -> bool:
    runs = os.access(path, os.X_OK) or path.suffix.lower() in _CODE
    is_own = not _SYSTEM.match(str(path)) and not is_interpreter(path.name)
    return runs and is_own and os.path.isfile(path) and os.access(path, os.R_OK)  # noqa: PTH113
