"""Read a roster as people edit it, with a row for each person and a column for each day."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

from rosterlab.contract import InputError, day_numbers, suggest
from rosterlab.io.archives import check_size
from rosterlab.io.cells import read_cells
from rosterlab.io.roster_days import day_columns
from rosterlab.io.table import TOTAL
from rosterlab.io.text import read_bytes, visible
from rosterlab.io.values import Rows, Spread

log = logging.getLogger(__name__)

_OFF, _ALSO_OFF = "OFF", ("", "-", "\u2013", "\u2014", "leave")


def read_roster(
    path: Path, *, people: Sequence[str], days: Sequence[str], shifts: Sequence[str]
) -> list[list[str]]:
    """Read each person's shift on each day from a CSV, xlsx or Parquet file.

    Days are found by their dates, weekdays or numbers. Whatever is left out or guessed gets a
    warning: totals, further columns, blank cells, and days that can only be taken by position.

    Parameters
    ----------
    path
        The file.
    people
        The ids, each of which must have one row.
    days
        The header that the family writes, such as `Calendar.labels`. The first day is a Monday.
    shifts
        What a cell may hold. If that includes "OFF", a blank cell means it.

    Returns
    -------
    list of list of str
        For each of `people`, one of `shifts` for each day.
    """
    person_of, shift_of = _lookup(people), _lookup(shifts)

    def fit(rows: Rows) -> int:
        """Score a sheet by the people that it lists, and then by whether it has the days."""
        ids, listed = _id_column(rows, person_of)
        headers = [
            dict(enumerate(cells)) for _, cells in rows[: _first_person(rows, ids, person_of)]
        ]
        is_wide = any(len(cells) > len(days) for _, cells in rows)
        try:
            has_days = day_columns(headers, days, "", warn=False) is not None
        except InputError:
            has_days = False
        score = listed + len(people) if is_wide else listed
        return 2 * score + (1 if has_days else 0)

    rows = read_cells(read_bytes(path), str(path), fit=fit)
    if not rows:
        raise InputError(f"{path}: the table is empty.")
    ids, _ = _id_column(rows, person_of)
    width = max(len(cells) for _, cells in rows)
    check_size(width * len(rows), str(path))
    for _, cells in rows:
        cells += [""] * (width - len(cells))

    def has_shifts(cells: list[str]) -> bool:
        filled = [cells[at] for at in columns if cells[at] and not isinstance(cells[at], Spread)]
        return 2 * sum(bool(shift_of(cell)) for cell in filled) > len(filled)

    top = _first_person(rows, ids, person_of)
    columns = _columns(rows, top, ids, days, str(path))
    # The rows just below the header may belong to people whose names are misspelt.
    while top > 1 and has_shifts(rows[top - 1][1]) and not _is_numbered(rows[top - 1][1], columns):
        top -= 1
    roster: dict[str, list[str]] = {}
    blank_lines = []
    for line, cells in rows[top:]:
        name, person, place = cells[ids], person_of(cells[ids]), f"{path}, line {line}"
        is_header = any(all(cells[at] == other[at] for at in columns) for _, other in rows[:top])
        if not person and (is_header or TOTAL.fullmatch(name) or not has_shifts(cells)):
            if not is_header and suggest(name, people).endswith("?") and not TOTAL.fullmatch(name):
                raise _nobody(place, name, people)
            log.warning("%s: this row is nobody's shifts, and is left out.", place)
            continue
        if not person:
            raise _nobody(place, name, people)
        if person in roster:
            raise InputError(f'{place}: "{person}" is listed twice.')
        roster[person] = [shift_of(cells[at]) for at in columns]
        for day, shift in enumerate(roster[person]):
            if shift:
                continue
            cell = cells[columns[day]]
            if _OFF not in shifts or cell.casefold() not in _ALSO_OFF:
                what, title = f'"{cell}"' if cell else "nothing", rows[top - 1][1][columns[day]]
                hint = suggest(cell, shifts)
                raise InputError(f"{place}: {person} has {what} in the column {title}. {hint}")
            roster[person][day] = _OFF
            if not cell:
                blank_lines.append(line)
    if missing := [person for person in people if person not in roster]:
        raise InputError(f"{path}: there is no row for {', '.join(missing[:10])}.")
    if blank_lines:
        log.warning(
            "%s, line %d: blank cells, %d in all, are taken for OFF.",
            path,
            blank_lines[0],
            len(blank_lines),
        )
    return [roster[person] for person in people]


def _id_column(rows: Rows, person_of: Callable[[str], str]) -> tuple[int, int]:
    """Return the first column that lists the most people, and how many it lists."""
    matches = {(at, person_of(cell)) for _, cells in rows for at, cell in enumerate(cells)}
    counts = Counter(at for at, person in matches if person)
    return min(counts.items(), key=lambda item: (-item[1], item[0]), default=(0, 0))


def _first_person(rows: Rows, ids: int, person_of: Callable[[str], str]) -> int:
    names = ("".join(cells[ids : ids + 1]) for _, cells in rows)
    return next((at for at, name in enumerate(names) if at and person_of(name)), 1)


def _nobody(place: str, name: str, people: Sequence[str]) -> InputError:
    return InputError(f'{place}: the instance has nobody called "{name}". {suggest(name, people)}')


def _lookup(names: Sequence[str]) -> Callable[[str], str]:
    """Make a function that returns the name which a cell means, or "" if it means none."""

    def key(text: str) -> str:
        return " ".join(visible(text).casefold().split())

    exact, counts = set(names), Counter(map(key, set(names)))
    # Case and blanks may differ if only one name then fits.
    loose = {key(name): name for name in names if counts[key(name)] == 1}

    @cache
    def find(cell: str) -> str:
        # A sheet that shows 101.00 holds the number 101.
        spellings = key(cell), re.sub(r"(?<=[0-9])\.0+$", "", cell)
        return str(cell) if cell in exact else next((loose[s] for s in spellings if s in loose), "")

    return find


def _is_numbered(cells: list[str], columns: list[int]) -> bool:
    """Tell whether a row may number the days, though its cells are also the names of shifts."""
    titles = {at: cells[at] for at in columns}
    try:
        return day_columns([titles], day_numbers(len(columns)), "", warn=False) == columns
    except InputError:
        return False


def _columns(rows: Rows, top: int, ids: int, days: Sequence[str], where: str) -> list[int]:
    headers = [
        {at: c for at, c in enumerate(cells) if at != ids and c and not isinstance(c, Spread)}
        for _, cells in reversed(rows[:top])
    ]
    fullest = max(headers, key=len)
    filled = {at for _, cells in rows[top:] for at, cell in enumerate(cells) if cell and at != ids}
    used = sorted(filled | fullest.keys())
    columns = day_columns(headers, days, where)
    if columns is None:
        used = [at for at in used if at > ids]
        if len(used) != len(days):
            raise InputError(
                f"{where}: the roster has {len(used)} days, but the instance has {len(days)}."
            )
        log.warning(
            '%s: the header has no dates, English weekdays or day numbers. The column "%s" is '
            "taken for the first day, a Monday, and the others in their order.",
            where,
            fullest.get(used[0], ""),
        )
        return used
    for at in sorted(set(used) - set(columns)):
        title = next((titles[at] for titles in headers if at in titles), None)
        if title is None:
            line = next(line for line, cells in rows[top:] if cells[at])
            log.warning("%s, line %d: a cell with no header above it is ignored.", where, line)
        else:
            log.warning('%s: the column "%s" is ignored.', where, title)
    return columns
