"""Tuning and benchmarking Python functions, with no study file."""

import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from rosterlab.api import results
from rosterlab.contract import Budget, InputError, Params, Space
from rosterlab.records.study_folder import BEST, REPORT
from rosterlab.storage.workspace import PathLike, Workspace
from rosterlab.study.file.definition import Study
from rosterlab.study.file.of_functions import study_of_functions
from rosterlab.study.results.standings import combined, standings
from rosterlab.study.running.driver import run_study
from rosterlab.study.running.options import Options
from rosterlab.study.running.progress import in_notebook
from rosterlab.targets.functions.instances import value_instances
from rosterlab.targets.functions.python_spaces import as_space
from rosterlab_dashboards.exports import html, terminal
from rosterlab_dashboards.views import View, leaderboard_view, settings_view


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class StudyResult:
    """What `tune` or `benchmark` found. It displays itself, in a notebook as tables.

    Attributes
    ----------
    name : str
        The study's name, which `leaderboard`, `compare` and the commands take.
    best : dict
        The best configuration's values. Empty for a benchmark.
    leaderboard : DataFrame
        A row for each entry, the best first, with the verdicts in `attrs["verdicts"]`.
    runs : DataFrame
        A row for each run.
    report : Path
        The HTML report.
    """

    name: str
    best: Params
    leaderboard: pd.DataFrame
    report: Path
    _views: list[View] = field(repr=False)
    _revision: str
    _workspace: Path

    @cached_property
    def runs(self) -> pd.DataFrame:
        """A row for each run, as `rosterlab.runs` gives. It is read when first used."""
        return results.runs(self._revision, workspace=self._workspace)

    def __repr__(self) -> str:
        return "\n".join([*map(terminal, self._views), f"Report: {self.report}"])

    def _repr_html_(self) -> str:
        return "".join(map(html, [*self._views, View([], notes=[f"Report: {self.report}"])]))


def tune(
    target: Callable[..., Any],
    space: Any,
    train: Iterable[Any] = (None,),
    test: Iterable[Any] = (),
    *,
    runs: int | None = None,
    name: str | None = None,
    defaults: Mapping[str, Any] | None = None,
    seeds: int | None = None,
    seed: int = 1,
    cpu_seconds: float | None = None,
    wall_seconds: float | None = None,
    width: int | str | None = None,
    statistic: str | None = None,
    sampler: str | None = None,
    goal: str | None = None,
    par: float | None = None,
    ablation: int | None = None,
    deterministic: bool = False,
    budget: Budget | None = None,
    timeout_seconds: float | None = None,
    memory_gb: float | None = None,
    workers: int | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
    retry_failed: bool = False,
    keep_output: bool = False,
    progress: bool | None = None,
    workspace: PathLike | None = None,
) -> StudyResult:
    """Tune a function's parameters, and compare the winner with the defaults on unseen instances.

    This is an ordinary study: it is cached, resumes when called again, and is copied to MLflow.

    Parameters
    ----------
    target
        `target(params, instance, seed)` returns a cost to minimise, or `(cost, seconds)`. An
        infinite cost rejects the run. Closures, lambdas and a notebook's functions work.
    space
        A list of `rosterlab.contract`'s parameters, a ConfigSpace `ConfigurationSpace`, or a dict
        of Optuna distributions.
    train, test
        Any picklable values, or a dict of them by name. Without `test`, the winner is judged on
        `train` with fresh seeds.
    runs, cpu_seconds, wall_seconds
        The tuning's budget; the first one reached ends it. By default 1,000 runs.
    name
        The study's name. By default the function's.
    defaults
        Values to start from and to beat, in place of the space's. Optuna's distributions have none.
    seeds
        Benchmark runs on each test instance. By default 10, or 1 if `deterministic`.
    seed
        The study's seed, from which all others follow.
    width, statistic, sampler, par, ablation
        As in a study file's `[tuning]`.
    goal
        With "time", the cost is the run's time, and `budget.seconds` its cutoff.
    deterministic
        Whether the seed makes no difference, so that no run needs repeating.
    budget
        Given to a `target` that has a parameter `budget`. Under "time" its seconds are the cap.
    timeout_seconds, memory_gb
        Limits at which a run is ended, and has failed.
    workers, address, tracking_uri, retry_failed, keep_output, workspace
        As for `run`.
    progress
        Whether to show progress. By default in a notebook and on a terminal.

    Returns
    -------
    StudyResult
        With `best`, `leaderboard`, `runs` and `report`.

    Raises
    ------
    InputError
        If an argument is not valid, or cannot be pickled.
    StudyError
        If every run fails. The message has the function's own error.
    """
    label = getattr(getattr(target, "func", target), "__name__", "").strip("_")
    label = label if label.isidentifier() else "target"
    found, has_defaults = as_space(space)
    tuning = {
        "runs": runs,
        "cpu_seconds": cpu_seconds,
        "wall_seconds": wall_seconds,
        "width": width,
        "statistic": statistic,
        "sampler": sampler,
        "goal": goal,
        "par": par,
        "ablation": ablation,
    }
    content = {
        "name": label if name is None else name,
        "seed": seed,
        "budget": _limits(budget),
        "tuning": tuning,
        "benchmark": {"seeds": 1 if seeds is None and deterministic else seeds},
        "limits": {"timeout_seconds": timeout_seconds, "memory_gb": memory_gb},
        "solver": {"tune": True, "deterministic": deterministic},
    }
    initial = [dict(defaults or {})] if has_defaults or defaults is not None else []
    trained, tested = value_instances(train=train, test=test)
    study = study_of_functions({label: target}, found, initial, trained, tested, content)
    return _carry_out(
        study, workspace, workers, address, tracking_uri, retry_failed, keep_output, progress
    )


