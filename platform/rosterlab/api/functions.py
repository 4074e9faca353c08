"""Tuning and benchmarking Python functions, with no study file."""

import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from rosterlab.api import results
from rosterlab.contract import Budget, InputError, Params
from rosterlab.plugins.registry import EXTERNAL
from rosterlab.records.study_folder import BEST, REPORT
from rosterlab.storage.workspace import PathLike, Workspace
from rosterlab.study.file.arguments import from_arguments, in_argument
from rosterlab.study.file.of_functions import (
    FUNCTION,
    Entrant,
    budget_spec,
    plain_entrants,
    study_of_functions,
    target_entrant,
)
from rosterlab.study.file.spec import (
    BenchmarkSpec,
    InstancesSpec,
    LimitsSpec,
    SolverSpec,
    StudySpec,
    TuningSpec,
)
from rosterlab.study.file.study import Study
from rosterlab.study.results.standings import combined, standings
from rosterlab.study.running.driver import run_study
from rosterlab.study.running.options import Options
from rosterlab.study.running.progress import in_notebook
from rosterlab.targets.functions.best_known import apply_best_known
from rosterlab.targets.functions.instances import value_instances
from rosterlab_dashboards.exports import html, terminal
from rosterlab_dashboards.views import View, leaderboard_view, settings_view

BestKnown = Mapping[Any, float | None] | Sequence[float | None] | PathLike


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class StudyResult:
    """The outcome of `tune` or `benchmark`. It displays itself, in a notebook as tables.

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
    label: str | None = None,
    description: str = "",
    defaults: Mapping[str, Any] | None = None,
    params: Mapping[str, Any] | None = None,
    tune: bool | Sequence[str] = True,
    ranges: Mapping[str, Sequence[Any]] | None = None,
    rivals: Mapping[str, Callable[..., Any]] | None = None,
    best_known: BestKnown | None = None,
    published: PathLike | None = None,
    seeds: int | None = None,
    seed: int = 1,
    cpu_seconds: float | None = None,
    wall_seconds: float | None = None,
    width: int | str | None = None,
    statistic: str | None = None,
    sampler: str | None = None,
    goal: str | None = None,
    par: float | None = None,
    capping: bool = True,
    cap_digits: int | None = None,
    shuffle: bool = True,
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
        `target(params, instance, seed)` returns a cost to minimise, `(cost, seconds)`, or a dict
        with the key "cost", and maybe metrics and a trace. An infinite cost rejects the run.
        Closures, lambdas and a notebook's functions work.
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
    label
        The target's name on the leaderboard, beside `LABEL-tuned`. By default the function's.
    description
        Text that is shown with the progress when the study starts.
    defaults
        Values to start from and to beat, in place of the space's. Optuna's distributions have none.
    params
        Values that are fixed, and so are not tuned unless `tune` names them.
    tune
        The names of the parameters to tune. By default all that `params` does not set.
    ranges
        For tuned parameters: a narrower `(low, high)`, or fewer choices.
    rivals
        Further functions, by their names on the leaderboard. `rival(instance, seed)` returns what
        `target` does. They are not tuned, and run on the same test instances and seeds.
    best_known
        The instances' best-known costs, to which gaps refer. A dict's keys are the instances'
        names, their values or their files; one that matches nothing gets a warning. A list has a
        value or None for each instance of `train` and then of `test`. A path names a table with
        the columns `instance` and `best_known`.
    published
        A table of other people's results, with the columns `instance`, `method` and `objective`.
        The leaderboard shows them, but neither ranks nor tests them.
    seeds
        Benchmark runs on each test instance. By default 10, or 1 if `deterministic` and there are
        no `rivals`.
    seed
        The study's seed, from which all others follow.
    width, statistic, sampler, par, capping, cap_digits, shuffle, ablation
        As in a study file's `[tuning]`.
    goal
        With "time", the cost is the run's time, and `budget.seconds` its cutoff.
    deterministic
        Whether the seed makes no difference to `target`, so that no run needs repeating.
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
        If an argument is not valid, or cannot be pickled. No run has then been done.
    StudyError
        If every run fails. The message has the function's own error.
    """
    home = _workspace(workspace)
    options = Options.checked(
        home,
        workers=workers,
        address=address,
        tracking_uri=tracking_uri,
        retry_failed=retry_failed,
        keep_output=keep_output,
        progress=_is_watched() if progress is None else progress,
    )
    solver = from_arguments(
        SolverSpec,
        name=FUNCTION,
        label=_name_of(target) if label is None else label,
        params=params,
        tune=True if tune is None else tune,
        ranges=ranges,
        deterministic=deterministic,
    )
    labels = [f"{solver.label}", f"{solver.label}-tuned"]
    entrants = [
        target_entrant(target, space, defaults, solver),
        *plain_entrants("rivals", {} if rivals is None else rivals, taken=labels),
    ]
    tuning = from_arguments(
        TuningSpec,
        runs=runs,
        cpu_seconds=cpu_seconds,
        wall_seconds=wall_seconds,
        width=width,
        statistic=statistic,
        sampler=sampler,
        goal=goal,
        par=par,
        capping=capping,
        cap_digits=cap_digits,
        shuffle=shuffle,
        ablation=ablation,
    )
    spec = from_arguments(
        StudySpec,
        name=_name_of(target) if name is None else name,
        description=description,
        family=EXTERNAL,
        seed=seed,
        instances=InstancesSpec(),
        budget=budget_spec(budget),
        tuning=tuning,
        benchmark=_benchmark_spec(seeds, published, entrants),
        limits=from_arguments(LimitsSpec, timeout_seconds=timeout_seconds, memory_gb=memory_gb),
        solvers=[entrant.spec for entrant in entrants],
    )
    training, testing = value_instances(train=train, test=test)
    if not training:
        raise InputError("train is empty, so there is nothing to tune on.")
    with in_argument("best_known"):
        known = apply_best_known(training + testing, best_known)
    study = study_of_functions(spec, entrants, known[: len(training)], known[len(training) :])
    return _carry_out(study, home, options)


