"""Run a solver once, and check solution files."""

import json
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

from rosterlab.catalog.exporting import solution_writer
from rosterlab.catalog.finding import find_instance
from rosterlab.catalog.instance import Instance
from rosterlab.contract import (
    CALENDAR_TABLE,
    Budget,
    Calendar,
    Evaluation,
    Family,
    InputError,
    Params,
    RowError,
    Sheet,
    make_tables,
)
from rosterlab.contract.errors import StudyError
from rosterlab.contract.measure import Status, measure, prepare, warm_up
from rosterlab.contract.picture import picture_data
from rosterlab.plugins.local_code import look_in
from rosterlab.plugins.registry import find_family, find_solver, solver_names
from rosterlab.storage.endings import PICTURES, promised_format
from rosterlab.storage.files import write_whole
from rosterlab.storage.workspace import PathLike, Workspace

log = logging.getLogger(__name__)

_MEASURED = (
    "objective",
    "feasible",
    "violations",
    "figures",
    "bound",
    "seconds",
    "prepare_seconds",
    "iterations",
)
# Two solutions are clearly different if at least this share of their cells differs.
_LEAST_DIFFERENCE = 0.1
_TRIES_FOR_EACH = 3


@dataclass(frozen=True, kw_only=True)
class Solved:
    """One run of a solver, as `solve` gives it.

    Attributes
    ----------
    instance, solver, params, seed
        What was run. `params` is the whole configuration, with any alias that was given.
    objective, solution
        The best that was found, or None if the solver found nothing in time.
    feasible, violations, figures
        As in the family's `Evaluation`.
    findings
        Broken hard constraints, refused requests, and why nothing can be feasible, if known.
    best_known, bound
        The instance's best-known value, and the solver's lower bound, if there are any.
    seconds, prepare_seconds, iterations
        The CPU time of the search and of its preparation, and the search's length.
    alternatives
        Further runs, if asked for, whose solutions clearly differ from this and each other.
    """

    instance: str
    solver: str
    params: Params
    seed: int
    objective: float | None
    feasible: bool
    violations: dict[str, int]
    figures: dict[str, float]
    best_known: float | None
    bound: float | None
    seconds: float
    prepare_seconds: float
    iterations: int
    solution: Any = field(repr=False)
    findings: tuple[str, ...] = ()
    alternatives: tuple["Solved", ...] = ()


def solve(
    instance: PathLike,
    *,
    solver: str | None = None,
    params: Mapping[str, Any] | None = None,
    seed: int = 1,
    budget: Budget | None = None,
    iterations: int | None = None,
    seconds: float | None = None,
    stall: int | None = None,
    target: float | None = None,
    solutions: int = 1,
    out: PathLike | None = None,
    out_format: str | None = None,
    picture: PathLike | None = None,
    start_date: date | str | None = None,
    workspace: PathLike | None = None,
) -> Solved:
    """Run a solver once, in this process.

    Parameters
    ----------
    instance
        `dataset/instance`, or a file.
    solver
        The solver's name. By default the family's recommended one.
    params
        Values that differ from the solver's defaults.
    seed
        The seed of the random number generator.
    budget
        When to stop. By default the solver's own stopping rule.
    iterations, seconds, stall, target
        Single limits, as in `Budget`. Each replaces that of `budget`.
    solutions
        Run further seeds until this many solutions differ clearly. The best is returned, and the
        others are its `alternatives`, written to `out` with -2, -3, ... added.
    out
        A CSV or xlsx file for the solution.
    out_format
        "official" writes `out` as the family's benchmark wants it, which may be as a folder.
    picture
        A PNG, SVG or PDF file for a drawing of the solution.
    start_date
        The Monday on which a roster starts. Days are then shown as dates.
    workspace
        The folder that holds the datasets. By default `ROSTERLAB_WORKSPACE`.

    Returns
    -------
    Solved
        The solution, its score by the family's evaluator, and the time that it took.
    """
    if seed < 0 or solutions < 1:
        raise InputError("seed cannot be negative, and solutions must be at least 1.")
    if picture is not None and promised_format(Path(picture)) not in PICTURES:
        raise InputError(f"{picture}: a picture's name must end in .png, .svg or .pdf.")
    look_in(Path())
    loaded = _find(str(instance), Workspace.at(workspace), start_date)
    family = find_family(loaded.family)
    write = solution_writer(family, None if out is None else Path(out), out_format)
    name = solver or _usual_solver(family, set(params or ()))
    method = find_solver(family, name)
    try:
        settings = method.space.resolve(params)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    spellings = {method.space[key].name: key for key in params or ()}
    overrides: dict[str, Any] = {
        "iterations": iterations,
        "seconds": seconds,
        "stall": stall,
        "target": target,
    }
    limits = replace(budget or Budget(), **{k: v for k, v in overrides.items() if v is not None})
    limits = limits or method.default_budget
    if not limits.surely_ends:
        raise InputError(f"The run may never reach {limits}. Add iterations, seconds or stall.")
    limits = limits.for_instance(loaded.best_known)

    problem = loaded.load()
    warm_up(family, method)
    prepared = prepare(method, problem)

    def run(seed: int) -> Solved:
        outcome = measure(family, method, prepared, settings, seed, limits)
        if outcome.status is not Status.OK:
            raise StudyError(f"{name} failed on {loaded.id}. {outcome.error}")
        measured = {name: getattr(outcome, name) for name in _MEASURED}
        solution = None if outcome.solution is None else json.loads(outcome.solution)
        return Solved(
            instance=loaded.id,
            solver=name,
            params={spellings.get(name, name): value for name, value in settings.items()},
            seed=seed,
            best_known=loaded.best_known,
            solution=solution,
            **measured,
        )

    def sheet(solved: Solved) -> Sheet:
        return family.write_solution(problem, solved.solution)

    kept = _clearly_different(run, sheet, seed, solutions) if solutions > 1 else [run(seed)]
    best, *others = (
        replace(solved, findings=_findings(family, problem, solved.solution)) for solved in kept
    )
    for number, solved in enumerate([best, *others], start=1):
        if out is not None and solved.solution is not None:
            path = Path(out)
            write(
                problem,
                solved.solution,
                path.with_stem(f"{path.stem}-{number}") if number > 1 else path,
            )
    if picture is not None and best.solution is not None:
        from rosterlab_dashboards.figures.solution import picture_file

        if drawings := family.pictures(problem, best.solution):
            write_whole(
                Path(picture),
                picture_file(picture_data(drawings[0]), Path(picture).suffix[1:].lower()),
            )
    return replace(best, alternatives=tuple(others))


