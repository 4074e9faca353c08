"""The statistical comparison of a study, or of results made elsewhere."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from rosterlab.analysis.comparison import Comparison, compare_scores
from rosterlab.analysis.criteria import ALPHA, MARGIN, WILCOXON, Criteria
from rosterlab.analysis.measures import Measure
from rosterlab.analysis.scores import best_runs, score
from rosterlab.contract import InputError, suggest
from rosterlab.records.study_folder import reference_to, study_names
from rosterlab.result_tables.layout import Layout
from rosterlab.result_tables.names import MAXIMISED, mentions
from rosterlab.result_tables.published import PUBLISHED, published_source, published_tables
from rosterlab.result_tables.reading import Results, read_results
from rosterlab.storage.endings import PICTURES, promised_format
from rosterlab.storage.workspace import PathLike, Workspace
from rosterlab.study.results.measuring import choose_measure, measure_notes, measured_results
from rosterlab.study.results.runs import caveats, find_revision

_TABLE_SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".gz"),
    *(".md", ".tex", ".arff", ".json", ".jsonl"),
)
Source: TypeAlias = PathLike | pd.DataFrame


def compare(
    source: Source,
    *more: Source,
    control: str | None = None,
    alpha: float = ALPHA,
    post_hoc: str = WILCOXON,
    margin: float | str = MARGIN,
    censor: float | None = None,
    metric: str | None = None,
    maximize: bool = False,
    best_run: bool = False,
    exclude: Sequence[str] = (),
    instances: Sequence[str] = (),
    entry_column: str | Sequence[str] | None = None,
    instance_columns: Sequence[str] = (),
    value_column: str | None = None,
    seed_columns: Sequence[str] = (),
    status_column: str | None = None,
    solved: Sequence[str] = (),
    ignore_columns: Sequence[str] = (),
    entries: Sequence[str] = (),
    where: Mapping[str, Any] | None = None,
    rows: str | None = None,
    sheet: str | None = None,
    out: PathLike | None = None,
    figures: PathLike | None = None,
    workspace: PathLike | None = None,
) -> Comparison:
    """Test which entries differ, two-sided and paired over instances.

    Parameters
    ----------
    source, *more
        A study, `published/NAME`, or one or more files or DataFrames of results. Of several files,
        one that names no entry is an entry, called after the file.
    control
        Test each entry against this one only. By default all pairs are tested.
    alpha
        The significance level. Intervals have the confidence 1 - alpha.
    post_hoc
        The test of a pair: "wilcoxon", with Holm's correction, or "nemenyi".
    margin
        Differences within this are practically equal, for the Bayesian signed-rank test: a
        percentage such as "1%", or a number in the results' units.
    censor
        The value that stands for every infeasible result. By default those rank last.
    metric
        Of a study, compare this metric and not the objective or the time: a metric's column in
        `runs`, or "seconds" (with preparation), "iterations" or "objective". Of a table, it names
        the column of results, as `value_column` does.
    maximize
        Whether higher results are better. It is refused for a family's objective.
    best_run
        Compare each entry's best run on an instance, and not the mean of its runs.
    exclude
        Entries to leave out.
    instances
        Use these instances only: names, patterns such as "rail*", or datasets.
    entry_column, instance_columns, seed_columns
        The columns of a table that name the entry, the instance and the run.
    value_column, status_column
        The column that holds the result, and the one that says whether a run is solved.
    solved
        The values in the `status_column` that mean solved, if they are not the usual words.
    ignore_columns
        Columns that have no bearing on the comparison.
    entries
        In a table with a column for each entry, those columns.
    where
        Use only the rows with these values, as `{column: value}` or `{column: [values]}`.
    rows
        What a row of a table of numbers is: "instances", "entries", or "runs" on one instance.
    sheet
        A workbook's sheet. By default its first.
    out
        A file for the HTML report (.html), or for the critical-difference diagram (.png, .svg or
        .pdf).
    figures
        A folder for each of the report's figures, as SVG and PDF.
    workspace
        The folder that holds the study. By default `ROSTERLAB_WORKSPACE`.

    Returns
    -------
    Comparison
        The verdict, the ranks and the tests of pairs.

    Raises
    ------
    InputError
        If no benchmark run has the metric, or it is not clear how to read a table. The message
        names the option that settles it.
    """
    criteria = Criteria(alpha=alpha, post_hoc=post_hoc, margin=margin)
    if out is not None and promised_format(Path(out)) not in ("html", *PICTURES):
        raise InputError(f"{out}: the name must end in .html, .png, .svg or .pdf.")
    layout = Layout(
        entry=_listed(entry_column),
        instance=_listed(instance_columns),
        seed=_listed(seed_columns),
        value=value_column,
        status=status_column,
        solved=_listed(solved),
        ignore=_listed(ignore_columns),
        results=_listed(entries),
        where={column: _listed(values) for column, values in (where or {}).items()},
        rows=rows,
        sheet=sheet,
    )
    sources = [source, *more]
    results, measure = _load(sources, layout, metric, maximize, Workspace.at(workspace))
    runs = _chosen(results.runs, _listed(exclude), _listed(instances))
    reading = [*results.reading, f"{'Higher' if maximize else 'Lower'} is better."]
    if mentions(results.measure, MAXIMISED) and not maximize:
        reading[-1] += f' If a higher "{results.measure}" is better, give --maximize.'
    if best_run:
        runs = best_runs(runs, measure)
        reading.append("Only each entry's best run on an instance counts.")
    scores = score(runs, censor=censor, measure=measure)
    comparison = compare_scores(scores, control, criteria)
    comparison = replace(comparison, reading=reading, notes=results.notes + comparison.notes)
    if out is not None or figures is not None:
        from rosterlab.study.results.comparison_files import write_comparison

        names = ["Results" if isinstance(s, pd.DataFrame) else Path(s).name for s in sources]
        paths = (None if path is None else Path(path) for path in (out, figures))
        write_comparison(", ".join(dict.fromkeys(names)), scores, comparison, *paths)
    return comparison


def _listed(names: Any) -> tuple[str, ...]:
    if names is None:
        return ()
    return tuple(map(str, [names] if isinstance(names, str | int | float) else names))


def _chosen(runs: pd.DataFrame, exclude: Sequence[str], patterns: Sequence[str]) -> pd.DataFrame:
    entries, instances = (list(runs[column].unique()) for column in ("entry", "instance"))
    for name in exclude:
        if name not in entries:
            raise InputError(f'There is no entry "{name}" to exclude. {suggest(name, entries)}')
    wanted = [] if patterns else instances
    for pattern in patterns:
        forms = (pattern, f"{pattern}/*")
        matches = [i for i in instances if i == pattern or any(fnmatchcase(i, f) for f in forms)]
        if not matches:
            raise InputError(f'No instance matches "{pattern}". {suggest(pattern, instances)}')
        wanted += matches
    runs = runs[~runs["entry"].isin(exclude) & runs["instance"].isin(wanted)]
    if runs["entry"].nunique() < 2:
        raise InputError(
            "A comparison needs two entries, but there is only "
            f"{', '.join(runs['entry'].unique()) or 'an empty table'}. In a table, name the "
            "column of entries with --entry-column, or each entry's column with --entry."
        )
    return runs


def _load(
    sources: Sequence[Source], layout: Layout, metric: str | None, maximize: bool, home: Workspace
) -> tuple[Results, Measure]:
    tables = [_as_table(source, home) for source in sources]
    if all(table is not None for table in tables):
        results = _read_tables([table for table in tables if table is not None], layout, metric)
        return results, Measure(metric=metric, maximize=maximize)
    if sources[1:]:
        raise InputError(
            f"{sources[[table is None for table in tables].index(True)]} is not a file of results. "
            "`rosterlab leaderboard` ranks several studies together."
        )
    if layout != Layout():
        raise InputError(
            "A study's columns are known, so the column options are for files. To compare "
            "something else than its objective, give --metric."
        )
    revision = find_revision(str(sources[0]), home)
    measure = choose_measure([revision.manifest], metric, maximize)
    (runs,) = measured_results(home, [revision], metric)
    what = measure.metric or "objectives"
    if measure.is_time:
        what = f"times in seconds, as PAR{measure.par:g}"
    account = f"Read the study {reference_to(revision)}: its benchmark runs' {what}."
    notes = [*measure_notes([revision.manifest], measure), *caveats(revision, measure)]
    return Results(runs, [account], notes, measure.metric or ""), measure


def _read_tables(
    tables: Sequence[Path | pd.DataFrame], layout: Layout, metric: str | None
) -> Results:
    if metric is not None:
        if layout.results or layout.value not in (None, metric):
            other = "--entry" if layout.results else "--value-column"
            raise InputError(f"--metric and {other} both name the results of a table. Give one.")
        layout = replace(layout, value=metric)
    results = read_results(tables, layout)
    published = {path: name for name, path in published_tables().items()}
    bundled = [table for table in tables if isinstance(table, Path) and table in published]
    reading = results.reading
    for path in bundled:
        reading = [sentence.replace(str(path), published[path]) for sentence in reading]
    return replace(
        results,
        runs=results.runs.assign(metric=results.runs["objective"]),
        reading=reading,
        notes=[*map(published_source, bundled), *results.notes],
    )


def _as_table(source: Source, home: Workspace) -> Path | pd.DataFrame | None:
    """Give the table that the source names, or None if it names a study."""
    if isinstance(source, pd.DataFrame):
        return source
    name, path, published = str(source), Path(source), published_tables()
    if name.startswith(f"{PUBLISHED}/") and not path.exists():
        if name not in published:
            raise InputError(f'There is no table "{name}". {suggest(name, published)}')
        return published[name]
    is_table = path.suffix != ".toml" and (path.is_file() or path.suffix.lower() in _TABLE_SUFFIXES)
    is_scenario = path.name.startswith("scenario") and path.suffix.lower() in ("", ".txt")
    return path if is_table and name not in study_names(home) and not is_scenario else None
