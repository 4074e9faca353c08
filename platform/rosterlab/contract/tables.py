"""Instances are stored, and solutions are written, as tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rosterlab.contract.errors import InputError, suggest

Columns = Mapping[str, NDArray[Any]]
"""One table: int64, float64 or object (str) arrays of one length, by column name."""
Tables = Mapping[str, Columns]
"""One instance: its tables by name."""


@dataclass(frozen=True)
class Default:
    """In a schema, an optional column.

    Attributes
    ----------
    value : int, float or str
        The value of an empty cell. Its type is the column's.
    """

    value: int | float | str


#: A schema gives, for each table, each column's type (int, float or str) or its `Default`.
Schema = Mapping[str, Mapping[str, type | Default]]
_DTYPES: dict[type, Any] = {int: np.int64, float: np.float64, str: object}


def column_type(declared: type | Default) -> type:
    return type(declared.value) if isinstance(declared, Default) else declared


def make_tables(schema: Schema, **given: Mapping[str, Any]) -> Tables:
    """Make an instance's typed tables from lists.

    Parameters
    ----------
    schema
        For each table, each column's type (int, float or str) or its `Default`.
    **given
        For each table, its columns' values by name. What the schema lacks is ignored.

    Returns
    -------
    Tables
        All tables of the schema. Optional columns are filled in, and a table not given is empty.

    Raises
    ------
    KeyError
        If a table has some columns, but lacks a required one.
    """
    tables = {}
    for table, columns in schema.items():
        supplied, typed = given.get(table, {}), {}
        length = len(next(iter(supplied.values()), ()))
        for name, declared in columns.items():
            if isinstance(declared, Default):
                values = supplied.get(name, [declared.value] * length)
            else:
                values = supplied[name] if supplied else []
            kind = column_type(declared)
            typed[name] = np.asarray(
                [str(v) for v in values] if kind is str else values, _DTYPES[kind]
            )
        tables[table] = typed
    return tables


def day_numbers(days: int) -> list[str]:
    """Make the header of a roster whose days have no names.

    Parameters
    ----------
    days
        The number of days.

    Returns
    -------
    list of str
        "1", "2" and so on.
    """
    return [str(day + 1) for day in range(days)]


@dataclass(frozen=True)
class Sheet:
    """A solution as people see it: one table.

    Attributes
    ----------
    header : sequence of str
        The columns' titles.
    rows : sequence of sequence of str or float
        The cells of each row.
    roster : bool
        Whether it is a roster. In a workbook, cells after the first column then get colours.
    kinds : mapping of str to str
        The kind of each cell text. Cells of one kind share a colour. By default each text is a
        kind of its own.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str | float]]
    roster: bool = False
    kinds: Mapping[str, str] = field(default_factory=dict)


class RowError(InputError):
    """A fault in one row of an instance's table. The catalog turns it into a file and a line.

    The arguments are kept as attributes of the same names.

    Parameters
    ----------
    table
        The table's name.
    row
        The row, from 0. The message counts from 1.
    cause
        What is wrong, as a sentence.
    """

    def __init__(self, table: str, row: int, cause: str) -> None:
        super().__init__(f"table {table}, row {row + 1}: {cause}")
        self.table, self.row, self.cause = table, row, cause


def require(tables: Tables, table: str, holds: NDArray[np.bool_], cause: str) -> None:
    """Refuse the first row of a table that fails a condition.

    Parameters
    ----------
    tables
        The instance's tables.
    table
        The table's name.
    holds
        For each row, whether it meets the condition.
    cause
        What is wrong otherwise. It is a format string, in which `{column}` is that row's cell.

    Raises
    ------
    RowError
        For the first row for which `holds` is false.
    """
    if not holds.all():
        row = int(holds.argmin())
        cells = {name: column[row] for name, column in tables[table].items()}
        raise RowError(table, row, cause.format(**cells))


def positions(tables: Tables, table: str, column: str, *, of: str) -> NDArray[np.int64]:
    """Look up one table's ids in another table, as a foreign key.

    Parameters
    ----------
    tables
        The instance's tables.
    table
        The name of the table that refers to the ids.
    column
        The name of the column of ids, in both tables. Letter case may differ if only one id then
        fits.
    of
        The name of the table that lists the ids.

    Returns
    -------
    ndarray of int64
        For each row of `table`, the row of `of` that has the same id.

    Raises
    ------
    RowError
        For an id that `of` repeats or lacks.
    InputError
        If `of` is empty.
    """
    ids, wanted = tables[of][column], tables[table][column]
    if not len(ids):
        raise InputError(f"the table {of} is empty.")
    order = np.argsort(ids, kind="stable")
    ordered = ids[order]
    first = np.ones(len(ids), np.bool_)
    first[order[1:]] = ordered[1:] != ordered[:-1]
    require(tables, of, first, f'{column} "{{{column}}}" is listed twice.')
    rows = order[np.searchsorted(ordered, wanted).clip(max=len(ids) - 1)]
    by_folded_id: dict[str, list[int]] = {}
    strays = np.flatnonzero(ids[rows] != wanted).tolist()
    if strays and ids.dtype.kind in "OU":
        for at, name in enumerate(ids.tolist()):
            by_folded_id.setdefault(name.casefold(), []).append(at)
    for row in strays:
        if len(fitting := by_folded_id.get(str(wanted[row]).casefold(), [])) != 1:
            hint = f" {suggest(wanted[row], ids)}" if by_folded_id else ""
            raise RowError(table, row, f'{column} "{wanted[row]}" is not in {of}.{hint}')
        rows[row] = fitting[0]
    return rows
