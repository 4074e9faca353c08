"""Reading what studies have found. A study is given by its name, `NAME@REVISION` or its file."""

import logging
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from rosterlab.analysis.criteria import ALPHA, MARGIN, WILCOXON, Criteria
from rosterlab.analysis.gaps import gap
from rosterlab.api.tables_out import file_format, rendered
from rosterlab.contract import InputError
from rosterlab.records.revision import PROGRESS
from rosterlab.records.study_folder import BEST, REPORT, StudyFolder, reference_to
from rosterlab.storage.files import write_whole
from rosterlab.storage.workspace import PathLike, Workspace
from rosterlab.study.results.metrics import RUN_COLUMNS, metric_columns
from rosterlab.study.results.runs import find_revision, load_runs
from rosterlab_dashboards.views import View, by_instance_view, leaderboard_view, runs_view

log = logging.getLogger(__name__)

_NOT_IN_LEDGER = {"run_key", "phase", "entry", "instance", "gap", "trial", "best_known", "verified"}


def runs(
    study: PathLike,
    *,
    out: PathLike | None = None,
    format: str | None = None,
    workspace: PathLike | None = None,
) -> pd.DataFrame:
    """List a study's runs, tuning runs too.

    Parameters
    ----------
    study
        A study's name or its file.
    out
        A file to write the table to, as the command does.
    format
        Of that file: csv, json, md, latex, xlsx, parquet or table. By default its ending decides.
    workspace
        The folder that holds the study. By default `ROSTERLAB_WORKSPACE`.

    Returns
    -------
    DataFrame
        A row for each run. `params` and `violations` are JSON text. The last columns are the
        metrics, which `attrs["metrics"]` lists. A metric that is called as a built-in column is,
        such as `gap`, has the column `metrics.gap`.
    """
    home, form = Workspace.at(workspace), file_format(format, out)
    stored = [name for name in RUN_COLUMNS if name not in _NOT_IN_LEDGER]
    table = load_runs(home, find_revision(study, home), [*stored, "metrics"])
    table["gap"] = gap(table["objective"].where(table["feasible"]), table["best_known"])
    metrics = metric_columns(table["metrics"])
    table = pd.concat([table[list(RUN_COLUMNS)].astype({"trial": "Int64"}), metrics], axis=1)
    table.attrs["metrics"] = list(metrics)
    if out is not None:
        write_whole(Path(out), rendered(table, form, "runs", lambda: [runs_view(table, form)]))
    return table


def leaderboard(
    study: PathLike,
    *more: PathLike,
    metric: str | None = None,
    maximize: bool = False,
    by_instance: bool = False,
    censor: float | None = None,
    alpha: float = ALPHA,
    post_hoc: str = WILCOXON,
    out: PathLike | None = None,
    format: str | None = None,
    workspace: PathLike | None = None,
) -> pd.DataFrame:
    """Rank the entries of one study or several, family by family.

    Parameters
    ----------
    study, *more
        Studies' names or files. `wards@1` is the first revision of `wards`.
    metric
        Rank by this metric and not by the study's objective or time. It is a metric's column in
        `runs`, or "seconds" (with preparation), "iterations" or "objective".
    maximize
        Whether higher values are better. Without `metric` it applies to the cost that functions or
        executables report, and is refused for a family's objective.
    by_instance
        Give a row for each entry on each instance.
    censor
        The value that stands for every infeasible result, and for a run that lacks the metric. By
        default those rank last.
    alpha
        The significance level. Intervals have the confidence 1 - alpha.
    post_hoc
        The test of a pair: "wilcoxon", with Holm's correction, or "nemenyi".
    out
        A file to write the table to, as the command does.
    format
        Of that file: csv, json, md, latex, xlsx, parquet or table. By default its ending decides.
    workspace
        The folder that holds the studies. By default `ROSTERLAB_WORKSPACE`.

    Returns
    -------
    DataFrame
        A row for each entry, the best first. `attrs["verdicts"]` and `attrs["notes"]` hold the
        sentences that go with it.

    Raises
    ------
    InputError
        If no benchmark run has the metric.
    """
    form, criteria = file_format(format, out), Criteria(alpha=alpha, post_hoc=post_hoc)
    table, views = ranked(
        [study, *more],
        by_instance,
        censor,
        criteria,
        Workspace.at(workspace),
        metric=metric,
        maximize=maximize,
    )
    if out is not None:
        write_whole(Path(out), rendered(table, form, "leaderboard", views))
    return table


