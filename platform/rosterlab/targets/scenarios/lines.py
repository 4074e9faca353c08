"""Read the lines of irace's and SMAC's files, and name them in errors."""

import re
from contextlib import AbstractContextManager
from pathlib import Path

from rosterlab.contract.errors import at_place
from rosterlab.io.text import read_settings_text

QUOTED = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'"""
# An escaped quotation mark opens nothing. Otherwise each would be scanned to the end of the line.
_BEFORE_COMMENT = re.compile(rf"""(?:{QUOTED}|\\["']|[^#])*+""")


def read_lines(path: Path) -> list[tuple[int, str]]:
    """Return the lines that are not empty, with their numbers and without their comments."""
    lines = (_BEFORE_COMMENT.match(line) for line in read_settings_text(path).split("\n"))
    return [
        (n, text) for n, line in enumerate(lines, start=1) if line and (text := line[0].strip())
    ]


def on_line(path: Path, number: int) -> AbstractContextManager[None]:
    return at_place(f"{path}, line {number}")
