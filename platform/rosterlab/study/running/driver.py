"""Carrying out a study: tune, benchmark, report, and mirror it all in MLflow."""

import logging
import time
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow.compute as pc
from filelock import BaseFileLock

from rosterlab.contract.errors import StudyError
from rosterlab.contract.measure import brief
from rosterlab.execution.cluster import connect
from rosterlab.execution.machine import local_cores
from rosterlab.execution.shipping import DriverFiles
from rosterlab.records.ledger import Ledger
from rosterlab.records.locks import is_lost
from rosterlab.records.revision import PROGRESS, RETRY, TUNING_FACTS, Revision, join
from rosterlab.records.study_folder import (
    BEST,
    OPTUNA,
    PICTURES,
    PRODUCTS,
    TUNING,
    StudyFolder,
)
from rosterlab.storage.files import write_whole
from rosterlab.storage.parquet import DamagedFileError
from rosterlab.storage.workspace import Workspace
from rosterlab.study.file.definition import Study
from rosterlab.study.file.stored import keep_values
from rosterlab.study.results.reporting import write_products
from rosterlab.study.running.changes import list_changes, nearest_study
from rosterlab.study.running.checkpoint import Checkpoint, checkpoint_file, recall_past
from rosterlab.study.running.forecast import by_budgets
from rosterlab.study.running.options import Options
from rosterlab.study.running.pictures import picture_best_run
from rosterlab.study.running.progress import Display, Tally
from rosterlab.study.running.requests import CachedRun
from rosterlab.study.running.run_cache import Recorder, recall, stored_successes
from rosterlab.study.running.run_planner import RunPlanner
from rosterlab.study.running.scheduler import FalseStartError, Scheduler
from rosterlab.study.running.tuning_feed import TuningFeed
from rosterlab.tracking.mirror import SyncProcess
from rosterlab.tuning.ablation import describe
from rosterlab.tuning.history import Journal, summarise
from rosterlab.tuning.importance import explain

if TYPE_CHECKING:
    from rosterlab.execution.pool import Pool

log = logging.getLogger(__name__)

_ELITES = 4


def run_study(study: Study, workspace: Workspace, options: Options) -> Revision:
    folder, ledger = StudyFolder(workspace, study.name), Ledger(workspace.ledger)
    with folder.claim() as claim, Display(shown=options.progress) as display:
        # Reading the ledger sets its damaged parts aside, which the choice of revision must know.
        cached = recall(ledger, study, retry_before=0)
        revision = _open_revision(study, folder, ledger, options, display)
        folder.settle()
        if before := revision.read_json(RETRY).get("before"):
            cached = recall(ledger, study, retry_before=before)
        revision.clear_journals()
        if not revision.finished:
            revision.extend_lineage()
            keep_values(study, folder)
            if earlier := revision.read_json(PROGRESS):
                revision.write_json(PROGRESS, earlier | {"workers": 0, "seconds_left": None})
        with SyncProcess(workspace, revision, options.tracking_uri) as sync:
            if revision.finished:
                _say_counts(0, revision.runs, options, display)
            while not revision.finished:
                try:
                    _execute(study, folder, claim, revision, ledger, cached, options, display)
                except FalseStartError:
                    display.say(
                        "A run has succeeded at last, so the failed ones are checked again."
                    )
                    cached = recall(ledger, study, retry_before=before or 0)
            if not all((revision.folder / name).exists() for name in PRODUCTS if name != OPTUNA):
                write_products(workspace, revision)
            folder.publish(revision)
            sync.finish_or_warn(display.show_copying)
            if sync.experiment not in (None, study.name) and not sync.deleted:
                display.say(f'In MLflow the study is the experiment "{sync.experiment}".')
    return revision


def open_study(study: Study, workspace: Workspace, options: Options) -> None:
    """Give a study its place in the workspace, ahead of the process that will run it."""
    folder = StudyFolder(workspace, study.name)
    with folder.claim(), Display(shown=options.progress) as display:
        _open_revision(study, folder, Ledger(workspace.ledger), options, display)


def _open_revision(
    study: Study, folder: StudyFolder, ledger: Ledger, options: Options, display: Display
) -> Revision:
    """Choose the revision, and record a wish to retry, so that each run is retried only once."""
    revision = _choose_revision(study, folder, ledger, options, display)
    if options.retry_failed and not revision.finished:
        revision.write_json(RETRY, {"before": time.time()})
    return revision


def _choose_revision(
    study: Study, folder: StudyFolder, ledger: Ledger, options: Options, display: Display
) -> Revision:
    """Go on with the latest revision, unless that would change what it has reported."""
    manifest, latest = study.manifest(), folder.latest()
    if latest is None:
        if other := nearest_study(folder.path.parent, manifest):
            changes = list_changes(other, manifest, code_only=True)
            display.say(f"The runs of the study {other.name} are not reused: {changes}.")
        return folder.add_revision(manifest)
    reason = None
    if latest.is_unpacked:
        reason = "The study was unpacked, and runs that were made elsewhere are not reused"
    elif latest.manifest.fingerprint != manifest.fingerprint or any(
        old.search_key and any(getattr(old, key) != getattr(new, key) for key in TUNING_FACTS)
        for old, new in zip(latest.manifest.entries, manifest.entries, strict=True)
    ):
        reason = f"The study has changed: {list_changes(latest.manifest, manifest)}"
    elif not latest.finished and any(e.tuned and not e.search_key for e in latest.manifest.entries):
        reason = "An earlier release's tuner began this study"
    elif latest.finished or options.retry_failed:
        try:
            listing = latest.listing()
            statuses = join(listing, ledger, ["status"])["status"]
        except DamagedFileError as error:
            reason = str(error).rstrip(".")
        else:
            if len(statuses) < len(listing):
                reason = "The ledger has lost some of the study's runs"
            elif options.retry_failed and pc.any(pc.not_equal(statuses, "ok")).as_py():
                reason = "Failed runs are tried again"
    if reason is None:
        return latest
    display.say(f"{reason}. The earlier results are kept as {study.name}@{latest.number}.")
    return folder.add_revision(manifest)


