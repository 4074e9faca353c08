"""Runs judged by their time: when one counts as solved, for the tuner and for the leaderboard."""

from typing import Any

import numpy as np
import pandas as pd

from rosterlab.contract import Budget
from rosterlab.records.revision import Manifest


def solved_in(
    objective: Any, seconds: Any, *, target: Any, cutoff: float | None, cost_is_time: bool
) -> tuple[Any, Any]:
    """Say whether feasible runs are solved, and give their times. It takes numbers or arrays.

    A run is solved at its target. Where that is NaN, it is solved if it ends before its cutoff.
    """
    time = objective if cost_is_time else seconds
    in_time = np.maximum(time, seconds) < (cutoff or np.inf)
    return np.where(np.isnan(target), in_time, objective <= target + 1e-9), time


def ranks_by_time(manifest: Manifest) -> bool:
    return manifest.goal == "time" and any(
        entry.tuned or entry.cost_is_time or {"target", "stop_at_best_known"} & entry.budget.keys()
        for entry in manifest.entries
    )


def with_times(manifest: Manifest, results: pd.DataFrame) -> pd.DataFrame:
    """Add the columns `solved`, `time` (with preparation) and `cutoff` to the results.

    All entries are held to one target, the first tuned entry's, and penalised by one cutoff, the
    longest. Where the cost is a time, an unsolved run's objective is its penalty.
    """
    entries = sorted(manifest.entries, key=lambda entry: not entry.tuned)
    budgets = [Budget(**entry.budget) for entry in entries]
    leading = next((b for b in budgets if b.target is not None or b.stop_at_best_known), Budget())
    targets = {i.id: leading.for_instance(i.best_known).target for i in manifest.instances}
    target = results["instance"].map(targets).to_numpy(float, na_value=np.nan)
    objective = results["objective"].to_numpy(float, na_value=np.nan, copy=True)
    feasible, seconds = results["feasible"].to_numpy(bool, copy=True), results["seconds"].to_numpy()
    cutoff = max(budget.seconds or 0 for budget in budgets) or seconds.max()
    solved, time = np.zeros(len(results), bool), np.zeros(len(results))
    for entry, budget in zip(entries, budgets, strict=True):
        of_entry = (results["entry"] == entry.label).to_numpy()
        solved[of_entry], time[of_entry] = solved_in(
            objective[of_entry],
            seconds[of_entry],
            target=target[of_entry],
            cutoff=budget.seconds,
            cost_is_time=entry.cost_is_time,
        )
        solved &= feasible
        if entry.cost_is_time:
            objective[of_entry & ~solved] = manifest.par * cutoff
    return results.assign(
        objective=objective, solved=solved, time=time + results["prepare_seconds"], cutoff=cutoff
    )
