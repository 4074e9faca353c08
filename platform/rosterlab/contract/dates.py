"""Parse dates as people and spreadsheets write them."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from datetime import date

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_AROUND = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]? +|[ t]0?0:00(:00(\.0+)?)?$")
_YEAR_FIRST = re.compile(r"([0-9]{4})(?:[-/.]([0-9]{1,2})[-/.]([0-9]{1,2})|([0-9]{2})([0-9]{2}))")
_YEAR_LAST = re.compile(r"([0-9]{1,2})([-/.]) ?([0-9]{1,2})\2 ?([0-9]{4}|[0-9]{2})")
_DAY, _NAME, _YEAR = r"([0-9]{1,2})(?:st|nd|rd|th)?", r"([a-z]{3,9})", r"([0-9]{4}|[0-9]{2})"
_APART = r"[-/., ]+"


def date_orders(cells: Iterable[str]) -> set[str]:
    """Find whether some dates put the day or the month first.

    Parameters
    ----------
    cells
        Any texts. Those that are no dates are ignored.

    Returns
    -------
    set of str
        Those of "day first" and "month first" that a cell shows beyond doubt: 13/04/2026 has its
        day first. Dates with points, with a month's name or with the year first show neither.
    """
    readings = map(_readings, cells)
    return {order for dates in readings if len(dates) == 1 for order in dates} - {""}


def parse_date(cell: str, orders: Collection[str] = ()) -> date:
    """Read a date as people and spreadsheets write it.

    Parameters
    ----------
    cell
        Such as 2026-04-13, 13/04/2026, 13.4.26 or Mon 13 April 2026. With points, the day comes
        before the month. A year of two digits counts from 2000.
    orders
        What `date_orders` found in related cells. If that is one order, it settles a date such as
        03/04/2026.

    Returns
    -------
    date
        The date.

    Raises
    ------
    ValueError
        If it is no date, or could be either of two. The text completes the sentence
        'x is "cell", ...'.
    """
    readings = _readings(cell)
    if not readings:
        raise ValueError("but must be a date, such as 2026-04-13.")
    if len(set(readings.values())) == 1:
        return next(iter(readings.values()))
    if len(orders) == 1:
        return readings[next(iter(orders))]
    days = " or ".join(f"{day.day} {day:%B}" for day in readings.values())
    raise ValueError(f"which could be {days}. Write the year first, as in {readings['day first']}.")


def _readings(cell: str) -> dict[str, date]:
    """Return a cell's possible dates by order of day and month, which is "" if beyond doubt."""
    text = _AROUND.sub("", cell[:60].strip().lower())
    parts: dict[str, tuple[str, ...]] = {}
    if match := _YEAR_FIRST.fullmatch(text):
        parts[""] = tuple(filter(None, match.groups()))
    elif match := _YEAR_LAST.fullmatch(text):
        first, mark, second, year = match.groups()
        # Nobody who writes dates with points puts the month first.
        parts["" if mark == "." else "day first"] = year, second, first
        if mark != ".":
            parts["month first"] = year, first, second
    elif match := re.fullmatch(_APART.join([_DAY, _NAME, _YEAR]), text):
        parts[""] = match[3], _month(match[2]), match[1]
    elif match := re.fullmatch(_APART.join([_NAME, _DAY, _YEAR]), text):
        parts[""] = match[3], _month(match[1]), match[2]
    dates = {}
    for order, (year, month, day) in parts.items():
        century = 2000 if len(year) == 2 else 0
        with suppress(ValueError):
            dates[order] = date(century + int(year), int(month), int(day))
    return dates


def _month(word: str) -> str:
    return next((str(at) for at, name in enumerate(_MONTHS, 1) if name.startswith(word)), "0")
