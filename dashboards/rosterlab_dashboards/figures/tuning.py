"""What the tuner tried, and what mattered."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from rosterlab_dashboards.colours import INK, MUTED, RULE
from rosterlab_dashboards.figures.canvas import WIDTH, legend, new_figure, plain_ticks
from rosterlab_dashboards.views import setting, short

_MOST_DOTS, _MOST_BARS = 1000, 14


def history(trials: pd.DataFrame, colour: str) -> Figure:
    """Draw the trials' scores in order. `trials` has `number`, `step`, `role` and `score`."""
    figure, (axes,) = new_figure(3.0)
    searched = trials[trials["role"] == "search"]
    dots = searched[:: len(searched) // _MOST_DOTS + 1]
    trend = searched["score"].rolling(max(len(searched) // 8, 1), center=True, min_periods=1).mean()
    handles = {
        "trial": axes.plot(
            dots["number"],
            100 * dots["score"],
            "o",
            color=colour,
            markersize=2.6,
            alpha=0.4,
            markeredgewidth=0,
        )[0],
        "moving mean": axes.plot(
            dots["number"], 100 * trend[dots.index], color=colour, linewidth=2
        )[0],
    }
    for trial in trials[trials["role"] != "search"].itertuples():
        challenger = trial.number == trials["number"].max()
        look = {"color": INK} if challenger else {"color": MUTED, "linestyle": "--"}
        handles[f"finalist: {trial.role}"] = axes.axhline(100 * trial.score, linewidth=1.2, **look)
    axes.set(xlabel="trial", ylabel="runs that did better (%)", ylim=(-3, 103))
    axes.grid(axis="y")
    legend(figure, handles)
    return figure


def trajectory(steps: pd.DataFrame, runs: int, colour: str) -> Figure:
    """Draw each incumbent's `gain` against its `runs`, up to the search's total of `runs`."""
    figure, (axes,) = new_figure(2.6)
    ends, gains = [*steps["runs"], max(runs, steps["runs"].max())], list(steps["gain"])
    axes.axhline(0, color=MUTED, linewidth=0.8)
    axes.step(ends, [*gains, gains[-1]], color=colour, where="post", linewidth=1.8)
    axes.set(xlabel="runs", ylabel="estimated gain (%)", xlim=(0, ends[-1]))
    axes.grid(axis="y")
    return figure


def importance(shares: Mapping[str, float], sure: Collection[str], colour: str) -> Figure:
    """Draw each parameter's importance. Those that are not `sure` to matter are grey."""
    largest = sorted(shares.items(), key=lambda item: -item[1])[:_MOST_BARS]
    figure, (axes,) = new_figure(0.7 + 0.24 * len(largest))
    fills = [colour if name in sure else RULE for name, _ in largest]
    bars = axes.barh(range(len(largest)), [100 * share for _, share in largest], 0.65, color=fills)
    axes.bar_label(bars, fmt="%.0f", padding=3, color=MUTED)
    axes.set_yticks(range(len(largest)), [short(name, 36) for name, _ in largest])
    axes.set(xlabel="importance (%)", ylim=(len(largest) - 0.4, -0.6))
    return figure


def effects(curves: Sequence[Mapping[str, Any]], tuned: Mapping[str, Any], colour: str) -> Figure:
    """Draw each parameter's effect: the cost's `low`, `mean` and `high` at its `values`."""
    columns = min(len(curves), 2 if len(curves) == 4 else 3)
    rows = -(-len(curves) // columns)
    figure = Figure(figsize=(WIDTH, 0.3 + 2.2 * rows), layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False, sharey=True)
    for axes in panels.flat[len(curves) :]:
        axes.set_visible(False)
    for axes, curve in zip(panels.flat, curves, strict=False):
        values, chosen = curve["values"], tuned.get(curve["parameter"])
        axes.axhline(0, color=MUTED, linewidth=0.8)
        if curve["scale"] == "choice":
            places, labels = range(len(values)), [short(setting(value), 12) for value in values]
            axes.vlines(places, curve["low"], curve["high"], color=colour, linewidth=1.6)
            axes.plot(places, curve["mean"], "o", color=colour)
            slanted = {"rotation": 45, "ha": "right"} if len("  ".join(labels)) > 30 else {}
            axes.set_xticks(places, labels, **slanted)
            axes.set_xlim(-0.5, len(values) - 0.5)
            chosen = values.index(chosen) if chosen in values else None
        else:
            axes.fill_between(values, curve["low"], curve["high"], color=colour + "33", linewidth=0)
            axes.plot(values, curve["mean"], color=colour, linewidth=1.8)
            axes.set_xscale(curve["scale"])
            plain_ticks(axes.xaxis)
            chosen = chosen[curve["part"]] if isinstance(chosen, list) else chosen
        if chosen is not None:
            axes.axvline(chosen, color=INK, linewidth=1, linestyle="--", zorder=0)
        axes.set_xlabel(short(curve["label"], 36))
        axes.grid(axis="y")
    for axes in panels[:, 0]:
        axes.set_ylabel("change in cost (%)")
    return figure
