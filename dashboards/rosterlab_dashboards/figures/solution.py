"""A family's pictures of a solution."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from rosterlab_dashboards.colours import FILLS, INK, PALETTE
from rosterlab_dashboards.figures.canvas import legend, new_figure, save, style
from rosterlab_dashboards.views import short

_MOST_ROW_LABELS, _MOST_COLUMN_LABELS = 45, 16
_EMPTY = "#f4f5f7"


def draw(picture: Mapping[str, Any]) -> Figure:
    return {"grid": _grid, "cover": _cover, "gantt": _gantt}[picture["kind"]](picture)


def picture_file(picture: Mapping[str, Any], form: str) -> bytes:
    with style():
        return save(draw(picture), form)


def _gantt(picture: Mapping[str, Any]) -> Figure:
    rows, bars = picture["rows"], picture["bars"]
    figure, (axes,) = new_figure(min(1 + 0.16 * len(rows), 9))
    lengths = Counter[str]()
    for _, start, end, kind in bars:
        lengths[kind] += end - start
    handles = {}
    for (kind, _), colour in zip(
        lengths.most_common(), cycle((PALETTE[0], FILLS[-1], *PALETTE[1:]))
    ):
        boxes = [
            [
                (start / 60, row - 0.38),
                (end / 60, row - 0.38),
                (end / 60, row + 0.38),
                (start / 60, row + 0.38),
            ]
            for row, start, end, bar_kind in bars
            if bar_kind == kind
        ]
        axes.add_collection(PolyCollection(boxes, facecolors=colour, linewidths=0))
        handles[kind] = Patch(color=colour)
    axes.autoscale_view()
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.xaxis.set_major_locator(MaxNLocator(10, steps=[1, 2, 3, 4, 6], integer=True))
    axes.xaxis.set_major_formatter(lambda hour, _: f"{hour:02.0f}:00")
    _label(axes.yaxis, rows, _MOST_ROW_LABELS)
    axes.tick_params(labelsize=8)
    axes.grid(axis="x")
    legend(figure, handles)
    return figure


def _grid(picture: Mapping[str, Any]) -> Figure:
    """`marks` lists, for each kind of cell, its places in reading order."""
    rows, columns, marks = picture["rows"], picture["columns"], sorted(picture["marks"].items())
    figure, (axes,) = new_figure(min(0.9 + 0.17 * len(rows), 7.5))
    small = len(rows) <= 70 and len(columns) <= 100
    # Thin marks need strong colours.
    palette = FILLS if small or len(marks) > len(PALETTE) else PALETTE[1::-1] + PALETTE[2:]
    pixels = np.tile(np.array(to_rgba(_EMPTY), np.float32), (len(rows) * len(columns), 1))
    handles = {}
    for (kind, places), colour in zip(marks, cycle(palette)):
        pixels[places] = to_rgba(colour)
        handles[kind] = Patch(color=colour)
    shape = max(len(rows), 1), len(columns), 4
    axes.imshow(np.resize(pixels, shape), aspect="auto", interpolation="nearest")
    if small:
        axes.hlines(
            np.arange(len(rows)) + 0.5, -0.5, len(columns) - 0.5, color="white", linewidth=1
        )
        axes.vlines(
            np.arange(len(columns)) + 0.5, -0.5, len(rows) - 0.5, color="white", linewidth=1
        )
    axes.xaxis.tick_top()
    _label(axes.xaxis, columns, _MOST_COLUMN_LABELS)
    _label(axes.yaxis, rows, _MOST_ROW_LABELS)
    axes.tick_params(length=0, labelsize=8)
    axes.spines[:].set_visible(False)
    legend(figure, dict(list(handles.items())[:20]))
    return figure


def _cover(picture: Mapping[str, Any]) -> Figure:
    figure, (axes,) = new_figure(2.6)
    cover, demand = np.array(picture["cover"]), np.array(picture["demand"])
    edges = np.arange(len(cover) + 1) - 0.5
    handles = {"cover": axes.stairs(cover, edges, fill=True, color=FILLS[1])}
    if (cover < demand).any():
        handles["short"] = axes.stairs(
            np.maximum(cover, demand), edges, baseline=cover, fill=True, color=PALETTE[3]
        )
    if len(cover) <= 60:
        axes.vlines(edges, 0, max(cover.max(), demand.max()), color="white", linewidth=3)
    handles["demand"] = axes.stairs(
        demand, edges, baseline=None, color=INK, linewidth=min(1.5, 150 / len(demand)), zorder=3
    )
    _label(
        axes.xaxis,
        [period if "\n" in period else period.replace(" ", "\n") for period in picture["periods"]],
        _MOST_COLUMN_LABELS,
    )
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.margins(x=0)
    legend(figure, handles)
    return figure


def _label(axis: Any, labels: Sequence[str], most: int) -> None:
    every = -(-len(labels) // most) or 1
    axis.set_ticks(range(0, len(labels), every), [short(label) for label in labels[::every]])
