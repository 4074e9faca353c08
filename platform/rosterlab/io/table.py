"""Find the header of a user's table, and read its cells as text, numbers or dates."""

import logging
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path

from rosterlab.contract import InputError, suggest
from rosterlab.contract.dates import date_orders, parse_date
from rosterlab.io.archives import check_size
from rosterlab.io.cells import PARQUET, ZIP, read_cells
from rosterlab.io.numbers import decimal_marks, is_ambiguous, parse_number
from rosterlab.io.text import decode, read_bytes
from rosterlab.io.values import Rows, Spread
from rosterlab.io.workbooks import first_rows

log = logging.getLogger(__name__)

_HEADER_WITHIN = 30
TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt):?", re.IGNORECASE)
_ID_COLUMNS = {"id", "name", "instance", "problem", "dataset", "version", "start", "end", "time"}


def folded(name: str) -> str:
    """Normalise a column's name, so that case, blanks, hyphens and underscores do not matter."""
    return re.sub(r"[\s_-]+", "", name).casefold()


@dataclass(frozen=True)
class Table:
    """A user's table, with cells as text, so that ids such as 007 or NA stay what they are.

    Columns are found by name, without regard to case, blanks, hyphens and underscores.

    Attributes
    ----------
    where : str
        The file, and maybe the sheet or member, with which messages start.
    header : list of str
        The columns' titles.
    rows : list of list of str
        The cells of each row below the header.
    lines : list of int
        Each row's line number in the file.
    """

    where: str
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    _own_marks: dict[str, set[str]] = field(default_factory=dict, compare=False, repr=False)
    _warned: set[str] = field(default_factory=set, compare=False, repr=False)

    def error(self, row: int, cause: str) -> InputError:
        """Make an error that names the file and a row's line.

        Parameters
        ----------
        row
            The position in `rows`.
        cause
            What is wrong, as a sentence.

        Returns
        -------
        InputError
            For the caller to raise.
        """
        return InputError(f"{self.where}, line {self.lines[row]}: {cause}")

    def has(self, name: str) -> bool:
        """Tell whether there is a column of this name.

        Parameters
        ----------
        name
            The column's name.

        Returns
        -------
        bool
            Whether at least one title fits.
        """
        return folded(name) in map(folded, self.header)

    def position(self, name: str) -> int:
        """Find a column.

        Parameters
        ----------
        name
            The column's name. An exact match counts before a loose one.

        Returns
        -------
        int
            Its position in `header`.

        Raises
        ------
        InputError
            If there is no such column, or more than one.
        """
        matches = [at for at, title in enumerate(self.header) if title == name]
        matches = matches or [
            at for at, title in enumerate(self.header) if folded(title) == folded(name)
        ]
        if len(matches) > 1:
            raise InputError(f'{self.where}: there are {len(matches)} columns named "{name}".')
        if not matches:
            near = suggest(name, self.header)
            columns = ", ".join(self.header[:12])
            hint = near if near.endswith("?") else f"The columns are {columns}."
            raise InputError(f'{self.where}: there is no column "{name}". {hint}')
        return matches[0]

    def warn_of_other_columns(self, known: Iterable[str]) -> None:
        """Log a warning for each unknown column, since it may have been meant for a known one.

        Parameters
        ----------
        known
            The names of the columns that the caller reads.
        """
        names = list(known)
        absent = [name for name in names if not self.has(name)]
        for title in self.header:
            if folded(title) not in map(folded, names):
                inside = [name for name in absent if folded(name) in folded(title)]
                hint = suggest(inside[0] if inside else title, absent) if absent else ""
                hint = hint.replace("Choose from", "Known columns that it lacks:")
                log.warning("%s", f'{self.where}: the column "{title}" is ignored. {hint}'.strip())

    def texts(self, name: str) -> list[str]:
        """Read a column as text.

        Parameters
        ----------
        name
            The column's name.

        Returns
        -------
        list of str
            A cell for each row.

        Raises
        ------
        InputError
            If there is no such column, or more than one.
        """
        at = self.position(name)
        return [cells[at] for cells in self.rows]

    def number(self, row: int, name: str, cell: str) -> float:
        """Read one cell as a number, with a decimal point or comma, and maybe grouped thousands.

        The table's other numbers settle what 1,500 or 1.500 means. If none shows a decimal mark,
        1.500 is read as 1.5, with a warning, and 1,500 is refused.

        Parameters
        ----------
        row
            The cell's position in `rows`, for messages.
        name
            The name of its column.
        cell
            Its text.

        Returns
        -------
        float
            A finite number.

        Raises
        ------
        InputError
            If the cell is empty, is no finite number, or could be either of two.
        """
        if cell.isascii() and cell.isdigit() and len(cell) < 16:
            return float(cell)
        try:
            marks = self._marks_for(name) if is_ambiguous(cell) else {"."}
            if not marks and "." in cell:
                self._warn(row, name, cell, f"{float(cell):g}")
            return parse_number(cell, marks)
        except ValueError as error:
            shown = f'"{cell[:40]}"' if cell else "empty"
            raise self.error(row, f"{name} is {shown}, {error}") from None

    def numbers(self, name: str) -> list[float]:
        """Read a column of numbers, each as `number` does.

        Parameters
        ----------
        name
            The column's name.

        Returns
        -------
        list of float
            A number for each row.

        Raises
        ------
        InputError
            If the column is missing or repeated, or `number` refuses a cell.
        """
        return [self.number(row, name, cell) for row, cell in enumerate(self.texts(name))]

    def integer(self, row: int, name: str, cell: str) -> int:
        """Read one cell as a whole number.

        It is read as by `number`, except that 3,240 and 3.240 are 3240, with a warning, if no cell
        shows a decimal mark: only that meaning is a whole number.

        Parameters
        ----------
        row
            The cell's position in `rows`, for messages.
        name
            The name of its column.
        cell
            Its text.

        Returns
        -------
        int
            The number.

        Raises
        ------
        InputError
            If `number` refuses the cell, or it is not a whole number of at most 15 digits.
        """
        # Of the two meanings of 3,240, only one is a whole number. Plain digits skip the pattern.
        if (
            not cell.isdigit()
            and is_ambiguous(cell)
            and not self._marks_for(name)
            and not cell.endswith("000")
        ):
            self._warn(row, name, cell, whole := re.sub("[.,]", "", cell))
            return int(whole)
        value = self.number(row, name, cell)
        if not value.is_integer() or abs(value) >= 1e15:
            raise self.error(row, f"{name} is {value:g}, but must be a whole number below 10^15.")
        return int(value)

    def dates(self, name: str) -> list[date]:
        """Read a column of dates.

        The table's other dates settle whether 03/04/2026 has its day or its month first.

        Parameters
        ----------
        name
            The column's name.

        Returns
        -------
        list of date
            A date for each row.

        Raises
        ------
        InputError
            If the column is missing or repeated, or a cell is no date or could be either of two.
        """
        dates = []
        for row, cell in enumerate(self.texts(name)):
            try:
                dates.append(parse_date(cell, self._date_orders))
            except ValueError as error:
                raise self.error(row, f'{name} is "{cell[:40]}", {error}') from None
        return dates

    @cached_property
    def _date_orders(self) -> set[str]:
        return date_orders({cell for cells in self.rows for cell in cells})

    def integers(self, name: str) -> list[int]:
        """Read a column of whole numbers, each as `integer` does.

        Parameters
        ----------
        name
            The column's name.

        Returns
        -------
        list of int
            A number for each row.

        Raises
        ------
        InputError
            If the column is missing or repeated, or `integer` refuses a cell.
        """
        return [self.integer(row, name, cell) for row, cell in enumerate(self.texts(name))]

    def _warn(self, row: int, name: str, cell: str, meaning: str) -> None:
        if name not in self._warned:
            self._warned.add(name)
            cause = (
                f'{name} is "{cell}", which is read as {meaning}. No cell shows the decimal mark.'
            )
            log.warning("%s", self.error(row, cause))

    def _marks_for(self, name: str) -> set[str]:
        """Return the decimal marks of the table and of this column, even if it looks like ids."""
        if name not in self._own_marks:
            marks = decimal_marks(self.texts(name)) if self.has(name) else set()
            self._own_marks[name] = self._marks | marks
        return self._own_marks[name]

    @cached_property
    def _marks(self) -> set[str]:
        """Find the decimal marks that the table shows."""
        # Ids such as 4.1 are no evidence. They stand first, or under a name such as instance.
        columns = [at for at, name in enumerate(self.header) if folded(name) not in _ID_COLUMNS]
        columns = [at for at in columns if at] if len(self.header) > 1 else columns
        return decimal_marks(cells[at] for cells in self.rows for at in columns)


