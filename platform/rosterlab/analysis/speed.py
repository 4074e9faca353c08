"""Entries judged by time. Runs here also have `solved`, `time` and `cutoff`."""

import numpy as np
import pandas as pd

from rosterlab.analysis.measures import penalised_time
from rosterlab.analysis.scores import Scores


def time_columns(runs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Count the solved runs of each group, and give the group's PAR-k and PAR10."""
    parts = runs[[*keys, "solved", "value"]].assign(par10=penalised_time(runs, 10))
    groups = parts.astype(dict.fromkeys(keys, str)).groupby(keys, sort=False)
    return groups.agg(
        solved=("solved", "sum"),
        solved_rate=("solved", "mean"),
        penalised_seconds=("value", "mean"),
        par10=("par10", "mean"),
    )


def speed_verdict(times: Scores, tuned: str, default: str | None) -> str:
    if tuned not in times.entries:
        return f"{tuned} has no time yet."
    solved = times.runs.groupby("entry", observed=True)["solved"].mean()
    places = [times.entries.index(entry) for entry in (tuned, default) if entry in times.entries]
    means = pd.DataFrame(times.mean[:, places]).dropna().to_numpy().T

    def figures(entry: str, seconds: np.ndarray) -> str:
        return f"{entry} takes {seconds.mean():.3g} s, and solves {solved[entry]:.0%} of its runs"

    sentence = f"With penalties, {figures(tuned, means[0])}"
    if len(means) == 1:
        return f"{sentence}."
    return f"{sentence}; {figures(str(default), means[1])}."
