"""Fit a user's table to the columns that a family declares."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from rosterlab.contract import Default
from rosterlab.contract.tables import column_type
from rosterlab.io.archives import check_size
from rosterlab.io.table import Table
from rosterlab.io.values import Exact


def with_rows_for_lists(table: Table, parsers: Mapping[str, Callable[[str], list[int]]]) -> Table:
    """Parse the lists in columns of whole numbers, and give each of their values a row."""
    for name, parse in parsers.items():
        if not table.has(name):
            continue
        at, rows, lines = table.position(name), [], []
        for row, cells in enumerate(table.rows):
            values = [cells[at]]
            if cells[at] and not re.fullmatch(r"[+-]?[0-9]+([.,][0-9]+)*", cells[at]):
                try:
                    values = list(map(str, parse(cells[at])))
                except ValueError as error:
                    raise table.error(row, f'{name} is "{cells[at][:40]}", {error}') from None
            rows += [[*cells[:at], value, *cells[at + 1 :]] for value in values]
            lines += [table.lines[row]] * len(values)
            check_size(len(rows) * len(cells), table.where)
        table = Table(table.where, table.header, rows, lines)
    return table


def typed_columns(table: Table, columns: Mapping[str, type | Default]) -> dict[str, list[Any]]:
    """Read the columns of a family's schema. An optional one may be absent or have empty cells."""
    table.warn_of_other_columns(columns)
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
