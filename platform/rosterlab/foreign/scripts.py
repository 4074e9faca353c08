"""The programs that a runner's script calls, as far as reading it shows."""

import os
import re
from pathlib import Path

from rosterlab.workspace import expanded

_LONGEST_SCRIPT, _LONGEST_PATH = 1 << 18, 4096
_OWN_FOLDER = re.compile(r"""(?:\$\(|`)dirname [^)`\n]{1,60}[)`]"?|\$\{0%/\*\}"?""")
_ASSIGNMENT = re.compile(r"""^\s*(?:export )?(\w+)=["']?([\w~./+${}-]+)["']?\s*$""")
_VARIABLE = re.compile(r"""\$\{?(\w+)\}?"?(?=/)""")
_WORD = re.compile(r"[\w~./+-]+")
_SYSTEM = re.compile(r"/(usr/)?s?bin/")
_CODE = {".py", ".r", ".jl", ".jar", ".sh", ".pl", ".rb", ".js"}


def programs_named(script: Path, folder: Path) -> list[Path]:
    """The user's own executables and scripts whose paths it spells out, as in EXE=~/bin/acotsp."""
    try:
        with script.open("rb") as file:
            text = file.read(_LONGEST_SCRIPT).decode(errors="replace")
    except OSError:
        return []
    # A variable that starts a path, and that is not set here, most often holds the script's folder.
    known, words = {"HOME": "~"}, []
    for whole in () if "\0" in text else text.splitlines():
        line = _VARIABLE.sub(lambda name: known.get(name[1], "."), _OWN_FOLDER.sub(".", whole))
        if (assigned := _ASSIGNMENT.match(line)) and "$" not in assigned[2]:
            known[assigned[1]] = assigned[2][:_LONGEST_PATH]
        words += [w for w in _WORD.findall(line) if "/" in w or Path(w).suffix.lower() in _CODE]
    paths = (base / expanded(word) for word in words for base in (folder, script.parent))
    return [path.resolve() for path in paths if _is_program(path)]


def _is_program(path: Path) -> bool:
    runs = os.access(path, os.X_OK) or path.suffix.lower() in _CODE
    return runs and os.path.isfile(path) and not _SYSTEM.match(str(path))  # noqa: PTH113
