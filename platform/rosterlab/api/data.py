"""Import, fetch, generate, export and list datasets."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace as with_fields
from pathlib import Path
from typing import Any

import pandas as pd

from rosterlab.catalog.best_known import read_best_known, with_best_known
from rosterlab.catalog.datasets import dataset_folders, read_index, refuse_existing, write_dataset
from rosterlab.catalog.exporting import export_instances
from rosterlab.catalog.finding import find_instances
from rosterlab.catalog.generating import generate_instance
from rosterlab.catalog.importing import import_whole, is_companion, read_instances
from rosterlab.catalog.public import find_public_set
from rosterlab.contract import InputError, suggest
from rosterlab.plugins.registry import find_family
from rosterlab.storage.workspace import PathLike, Workspace, checked_name, expanded

log = logging.getLogger(__name__)

_MOST_GENERATED = 100_000


def _new_dataset(name: str, workspace: PathLike | None, replace: bool) -> Path:
    folder = Workspace.at(workspace).datasets / checked_name(name, "a dataset")
    refuse_existing(folder, replace=replace)
    return folder


def import_data(
    *paths: PathLike,
    name: str,
    best_known: PathLike | None = None,
    format: str | None = None,
    settings: Mapping[str, Any] | None = None,
    generated: bool = False,
    replace: bool = False,
    family: str | None = None,
    workspace: PathLike | None = None,
) -> pd.DataFrame:
    """Make a dataset of files and folders.

    Parameters
    ----------
    *paths
        Files of instances, folders of such files, or folders of one instance's tables.
    name
        The new dataset's name.
    best_known
        A table with the columns `instance` and `best_known`, and maybe `lower_bound`.
    format
        The files' format. By default it is recognised from the content.
    settings
        The format's settings, such as the `date` of a GTFS feed.
    generated
        Label the instances as generated.
    replace
        Replace a dataset of this name.
    family
        Where several families read the same files, such as a GTFS feed, the one that is wanted.
    workspace
        The folder that holds the datasets. By default `ROSTERLAB_WORKSPACE`.

    Returns
    -------
    DataFrame
        A row for each of the dataset's instances.
    """
    folder = _new_dataset(name, workspace, replace)
    facts = None if best_known is None else Path(best_known)
    known = {} if facts is None else read_best_known(facts)
    # A shell's pattern also catches the table of best-known values, and a licence.
    files = [
        path
        for path in map(Path, paths)
        if path != facts and not (len(paths) > 1 and path.is_file() and is_companion(path))
    ]
    if not files:
        raise InputError("Name at least one file or folder of instances.")
    imported = []
    if len(files) > 1 and (
        whole := import_whole(files, settings or {}, form=format, family=family)
    ):
        imported, files = whole, []
    for path in files:
        whole = import_whole([path], settings, form=format, family=family) if settings else []
        if settings and not whole:
            raise InputError(f"{path}: its format has no settings for --set.")
        imported += whole or read_instances(path, form=format, family=family)
    instances = with_best_known(imported, known)
    unlisted = [i.name for i in instances if i.name not in known and i.source not in known]
    if facts is not None and len(unlisted) == len(instances):
        raise InputError(
            f'{facts}: no row is for "{unlisted[0]}" or any other of these instances. '
            f"{suggest(unlisted[0], known)}"
        )
    if facts is not None and unlisted:
        log.warning("%s has no row for %s.", facts, ", ".join(unlisted[:10]))
    write_dataset(
        folder,
        [with_fields(i, generated=i.generated or generated) for i in instances],
        replace=replace,
    )
    return datasets(name, workspace=workspace)


def fetch_data(
    public: str,
    *,
    name: str | None = None,
    only: str | None = None,
    mirror: PathLike | None = None,
    keep: PathLike | None = None,
    replace: bool = False,
    workspace: PathLike | None = None,
) -> pd.DataFrame:
    """Download a public set of instances, and import it with its best-known values and bounds.

    Nothing else in rosterlab downloads. Each file is checked against its SHA-256 sum, and either
    the whole dataset is written or nothing.

    Parameters
    ----------
    public
        The set: csplib, rail, scp, curtois-qu, bdsp or inrc2.
    name
        The new dataset's name. By default the set's, which is what the bundled studies expect.
    only
        Take only the instances whose names match this pattern, such as "scp4*".
    mirror
        A URL or a folder that has the files, in place of their own addresses.
    keep
        A folder in which to leave the original files. It can then serve as a mirror.
    replace
        Replace a dataset of this name.
    workspace
        The folder that holds the datasets. By default `ROSTERLAB_WORKSPACE`.

    Returns
    -------
    DataFrame
        A row for each instance. `attrs["notes"]` says what to cite.

    Raises
    ------
    StudyError
        If a file cannot be had, or differs from the pinned one.
    """
    from rosterlab.catalog.fetching import fetch_instances

    chosen = find_public_set(public)
    folder = _new_dataset(name or public, workspace, replace)
    instances = fetch_instances(
        chosen,
        only or "*",
        None if mirror is None else str(mirror),
        None if keep is None else expanded(keep),
    )
    write_dataset(folder, instances, replace=replace)
    table = datasets(name or public, workspace=workspace)
    table.attrs["notes"] = [f"Please cite {chosen.citation}", f"Terms: {chosen.terms}."]
    return table


def generate_data(
    family: str,
    *,
    name: str,
    count: int = 10,
    seed: int = 1,
    settings: Mapping[str, Any] | None = None,
    replace: bool = False,
    workspace: PathLike | None = None,
) -> pd.DataFrame:
    """Make a dataset with a family's generator.

    Parameters
    ----------
    family
        The family's name.
    name
        The new dataset's name.
    count
        The number of instances, from 1 to 100,000.
    seed
        The dataset's seed, from which each instance's follows. It cannot be negative.
    settings
        Values that differ from the generator's defaults.
    replace
        Replace a dataset of this name.
    workspace
        The folder that holds the datasets. By default `ROSTERLAB_WORKSPACE`.

    Returns
    -------
    DataFrame
        A row for each of the dataset's instances.

    Raises
    ------
    InputError
        If an argument is not valid, the family has no generator, or the dataset exists already and
        `replace` is false.
    """
    folder = _new_dataset(name, workspace, replace)
    if not 1 <= count <= _MOST_GENERATED or seed < 0:
        raise InputError(
            f"count must be from 1 to {_MOST_GENERATED:,}, and seed cannot be negative."
        )
    digits = max(len(str(count)), 2)
    instances = [
        generate_instance(
            find_family(family),
            f"{number:0{digits}}",
            settings or {},
            seed * _MOST_GENERATED + number,
        )
        for number in range(1, count + 1)
    ]
    write_dataset(folder, instances, replace=replace)
    return datasets(name, workspace=workspace)


def export_data(
    instances: str, out: PathLike, *, format: str = "csv", workspace: PathLike | None = None
) -> None:
    """Write instances and their best-known values into a folder that `import_data` reads back.

    Parameters
    ----------
    instances
        A dataset, `dataset/pattern`, or a pattern of files.
    out
        A new or empty folder.
    format
        "csv" for a folder of tables for each instance, "xlsx" for a workbook for each, "parquet"
        for a dataset, or one of the family's text formats.
    workspace
        The folder that holds the datasets. By default `ROSTERLAB_WORKSPACE`.

    Raises
    ------
    InputError
        If no instance matches, the family has no such format, or `out` exists and is not an empty
        folder.
    """
    export_instances(find_instances(instances, Workspace.at(workspace)), Path(out), format)


def datasets(name: str | None = None, *, workspace: PathLike | None = None) -> pd.DataFrame:
    """List the datasets, bundled ones too, or the instances of one.

    Parameters
    ----------
    name
        The dataset whose instances are wanted.
    workspace
        The folder that holds the datasets. By default `ROSTERLAB_WORKSPACE`.

    Returns
    -------
    DataFrame
        A row for each dataset: `dataset`, `family`, `instances`, `with_best_known`, `origin` and
        `stored`. With `name`, a row for each instance: `instance`, `family`, `best_known`,
        `lower_bound`, `origin` and `source`.

    Raises
    ------
    InputError
        If there is no dataset of this name.
    """
    home = Workspace.at(workspace)
    folders = dataset_folders(home)
    if name is not None:
        if name not in folders:
            raise InputError(f'There is no dataset "{name}". {suggest(name, folders)}')
        return pd.DataFrame(read_index(folders[name])).astype(
            {"best_known": float, "lower_bound": float}
        )
    rows = []
    for dataset, folder in folders.items():
        index = read_index(folder)
        rows.append(
            (
                dataset,
                _distinct(index, "family"),
                len(index),
                sum(row["best_known"] is not None for row in index),
                _distinct(index, "origin"),
                "workspace" if folder.parent == home.datasets else "bundled",
            )
        )
    return pd.DataFrame(
        rows, columns=["dataset", "family", "instances", "with_best_known", "origin", "stored"]
    )


def _distinct(index: Sequence[Mapping[str, Any]], column: str) -> str:
    return " and ".join(sorted({row[column] for row in index}))
