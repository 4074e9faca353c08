"""Small scenarios of other tuners, and carrying a study out in this process."""

import shutil
from pathlib import Path

from rosterlab.contract.measure import RunError, prepare
from rosterlab.storage.workspace import Workspace
from rosterlab.study.file.definition import load_study
from rosterlab.study.running.checkpoint import recall_past
from rosterlab.study.running.requests import CachedRun
from rosterlab.study.running.run_planner import RunPlanner

SCENARIOS = Path(__file__).parents[1] / "targets" / "scenarios" / "samples"


def copied(name, *lines, **files):
    """The scenario's path, with these lines added to it and these files written beside it."""
    shutil.copytree(SCENARIOS / name, name, dirs_exist_ok=True)
    for file, text in files.items():
        Path(name, file.replace("_txt", ".txt").replace("_", "-")).write_text(text)
    path = Path(name, "scenario.txt")
    if lines:
        path.write_text(path.read_text() + "\n".join(lines))
    return path


def loaded(path, **overrides):
    return load_study(path, Workspace.at(), overrides=overrides)


def one_run(study, params, instance=0, seed=1):
    entry, instance = study.entries[-1], study.train[instance]
    files = prepare(entry.solver, instance.load(), instance.tables).value
    return entry.solver.solve(files, params, seed, entry.budget)


def winner(study):
    """Of the study's tuning, with its real runner but without Ray."""
    work = RunPlanner(study, {e: recall_past(e, plan, None, []) for e, plan in study.plans.items()})
    (feed,) = work.feeds
    while request := feed.due() or feed.for_free_worker():
        solver, task, instance = request.entry.solver, request.task, request.instance
        files = prepare(solver, instance.load(), instance.tables).value
        try:
            result = solver.solve(files, task.params, task.seed, task.budget)
            request.done(CachedRun(0, True, True, result.solution, result.seconds))
        except RunError as error:
            request.done(CachedRun(0, False, False, None, error.seconds))
    return feed.tuner.winner.params
