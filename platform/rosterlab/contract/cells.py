"""Parse the usual spellings of times, weekdays and choices in an instance's tables."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from rosterlab.contract.errors import suggest
from rosterlab.contract.tables import RowError, Tables

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
"""The weekdays' short names, from Monday."""
FULL_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_TIME = re.compile(r"(\d{1,3})(?:[:.h](\d\d)(?::(\d\d))?)?\s*(?:([ap])\.?m\.?)?")
_YES = dict.fromkeys(("yes", "y", "true", "1", "x"), True) | dict.fromkeys(
    ("no", "n", "false", "0"), False
)

Value = TypeVar("Value")


def parse_column(
    tables: Tables, table: str, column: str, parse: Callable[[str], Value]
) -> list[Value]:
    """Parse each cell of a column.

    Parameters
    ----------
    tables
        The instance's tables.
    table, column
        The names of the table and of its column.
    parse
        Called once for each distinct cell. The text of its `ValueError` completes the sentence
        'x is "cell", ...'.

    Returns
    -------
    list
        A value for each row.

    Raises
    ------
    RowError
        For the first cell that `parse` refuses.
    """
    known: dict[str, Value] = {}
    cells = tables[table][column].tolist()
    for row, cell in enumerate(cells):
        if cell not in known:
            try:
                known[cell] = parse(cell)
            except ValueError as error:
                raise RowError(table, row, f'{column} is "{cell}", {error}') from None
    return [known[cell] for cell in cells]


def clock_minutes(cell: str) -> int:
    """Read a time of day.

    Parameters
    ----------
    cell
        Such as 7:15, 07.15, 0715, 7:15:00, 7:15 pm or, for the next morning, 25:30.

    Returns
    -------
    int
        Minutes after midnight. Seconds are dropped.

    Raises
    ------
    ValueError
        If it is no time. The text suits `parse_column`.
    """
    text = cell.strip().lower()
    match = _TIME.fullmatch(
        f"{text[:-2]}:{text[-2:]}" if text.isdecimal() and len(text) in (3, 4) else text
    )
    if match and (match[2] or match[4]):
        hours, minutes, half = int(match[1]), int(match[2] or 0), match[4]
        if minutes < 60 and int(match[3] or 0) < 60 and (not half or 1 <= hours <= 12):
            if half:
                hours = hours % 12 + (12 if half == "p" else 0)
            return 60 * hours + minutes
    raise ValueError("but must be a time, such as 07:15.")


def duration_minutes(cell: str) -> int:
    """Read a duration.

    Parameters
    ----------
    cell
        Whole minutes, such as 450, or hours and minutes, such as 7:30.

    Returns
    -------
    int
        The minutes.

    Raises
    ------
    ValueError
        For anything else, such as 7.30, which could mean 7 h 30 or 7 h 18. The text suits
        `parse_column`.
    """
    # A sheet may show 450 as 450.00, but 8.00 could be hours.
    cell = re.sub(r"^([3-9]\d|\d{3,})\.0+$", r"\1", cell.strip())
    match = re.fullmatch(r"(?:(\d{1,4}):(?=[0-5]\d(?::00)?$))?(\d{1,9})(?::00)?", cell.strip())
    if not match or (":" in cell and not match[1]):
        raise ValueError(
            "but must be whole minutes, such as 450, or hours and minutes, such as 7:30."
        )
    return 60 * int(match[1] or 0) + int(match[2])


def clock_text(minutes: int) -> str:
    """Write minutes as hours and minutes.

    Parameters
    ----------
    minutes
        A time after midnight, or a duration. It may be negative.

    Returns
    -------
    str
        Such as "07:15". Hours go on past 24, as in "25:30".
    """
    sign = "-" if int(minutes) < 0 else ""
    return f"{sign}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"


def weekday(cell: str) -> int:
    """Read a weekday from at least two letters of its English name. Monday is 0."""
    word = cell.strip().lower().rstrip(".")
    for number, name in enumerate(FULL_WEEKDAYS):
        if len(word) >= 2 and name.startswith(word):
            return number
    raise ValueError("but must be a weekday, such as Mon.")


def words(cell: str) -> list[str]:
    """Split a list that is written in one cell.

    Parameters
    ----------
    cell
        Items with blanks, commas or semicolons between them.

    Returns
    -------
    list of str
        The items, in order.
    """
    return re.findall(r"[^\s,;]+", cell)


def one_of(choices: Mapping[str, Value] | Sequence[str]) -> Callable[[str], Value]:
    """Make a parser that accepts these words, in any letter case.

    Parameters
    ----------
    choices
        The value of each word. In a list, a word's value is its position.

    Returns
    -------
    callable
        A parser for `parse_column`. It gives a word's value, and raises a `ValueError` with a hint
        for any other text.
    """
    values = choices if isinstance(choices, Mapping) else {w: at for at, w in enumerate(choices)}
    known = {word.casefold(): value for word, value in values.items()} | dict(values)

    def parse(cell: str) -> Value:
        for spelling in (cell, cell.casefold()):
            if spelling in known:
                return known[spelling]  # type: ignore[return-value]
        raise ValueError(f"which is not known. {suggest(cell, filter(None, values))}")

    return parse


def yes_or_no(cell: str) -> bool:
    """Read a boolean.

    Parameters
    ----------
    cell
        In any letter case: yes, y, true, 1 or x; or no, n, false or 0.

    Returns
    -------
    bool
        Whether it says yes.

    Raises
    ------
    ValueError
        For anything else, even an empty cell. The text suits `parse_column`.
    """
    if cell.lower() not in _YES:
        raise ValueError("but must be yes or no.")
    return _YES[cell.lower()]
