"""Find which column of a roster holds which day."""

import logging
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import date, timedelta
from functools import partial
from itertools import pairwise

from rosterlab.contract import WEEKDAYS, InputError
from rosterlab.contract.cells import FULL_WEEKDAYS
from rosterlab.contract.dates import date_orders, parse_date
from rosterlab.io.table import folded

log = logging.getLogger(__name__)

#: A row of a header maps the position of each column to its title.
Titles = Mapping[int, str]
_NUMBERED = re.compile(r"(?:d|day)?\s*([0-9]{1,4})(?:\.0+)?", re.IGNORECASE)
_MONTH = re.compile("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)


def day_columns(
    headers: Sequence[Titles], days: Sequence[str], where: str, *, warn: bool = True
) -> list[int] | None:
    """Return the column of each day, or None if no row of the header names days.

    Dates take precedence over weekdays, and weekdays over numbers. A header that shows other days
    than the instance's is refused.
    """
    start = None
    with suppress(ValueError):
        start = parse_date(days[0])
    for read in (
        partial(_by_date, start=start),
        _by_weekday,
        _by_name,
        partial(_by_number, warn=warn),
    ):
        for titles in headers:
            if (columns := read(titles, days, where)) is not None:
                for other in headers:
                    _check_numbers(other, columns, start, where)
                return columns
    return None


def _check_numbers(titles: Titles, columns: list[int], start: date | None, where: str) -> None:
    """Refuse numbers beside the weekdays, as in "Mon 9 Mar", that belong to other days."""
    digits = {at: re.findall("[0-9]+", titles.get(at, "")) for at in columns}
    if not all(len(groups) == 1 and len(groups[0]) < 5 for groups in digits.values()):
        return
    numbers = {at: int(groups[0]) for at, groups in digits.items()}

    def steps(order: list[int]) -> list[bool]:
        pairs = pairwise(numbers[at] for at in order)
        return [b == a + 1 or (b == 1 and (a == 7 or 28 <= a <= 31)) for a, b in pairs]

    if 2 * sum(steps(sorted(columns))) < len(columns):
        return
    in_day_order = [numbers[at] for at in columns]
    if start is None:
        # One week may start on any weekday.
        fits = len(columns) <= 7 or all(steps(columns))
    else:
        has_month = any(map(_MONTH.search, map(titles.__getitem__, columns)))
        fits = in_day_order == [(start + timedelta(day)).day for day in range(len(in_day_order))]
        fits |= not has_month and in_day_order[0] in (0, 1) and all(steps(columns))
    if not fits:
        shown = f'from "{titles[min(columns)]}" to "{titles[max(columns)]}"'
        wanted = f"the days from {start} on" if start else "days in their order"
        raise InputError(f"{where}: the header, {shown}, does not show {wanted}.")


def _parsed(titles: Titles, parse: Callable[[str], int], days: int) -> dict[int, int]:
    """Parse the titles. The result is empty unless there is exactly one for each day."""
    day_of = {}
    for at, title in titles.items():
        with suppress(ValueError):
            day_of[at] = parse(title)
    return day_of if len(day_of) == days else {}


def _in_order(day_of: dict[int, int], days: int, where: str) -> list[int]:
    if len(set(day_of.values())) != days or max(day_of.values()) - min(day_of.values()) >= days:
        raise InputError(f"{where}: the header repeats a day, or leaves one out.")
    return sorted(day_of, key=day_of.__getitem__)


def _by_date(
    titles: Titles, days: Sequence[str], where: str, start: date | None
) -> list[int] | None:
    orders = date_orders(titles.values())
    readings = [
        _parsed(titles, lambda title: parse_date(title, [order]).toordinal(), len(days))  # noqa: B023
        for order in sorted(orders) or ("day first", "month first")
    ]
    # Of the two readings of 02/03/2026 and 03/03/2026, only one gives consecutive days.
    day_of = min(
        filter(None, readings),
        default={},
        key=lambda reading: max(reading.values(), default=0) - min(reading.values(), default=0),
    )
    if not day_of:
        return None
    columns = _in_order(day_of, len(days), where)
    first = date.fromordinal(day_of[columns[0]])
    if first != (start or first) or first.weekday():
        raise InputError(
            f"{where}: the roster starts on {WEEKDAYS[first.weekday()]} {first}, but the instance "
            f"on {days[0] if start else 'a Monday'}."
        )
    return columns


def _weekdays(title: str) -> list[int]:
    """List the weekdays that a title may mean. "T" and "Thu 5 Mar" count, but not "Sat worked"."""
    words = re.findall("[a-z]+", re.sub("[0-9]+(st|nd|rd|th)?", " ", title.lower()))
    if not words or not title.isascii() or not all(map(_MONTH.match, words[1:])):
        return []
    word = {"thr": "thu", "weds": "wed"}.get(words[0], words[0])
    return [day for day, name in enumerate(FULL_WEEKDAYS) if name.startswith(word)]


def _by_weekday(titles: Titles, days: Sequence[str], where: str) -> list[int] | None:
    options = {at: weekdays for at, title in titles.items() if (weekdays := _weekdays(title))}
    if len(options) != len(days):
        return None
    weekday_of = {at: weekdays[0] for at, weekdays in options.items() if len(weekdays) == 1}
    for first in range(7):
        in_turn = {at: (first + step) % 7 for step, at in enumerate(options)}
        if len(weekday_of) < len(days) and all(day in options[at] for at, day in in_turn.items()):
            weekday_of = in_turn
    if len(weekday_of) < len(days):
        return None
    if len(days) <= 7 and set(weekday_of.values()) == set(range(len(days))):
        return sorted(weekday_of, key=weekday_of.__getitem__)
    columns = list(weekday_of)
    for day, at in enumerate(columns):
        if weekday_of[at] != day % 7:
            raise InputError(
                f'{where}: the column "{titles[at]}" stands where the instance has a '
                f"{WEEKDAYS[day % 7]}. Its weeks run from Monday to Sunday."
            )
    return columns


def _by_name(titles: Titles, days: Sequence[str], where: str) -> list[int] | None:
    places = {folded(title): at for at, title in titles.items()}
    if days[0].isdecimal() or not all(folded(day) in places for day in days):
        return None
    return [places[folded(day)] for day in days]


def _day_number(title: str) -> int:
    if (match := _NUMBERED.fullmatch(title)) is None:
        raise ValueError(title)
    return int(match[1])


def _by_number(titles: Titles, days: Sequence[str], where: str, warn: bool) -> list[int] | None:
    number_of = _parsed(titles, _day_number, len(days))
    numbers = list(number_of.values())
    # Days of the month start again at 1, and say nothing of the weekday.
    if not number_of or any(28 <= a <= 31 and b == 1 for a, b in pairwise(numbers)):
        return None
    columns = _in_order(number_of, len(days), where)
    if warn and min(numbers) != (int(days[0]) if days[0].isdecimal() else 1):
        log.warning(
            '%s: the column "%s" is taken for the first day, a Monday.', where, titles[columns[0]]
        )
    return columns
