"""The report and the figures of a comparison alone, as of results that were made elsewhere."""

from pathlib import Path

from rosterlab.analysis.comparison import Comparison
from rosterlab.analysis.leaderboard import by_instance, leaderboard
from rosterlab.analysis.scores import Scores, count_of
from rosterlab.contract import InputError
from rosterlab.storage.endings import promised_format
from rosterlab.storage.files import write_whole
from rosterlab_dashboards.report import Contents, Tests, diagram_file, figure_files, report_html


def tests_of(comparison: Comparison) -> Tests:
    criteria = comparison.criteria
    return Tests(
        verdict=comparison.verdict,
        pairs=comparison.pairs,
        groups=comparison.groups,
        control=comparison.control,
        critical_difference=comparison.friedman.critical_difference,
        by_nemenyi=criteria.post_hoc == "nemenyi",
        name=criteria.test_name(len(comparison.pairs)).rstrip(","),
        level=criteria.level,
        confidence=criteria.confidence,
        margin=criteria.margin_text,
    )


def write_comparison(
    name: str, scores: Scores, comparison: Comparison, out: Path | None, figures: Path | None
) -> None:
    """Write the report if `out` ends in .html, and otherwise the critical-difference diagram."""
    if not scores.complete.any():
        raise InputError("There is no instance on which every entry has a result, so no ranks.")
    board = leaderboard(scores, {}, comparison=comparison)
    size = f"{len(scores.entries)} entries on {count_of(len(scores.instances), 'instance')}."
    gap_notes = (
        [] if "best_known" in scores.runs else ["Gaps are to the best result on each instance."]
    )
    contents = Contents(
        name=name,
        subtitle=" ".join([size, *comparison.reading]),
        verdicts=board.verdicts
        if comparison.control is None
        else list(comparison.pairs["verdict"]),
        notes=[
            *comparison.notes,
            *gap_notes,
        ],
        entries=scores.entries,
        board=board.table,
        by_instance=by_instance(scores),
        tests=tests_of(comparison),
        runs=scores.runs[["entry", "gap", "feasible", "missing"]],
        times=scores.runs[["entry", "solved", "time"]] if scores.measure.is_time else None,
        metric=scores.measure.metric,
        maximize=scores.measure.maximize,
    )
    if out is not None:
        form = str(promised_format(out))
        write_whole(out, report_html(contents) if form == "html" else diagram_file(contents, form))
    if figures is not None:
        write_figures(contents, figures)


def write_figures(contents: Contents, folder: Path) -> None:
    for name, data in figure_files(contents).items():
        write_whole(folder / name, data)
