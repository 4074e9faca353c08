"""Read an instance from its family's tables, in a folder of files or in a workbook."""

import logging
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from rosterlab.contract import (
    Default,
    Family,
    InputError,
    RowError,
    Tables,
    make_tables,
    suggest,
)
from rosterlab.io.cells import read_cells
from rosterlab.io.schemas import typed_columns, with_rows_for_lists
from rosterlab.io.table import Table, folded, naming, to_table
from rosterlab.io.text import read_bytes
from rosterlab.io.values import Rows
from rosterlab.io.workbooks import sheet_names

log = logging.getLogger(__name__)


def from_folder(
    path: Path, files: list[Path], families: list[Family], start: date | None
) -> tuple[Family, Tables]:
    def read(name: str, columns: Sequence[str]) -> tuple[Rows, str]:
        file = path / name
        return read_cells(read_bytes(file), str(file), fit=naming(columns)), str(file)

    return _from_tables(path, {file.name: _stem(file) for file in files}, families, read, start)


def from_workbook(
    path: Path, data: bytes, families: list[Family], start: date | None
) -> tuple[Family, Tables]:
    def read(name: str, columns: Sequence[str]) -> tuple[Rows, str]:
        return read_cells(data, str(path), name), f"{path}, sheet {name}"

    return _from_tables(path, {n: n for n in sheet_names(data, str(path))}, families, read, start)


def is_workbook_of_tables(path: Path, families: list[Family]) -> bool:
    """Tell whether the file is a workbook with several of a family's tables."""
    # One of those sheets alone may look like a table that an importer takes.
    try:
        data = read_bytes(path) if path.is_file() and zipfile.is_zipfile(path) else b""
        names = sheet_names(data, "") if data else []
    except InputError:
        return False
    family = _closest_family(names, families)
    return family is not None and naming(list(family.schema))([(0, names)]) > 1


def _stem(path: Path) -> str:
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def holds_tables(members: list[Path], families: list[Family]) -> bool:
    """Tell whether a folder's members are the tables of one instance."""
    files = {folded(_stem(path)): path for path in members if path.is_file()}
    family = _closest_family(list(files), families)
    if family is None:
        return False
    tables = [files[name] for name in map(folded, family.schema) if name in files]
    needed = len(family.schema) - len(family.optional_tables)
    # A whole instance may happen to have a table's name, as days-off.xlsx does.
    return len(tables) >= min(2, needed) or tables[0].suffix.lower() == ".csv"


def _closest_family(names: list[str], families: list[Family]) -> Family | None:
    """Return the family whose tables these names match best, or None if they match none."""
    present = set(map(folded, names))

    def match(family: Family) -> tuple[int, int, int]:
        wanted = set(map(folded, family.schema))
        needed = wanted - set(map(folded, family.optional_tables))
        return len(wanted & present), -len(needed - present), -len(wanted - present)

    best = max(families, key=match)
    return best if match(best)[0] else None


def _from_tables(
    path: Path,
    titles: Mapping[str, str],
    families: list[Family],
    read: Callable[[str, Sequence[str]], tuple[Rows, str]],
    start: date | None,
) -> tuple[Family, Tables]:
    """Read and check the tables. `titles` maps each file or sheet to the table it would be."""
    family = _closest_family(list(titles.values()), families)
    if family is None:
        wanted = "; ".join(f"{f.name} has {', '.join(f.schema)}" for f in families)
        raise InputError(f"{path}: these are not the tables of any family. The family {wanted}.")
    sources = {}
    for table, columns in family.schema.items():
        matches = [name for name, title in titles.items() if folded(title) == folded(table)]
        if len(matches) > 1:
            raise InputError(
                f'{path}: the table {table} is in "{matches[0]}" and in "{matches[1]}". Keep one.'
            )
        if matches:
            required = [name for name, kind in columns.items() if not isinstance(kind, Default)]
            optional = table in family.optional_tables
            sources[table] = to_table(*read(matches[0], required), required, optional=optional)
        if table == "calendar" and start and not (matches and sources[table].rows):
            sources[table] = Table("--start-date", ["start"], [[str(start)]], [1])
        if not matches and table not in family.optional_tables:
            raise InputError(f'{path}: an instance of {family.name} needs a table "{table}".')
    for title in titles.values():
        if folded(title) not in map(folded, family.schema):
            hint = suggest(title, family.schema).replace("Choose from", "The tables are")
            log.warning('%s: "%s" is ignored. %s', path, title, hint)
    tables = dict(make_tables(family.schema))
    for name in sources:
        with _at_source(path, sources):
            parsers = family.cell_parsers(name, tables)
        sources[name] = with_rows_for_lists(sources[name], parsers)
        typed = typed_columns(sources[name], family.schema[name])
        tables.update(make_tables({name: family.schema[name]}, **{name: typed}))
    with _at_source(path, sources):
        family.load(tables)
    return family, tables


@contextmanager
def _at_source(path: Path, sources: Mapping[str, Table]) -> Iterator[None]:
    """Put the file, and the line if it is known, in front of a family's error message."""
    try:
        yield
    except RowError as error:
        raise sources[error.table].error(error.row, error.cause) from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
