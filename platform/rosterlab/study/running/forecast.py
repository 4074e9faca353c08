"""What a study would cost, found without recording a run."""

import pickle
from collections import Counter, defaultdict
from contextlib import closing
from dataclasses import replace

import pandas as pd

from rosterlab.contract.measure import Status
from rosterlab.execution.supervisor import Supervisor
from rosterlab.execution.task import Limits
from rosterlab.records.ledger import Ledger
from rosterlab.records.revision import BENCHMARK, TUNE
from rosterlab.records.study_folder import StudyFolder
from rosterlab.storage.workspace import Workspace
from rosterlab.study.file.definition import Study
from rosterlab.study.file.entries import Entry
from rosterlab.study.running.checkpoint import recall_past
from rosterlab.study.running.idleness import filling_width
from rosterlab.study.running.progress import duration
from rosterlab.study.running.requests import task_for
from rosterlab.study.running.run_cache import recall
from rosterlab.study.running.run_planner import RunPlanner
from rosterlab.study.running.tuning_feed import TuningFeed

_PROBE_SECONDS = 0.5
_FROM_BUDGET = "the budget, at most"


def forecast(study: Study, workspace: Workspace, *, retry_failed: bool) -> pd.DataFrame:
    """Tabulate each entry's runs by phase, how many are cached, and the others' CPU time."""
    known = recall(
        Ledger(workspace.ledger), study, retry_before=float("inf") if retry_failed else 0
    )
    revisions = StudyFolder(workspace, study.name).revisions()
    planner = RunPlanner(
        study, {e: recall_past(e, plan, None, revisions) for e, plan in study.plans.items()}
    )
    cached: Counter[tuple[str, str]] = Counter()
    seconds: dict[str, list[float]] = defaultdict(list)
    # Tuning is replayed for as long as the ledger has the answers.
    while request := planner.due() or planner.benchmark_run():
        if (run := known.get(request.task.key)) is not None:
            cached[request.phase, request.entry.label] += 1
            seconds[request.entry.label].append(run.seconds)
            if request.done is not None:
                request.done(run)

    feeds = {feed.entry: feed for feed in planner.feeds}
    rows = []
    with closing(Supervisor(Limits(timeout_seconds=20), {}, study.payload)) as supervisor:
        for entry in study.entries:
            seen = seconds[entry.label] or seconds[entry.tuned_from or ""]
            run_seconds, basis = (
                (sum(seen) / len(seen), "earlier runs")
                if seen
                else _guess(study, entry, supervisor)
            )
            if entry in feeds:
                cached_runs = cached[TUNE, entry.label]
                rows.append(
                    (
                        entry.label,
                        TUNE,
                        *_tuning(study, feeds[entry], cached_runs, run_seconds, basis),
                    )
                )
            runs, cached_runs = study.benchmark_runs, cached[BENCHMARK, entry.label]
            cpu = None if run_seconds is None else run_seconds * (runs - cached_runs)
            rows.append((entry.label, BENCHMARK, runs, cached_runs, cpu, basis))
    table = pd.DataFrame(rows, columns=["entry", "phase", "runs", "cached", "cpu_seconds", "basis"])
    return table.astype({"cpu_seconds": float, "runs": "Int64" if table["runs"].hasnans else int})


def _tuning(
    study: Study, feed: TuningFeed, cached: int, run_seconds: float | None, basis: str
) -> tuple[int | None, int, float | None, str]:
    """Estimate a tuning's runs, cached runs, CPU time and basis. The runs may be unknown."""
    spending, budget = feed.tuner.spending, feed.plan.budget
    if feed.tuner.closed or not budget.timed:
        runs = feed.expected_runs()
        return runs, cached, None if run_seconds is None else run_seconds * (runs - cached), basis
    most = study.tuning_runs(feed.entry) if feed.plan.counted else None
    cpu = None if run_seconds is None or most is None else run_seconds * (most - cached)
    if budget.cpu_seconds is None:
        return most, cached, cpu, "at most; tuning.wall_seconds may end it sooner"
    left = max(budget.cpu_seconds - spending.cpu_seconds, 0)
    if cpu is not None and cpu <= left:
        return most, cached, cpu, basis
    # A run's budget bounds its time from above, and so says nothing of how many runs will fit.
    fitting = cached + int(left / run_seconds) if run_seconds and basis != _FROM_BUDGET else most
    return fitting, cached, left, "tuning.cpu_seconds"


def _guess(study: Study, entry: Entry, supervisor: Supervisor) -> tuple[float | None, str]:
    """Estimate the seconds of one run, and name the basis of that estimate."""
    budget = entry.budget
    if budget.seconds and not (budget.iterations or budget.stall):
        return budget.seconds, _FROM_BUDGET
    if not (capabilities := entry.solver.capabilities).can_be_probed:
        return None, f"not known: a dry run starts no {capabilities.noun}"
    instance = study.test[len(study.test) // 2]
    task = task_for(entry, entry.params, instance, study.seeds[0])
    task = replace(
        task,
        budget=replace(task.budget, seconds=min(_PROBE_SECONDS, budget.seconds or _PROBE_SECONDS)),
    )
    outcome, _ = supervisor.run(task, lambda: pickle.dumps(instance.tables))
    if outcome.status is not Status.OK:
        return None, "a short probe failed: " + str(outcome.error).partition("\n")[0]
    if outcome.seconds < 0.9 * _PROBE_SECONDS:
        return outcome.seconds, "a short probe"
    needed = (budget.iterations or budget.stall or 0) / max(outcome.iterations, 1)
    guess = min(outcome.seconds * needed, budget.seconds or float("inf"))
    if budget.iterations and outcome.iterations:
        return guess, "a short probe"
    return max(guess if outcome.iterations else 0, outcome.seconds), "a short probe, at least"


def summary(study: Study, table: pd.DataFrame, cores: int) -> list[str]:
    cpu, runs, cached = table["cpu_seconds"].sum(), table["runs"].sum(), table["cached"].sum()
    about = "at least" if table["cpu_seconds"].isna().any() else "about"
    more = " and as many as the tuning's time allows" if table["runs"].hasnans else ""
    notes = [
        f"{runs:,} runs{more}, of which {cached:,} are cached. The rest take {about} "
        f"{duration(cpu)} of CPU time, or {duration(cpu / cores)} on {cores} cores, plus "
        "preparation."
    ]
    widths = [plan.width or cores for plan in study.plans.values()]
    if 0 < sum(widths) < cores:
        notes.append(
            f"tuning.width is too narrow to fill {cores} cores: tuning has {sum(widths)} runs "
            f"under way at once. `--width auto` would fill them, and so would a width of "
            f"{filling_width(cores, len(widths))}, whose results repeat."
        )
    return [*notes, study.description] if study.description else notes


def by_budgets(study: Study, cores: int | None) -> str:
    """Say how long a new study will take, as far as its budgets tell."""
    seconds = []
    for entry in study.entries:
        plan, run_seconds = study.plans.get(entry), entry.budget.seconds
        if run_seconds is None or (plan and not plan.counted):
            return "`rosterlab run --dry-run` estimates its time on this machine."
        seconds.append(run_seconds * (study.tuning_runs(entry) + study.benchmark_runs))
    unit = "core" if cores == 1 else "cores"
    wall = f", or {duration(sum(seconds) / cores)} on {cores} {unit}" if cores else ""
    return f"Their budgets allow {duration(sum(seconds))} of CPU time{wall}, plus preparation."
