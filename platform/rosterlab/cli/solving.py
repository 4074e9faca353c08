"""These commands run a solver once, check solution files and list the solvers."""

import json
import signal
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

import rosterlab
from rosterlab.cli.options import (
    Format,
    InstanceName,
    Json,
    Settings,
    WorkspaceOption,
    parse_settings,
)

_MOST_FINDINGS = 50
StartDate = Annotated[
    str | None,
    typer.Option(
        metavar="DATE", help="The Monday on which the roster starts. Days are then shown as dates."
    ),
]


def solve(
    instance: InstanceName,
    solver: Annotated[
        str | None,
        typer.Option(
            metavar="S", help="The solver to run. By default, the family's recommended one."
        ),
    ] = None,
    settings: Settings = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The solver's random seed.")] = 1,
    iterations: Annotated[
        int | None, typer.Option(metavar="N", help="Stop after this many iterations.")
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(metavar="T", help="Stop after this many CPU seconds of search.")
    ] = None,
    stall: Annotated[
        int | None,
        typer.Option(metavar="N", help="Stop after this many iterations without improvement."),
    ] = None,
    target: Annotated[
        float | None, typer.Option(metavar="X", help="Stop at this objective.")
    ] = None,
    solutions: Annotated[
        int,
        typer.Option(
            metavar="N",
            help="Find this many clearly different solutions, each with the whole budget.",
        ),
    ] = 1,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the solution, as CSV or xlsx.")
    ] = None,
    out_format: Annotated[
        str | None,
        typer.Option(
            metavar="F",
            help="The format of --out: table, or official for that of the family's benchmark.",
        ),
    ] = None,
    picture: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the solution, as PNG, SVG or PDF.")
    ] = None,
    start_date: StartDate = None,
    as_json: Json = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Run one solver once, in this process."""
    # Python would not notice Ctrl-C before the compiled search ends.
    previous_handler = signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        run = rosterlab.solve(
            instance,
            solver=solver,
            params=parse_settings(settings),
            seed=seed,
            iterations=iterations,
            seconds=seconds,
            stall=stall,
            target=target,
            solutions=solutions,
            out=out,
            out_format=out_format,
            picture=picture,
            start_date=start_date,
            workspace=workspace,
        )
    finally:
        signal.signal(signal.SIGINT, previous_handler)
    if as_json:
        print(json.dumps(_facts(run), indent=2))
    elif run.objective is not None:
        print(*map(_describe, (run, *run.alternatives)), sep="\n\n")
    if run.objective is None:
        print(
            f"{run.solver} found no solution within its budget.",
            *run.findings,
            sep="\n",
            file=sys.stderr,
        )
        raise typer.Exit(1)


def _facts(run: "rosterlab.Solved") -> dict[str, Any]:
    facts = {name: value for name, value in vars(run).items() if name != "solution"}
    return facts | {"alternatives": [_facts(other) for other in run.alternatives]}


def _listed(figures: Mapping[str, float | None]) -> str:
    return ", ".join(f"{name} {value:.8g}" for name, value in figures.items() if value is not None)


def _describe(run: "rosterlab.Solved") -> str:
    broken = _listed({rule: count for rule, count in run.violations.items() if count})
    scale = {"objective": run.objective, "best known": run.best_known, "lower bound": run.bound}
    unit = "iteration" if run.iterations == 1 else "iterations"
    lines = [
        f"{run.solver} on {run.instance}, seed {run.seed}: {_listed(scale)}",
        f"infeasible: {broken}" if broken else "feasible",
        _listed(run.figures),
        f"{run.iterations:,} {unit} in {run.seconds:.3f} s, after "
        f"{run.prepare_seconds:.3f} s of preparation",
    ]
    return "\n".join([*filter(None, lines), *_findings_paragraph(run.findings)])


def _findings_paragraph(findings: Sequence[str]) -> list[str]:
    """Return the first findings as the lines of a new paragraph."""
    more = len(findings) - _MOST_FINDINGS
    rest = [f"and {more:,} more, which --json lists"] if more > 0 else []
    return ["", *findings[:_MOST_FINDINGS], *rest] if findings else []


def check(
    instance: InstanceName,
    solution: Annotated[
        Path,
        typer.Argument(
            metavar="SOLUTION",
            help="The solution, as a table or in the benchmark's official files.",
        ),
    ],
    start_date: StartDate = None,
    as_json: Json = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Score a solution, constraint by constraint. Exits with 1 if it is infeasible."""
    evaluation = rosterlab.check(instance, solution, start_date=start_date, workspace=workspace)
    violations, findings = dict(evaluation.violations), list(evaluation.findings)
    if as_json:
        facts = {"objective": evaluation.objective, "feasible": evaluation.feasible}
        print(
            json.dumps(
                facts
                | {
                    "violations": violations,
                    "figures": dict(evaluation.figures),
                    "findings": findings,
                },
                indent=2,
            )
        )
    else:
        print(
            f"objective {evaluation.objective:.10g}, "
            f"{'feasible' if evaluation.feasible else 'infeasible'}"
        )
        for rule, count in violations.items():
            print(f"  {rule}: {f'{count} broken' if count else 'kept'}")
        if evaluation.figures:
            print(f"  {_listed(evaluation.figures)}")
        for line in _findings_paragraph(findings):
            print(line)
    raise typer.Exit(0 if evaluation.feasible else 1)


def solvers(
    family: Annotated[
        str | None, typer.Argument(metavar="[FAMILY]", help="List only this family's solvers.")
    ] = None,
    form: Format = None,
    workspace: WorkspaceOption = None,
) -> None:
    """List the solvers and their parameters."""
    from rosterlab.api.tables_out import choose_format
    from rosterlab.cli.output import emit
    from rosterlab_dashboards.exports import listing
    from rosterlab_dashboards.views import solver_views

    table = rosterlab.solvers(family)
    form = choose_format(form, None)
    if form == "table":
        print("\n".join(map(listing, solver_views(table))), end="")
    else:
        emit(table, form, views=lambda: solver_views(table))