def read_table(path: Path, *, columns: Sequence[str] = (), sheet: str | None = None) -> Table:
    """Read a CSV, xlsx or Parquet file that has a header. The content tells the format.

    Rows above the header are skipped. A last row of totals is left out, with a warning.

    Parameters
    ----------
    path
        The file.
    columns
        The columns that it must have. They also help to find the header and the sheet.
    sheet
        The sheet of a workbook. By default the one that has most of `columns`.

    Returns
    -------
    Table
        The table, with all of the file's columns.

    Raises
    ------
    InputError
        If the file cannot be read as a table, is empty, or lacks the sheet or a column.
    """
    where = str(path) if sheet is None else f"{path}, sheet {sheet}"
    rows = read_cells(read_bytes(path), str(path), sheet, naming(columns))
    return to_table(rows, where, columns)


def naming(columns: Sequence[str]) -> Callable[[Rows], int]:
    """Make a function that counts how many of these columns the header of some rows names."""
    wanted = set(map(folded, columns))
    return lambda rows: max(
        (len(wanted.intersection(map(folded, cells))) for _, cells in rows[:_HEADER_WITHIN]),
        default=0,
    )


def read_rows(path: Path) -> Rows:
    """Read a CSV, xlsx or Parquet file that has no header.

    Parameters
    ----------
    path
        The file.

    Returns
    -------
    list of (int, list of str)
        The line number and the cells of each row that is not empty.
    """
    return read_cells(read_bytes(path), str(path))


