"""The statistical comparison of a study, or of results made elsewhere."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from rosterlab.analysis.comparison import Comparison, compare_scores
from rosterlab.analysis.scores import score
from rosterlab.analysis.speed import as_results
from rosterlab.catalog.result_tables import (
    PUBLISHED,
    Layout,
    frame_table,
    published_source,
    published_tables,
    read_results,
    to_results,
)
from rosterlab.contract import InputError, suggest
from rosterlab.records.study_folder import study_names
from rosterlab.study.results import benchmark_results, caveats, find_revision
from rosterlab.study.timing import ranks_by_time
from rosterlab.workspace import PathLike, Workspace

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".gz")


def compare(
    source: PathLike | pd.DataFrame,
    *,
    control: str | None = None,
    censor: float | None = None,
    maximize: bool = False,
    exclude: Sequence[str] = (),
    entry_column: str | None = None,
    instance_columns: Sequence[str] = (),
    value_column: str | None = None,
    sheet: str | None = None,
    workspace: PathLike | None = None,
) -> Comparison:
    """Test all pairs of entries, or each against a `control`, two-sided and paired over instances.

    `source` is a study, a file, a DataFrame or `published/NAME`. With `censor`, that value stands
    for every infeasible result; without it they rank last.
    """
    layout = Layout(
        entry=entry_column, instance=_listed(instance_columns), value=value_column, sheet=sheet
    )
    results, notes = _load(source, layout, maximize, Workspace.at(workspace))
    entries = list(results["entry"].unique())
    for name in _listed(exclude):
        if name not in entries:
            raise InputError(f'There is no entry "{name}" to exclude. {suggest(name, entries)}')
    results = results[~results["entry"].isin(_listed(exclude))]
    if results["entry"].nunique() < 2:
        raise InputError(
            "A comparison needs two entries, but there is only "
            f"{', '.join(results['entry'].unique()) or 'an empty table'}."
        )
    comparison = compare_scores(score(results, censor=censor, maximize=maximize), control)
    return replace(comparison, notes=notes + comparison.notes)


def _listed(names: Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _load(
    source: PathLike | pd.DataFrame, layout: Layout, maximize: bool, home: Workspace
) -> tuple[pd.DataFrame, list[str]]:
    if isinstance(source, pd.DataFrame):
        return to_results(frame_table(source), layout)
    name, path, published = str(source), Path(source), published_tables()
    if name.startswith(f"{PUBLISHED}/") and not path.exists():
        if name not in published:
            raise InputError(f'There is no table "{name}". {suggest(name, published)}')
        results, notes = read_results(published[name], layout)
        return results, [published_source(published[name]), *notes]
    is_table = path.suffix != ".toml" and (path.is_file() or path.suffix.lower() in _TABLE_SUFFIXES)
    if is_table and name not in study_names(home) and not _is_scenario(path):
        return read_results(path, layout)
    if maximize or layout != Layout(instance=[]):
        raise InputError(
            "A study's objectives are minimised and its columns are known. --maximize and the "
            "column options are for files."
        )
    revision = find_revision(source, home)
    results, notes = benchmark_results(home, revision), caveats(revision)
    if not ranks_by_time(revision.manifest):
        return results, notes
    par = revision.manifest.par
    return as_results(results, par), [f"The results are times in seconds, as PAR{par:g}.", *notes]


def _is_scenario(path: Path) -> bool:
    return path.name.startswith("scenario") and path.suffix.lower() in ("", ".txt")
