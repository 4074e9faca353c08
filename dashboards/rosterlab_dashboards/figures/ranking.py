"""Who is better than whom: the critical-difference diagram and the pairwise matrix."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from rosterlab_dashboards.colours import INK, MUTED, Look
from rosterlab_dashboards.figures.canvas import new_figure
from rosterlab_dashboards.views import p_value, short

_BETTER, _WORSE, _UNDECIDED = "#9fcbe8", "#f5c78e", "#f1f3f5"


def critical_difference(
    board: pd.DataFrame,
    groups: Sequence[Sequence[str]],
    test: str,
    critical: float | None,
    looks: Mapping[str, Look],
) -> Figure:
    """Draw mean ranks, with a bar for each group. `critical` is Nemenyi's difference."""
    board = board.sort_values("mean_rank", kind="stable")
    entries = list(board["entry"])
    ranks, count = board["mean_rank"].to_numpy(), len(board)
    left = (count + 1) // 2
    first_label = 0.9 + 0.35 * len(groups)
    figure, (axes,) = new_figure(1.1 + 0.27 * (first_label + left))
    span = count - 1
    axes.set(xlim=(1 - 0.5 * span, count + 0.5 * span), ylim=(first_label + left - 0.4, -2.3))
    axes.axis("off")

    axes.plot([1, count], [0, 0], color=INK, linewidth=1)
    for rank in range(1, count + 1):
        axes.plot([rank, rank], [0, -0.2], color=INK, linewidth=1)
        axes.text(rank, -0.35, str(rank), ha="center", va="bottom")
    if critical is not None:
        end = 1 + min(critical, 1.45 * span)
        axes.plot([1, end], [-1.45, -1.45], color=MUTED, linewidth=1.2, marker="|")
        test = f"critical difference {critical:.2f} ({test})"
    else:
        test = f"A bar joins entries that are not told apart ({test})"
    place = {"x": 1} if len(test) < 76 else {"x": (count + 1) / 2, "ha": "center", "size": 8.5}
    axes.text(y=-1.65, s=test, color=MUTED, va="bottom", **place)

    for at, (entry, rank) in enumerate(zip(board["entry"], ranks, strict=True)):
        side = -1 if at < left else 1
        depth = first_label + (at if at < left else count - 1 - at)
        edge = (1 if at < left else count) + side * 0.03 * span
        axes.plot([rank, rank, edge], [0, depth, depth], color=looks[entry].colour, linewidth=1.6)
        axes.plot(rank, 0, "o", color=looks[entry].colour, markersize=5)
        label = (
            f"{short(entry, 22)}  {rank:.2f}" if at < left else f"{rank:.2f}  {short(entry, 22)}"
        )
        axes.text(
            edge + side * 0.015 * span,
            depth,
            label,
            ha="right" if at < left else "left",
            va="center",
        )
    for level, group in enumerate(groups):
        places, height = sorted(map(entries.index, group)), 0.45 + 0.35 * level
        for first, last in pairwise(places):
            # A test of pairs need not follow the order of the ranks, so a group can skip an entry.
            look = {"linewidth": 3} if last == first + 1 else {"linewidth": 1, "linestyle": ":"}
            axes.plot(ranks[[first, last]], [height] * 2, color=INK, **look)
        for at in places:
            colour = looks[entries[at]].colour
            axes.plot(ranks[at], height, "o", color=colour, markeredgecolor=INK, markersize=5.5)
    return figure


def pairwise_matrix(entries: list[str], pairs: pd.DataFrame) -> Figure:
    count = len(entries)
    figure, (axes,) = new_figure(0.9 + 0.5 * count)
    size = 9 if count <= 8 else 7 if count <= 12 else 5
    for pair in pairs.itertuples():
        for entry, other, record in (
            (pair.a, pair.b, (pair.wins, pair.ties, pair.losses)),
            (pair.b, pair.a, (pair.losses, pair.ties, pair.wins)),
        ):
            row, column = entries.index(entry), entries.index(other)
            fill, word = {entry: (_BETTER, "▲ "), other: (_WORSE, "▼ ")}.get(
                pair.better, (_UNDECIDED, "")
            )
            axes.add_patch(
                Rectangle((column - 0.48, row - 0.46), 0.96, 0.92, color=fill, linewidth=0)
            )
            text = f"{word}{'-'.join(map(str, record))}\np {p_value(pair.p)}"
            axes.text(column, row, text, ha="center", va="center", fontsize=size, in_layout=False)
    labels = [short(entry, 20) for entry in entries]
    slanted = {"rotation": 30, "ha": "left"} if count * max(map(len, labels)) > 80 else {}
    axes.xaxis.tick_top()
    axes.set_xticks(range(count), labels, **slanted)
    axes.set_yticks(range(count), labels)
    axes.set(xlim=(-0.5, count - 0.5), ylim=(count - 0.5, -0.5))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    return figure
