"""Progress over CPU time. Runs here also have `trace_seconds` and `trace_objective`."""

import numpy as np
import pandas as pd

from rosterlab.analysis.gaps import gap, reaches

_GRID_POINTS = 120
_SOONEST = 1e-5


def over_time(runs: pd.DataFrame, near: float) -> pd.DataFrame:
    """Give each entry's median gap over time, and the shares of its runs that are on target.

    Preparation is charged. A run that has no solution yet, or ends infeasible, has an infinite gap.
    `share_best` have reached the reference value, and `share_near` a gap of `near` per cent.
    """
    runs = runs[runs["reference"].notna()]
    times = [
        (np.asarray(trace, float) + delay).clip(min=_SOONEST)
        for trace, delay in zip(runs["trace_seconds"], runs["prepare_seconds"], strict=True)
    ]
    firsts = [trace_times[0] for trace_times in times if len(trace_times)]
    if not firsts:
        return pd.DataFrame()
    end = max((runs["seconds"] + runs["prepare_seconds"]).max(), *(t[-1] for t in times if len(t)))
    grid = np.geomspace(0.8 * np.quantile(firsts, 0.05), 1.05 * end, _GRID_POINTS)
    gaps = np.full((len(runs), len(grid)), np.inf)
    for at, (trace_times, run) in enumerate(zip(times, runs.itertuples(), strict=True)):
        if run.feasible:
            steps = np.concatenate([[np.inf], gap(np.asarray(run.trace_objective), run.reference)])
            gaps[at] = steps[np.searchsorted(trace_times, grid, side="right")]

    curves = []
    for entry, rows in runs.groupby("entry", observed=True, sort=False).indices.items():
        curves.append(
            pd.DataFrame(
                {
                    "entry": entry,
                    "seconds": grid,
                    "median": np.quantile(gaps[rows], 0.5, axis=0, method="lower"),
                    "share_best": reaches(gaps[rows] + 100, 100).mean(axis=0),
                    "share_near": reaches(gaps[rows], near).mean(axis=0),
                }
            )
        )
    return pd.concat(curves, ignore_index=True)


def modest_target(runs: pd.DataFrame) -> float:
    """Choose a round gap that about half of the feasible runs reach."""
    gaps = runs.loc[runs["feasible"], "gap"].dropna()
    median = gaps.median() if len(gaps) else 0
    steps = [step * 10.0**power for power in range(-1, 6) for step in (1, 2, 5)]
    return next((step for step in steps if step >= median), steps[-1]) if median > 0 else 5.0
