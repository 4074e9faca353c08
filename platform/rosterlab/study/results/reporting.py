"""Gathering what a study's report shows, and writing its files."""

import hashlib
import json
import re
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from rosterlab.analysis.criteria import USUAL, Criteria
from rosterlab.analysis.curves import modest_target, over_time
from rosterlab.analysis.measures import Measure
from rosterlab.analysis.pairs import within_instances
from rosterlab.analysis.scores import Scores
from rosterlab.contract import InputError
from rosterlab.records.ledger import Ledger
from rosterlab.records.revision import Revision, join
from rosterlab.records.study_folder import BEST, LEADERBOARD, PICTURES, REPORT, TUNING, reference_to
from rosterlab.storage.files import write_whole
from rosterlab.storage.workspace import Workspace
from rosterlab.study.results.comparison_files import tests_of, write_figures
from rosterlab.study.results.measuring import choose_measure
from rosterlab.study.results.runs import budgets
from rosterlab.study.results.standings import Standings, standings
from rosterlab.study.results.tuning_notes import ending
from rosterlab_dashboards.exports import plain_rows
from rosterlab_dashboards.report import Contents, Tuned, report_html
from rosterlab_dashboards.sheets import csv_text

_CURVES_OF_EACH_ENTRY = 1000
_MOST_SEED_TESTS = 200


def write_products(
    workspace: Workspace,
    revision: Revision,
    figures: Path | None = None,
    criteria: Criteria = USUAL,
    *,
    metric: str | None = None,
    maximize: bool = False,
) -> Path:
    """Write the leaderboard and the report, and the figures too if there is a folder for them.

    Return the report's path. The files of another measure than the study's get names of their own.
    """
    if not revision.finished:
        raise InputError(
            f"{reference_to(revision)} is not finished. `rosterlab leaderboard` shows "
            "how it stands."
        )
    (standing,) = standings(
        workspace, [revision], criteria=criteria, metric=metric, maximize=maximize
    )
    measure = standing.scores.measure
    is_usual = measure == choose_measure([revision.manifest])
    contents = _contents(Ledger(workspace.ledger), revision, standing, is_usual)
    table, report = (
        revision.folder / (name if is_usual else _file_name(name, measure))
        for name in (LEADERBOARD, REPORT)
    )
    write_whole(table, csv_text(plain_rows(standing.table())))
    write_whole(report, report_html(contents))
    if figures is not None:
        write_figures(contents, figures)
    return report


def _file_name(usual: str, measure: Measure) -> str:
    """Name a file after the measure, as in report-min-vehicles.html."""
    name = measure.metric or "objective"
    safe = re.sub(r"[^a-z0-9_]+", "-", name.lower())[:40].strip("-")
    if safe != name:
        # A digest keeps apart the names that differ only in what a file's name cannot hold.
        safe += "-" + hashlib.sha256(name.encode()).hexdigest()[:6]
    path = Path(usual)
    return f"{path.stem}-{'max' if measure.maximize else 'min'}-{safe}{path.suffix}"