def _execute(
    study: Study,
    folder: StudyFolder,
    claim: BaseFileLock,
    revision: Revision,
    ledger: Ledger,
    cached: dict[str, CachedRun],
    options: Options,
    display: Display,
) -> None:
    earlier = [other for other in folder.revisions() if other.number < revision.number]
    files = {entry: checkpoint_file(revision, entry.label) for entry in study.plans}
    pasts = {e: recall_past(e, study.plans[e], files[e], earlier) for e in files}
    planner = RunPlanner(study, pasts)
    checkpoints = {f: Checkpoint(files[f.entry], pasts[f.entry].own) for f in planner.feeds}
    with ExitStack() as stack:

        def open_pool() -> "Pool":
            cluster = stack.enter_context(connect(options.address, options.workers))
            from rosterlab.execution.pool import Pool

            tables = {instance.content_hash: instance.tables for instance in study.instances}
            payload = replace(study.payload, keeps_output=options.keep_output)
            pool = Pool(
                cluster,
                instances=tables,
                limits=study.limits,
                payload=payload,
                files=DriverFiles(payload, ledger.folder.parent, study.packed_files),
                stored_successes=partial(stored_successes, ledger, study),
                most_workers=options.workers,
            )
            stack.callback(pool.close)
            return pool

        def report(tally: Tally) -> None:
            if is_lost(claim):
                raise StudyError(
                    f"This process stood still, and another has taken {study.name} over."
                )
            revision.write_json(PROGRESS, tally.snapshot())
            display.show_runs(tally)

        recorder = Recorder(ledger, revision, checkpoints)
        scheduler = Scheduler(study, planner, cached, recorder, open_pool)
        scheduler.tally.set_aside = revision.read_json(PROGRESS).get("set_aside", {})
        cores = options.workers or (None if options.address else local_cores())
        length = "" if cached else by_budgets(study, cores)
        display.say(f"Study {study.name}: {_extent(study)}. {length}".strip())
        if study.description:
            display.say(study.description)
        display.show_runs(scheduler.tally)
        scheduler.run(report)

    ledger.compact(above=1)
    _keep_tunings(planner, revision)
    revision.write_json(PICTURES, picture_best_run(study, revision, ledger))
    revision.finish()
    tally = scheduler.tally
    _say_counts(tally.executed, tally.reused, options, display)
    if tally.failed:
        log.warning(
            "%d runs failed or timed out. `rosterlab runs` lists them, `rosterlab logs RUN` shows "
            "one, and `rosterlab run --retry-failed` tries them again. The first was %s",
            tally.failed,
            _failure(ledger, scheduler.first_failure),
        )


def _say_counts(executed: int, reused: int, options: Options, display: Display) -> None:
    counts = f"{executed:,} runs executed, {reused:,} reused."
    if reused and options.keep_output:
        counts += " Reused runs get no new output; `rosterlab replay RUN` shows a run's output."
    display.say(counts)


def _extent(study: Study) -> str:
    runs, plans = f"{study.planned_runs:,} runs", study.plans.values()
    if not all(plan.counted for plan in plans):
        return f"tuning until its time is up, and {runs}"
    early = any(plan.budget.timed or e.spec.deterministic for e, plan in study.plans.items())
    return f"at most {runs}" if early else runs


def _keep_tunings(planner: RunPlanner, revision: Revision) -> None:
    journal, summaries, best = Journal(), {}, {}
    for feed in planner.feeds:
        label, tuner, encoder = feed.entry.label, feed.tuner, feed.entry.encoder
        assert encoder is not None and tuner.winner is not None and feed.path is not None
        summaries[label] = summarise(tuner) | {
            **explain(tuner.trials, encoder, tuner.goal),
            "finished": time.time(),
            "elites": _elites(feed),
            "ablation": describe(
                feed.path, tuner.goal, deterministic=feed.entry.spec.deterministic
            ),
        }
        journal.add(label, summaries[label], encoder.parameters)
        best[label] = tuner.winner.params
    if best:
        write_whole(revision.folder / OPTUNA, journal.text())
        revision.write_json(TUNING, summaries)
    revision.write_json(BEST, best)


def _elites(feed: TuningFeed) -> list[dict[str, Any]]:
    """List the best configurations as switches to paste, if the solver has any."""
    if (switches := feed.entry.solver.capabilities.switches) is None:
        return []
    return [
        {"params": params, "estimate": cost, "switches": switches(params)}
        for params, cost in feed.tuner.elites(_ELITES)
    ]


def _failure(ledger: Ledger, row: int) -> str:
    (run,) = ledger.by_id(
        np.array([row]), ["run_key", "solver", "instance_name", "error"]
    ).to_pylist()
    place = f"the run {run['run_key'][:8]}, {run['solver']} on {run['instance_name']}"
    return f"{place}:\n{brief(run['error'])}"
