"""Parse numbers with decimal points or commas, and with grouped thousands."""

import math
import re
from collections.abc import Iterable

from rosterlab.io.values import Exact

_PLAIN = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_SPACED = re.compile(r"[+-]?[0-9]{1,3}([ \u202f\u2009'\u2019][0-9]{3})+([.,][0-9]+)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?"),
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}(\.[0-9]{3})+(,[0-9]*)?"),
}


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Find the decimal marks that these cells show beyond doubt: 1,5 does, and 1,500 does not."""
    return {
        mark
        for cell in cells
        if ("." in cell or "," in cell) and not _EITHER_WAY.fullmatch(cell)
        for mark in ".,"
        if _read(cell, mark) is not None
    }


def is_ambiguous(cell: str) -> bool:
    """Tell whether the cell's mark could be a thousands separator as well as a decimal mark."""
    return not isinstance(cell, Exact) and bool(_EITHER_WAY.fullmatch(cell))


def parse_number(cell: str, marks: set[str]) -> float:
    """Parse a finite number. A `ValueError` completes the sentence 'x is "cell", ...'."""
    if not is_ambiguous(cell):
        value = _read(cell, ".")
        value = _read(cell, ",") if value is None else value
    elif len(marks) == 1 or (not marks and "." in cell):
        value = _read(cell, next(iter(marks), "."))
    else:
        whole, fraction = re.sub("[.,]", "", cell), cell.replace(",", ".")
        raise ValueError(f"which could mean {whole} or {fraction}. Write {whole} or {fraction}0.")
    if value is None or not math.isfinite(value):
        raise ValueError("but must be a number.")
    return value


def _read(cell: str, mark: str) -> float | None:
    cell = cell.replace("\u2212", "-")
    grouping = "," if mark == "." else "."
    if _SPACED.fullmatch(cell):
        cell = re.sub(r"[^0-9.,+-]", "", cell)
    elif _GROUPED[mark].fullmatch(cell):
        cell = cell.replace(grouping, "")
    if grouping in cell:
        return None
    cell = cell.replace(mark, ".")
    return float(cell) if _PLAIN.fullmatch(cell) else None
