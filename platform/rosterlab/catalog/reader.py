"""The one reader of the tables that users bring. Families may import it."""

import logging
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from rosterlab.catalog.cells import PARQUET, ZIP, Exact, Rows, open_archive, read_cells, sheet_names
from rosterlab.catalog.numbers import decimal_marks, parse_number
from rosterlab.catalog.text import decode, read_bytes, read_text
from rosterlab.contract import Default, InputError, suggest
from rosterlab.contract.tables import column_type

__all__ = [
    "Table",
    "has_columns",
    "member_names",
    "read_member",
    "read_roster",
    "read_table",
    "read_text",
]

log = logging.getLogger(__name__)

_HEADER_WITHIN = 30
_ID_COLUMNS = {"id", "name", "instance", "problem", "dataset", "version", "start", "end", "time"}


def folded(name: str) -> str:
    """A column's name, without regard to case, blanks, hyphens and underscores."""
    return re.sub(r"[\s_-]+", "", name).casefold()


@dataclass(frozen=True)
class Table:
    """Cells as text, so that ids such as 007 or NA stay what they are."""

    where: str
    header: list[str]
    rows: list[list[str]]
    lines: list[int]

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.where}, line {self.lines[row]}: {cause}")

    def has(self, name: str) -> bool:
        return folded(name) in map(folded, self.header)

    def position(self, name: str) -> int:
        found = [at for at, title in enumerate(self.header) if title == name]
        found = found or [
            at for at, title in enumerate(self.header) if folded(title) == folded(name)
        ]
        if len(found) > 1:
            raise InputError(f'{self.where}: there are {len(found)} columns named "{name}".')
        if not found:
            near = suggest(name, self.header)
            columns = ", ".join(self.header[:12])
            hint = near if near.endswith("?") else f"The columns are {columns}."
            raise InputError(f'{self.where}: there is no column "{name}". {hint}')
        return found[0]

    def texts(self, name: str) -> list[str]:
        at = self.position(name)
        return [cells[at] for cells in self.rows]

    def number(self, row: int, name: str, cell: str) -> float:
        if cell.isascii() and cell.isdigit() and len(cell) < 16:
            return float(cell)
        try:
            return parse_number(cell, self._decimal_marks)
        except ValueError as error:
            shown = f'"{cell[:40]}"' if cell else "empty"
            raise self.error(row, f"{name} is {shown}, {error}") from None

    def numbers(self, name: str) -> list[float]:
        return [self.number(row, name, cell) for row, cell in enumerate(self.texts(name))]

    def integer(self, row: int, name: str, cell: str) -> int:
        value = self.number(row, name, cell)
        if not value.is_integer() or abs(value) >= 1e15:
            raise self.error(row, f"{name} is {value:g}, but must be a whole number below 10^15.")
        return int(value)

    def integers(self, name: str) -> list[int]:
        return [self.integer(row, name, cell) for row, cell in enumerate(self.texts(name))]

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """Ids such as 4.1 are no evidence. They stand first, or under a name such as instance."""
        columns = [at for at, name in enumerate(self.header) if folded(name) not in _ID_COLUMNS]
        columns = [at for at in columns if at] if len(self.header) > 1 else columns
        return decimal_marks(cells[at] for cells in self.rows for at in columns)


def read_table(path: Path, *, columns: Sequence[str] = (), sheet: str | None = None) -> Table:
    """A CSV, xlsx or Parquet file that has at least these columns."""
    where = str(path) if sheet is None else f"{path}, sheet {sheet}"
    return to_table(read_cells(read_bytes(path), str(path), sheet), where, columns)


def to_table(
    rows: Rows, where: str, columns: Sequence[str] = (), *, optional: bool = False
) -> Table:
    if not rows and optional:
        return Table(where, list(columns), [], [])
    if not rows:
        raise InputError(f"{where}: the table is empty.")
    top = _find_header(rows, columns)
    header, body = rows[top][1], rows[top + 1 :]
    for line, cells in body:
        if any(cells[len(header) :]):
            counts = f"{len(cells)} cells, but the header has {len(header)}"
            raise InputError(f"{where}, line {line}: {counts}. Is a comma missing its quotes?")
        cells += [""] * (len(header) - len(cells))
    used = [at for at, title in enumerate(header) if title or any(cells[at] for _, cells in body)]
    table = Table(
        where,
        [header[at] for at in used],
        [[cells[at] for at in used] for _, cells in body],
        [line for line, _ in body],
    )
    for name in columns:
        table.position(name)
    return table