def benchmark(
    functions: Mapping[str, Callable[..., Any]],
    instances: Iterable[Any],
    seeds: int = 10,
    *,
    name: str = "benchmark",
    seed: int = 1,
    budget: Budget | None = None,
    timeout_seconds: float | None = None,
    memory_gb: float | None = None,
    workers: int | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
    retry_failed: bool = False,
    keep_output: bool = False,
    progress: bool | None = None,
    workspace: PathLike | None = None,
) -> StudyResult:
    """Run functions on the same instances and seeds, and test which is better.

    Parameters
    ----------
    functions
        By their names on the leaderboard. `function(instance, seed)` returns a cost to minimise.
        One that takes `(params, instance, seed)`, as for `tune`, gets no parameters.
    instances
        Any picklable values, or a dict of them by name.
    seeds
        Runs of each function on each instance.
    name
        The study's name.
    seed, budget, timeout_seconds, memory_gb, workers, address, tracking_uri, retry_failed, \
keep_output, progress, workspace
        As for `tune`.

    Returns
    -------
    StudyResult
        With `leaderboard`, `runs` and `report`.

    Raises
    ------
    InputError
        If an argument is not valid, or cannot be pickled.
    StudyError
        If every run fails.
    """
    if not isinstance(functions, Mapping) or not functions:
        raise InputError('functions must be a dict of them by name, such as {"greedy": greedy}.')
    content = {
        "name": name,
        "seed": seed,
        "budget": _limits(budget),
        "benchmark": {"seeds": seeds},
        "limits": {"timeout_seconds": timeout_seconds, "memory_gb": memory_gb},
        "solver": {},
    }
    (tested,) = value_instances(instances=instances)
    study = study_of_functions(functions, Space(), [{}], [], tested, content)
    return _carry_out(
        study, workspace, workers, address, tracking_uri, retry_failed, keep_output, progress
    )


def _limits(budget: Budget | None) -> dict[str, float]:
    if not isinstance(budget, Budget | None):
        raise InputError(f"budget is {budget!r}, but must be a Budget. The tuning's own is `runs`.")
    return budget.limits() if budget else {}


def _carry_out(
    study: Study,
    workspace: PathLike | None,
    workers: int | None,
    address: str | None,
    tracking_uri: str | None,
    retry_failed: bool,
    keep_output: bool,
    progress: bool | None,
) -> StudyResult:
    home = Workspace.at(workspace)
    shown = in_notebook() or sys.stderr.isatty() if progress is None else progress
    options = Options.checked(
        home,
        workers=workers,
        address=address,
        tracking_uri=tracking_uri,
        retry_failed=retry_failed,
        keep_output=keep_output,
        progress=shown,
    )
    revision = run_study(study, home, options)
    (standing,) = standings(home, [revision])
    best: Params = next(iter(revision.read_json(BEST).values()), {})
    sentences = [*standing.verdicts, *(f"Note: {note}" for note in standing.notes)]
    views = [leaderboard_view(standing.table(), standing.title, sentences)]
    if best:
        defaults = study.entries[0].params if study.entries[-1].tuned_from else {}
        views.append(settings_view(defaults, best, "The best configuration"))
    return StudyResult(
        name=study.name,
        best=best,
        leaderboard=combined([standing]),
        report=home.studies / study.name / REPORT,
        _views=views,
        _revision=f"{study.name}@{revision.number}",
        _workspace=home.root,
    )
