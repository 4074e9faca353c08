"""Describe a table's columns by their names and cells, and track which still lack a role."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from rosterlab.contract import InputError
from rosterlab.io.numbers import parse_number
from rosterlab.io.table import Table
from rosterlab.result_tables.names import Kind, core, kind_of, preference
from rosterlab.result_tables.values import bare, holds_results, is_missing, is_number, truth


class Column:
    def __init__(self, name: str, cells: list[str]) -> None:
        self.name, self.cells, self.kind = name, cells, kind_of(name)

    def __str__(self) -> str:
        return f'"{self.name}"'

    @cached_property
    def distinct(self) -> list[str]:
        return list(dict.fromkeys(self.cells))

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.distinct if not is_missing(cell)]

    @property
    def unique(self) -> bool:
        return len(self.distinct) == len(self.cells)

    @cached_property
    def numeric(self) -> bool:
        """Tell whether the column could hold results."""
        return holds_results(self.distinct)

    @property
    def all_numbers(self) -> bool:
        return bool(self.filled) and all(map(is_number, self.filled))

    @property
    def boolean(self) -> bool:
        return bool(self.filled) and all(truth(cell) is not None for cell in self.filled)

    @cached_property
    def numbers(self) -> np.ndarray:
        """Parse the cells well enough to judge the column. A cell with no number gives NaN."""
        values = {}
        for cell in self.distinct:
            try:
                values[cell] = parse_number(bare(cell)[0], {"."})
            except ValueError:
                values[cell] = np.nan
        return np.array([values[cell] for cell in self.cells])

    def fill_down(self) -> None:
        """Fill each empty cell from above, for names that stand only in their group's first row."""
        for at in range(1, len(self.cells)):
            self.cells[at] = self.cells[at] or self.cells[at - 1]
        self.__dict__.pop("distinct", None)

    @property
    def examples(self) -> str:
        shown = ", ".join(cell[:30] for cell in self.distinct[:3])
        return f"{shown}, ..." if len(self.distinct) > 3 else shown


class Columns:
    """This holds all of a table's columns, and in `free` those that have no role yet."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self.all = [
            Column(name, [cells[at] for cells in table.rows])
            for at, name in enumerate(table.header)
        ]
        # Among entries called a, b and c, neither f nor n means anything.
        if any(len(column.name) == 1 and column.kind is None for column in self.all):
            for column in self.all:
                if len(column.name) == 1 and column.name != "#":
                    column.kind = None
        for column in self.all:
            if column.kind is Kind.MEASURE and not column.numeric and core(column.name) != "error":
                column.kind = None
        self.free = list(self.all)

    def named(self, names: Iterable[str | None]) -> list[Column]:
        """Take the columns that the user names."""
        chosen = list(dict.fromkeys(self.all[self._table.position(name)] for name in names if name))
        for column in chosen:
            if column not in self.free:
                raise self.refusal(f"the column {column} is given two roles.")
        return self.take(chosen)

    def take(self, columns: Sequence[Column]) -> list[Column]:
        self.free = [column for column in self.free if column not in columns]
        return list(columns)

    def of(self, *kinds: Kind | None) -> list[Column]:
        """List the free columns of these kinds, the likeliest first."""
        matching = [column for column in self.free if column.kind in kinds]
        return sorted(matching, key=lambda column: preference(column.name))

    def refusal(self, cause: str) -> InputError:
        return InputError(f"{self._table.where}: {cause}")


def keys(columns: Sequence[Column], rows: int) -> list[tuple[str, ...]]:
    return list(zip(*(column.cells for column in columns), strict=True)) if columns else [()] * rows


def refines(column: Column, others: Sequence[Column]) -> bool:
    """Tell whether the column distinguishes rows that the other columns do not."""
    rows = len(column.cells)
    return len(set(keys([*others, column], rows))) > len(set(keys(others, rows)))


def listed(columns: Sequence[object], most: int = 8) -> str:
    names = [str(column) for column in columns]
    if len(names) > most:
        return f"{', '.join(names[: most - 1])} and {len(names) - most + 1} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
