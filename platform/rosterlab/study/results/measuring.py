"""Choose the measure by which studies are ranked, and load their runs with its values."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rosterlab.analysis.measures import OBJECTIVE, Measure
from rosterlab.contract import InputError, suggest
from rosterlab.records.revision import Manifest, Revision
from rosterlab.records.study_folder import reference_to
from rosterlab.storage.workspace import Workspace
from rosterlab.study.results.metrics import find_column, metric_columns
from rosterlab.study.results.runs import benchmark_results
from rosterlab.study.results.timing import ranks_by_time

SECONDS, ITERATIONS, _OBJECTIVE = "seconds", "iterations", "objective"
#: These are measures of every study, and need no entry in the ledger's metrics.
_BUILT_IN = (_OBJECTIVE, SECONDS, ITERATIONS)


def choose_measure(
    manifests: Sequence[Manifest], metric: str | None = None, maximize: bool = False
) -> Measure:
    """Give the measure that the options ask for, or else the one that the studies are about."""
    if metric not in (None, _OBJECTIVE):
        return Measure(metric=metric, maximize=maximize)
    are_about_time = all(map(ranks_by_time, manifests))
    if not maximize:
        if metric is None and are_about_time:
            return Measure(par=max(manifest.par for manifest in manifests))
        return OBJECTIVE
    # What a function or an executable reports may be a score. A family's objective never is.
    for manifest in manifests:
        if ranks_by_time(manifest) or any(entry.verified for entry in manifest.entries):
            what = "time" if ranks_by_time(manifest) else "objective"
            raise InputError(
                f"The {what} of {manifest.name} is always minimised, so --maximize would put the "
                "worst entry first. Name what to maximise with --metric."
            )
    return Measure(metric=_OBJECTIVE, maximize=True)


def measured_results(
    workspace: Workspace, revisions: Sequence[Revision], metric: str | None
) -> list[pd.DataFrame]:
    """Load each revision's benchmark runs, with the metric's values in the column `metric`.

    With no metric, those are the objectives. It is enough that one run has the metric.
    """
    if metric is None or metric in _BUILT_IN:
        extra = [ITERATIONS] if metric == ITERATIONS else []
        tables = [benchmark_results(workspace, revision, extra) for revision in revisions]
        tables = [runs.assign(metric=_built_in_values(runs, metric)) for runs in tables]
        if metric == ITERATIONS and all(runs["metric"].isna().all() for runs in tables):
            raise InputError(f"No entry of {_names(revisions)} counts its iterations.")
        return tables

    tables = [benchmark_results(workspace, revision, ["metrics"]) for revision in revisions]
    predates_metrics = all(runs["metrics"].isna().all() for runs in tables)
    metrics = [metric_columns(runs.pop("metrics")) for runs in tables]
    columns = list(dict.fromkeys(name for table in metrics for name in table))
    if (column := find_column(metric, columns)) is None:
        hint = suggest(_OBJECTIVE if metric == "cost" else metric, [*columns, *_BUILT_IN])
        if predates_metrics:
            hint += " These runs were stored by a release that recorded no other metrics."
        raise InputError(f'No benchmark run of {_names(revisions)} has a metric "{metric}". {hint}')
    return [
        runs.assign(metric=table.get(column, np.nan))
        for runs, table in zip(tables, metrics, strict=True)
    ]


def _built_in_values(runs: pd.DataFrame, metric: str | None) -> pd.Series:
    if metric == SECONDS:
        return runs[SECONDS] + runs["prepare_seconds"]
    if metric == ITERATIONS:
        # A solver that does not count its iterations records 0, which must not look best.
        most = runs.groupby("entry", observed=True)[ITERATIONS].transform("max")
        return runs[ITERATIONS].astype(float).where(most > 0)
    return runs[_OBJECTIVE]


def _names(revisions: Sequence[Revision]) -> str:
    return " or ".join(map(reference_to, revisions))


def measure_notes(manifests: Sequence[Manifest], measure: Measure) -> list[str]:
    """Say what a reader should know before trusting a ranking by a metric."""
    if measure.metric is None:
        return []
    notes = []
    if measure.metric == SECONDS:
        notes.append(
            "The metric seconds is a run's CPU time with its preparation, however good its "
            "solution is, and whether or not it reached a target."
        )
    if measure.metric == ITERATIONS:
        notes.append("Iterations mean different things to different solvers.")
    for manifest in manifests:
        if any(entry.tuned for entry in manifest.entries):
            goal = "time" if ranks_by_time(manifest) else "objective"
            notes.append(
                f"The tuning of {manifest.name} minimised the {goal}, but these figures are of "
                f"{measure.label}."
            )
    return notes
