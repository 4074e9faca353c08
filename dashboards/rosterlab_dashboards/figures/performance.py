"""How good the runs are, and how soon."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from rosterlab_dashboards.colours import INK, MUTED, Look
from rosterlab_dashboards.figures.canvas import gap_scale, legend, new_figure
from rosterlab_dashboards.views import short

_MOST_DOTS = 120


def gap_distributions(
    runs: pd.DataFrame, entries: list[str], looks: Mapping[str, Look], reference: str
) -> Figure:
    """Draw each entry's gaps. `runs` has `entry`, `gap`, `feasible` and `missing`."""
    figure, (axes,) = new_figure(0.8 + 0.45 * len(entries))
    rng = np.random.default_rng(0)
    labels = []
    for at, entry in enumerate(entries):
        entry_runs = runs[runs["entry"] == entry]
        gaps = np.sort(entry_runs.loc[entry_runs["feasible"], "gap"].dropna().to_numpy())
        missing = entry_runs["missing"].sum()
        counts = {
            "infeasible": (~entry_runs["feasible"]).sum() - missing,
            "without a value": missing,
        }
        left_out = ", ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)
        labels.append(f"{short(entry)}\n({left_out})" if left_out else short(entry))
        if not len(gaps):
            continue
        colour = looks[entry].colour
        # Of many runs, evenly spaced quantiles are shown, the extremes among them.
        dots = gaps[np.linspace(0, len(gaps) - 1, min(len(gaps), _MOST_DOTS)).round().astype(int)]
        axes.plot(
            dots,
            at + rng.uniform(-0.22, 0.22, len(dots)),
            "o",
            color=colour,
            markersize=3,
            alpha=0.5,
            markeredgewidth=0,
        )
        low, median, high = np.quantile(gaps, [0.25, 0.5, 0.75])
        axes.barh(at, high - low, 0.62, left=low, color=colour + "22", edgecolor=colour)
        axes.plot([median, median], [at - 0.31, at + 0.31], color=INK, linewidth=2)
    axes.use_sticky_edges = False
    axes.set_yticks(range(len(entries)), labels)
    axes.set(xlabel=f"gap to {reference} (%)", ylim=(len(entries) - 0.5, -0.5))
    axes.grid(axis="x")
    gap_scale(axes, "x", runs.loc[runs["feasible"], "gap"].to_numpy())
    return figure


def convergence(curves: pd.DataFrame, looks: Mapping[str, Look]) -> Figure:
    figure, (axes,) = new_figure(3.6)
    handles = {}
    for entry, curve in curves.replace(np.inf, np.nan).groupby("entry", sort=False):
        colour, dashes = looks[entry]
        (handles[entry],) = axes.step(
            curve["seconds"], curve["median"], dashes, color=colour, where="post", linewidth=1.8
        )
    shown = curves[np.isfinite(curves["median"])]
    _time_axis(axes, shown if len(shown) else curves)
    axes.set_ylabel("median gap (%)")
    gap_scale(axes, "y", curves["median"].to_numpy())
    legend(figure, handles)
    return figure


def time_to_target(
    curves: pd.DataFrame, near: float, looks: Mapping[str, Look], known: bool = True
) -> Figure:
    figure, panels = new_figure(3.2, 2, sharey=True)
    handles = {}
    target = "Best-known value reached" if known else "Best result of any run reached"
    titles = {"share_best": target, "share_near": f"Within {near:g}% of it"}
    for axes, (share, title) in zip(panels, titles.items(), strict=True):
        for entry, curve in curves.groupby("entry", sort=False):
            colour, dashes = looks[entry]
            (handles[entry],) = axes.step(
                curve["seconds"],
                100 * curve[share],
                dashes,
                color=colour,
                where="post",
                linewidth=1.8,
            )
        axes.set(title=title, ylim=(-3, 103))
        _time_axis(axes, curves)
    panels[0].set_ylabel("runs (%)")
    legend(figure, handles)
    return figure


def cactus(runs: pd.DataFrame, entries: list[str], looks: Mapping[str, Look]) -> Figure:
    """Draw each entry's sorted solving times. `runs` has `entry`, `solved` and `time`."""
    figure, (axes,) = new_figure(3.6)
    handles = {}
    for entry in entries:
        times = np.sort(runs.loc[(runs["entry"] == entry) & runs["solved"], "time"].to_numpy())
        some = np.unique(np.linspace(0, len(times) - 1, min(len(times), 400)).round().astype(int))
        colour, dashes = looks[entry]
        (handles[entry],) = axes.plot(
            some + 1,
            times[some],
            dashes,
            color=colour,
            linewidth=1.8,
            marker="o",
            markevery=[-1][: len(some)],
        )
    total = int(runs["entry"].value_counts().max())
    axes.axvline(total, color=MUTED, linewidth=0.8, linestyle=":")
    axes.set(xlabel=f"runs solved, of {total:,}", ylabel="seconds", xlim=(0, 1.02 * total))
    axes.set_ylim(bottom=0)
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.grid()
    legend(figure, handles)
    return figure


def _time_axis(axes: Any, curves: pd.DataFrame) -> None:
    end = curves["seconds"].max()
    start = min(curves["seconds"].min(), end / 25)
    axes.set(xscale="log", xlabel="CPU seconds, with preparation", xlim=(start, end))
    # A short axis may hold only one power of ten.
    axes.xaxis.get_major_locator().set_params(
        numticks=6, subs=(1, 3) if end < 100 * start else (1,)
    )
    axes.xaxis.set_major_formatter(lambda value, _: np.format_float_positional(value, 6, trim="-"))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.grid()


def tuned_against_default(
    gaps: pd.DataFrame, tuned: str, default: str, looks: Mapping[str, Look], label: str
) -> Figure:
    """Draw two entries' means. `gaps` has a column for each entry and a row for each instance."""
    gaps = gaps[[default, tuned]].dropna().sort_values(default)
    if len(gaps) > _MOST_DOTS:
        gaps = gaps.iloc[np.linspace(0, len(gaps) - 1, _MOST_DOTS).round().astype(int)]
    named = len(gaps) <= 40
    figure, (axes,) = new_figure(3.4 if named else 2.8)
    places = np.arange(len(gaps))
    axes.vlines(places, gaps[default], gaps[tuned], color=MUTED, linewidth=0.8)
    handles = {
        entry: axes.plot(places, gaps[entry], marker, color=looks[entry].colour, markersize=size)[0]
        for entry, marker, size in ((default, "o", 6.5), (tuned, "D", 4.5))
    }
    labels = [short(name.rpartition("/")[2], 16) for name in gaps.index]
    axes.set_xticks(
        places if named else [],
        labels if named else [],
        rotation=60,
        ha="right",
        rotation_mode="anchor",
    )
    axes.set_ylabel(label)
    axes.set(xlabel="" if named else "instances")
    axes.grid(axis="y")
    gap_scale(axes, "y", gaps.to_numpy().ravel())
    legend(figure, handles)
    return figure
