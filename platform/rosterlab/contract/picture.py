"""Pictures of a solution are described as data, so that a family needs no plotting library."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, kw_only=True)
class Grid:
    """A picture of rows by columns, with a colour for each distinct cell text.

    Attributes
    ----------
    title : str
        The picture's heading.
    rows, columns : sequence of str
        Their labels.
    cells : sequence of sequence of str
        For each row, the text in each column. Empty cells stay blank.
    """

    title: str
    rows: Sequence[str]
    columns: Sequence[str]
    cells: Sequence[Sequence[str]]


@dataclass(frozen=True, kw_only=True)
class CoverChart:
    """A picture of how many are at work in each period, against how many are needed.

    Attributes
    ----------
    title : str
        The picture's heading.
    periods : sequence of str
        Their labels.
    cover : sequence of float
        How many are at work in each period.
    demand : sequence of float
        How many are needed in each period.
    """

    title: str
    periods: Sequence[str]
    cover: Sequence[float]
    demand: Sequence[float]


@dataclass(frozen=True, kw_only=True)
class Gantt:
    """A picture of bars over the time of day.

    Attributes
    ----------
    title : str
        The picture's heading.
    rows : sequence of str
        Their labels.
    bars : sequence of (int, int, int, str)
        Each bar's position in `rows`, its start and end in minutes, and its kind, which decides
        the colour.
    """

    title: str
    rows: Sequence[str]
    bars: Sequence[tuple[int, int, int, str]]


Picture = Grid | CoverChart | Gantt
"""Any of the pictures that `Family.pictures` can give."""


def picture_data(picture: Picture) -> dict[str, Any]:
    """Convert a picture to plain data, which JSON stores and the dashboards draw."""
    if isinstance(picture, Gantt):
        bars = [[*map(int, bar[:3]), str(bar[3])] for bar in picture.bars]
        return {"kind": "gantt", "title": picture.title, "rows": list(picture.rows), "bars": bars}
    if not isinstance(picture, Grid):
        return {"kind": "cover"} | {
            k: v if isinstance(v, str) else np.asarray(v).tolist()
            for k, v in asdict(picture).items()
        }
    marks: dict[str, list[int]] = {}
    for row, cells in enumerate(picture.cells):
        for column, cell in enumerate(cells):
            if cell:
                marks.setdefault(str(cell), []).append(row * len(picture.columns) + column)
    return {
        "kind": "grid",
        "title": picture.title,
        "rows": list(picture.rows),
        "columns": list(picture.columns),
        "marks": marks,
    }