def to_table(
    rows: Rows, where: str, columns: Sequence[str] = (), *, optional: bool = False
) -> Table:
    if not rows and optional:
        return Table(where, list(columns), [], [])
    if not rows:
        raise InputError(f"{where}: the table is empty.")
    top = _find_header(rows, columns)
    header, body = _unmerged(rows[top][1]), rows[top + 1 :]
    check_size(len(header) * len(body), where)
    for line, cells in body:
        if any(_unmerged(cells[len(header) :])):
            counts = f"{len(cells)} cells, but the header has {len(header)}"
            raise InputError(f"{where}, line {line}: {counts}. Is a comma missing its quotes?")
        cells += [""] * (len(header) - len(cells))
    used = [
        at for at, title in enumerate(header) if title or any(_unmerged([c[at] for _, c in body]))
    ]
    table = Table(
        where,
        [header[at] for at in used],
        [[cells[at] for at in used] for _, cells in body],
        [line for line, _ in body],
    )
    for name in columns:
        table.position(name)
    if _ends_in_totals(table):
        log.warning(
            "%s, line %d: this row holds totals, and is left out.", where, table.lines.pop()
        )
        table.rows.pop()
    return table


def _unmerged(cells: list[str]) -> list[str]:
    """Keep a merged cell's text in its first column only, as suits a title or a header."""
    return ["" if isinstance(cell, Spread) else cell for cell in cells]


def _ends_in_totals(table: Table) -> bool:
    """Tell whether the last row holds totals."""
    # Somebody may be called Sum, so a number in the row must also be the sum of its column.
    if len(table.rows) < 3 or not TOTAL.fullmatch(table.rows[-1][0]):
        return False
    for *cells, last in zip(*table.rows, strict=True):
        marks = decimal_marks([*cells, last]) or {"."}
        with suppress(ValueError):
            total = sum(parse_number(cell, marks) for cell in cells if cell)
            if total and math.isclose(total, parse_number(last, marks)):
                return True
    return False


def _find_header(rows: Rows, columns: Sequence[str]) -> int:
    """Find the row that names most of the wanted columns, or else the first nearly full one."""
    first = [_unmerged(cells) for _, cells in rows[:_HEADER_WITHIN]]
    wanted = set(map(folded, columns))
    named = [len(wanted.intersection(map(folded, cells))) for cells in first]
    if max(named):
        return named.index(max(named))
    filled = [sum(map(bool, cells)) for cells in first]
    usual = Counter(reversed(filled)).most_common(1)[0][0]
    # The header of a column of ids is often left blank.
    return next(at for at, count in enumerate(filled) if count >= min(usual, max(usual - 1, 2)))


def _first_lines(data: bytes) -> bytes:
    lines = decode(data[: 2**16], "", guess=True).split("\n")
    return "\n".join(lines[: 2 * _HEADER_WITHIN]).encode()


def has_columns(path: Path, *columns: str) -> bool:
    """Tell whether a file has a table with these columns. A large text is judged by its start.

    Parameters
    ----------
    path
        A CSV, xlsx or Parquet file. Any sheet of a workbook counts.
    *columns
        The columns' names.

    Returns
    -------
    bool
        Whether one of the first 30 rows names them all. False if the file cannot be read.
    """
    try:
        data = read_bytes(path) if path.is_file() else b""
        if data.startswith(ZIP):
            tables = first_rows(data, _HEADER_WITHIN)
        else:
            tables = [read_cells(data if data.startswith(PARQUET) else _first_lines(data), "")]
    except InputError:
        return False
    return len(set(map(folded, columns))) in map(naming(columns), tables)