def _find_header(rows: Rows, columns: Sequence[str]) -> int:
    """The row that names most of the wanted columns, else the first that is about full."""
    first = [cells for _, cells in rows[:_HEADER_WITHIN]]
    wanted = set(map(folded, columns))
    named = [len(wanted.intersection(map(folded, cells))) for cells in first]
    if max(named):
        return named.index(max(named))
    filled = [sum(map(bool, cells)) for cells in first]
    usual = Counter(reversed(filled)).most_common(1)[0][0]
    # The header of a column of ids is often left blank.
    return next(at for at, count in enumerate(filled) if count >= min(usual, max(usual - 1, 2)))


def read_roster(
    path: Path, *, people: Sequence[str], days: Sequence[str], shifts: Sequence[str]
) -> list[list[str]]:
    """Each person's shift on each day, from a table with the ids first and a column for each day.

    Days are found by name if the header has all their names, and otherwise by position.
    """
    table = read_table(path)
    places = {folded(title): at for at, title in enumerate(table.header) if at}
    # Numbered days past the end mean a roster of another period, not extra columns.
    beyond = str(int(days[-1]) + 1 if days[-1].isdecimal() else len(days) + 1)
    if all(folded(day) in places for day in days) and beyond not in places:
        columns = [places[folded(day)] for day in days]
    elif len(table.header) == len(days) + 1:
        columns = list(range(1, len(days) + 1))
    else:
        found = len(table.header) - 1
        raise InputError(f"{path}: the roster has {found} days, but the instance has {len(days)}.")
    known = {shift.casefold(): shift for shift in shifts} | {shift: shift for shift in shifts}
    rows: dict[str, list[str] | None] = dict.fromkeys(people)
    for row, cells in enumerate(table.rows):
        person = cells[0]
        if person not in rows:
            raise table.error(
                row, f'the instance has nobody called "{person}". {suggest(person, people)}'
            )
        if rows[person] is not None:
            raise table.error(row, f'"{person}" is listed twice.')
        worked = [known.get(cells[at]) or known.get(cells[at].casefold(), "") for at in columns]
        if "" in worked:
            at = columns[worked.index("")]
            what = f'"{cells[at]}"' if cells[at] else "nothing"
            hint = suggest(cells[at], shifts)
            raise table.error(row, f"{person} has {what} in the column {table.header[at]}. {hint}")
        rows[person] = worked
    missing = [person for person, worked in rows.items() if worked is None]
    if missing:
        raise InputError(f"{path}: there is no row for {', '.join(missing[:10])}.")
    return [worked for worked in rows.values() if worked is not None]


def typed_columns(table: Table, columns: Mapping[str, type | Default]) -> dict[str, list[Any]]:
    """The columns of a family's schema. An optional one may be absent, or have empty cells."""
    # An extra column does no harm, unless it was meant for an optional one.
    absent = [name for name in columns if not table.has(name)]
    for title in table.header:
        if absent and folded(title) not in map(folded, columns):
            log.warning(
                '%s: the column "%s" is ignored. %s',
                table.where,
                title,
                suggest(title, absent).replace("Choose from", "Known columns that it lacks:"),
            )
    typed: dict[str, list[Any]] = {}
    for name, declared in columns.items():
        if isinstance(declared, Default) and not table.has(name):
            continue
        cells = table.texts(name)
        if isinstance(declared, Default):
            cells = [cell or Exact(declared.value) for cell in cells]
        kind = column_type(declared)
        read = {int: table.integer, float: table.number}.get(kind)
        typed[name] = [read(row, name, cell) for row, cell in enumerate(cells)] if read else cells
    return typed


def _first_lines(data: bytes) -> bytes:
    lines = decode(data[: 2**16], "", guess=True).split("\n")
    return "\n".join(lines[: 2 * _HEADER_WITHIN]).encode()


def has_columns(path: Path, *columns: str) -> bool:
    """Whether the file is one table with these columns. A large file is judged by its start."""
    try:
        data = read_bytes(path) if path.is_file() else b""
        if data.startswith(ZIP) and len(sheet_names(data, "")) > 1:
            return False
        whole = data.startswith((ZIP, PARQUET))
        rows = read_cells(data if whole else _first_lines(data), "")
    except InputError:
        return False
    wanted = set(map(folded, columns))
    return any(wanted <= set(map(folded, cells)) for _, cells in rows[:_HEADER_WITHIN])


def member_names(path: Path) -> dict[str, str]:
    """The files of a folder or a zip file: for each plain name in lower case, where it is."""
    if path.is_dir():
        return {file.name.lower(): file.name for file in path.iterdir() if file.is_file()}
    if not (path.is_file() and zipfile.is_zipfile(path)):
        return {}
    members = open_archive(read_bytes(path), str(path)).namelist()
    return {
        name.rpartition("/")[2].lower(): name for name in sorted(members, key=len, reverse=True)
    }


def read_member(path: Path, name: str, columns: Sequence[str] = ()) -> Table:
    """A table in a folder or a zip file. Nothing is unpacked to disk. An empty one has no rows."""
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