def _contents(ledger: Ledger, revision: Revision, standing: Standings, is_usual: bool) -> Contents:
    """Gather the report. `is_usual` says whether its measure is the one that the study is about."""
    manifest, scores, comparison = revision.manifest, standing.scores, standing.board.comparison
    measure, near = scores.measure, modest_target(standing.objectives.runs)
    curves = pd.DataFrame()
    if measure.metric is None:
        traced = _with_traces(ledger, standing.objectives.runs)
        curves = _curves(traced, near, by_time=measure.is_time)
    size = standing.title.partition(": ")[2]
    day = time.strftime("%Y-%m-%d", time.localtime(manifest.created))
    best, limits = revision.read_json(BEST), budgets(manifest)
    setup = [
        (
            e.label,
            e.solver,
            e.code_hash[:8],
            limits[e.label],
            json.dumps(best.get(e.label, e.params), ensure_ascii=False),
        )
        for e in manifest.entries
    ]
    instances = [
        (
            i.id,
            " and ".join(role for role, has in (("train", i.train), ("test", i.test)) if has),
            "generated" if i.generated else "real",
            i.best_known,
            i.content_hash,
        )
        for i in manifest.instances
    ]
    return Contents(
        name=manifest.name,
        subtitle=f"{size[0].upper()}{size[1:]}, {revision.runs:,} runs in all. Started {day}.",
        verdicts=standing.verdicts,
        notes=standing.notes,
        entries=[entry.label for entry in manifest.entries],
        board=standing.board.table,
        by_instance=standing.table(per_instance=True),
        with_published=standing.table() if standing.published else None,
        tests=tests_of(comparison),
        runs=scores.runs[["entry", "gap", "feasible", "missing"]],
        times=scores.runs[["entry", "solved", "time"]] if measure.is_time else None,
        metric=measure.metric,
        maximize=measure.maximize,
        explains_tuning=is_usual,
        curves=curves,
        near=near,
        tuned=_tunings(revision, scores),
        solution=revision.read_json(PICTURES) if measure.metric is None else {},
        failures=_failures(ledger, revision),
        setup=pd.DataFrame(setup, columns=["Entry", "Solver", "Code", "Budget", "Parameters"]),
        instances=pd.DataFrame(
            instances, columns=["Instance", "Role", "Origin", "Best known", "Hash"]
        ),
        versions=manifest.versions,
        study_file=manifest.study_file,
        from_python=manifest.is_from_python,
    )


def _curves(runs: pd.DataFrame, near: float, *, by_time: bool) -> pd.DataFrame:
    """Compute the convergence curves. A study about time with no traces needs only its cactus."""
    has_traces = any(len(trace) > 1 for trace in runs["trace_seconds"])
    return over_time(runs, near) if has_traces or not by_time else pd.DataFrame()


def _with_traces(ledger: Ledger, runs: pd.DataFrame) -> pd.DataFrame:
    """Add the traces. Of a large study, keep the same sample of runs for every entry."""
    positions = runs["position"].unique()
    sample = np.random.default_rng(0).permutation(positions)[:_CURVES_OF_EACH_ENTRY]
    runs = runs[runs["position"].isin(sample)]
    traces = ledger.by_id(runs["id"].to_numpy(), ["trace_seconds", "trace_objective"])
    return runs.merge(traces.to_pandas(), on="id")


def _tunings(revision: Revision, scores: Scores) -> list[Tuned]:
    summaries, best = revision.read_json(TUNING), revision.read_json(BEST)
    params = {entry.label: entry.params for entry in revision.manifest.entries}
    some = replace(scores, instances=scores.instances[:_MOST_SEED_TESTS])
    return [
        Tuned(
            entry=entry.label,
            default=entry.tuned_from,
            defaults=params[entry.tuned_from] if entry.tuned_from else {},
            params=best[entry.label],
            trials=pd.DataFrame(summaries[entry.label]["trials"]),
            ending=ending(entry.label, summaries[entry.label]),
            trajectory=pd.DataFrame(summaries[entry.label].get("trajectory", [])),
            importance=summaries[entry.label]["importance"],
            effects=summaries[entry.label].get("effects"),
            elites=summaries[entry.label].get("elites", []),
            ablation=summaries[entry.label]["ablation"],
            measure="seconds" if revision.manifest.goal == "time" else "objective",
            seed_tests=within_instances(
                some, [(entry.label, entry.tuned_from)] if entry.tuned_from else []
            ),
        )
        for entry in revision.manifest.entries
        if entry.tuned and {entry.label, entry.tuned_from or entry.label} <= set(scores.entries)
    ]


def _failures(ledger: Ledger, revision: Revision) -> pd.DataFrame:
    runs = join(revision.listing().drop_columns("run_key"), ledger, ["status", "error"]).to_pandas()
    runs = runs[runs["status"] != "ok"]
    causes = runs.assign(error=[str(error).partition("\n")[0][:300] for error in runs["error"]])
    groups = causes.groupby(["entry", "phase", "status", "error"], sort=False)["instance"]
    table = (
        groups.agg(["size", "first"])
        .reset_index()
        .sort_values("size", ascending=False, kind="stable")
    )
    return table.set_axis(["Entry", "Phase", "Status", "Cause", "Runs", "First on"], axis=1)
