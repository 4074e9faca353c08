"""The command `compare`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import rosterlab
from rosterlab.cli.options import (
    Alpha,
    Censor,
    Figures,
    Format,
    Json,
    Margin,
    PostHoc,
    WorkspaceOption,
)
from rosterlab.cli.results import Maximize


def _of_table(*names: str, metavar: str = "NAME", help: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, rich_help_panel="Reading a table")


def compare(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="STUDY-or-FILE...", help="A study; files of results; or published/NAME."
        ),
    ],
    control: Annotated[
        str | None, typer.Option(metavar="A", help="Test each entry against this one only.")
    ] = None,
    alpha: Alpha = 0.05,
    post_hoc: PostHoc = "wilcoxon",
    margin: Margin = "1%",
    censor: Censor = None,
    metric: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Compare this metric of a study, such as seconds, or this column of a table.",
        ),
    ] = None,
    maximize: Maximize = False,
    best_run: Annotated[
        bool, typer.Option("--best-run", help="Take the best run on an instance, not the mean.")
    ] = False,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="ENTRY", help="Leave an entry out. Can be repeated.")
    ] = None,
    instances: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN", help="Use these instances only. Can be repeated."),
    ] = None,
    by_instance: Annotated[
        bool, typer.Option("--by-instance", help="Also test within each instance, across seeds.")
    ] = False,
    entry_column: Annotated[
        list[str] | None,
        _of_table(help="The column that names the algorithm. Repeat it if several do."),
    ] = None,
    instance_column: Annotated[
        list[str] | None,
        _of_table(help="The column that names the instance. Repeat it if several do."),
    ] = None,
    value_column: Annotated[
        str | None, _of_table(help="The column that holds the results.")
    ] = None,
    seed_column: Annotated[
        list[str] | None, _of_table(help="The column that numbers repeated runs, which are pooled.")
    ] = None,
    status_column: Annotated[
        str | None, _of_table(help="The column that says whether a run is solved.")
    ] = None,
    solved: Annotated[
        list[str] | None,
        _of_table(
            metavar="VALUE", help="A value of the status column that means solved. Can be repeated."
        ),
    ] = None,
    ignore_column: Annotated[
        list[str] | None,
        _of_table(help="A column to leave out of the comparison. Can be repeated."),
    ] = None,
    entry: Annotated[
        list[str] | None, _of_table(help="A column with one entry's results. Give one for each.")
    ] = None,
    where: Annotated[
        list[str] | None,
        _of_table(
            metavar="NAME=VALUE",
            help="Use only the rows with this value in this column. Can be repeated.",
        ),
    ] = None,
    rows: Annotated[
        str | None,
        _of_table(metavar="WHAT", help="What the table's rows are: instances, entries or runs."),
    ] = None,
    sheet: Annotated[
        str | None, _of_table(help="The sheet of a workbook to read. By default its first.")
    ] = None,
    as_json: Json = False,
    form: Format = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Write the tests, the report (.html) or the diagram (.png, .svg, .pdf).",
        ),
    ] = None,
    figures: Figures = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Test which differences are real, in a study or in results made elsewhere."""
    from rosterlab.api.tables_out import choose_format
    from rosterlab.cli.output import emit
    from rosterlab.storage.endings import PICTURES
    from rosterlab.storage.files import write_whole
    from rosterlab_dashboards.significance_views import chances_view, pairs_view, seed_tests_view
    from rosterlab_dashboards.views import View, plain_view

    form, drawn = choose_format("json" if as_json else form, out, ("html", *PICTURES)), None
    if form in ("html", *PICTURES):
        form, out, drawn = "table", None, out
    comparison = rosterlab.compare(
        *sources,
        control=control,
        alpha=alpha,
        post_hoc=post_hoc,
        margin=margin,
        censor=censor,
        metric=metric,
        maximize=maximize,
        best_run=best_run,
        exclude=exclude or (),
        instances=instances or (),
        entry_column=entry_column,
        instance_columns=instance_column or (),
        value_column=value_column,
        seed_columns=seed_column or (),
        status_column=status_column,
        solved=solved or (),
        ignore_columns=ignore_column or (),
        entries=entry or (),
        where=_conditions(where or []),
        rows=rows,
        sheet=sheet,
        out=drawn,
        figures=figures,
        workspace=workspace,
    )
    if form == "json":
        text = (
            json.dumps(comparison.to_dict(by_instance=by_instance), indent=2, allow_nan=False)
            + "\n"
        )
        write_whole(out, text) if out else sys.stdout.write(text)
        return

    def views() -> list[View]:
        criteria, overall = (
            comparison.criteria,
            [comparison.verdict, *comparison.friedman.details()],
        )
        shown = [plain_view(comparison.entries, " ".join(comparison.reading), overall)]
        if by_instance:
            shown.append(
                seed_tests_view(comparison.by_instance, "Within each instance, across seeds")
            )
        sentences = [*comparison.pairs["verdict"], *(f"Note: {note}" for note in comparison.notes)]
        nemenyi = criteria.post_hoc == "nemenyi"
        return [
            *shown,
            chances_view(comparison.pairs, criteria.margin_text),
            pairs_view(
                comparison.pairs, "Across instances", sentences, criteria.confidence, nemenyi
            ),
        ]

    table = (comparison.by_instance if by_instance else comparison.pairs).copy()
    if metric is not None:
        table = table.assign(metric=metric, maximize=maximize)
    table.attrs = {
        "verdicts": [comparison.verdict],
        "notes": [*comparison.reading, *comparison.notes],
    }
    emit(table, form, out, name="comparison", views=views)
    for path in filter(None, [drawn, figures]):
        print(f"Wrote {path}.", file=sys.stderr)


def _conditions(texts: list[str]) -> dict[str, list[str]]:
    conditions: dict[str, list[str]] = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals:
            raise rosterlab.InputError(f'--where takes NAME=VALUE, not "{text}".')
        conditions.setdefault(name.strip(), []).append(value.strip())
    return conditions
