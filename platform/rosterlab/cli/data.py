"""These commands fetch, import, generate, export and list datasets."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import rosterlab
from rosterlab.cli.options import Format, Replace, Settings, WorkspaceOption, parse_settings

app = typer.Typer(
    help="Fetch, import, generate, export and list datasets.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

Name = Annotated[str, typer.Option("--name", metavar="DATASET", help="The new dataset's name.")]


@app.command()
def fetch(
    sets: Annotated[
        list[str],
        typer.Argument(
            metavar="NAME...", help="The public sets to download. `data list` shows them."
        ),
    ],
    mirror: Annotated[
        str | None,
        typer.Option(
            metavar="URL-or-DIR",
            help="Get the files from this server or folder, not their own addresses.",
        ),
    ] = None,
    only: Annotated[
        str | None,
        typer.Option(
            metavar="PATTERN", help="Fetch only the instances whose names match this pattern."
        ),
    ] = None,
    keep: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Keep the original files in this folder, for use as a mirror."
        ),
    ] = None,
    name: Annotated[
        str | None,
        typer.Option(
            metavar="DATASET", help="The new dataset's name. By default, the public set's."
        ),
    ] = None,
    replace: Replace = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Download public instances, with their best-known values."""
    from rosterlab.catalog.datasets import dataset_folders
    from rosterlab.catalog.public import find_public_set
    from rosterlab.cli.output import emit
    from rosterlab.storage.workspace import Workspace

    if name and sets[1:]:
        raise rosterlab.InputError("--name names one dataset, but several sets are given.")
    for public in [find_public_set(requested).name for requested in sets]:
        if not replace and (name or public) in dataset_folders(Workspace.at(workspace)):
            print(f"{name or public} is here already. --replace fetches it again.", file=sys.stderr)
            continue
        options: dict[str, Any] = {"name": name, "only": only, "mirror": mirror, "keep": keep}
        table = rosterlab.fetch_data(public, replace=replace, workspace=workspace, **options)
        emit(table.drop(columns="source"))


@app.command("import")
def import_(
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="The files or folders of instances.")
    ],
    name: Name,
    best_known: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A table with the columns instance, best_known and maybe lower_bound.",
        ),
    ] = None,
    form: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="F",
            help="The files' format. By default, it is recognised from the content.",
        ),
    ] = None,
    settings: Settings = None,
    generated: Annotated[
        bool, typer.Option("--generated", help="Label the instances as generated.")
    ] = False,
    family: Annotated[
        str | None,
        typer.Option(
            metavar="F",
            help="The family, where several can read the files, such as bdsp for a GTFS feed.",
        ),
    ] = None,
    replace: Replace = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Make a dataset of instance files."""
    from rosterlab.cli.output import emit

    emit(
        rosterlab.import_data(
            *paths,
            name=name,
            best_known=best_known,
            format=form,
            settings=parse_settings(settings),
            generated=generated,
            family=family,
            replace=replace,
            workspace=workspace,
        )
    )


@app.command()
def generate(
    family: Annotated[
        str, typer.Argument(metavar="FAMILY", help="The family whose generator is used.")
    ],
    name: Name,
    count: Annotated[int, typer.Option(metavar="N", help="The number of instances.")] = 10,
    seed: Annotated[int, typer.Option(metavar="N", help="The generator's random seed.")] = 1,
    settings: Settings = None,
    replace: Replace = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Make a dataset of random instances."""
    from rosterlab.cli.output import emit

    table = rosterlab.generate_data(
        family,
        name=name,
        count=count,
        seed=seed,
        settings=parse_settings(settings),
        replace=replace,
        workspace=workspace,
    )
    emit(table.drop(columns="source"))


@app.command()
def export(
    instances: Annotated[
        str, typer.Argument(metavar="DATASET", help="The dataset to export, or dataset/pattern.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write into this new or empty folder.")],
    form: Annotated[
        str,
        typer.Option(
            "--format",
            metavar="F",
            help="The format: csv, xlsx, parquet, or a text format of the family.",
        ),
    ] = "csv",
    workspace: WorkspaceOption = None,
) -> None:
    """Write instances as files that `data import` reads back."""
    rosterlab.export_data(instances, out, format=form, workspace=workspace)
    print(f"Wrote {out}.", file=sys.stderr)


@app.command("list")
def list_(
    name: Annotated[
        str | None, typer.Argument(metavar="[DATASET]", help="List the instances of this dataset.")
    ] = None,
    form: Format = None,
    workspace: WorkspaceOption = None,
) -> None:
    """List the datasets, bundled ones too, and those that can be fetched."""
    from rosterlab.api.tables_out import choose_format
    from rosterlab.catalog.public import public_sets
    from rosterlab.cli.output import emit
    from rosterlab.result_tables.published import published_tables

    table = rosterlab.datasets(name, workspace=workspace)
    if name is None:
        table.attrs["notes"] = [
            *(
                f"`rosterlab data fetch {public.name}` downloads {public.content} "
                f"(family {public.family})."
                for public in public_sets().values()
                if public.name not in set(table["dataset"])
            ),
            f"Published results for `compare`: {', '.join(published_tables())}.",
        ]
    emit(table, choose_format(form, None))
