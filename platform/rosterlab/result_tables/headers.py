"""Reshape a table that has several figures for each entry side by side into long format."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from rosterlab.contract import InputError
from rosterlab.io.table import Table, folded, to_table
from rosterlab.io.values import Rows
from rosterlab.result_tables.layout import Layout
from rosterlab.result_tables.names import RESULTS, TIMES, Kind, core, is_run, kind_of, mentions
from rosterlab.result_tables.values import holds_results, is_missing, is_number, is_unsolved

_HEADER_WITHIN = 30
_FIGURES = (Kind.MEASURE, Kind.STATUS, Kind.PROGRESS)
#: Each column has its entry and its figure, or None if it belongs to the whole row.
_Owners = Sequence[tuple[str, str] | None]


def flat_table(rows: Rows, where: str, layout: Layout) -> Table:
    """Make a table with a single header row, and one column for each figure."""
    rows = _with_index_names(rows)
    for at, ((_, upper), (_, lower)) in enumerate(pairwise(rows[:_HEADER_WITHIN])):
        if owners := _two_rows(upper, lower, rows[at + 2 :]):
            upper = upper + [""] * (len(owners) - len(upper))
            names = [a or b for a, b in zip(upper, [*lower, *[""] * len(owners)], strict=False)]
            numbered = [(rows[at][0], list(map(str, range(len(owners))))), *rows[at + 2 :]]
            table = to_table(numbered, where, ["0"])
            return _stacked(Table(where, names, table.rows, table.lines), owners)
    table = to_table(rows, where)
    # In a column of metrics, the value's name stands in the cells and not in the header.
    in_cells = any(kind_of(name) is Kind.METRIC for name in table.header)
    named = [name for name in layout.named if not (in_cells and name == layout.value)]
    present = {folded(cell) for _, cells in rows[:_HEADER_WITHIN] for cell in cells}
    if lacking := [name for name in named if folded(name) in present and not table.has(name)]:
        table = to_table(rows, where, lacking[:1])
    table = _without_repeated_headers(table)
    is_long = layout.entry or any(kind_of(name) is Kind.ENTRY for name in table.header)
    owners = None if is_long or layout.results or layout.rows == "entries" else _joined(table)
    return _stacked(table, owners) if owners else table


def _with_index_names(rows: Rows) -> Rows:
    """Merge the row of index names, which pandas writes under a multi-row header, into it."""
    for at in range(2, min(4, len(rows) - 1)):
        names, (line, above), upper = rows[at][1], rows[at - 1], rows[at - 2][1]
        count = sum(map(bool, names))
        level = kind_of(above[count - 1]) if count < len(above) and above[count - 1] else None
        # The name of a level of columns may stand above the last index name.
        above_index = above[: count - 1] if level else above[:count]
        is_free = not any(above_index) and level in (None, Kind.ENTRY, Kind.SEED, Kind.METRIC)
        if all(names[:count]) and count < len(above) and is_free and not any(map(is_number, names)):
            rest = [f"run{name}" if level is Kind.SEED else name for name in above[count:]]
            has_groups = len(set(filter(None, upper[count:]))) > 1
            groups = [(rows[at - 2][0], [""] * count + upper[count:])] if has_groups else []
            if groups and any(kind_of(name) is Kind.ENTRY for name in names):
                rest = [
                    f"{a} {b}"
                    for a, b in zip(_spread(upper, len(above))[count:], rest, strict=False)
                ]
                groups = []
            return [*groups, (line, names[:count] + rest), *rows[at + 1 :]]
    return rows


def _without_repeated_headers(table: Table) -> Table:
    """Drop the rows that repeat the header, as where files were appended to each other."""
    kept = [at for at, cells in enumerate(table.rows) if cells != table.header]
    return Table(
        table.where, table.header, [table.rows[at] for at in kept], [table.lines[at] for at in kept]
    )


def _is_figure(name: str) -> bool:
    return (kind_of(name) in _FIGURES and len(core(name)) > 1) or is_run(name) or name in ("s", "t")


def _two_rows(upper: list[str], lower: list[str], body: Rows) -> _Owners | None:
    """Read a header of two rows, if the lower one repeats its names over columns of numbers."""
    words = [c for c in lower if not (is_number(c) or is_missing(c) or is_unsolved(c))]
    repeated = {word for word, count in Counter(words).items() if count > 1}
    if not repeated or any(map(is_number, lower)) or sum(map(bool, upper)) < 2:
        return None
    places = [at for at, name in enumerate(lower) if name in repeated]
    if not any(is_number(cells[at]) for _, cells in body[:3] for at in places if at < len(cells)):
        return None
    width = max(len(upper), len(lower))
    pairs = list(zip(_spread(upper, width), lower + [""] * (width - len(lower)), strict=True))
    if all(_is_figure(pairs[at][0]) for at in places) and not any(map(_is_figure, repeated)):
        pairs = [(below, above) for above, below in pairs]
    owners = [
        pair if all(pair) and at >= places[0] - _lead(pairs, places[0]) else None
        for at, pair in enumerate(pairs)
    ]
    return owners if len({owner[0] for owner in owners if owner}) > 1 else None


def _spread(names: list[str], width: int) -> list[str]:
    """Fill each empty name from the left, since a merged cell has text in its first column only."""
    names = names + [""] * (width - len(names))
    for at in range(1, width):
        names[at] = names[at] or names[at - 1]
    return names


def _lead(pairs: list[tuple[str, str]], first: int) -> int:
    """Count the columns before the first repeated name that belong to the same entry."""
    return sum(entry == pairs[first][0] for entry, _ in pairs[:first])


def _joined(table: Table) -> _Owners | None:
    """Find the entry and the figure in names such as anneal_cost or time (anneal)."""
    owners = [None if kind_of(name) else _split(name) for name in table.header]
    entries = {owner[0] for owner in owners if owner}
    # Beside anneal_time, the column anneal is the result itself.
    owners = [
        (name, "result") if name in entries and holds_results(table.texts(name)) else owner
        for name, owner in zip(table.header, owners, strict=True)
    ]
    sure = {owner[0] for owner in owners if owner and mentions(owner[1], (*TIMES, *RESULTS, "t"))}
    owners = [o or _figure_of(sure, name) for name, o in zip(table.header, owners, strict=True)]
    counts = Counter(owner[0] for owner in owners if owner)
    if sum(count > 1 for count in counts.values()) < 2:
        return None
    return [
        (name, "result")
        if not owner and not kind_of(name) and at and _is_numeric(table, at)
        else owner
        for at, (name, owner) in enumerate(zip(table.header, owners, strict=True))
    ]


def _figure_of(entries: set[str], name: str) -> tuple[str, str] | None:
    """Split a name that starts with a known entry, such as anneal_nodes beside anneal_time."""
    for entry in sorted(entries, key=len, reverse=True):
        if match := re.fullmatch(rf"{re.escape(entry)}[\s_.:(\[]+(.+?)[)\]]?", name):
            return entry, match[1]
    return None


def _is_numeric(table: Table, at: int) -> bool:
    return holds_results(cells[at] for cells in table.rows)


def _split(name: str) -> tuple[str, str] | None:
    cuts = [cut.span() for cut in re.finditer(r"[\s_.:/(\[-]+", name[:200])]
    for start, end in cuts:
        if start and _is_figure(figure := name[end:].rstrip(")]")):
            return name[:start], figure
    for start, end in reversed(cuts):
        if _is_figure(name[:start]) and (entry := name[end:].rstrip(")]")):
            return entry, name[:start]
    return None


def _stacked(table: Table, owners: _Owners) -> Table:
    owners = [None if owner and kind_of(owner[0]) is Kind.DESCRIPTOR else owner for owner in owners]
    shared = [at for at, owner in enumerate(owners) if owner is None]
    figures = list(dict.fromkeys(owner[1] for owner in owners if owner))
    places: dict[str, dict[str, int]] = {}
    for at, owner in enumerate(owners):
        if owner and places.setdefault(owner[0], {}).setdefault(owner[1], at) != at:
            raise InputError(f'{table.where}: {owner[0]} has two columns named "{owner[1]}".')
    rows = [
        [
            *(cells[at] for at in shared),
            entry,
            *(cells[place_of[f]] if f in place_of else "" for f in figures),
        ]
        for cells in table.rows
        for entry, place_of in places.items()
    ]
    header = [*(table.header[at] for at in shared), "entry", *figures]
    return Table(table.where, header, rows, [line for line in table.lines for _ in places])