def benchmark(
    functions: Mapping[str, Callable[..., Any]],
    instances: Iterable[Any],
    seeds: int | None = None,
    *,
    name: str = "benchmark",
    description: str = "",
    best_known: BestKnown | None = None,
    published: PathLike | None = None,
    seed: int = 1,
    goal: str | None = None,
    par: float | None = None,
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
    """Run functions on the same instances and seeds, and test which is better.

    Parameters
    ----------
    functions
        By their names on the leaderboard. `function(instance, seed)` returns a cost to minimise.
        One that takes `(params, instance, seed)`, as for `tune`, gets no parameters.
    instances
        Any picklable values, or a dict of them by name.
    seeds
        Runs of each function on each instance. By default 10, or 1 if `deterministic`.
    name
        The study's name.
    best_known
        The instances' best-known costs, as for `tune`. A list has the order of `instances`.
    deterministic
        Whether the seed makes no difference to any of the functions.
    description, published, seed, goal, par, budget, timeout_seconds, memory_gb
        As for `tune`.
    workers, address, tracking_uri, retry_failed, keep_output, progress, workspace
        As for `tune`.

    Returns
    -------
    StudyResult
        With `leaderboard`, `runs` and `report`.

    Raises
    ------
    InputError
        If an argument is not valid, or cannot be pickled. No run has then been done.
    StudyError
        If every run fails.
    """
    home = _workspace(workspace)
    options = Options.checked(
        home,
        workers=workers,
        address=address,
        tracking_uri=tracking_uri,
        retry_failed=retry_failed,
        keep_output=keep_output,
        progress=_is_watched() if progress is None else progress,
    )
    entrants = plain_entrants("functions", functions, deterministic=deterministic)
    if not entrants:
        raise InputError("functions is empty, so there is nothing to run.")
    spec = from_arguments(
        StudySpec,
        name=name,
        description=description,
        family=EXTERNAL,
        seed=seed,
        instances=InstancesSpec(),
        budget=budget_spec(budget),
        tuning=from_arguments(TuningSpec, goal=goal, par=par),
        benchmark=_benchmark_spec(seeds, published, entrants),
        limits=from_arguments(LimitsSpec, timeout_seconds=timeout_seconds, memory_gb=memory_gb),
        solvers=[entrant.spec for entrant in entrants],
    )
    (testing,) = value_instances(instances=instances)
    if not testing:
        raise InputError("instances is empty, so there is nothing to run on.")
    with in_argument("best_known"):
        known = apply_best_known(testing, best_known)
    return _carry_out(study_of_functions(spec, entrants, [], known), home, options)


def _workspace(folder: PathLike | None) -> Workspace:
    if not isinstance(folder, str | os.PathLike | None):
        raise InputError(f"workspace is {folder!r:.60}, but must be the path of a folder.")
    with in_argument("workspace"):
        return Workspace.at(folder)


def _is_watched() -> bool:
    return in_notebook() or sys.stderr.isatty()


def _name_of(target: Callable[..., Any]) -> str:
    name = getattr(getattr(target, "func", target), "__name__", "").strip("_")
    return name if name.isidentifier() else "target"


def _benchmark_spec(
    seeds: int | None, published: PathLike | None, entrants: Sequence[Entrant]
) -> BenchmarkSpec:
    if seeds is None and all(entrant.spec.deterministic for entrant in entrants):
        seeds = 1
    return from_arguments(BenchmarkSpec, seeds=seeds, published=published)


def _carry_out(study: Study, home: Workspace, options: Options) -> StudyResult:
    revision = run_study(study, home, options)
    (standing,) = standings(home, [revision])
    best: Params = next(iter(revision.read_json(BEST).values()), {})
    sentences = [*standing.verdicts, *(f"Note: {note}" for note in standing.notes)]
    views = [leaderboard_view(standing.table(), standing.title, sentences)]
    if best:
        (tuned,) = study.plans
        defaults = study.entries[0].params if tuned.tuned_from else {}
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
