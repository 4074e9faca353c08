"""A roster: a row for each person, and a column for each day."""

from collections.abc import Sequence
from pathlib import Path

from rosterlab.catalog.table import folded, read_table
from rosterlab.contract import InputError, suggest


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