def _find(name: str, workspace: Workspace, start: date | str | None) -> Instance:
    """Find the instance, and put the start date, if there is one, in its calendar."""
    if start is None:
        return find_instance(name, workspace)
    calendar = make_tables({"calendar": CALENDAR_TABLE}, calendar={"start": [start]})
    try:
        requested = Calendar.of(calendar, 1).start
    except RowError as error:
        raise InputError(f"--start-date: {error.cause}") from error
    instance = find_instance(name, workspace, requested)
    if "calendar" not in instance.tables:
        raise InputError(f"The family {instance.family} has no roster, so it takes no start date.")
    if (stored := Calendar.of(instance.tables, 1).start) not in (None, requested):
        raise InputError(
            f"--start-date is {requested}, but the calendar of {instance.id} has {stored}."
        )
    return replace(instance, tables={**instance.tables, **calendar})


def _findings(family: Family, problem: Any, solution: Any) -> tuple[str, ...]:
    evaluation = None if solution is None else family.evaluate(problem, solution)
    causes = () if evaluation and evaluation.feasible else family.explain(problem, solution)
    findings = (
        evaluation.findings[: len(evaluation.findings) - evaluation.details] if evaluation else ()
    )
    return (*(f"no solution can be feasible: {cause}" for cause in causes), *findings)


def _usual_solver(family: Family, parameters: set[str]) -> str:
    """Choose the recommended solver, or else the first that has all of these parameters."""
    for name in (family.recommended, *solver_names(family)):
        space = find_solver(family, name).space
        if parameters <= {spelling for p in space for spelling in (p.name, *p.aliases)}:
            if name != family.recommended:
                log.info("%s runs, since %s lacks these parameters.", name, family.recommended)
            return name
    return family.recommended


def _clearly_different(
    run: Callable[[int], Solved], sheet: Callable[[Solved], Sheet], first_seed: int, wanted: int
) -> list[Solved]:
    """Return clearly different feasible solutions, best first, or else the one best run."""
    runs: list[tuple[Solved, set[Any]]] = []
    for seed in range(first_seed, first_seed + _TRIES_FOR_EACH * wanted):
        solved = run(seed)
        runs.append((solved, _cells(sheet(solved)) if solved.feasible else set()))
        runs.sort(
            key=lambda pair: (
                not pair[0].feasible,
                pair[0].objective is None,
                pair[0].objective or 0,
            )
        )
        kept = runs[:1]
        for other, cells in runs[1:]:
            if other.feasible and all(
                len(cells - seen) >= _LEAST_DIFFERENCE * len(cells) > 0 for _, seen in kept
            ):
                kept.append((other, cells))
        if len(kept) >= wanted:
            break
    else:
        log.warning(
            "%d runs gave only %d clearly different feasible solutions.",
            len(runs),
            len(kept) if kept[0][0].feasible else 0,
        )
    return [solved for solved, _ in kept[:wanted]]


def _cells(sheet: Sheet) -> set[Any]:
    if sheet.roster:
        return {(row[0], day, cell) for row in sheet.rows for day, cell in enumerate(row[1:])}
    return set(map(tuple, sheet.rows))


def check(
    instance: PathLike,
    solution: PathLike,
    *,
    start_date: date | str | None = None,
    workspace: PathLike | None = None,
) -> Evaluation:
    """Score a solution file, constraint by constraint.

    Parameters
    ----------
    instance
        `dataset/instance`, or a file.
    solution
        A table as `solve` writes it, edited or not, or the benchmark's official files.
    start_date
        The Monday on which a roster starts. Days are then shown as dates.
    workspace
        The folder that holds the datasets. By default `ROSTERLAB_WORKSPACE`.

    Returns
    -------
    Evaluation
        The objective, the count of breaches of each hard constraint, and findings in words.
    """
    loaded = _find(str(instance), Workspace.at(workspace), start_date)
    family, problem = find_family(loaded.family), loaded.load()
    return family.evaluate(problem, family.read_solution(problem, Path(solution)))