def ranked(
    studies: Sequence[PathLike],
    by_instance: bool,
    censor: float | None,
    criteria: Criteria,
    home: Workspace,
    *,
    metric: str | None = None,
    maximize: bool = False,
) -> tuple[pd.DataFrame, Callable[[], list[View]]]:
    """Give the leaderboard, and a function that lays it out for people."""
    from rosterlab.study.results.standings import combined, standings

    revisions = [find_revision(study, home) for study in studies]
    boards = standings(home, revisions, censor, criteria, metric=metric, maximize=maximize)

    def views() -> list[View]:
        overall = partial(leaderboard_view, confidence=criteria.confidence)
        view = by_instance_view if by_instance else overall
        return [
            view(
                board.table(per_instance=by_instance),
                board.title,
                [*board.verdicts, *(f"Note: {note}" for note in board.notes)],
            )
            for board in boards
        ]

    return combined(boards, per_instance=by_instance), views


class Best(dict[str, dict[str, Any]]):
    """The configuration of each tuned entry, as `{entry: {parameter: value}}`.

    Attributes
    ----------
    unconfirmed : list of str
        The entries whose tuning has not ended. Theirs is the incumbent: the best configuration so
        far, which no final comparison has confirmed.
    """

    def __init__(
        self, configurations: Mapping[str, dict[str, Any]], unconfirmed: Sequence[str] = ()
    ) -> None:
        super().__init__(configurations)
        self.unconfirmed = list(unconfirmed)


def best(study: PathLike, *, workspace: PathLike | None = None) -> Best:
    """Give the best configuration of each tuned entry, also of a study that is not finished.

    Parameters
    ----------
    study
        A study's name or its file. `wards@1` is the first revision of `wards`.
    workspace
        The folder that holds it. By default `ROSTERLAB_WORKSPACE`.

    Returns
    -------
    Best
        A dict, `{entry: {parameter: value}}`. Its attribute `unconfirmed` lists the entries that
        have only an incumbent, and a warning names them.

    Raises
    ------
    InputError
        If the study is not finished, and no tuning run is.
    """
    revision = find_revision(study, Workspace.at(workspace))
    if revision.finished:
        return Best(revision.read_json(BEST))
    name, tunings = reference_to(revision), revision.read_json(PROGRESS).get("tunings", {})
    tunings = {
        entry: tuning for entry, tuning in tunings.items() if tuning["incumbent"] is not None
    }
    if not tunings:
        raise InputError(f"{name} is not finished, and has no incumbent. See `rosterlab status`.")
    unconfirmed = [entry for entry, tuning in tunings.items() if not tuning["confirmed"]]
    for entry in unconfirmed:
        log.warning(
            "%s is not finished. This is the incumbent of %s after %d trials, and is unconfirmed.",
            *(name, entry, tunings[entry]["trials"]),
        )
    return Best({entry: tuning["incumbent"] for entry, tuning in tunings.items()}, unconfirmed)


def report(
    study: PathLike,
    *,
    metric: str | None = None,
    maximize: bool = False,
    figures: PathLike | None = None,
    alpha: float = ALPHA,
    post_hoc: str = WILCOXON,
    margin: float | str = MARGIN,
    workspace: PathLike | None = None,
) -> Path:
    """Write a study's HTML report afresh.

    Parameters
    ----------
    study
        A study's name or its file.
    metric
        Rank by this metric and not by the study's objective or time. It is a metric's column in
        `runs`, or "seconds" (with preparation), "iterations" or "objective".
    maximize
        Whether higher values are better. Without `metric` it applies to the cost that functions or
        executables report, and is refused for a family's objective.
    figures
        A folder for each of the report's figures, as SVG and PDF.
    alpha, post_hoc, margin
        What the verdicts rest on, as in `compare`.
    workspace
        The folder that holds the study. By default `ROSTERLAB_WORKSPACE`.

    Returns
    -------
    Path
        Where the report is. One by another measure has its own name, such as
        `report-min-vehicles.html` in the revision's folder, and leaves the study's report alone.

    Raises
    ------
    InputError
        If the study is not finished, or no benchmark run has the metric.
    """
    from rosterlab.study.results.reporting import write_products

    home = Workspace.at(workspace)
    revision = find_revision(study, home)
    criteria = Criteria(alpha=alpha, post_hoc=post_hoc, margin=margin)
    figure_folder = None if figures is None else Path(figures)
    path = write_products(home, revision, figure_folder, criteria, metric=metric, maximize=maximize)
    name = reference_to(revision)
    if "@" in name or path.name != REPORT:
        return path
    folder = StudyFolder(home, name)
    folder.publish(revision)
    return folder.path / REPORT
