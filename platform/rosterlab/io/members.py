"""Read the tables inside a folder or a zip file, such as a GTFS feed."""

import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path

from rosterlab.contract import InputError
from rosterlab.io.archives import open_archive
from rosterlab.io.cells import read_cells
from rosterlab.io.table import Table, to_table
from rosterlab.io.text import read_bytes


def member_names(path: Path) -> dict[str, str]:
    """List the files directly in a folder, or at any depth in a zip file.

    Parameters
    ----------
    path
        The folder or the zip file.

    Returns
    -------
    dict of str to str
        For each plain name in lower case, where the file is within `path`. Of files with the same
        name in a zip file, the shortest path wins. Empty if `path` is no folder or zip file.

    Raises
    ------
    InputError
        If the zip file is damaged or too large.
    """
    if path.is_dir():
        return {file.name.lower(): file.name for file in path.iterdir() if file.is_file()}
    if not (path.is_file() and zipfile.is_zipfile(path)):
        return {}
    members = open_archive(read_bytes(path), str(path)).namelist()
    return {
        name.rpartition("/")[2].lower(): name for name in sorted(members, key=len, reverse=True)
    }


def read_member(path: Path, name: str, columns: Sequence[str] = ()) -> Table:
    """Read a table in a folder or a zip file. Nothing is unpacked to disk.

    Parameters
    ----------
    path
        The folder or the zip file.
    name
        The file's plain name in lower case, such as "stops.txt".
    columns
        The columns that it must have.

    Returns
    -------
    Table
        The table. An empty file gives a table with these columns and no rows.

    Raises
    ------
    InputError
        If the file is missing, cannot be read as a table, or lacks a column.
    """
    member, where = member_names(path).get(name), f"{path}, {name}"
    if member is None:
        raise InputError(f"{path}: there is no {name}.")
    try:
        data = (
            read_bytes(path / member)
            if path.is_dir()
            else open_archive(read_bytes(path), str(path)).read(member)
        )
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise InputError(f"{where}: cannot be unpacked ({error}).") from error
    return to_table(read_cells(data, where), where, columns, optional=True)
