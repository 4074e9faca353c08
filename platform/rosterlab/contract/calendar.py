"""Number the days of a roster, name them, and parse the ways in which people write them."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, SupportsInt

from rosterlab.contract.cells import WEEKDAYS, parse_column, weekday, words
from rosterlab.contract.dates import parse_date
from rosterlab.contract.errors import InputError
from rosterlab.contract.tables import Tables

CALENDAR_TABLE: dict[str, Any] = {"start": str}
"""The optional table `calendar` of a family's schema. `start` is the first day's date."""
_GROUPS = {
    "daily": "mon-sun",
    "all": "mon-sun",
    "weekdays": "mon-fri",
    "weekend": "sat-sun",
    "weekends": "sat-sun",
}
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_MONTH = f"(?:{'|'.join(_MONTHS).lower()})[a-z]*"
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]? +)?(?<![0-9])(?:"
    r"[0-9]{4}([-/.])[0-9]{1,2}\1[0-9]{1,2}(?:[ t]00:00:00)?"
    r"|[0-9]{1,2}([-/.])[0-9]{1,2}\2[0-9]{4}"
    rf"|(?:[0-9]{{1,2}}(?:st|nd|rd|th)? {_MONTH}|{_MONTH} [0-9]{{1,2}}),? [0-9]{{4}})(?![0-9])"
)
# A slash after a digit does not separate a list, since 8/12 may be a date.
_TO, _AND = r"\s*[-\u2013\u2014]\s*|\s+(?:to|through|thru|until)\s+", r"(?<![0-9])/|[&+]|\band\b"
#: These patterns expand a range with an incomplete first date, such as "3-6 March 2026".
_SHORT_RANGES = {
    rf"(?<![-/.0-9])([0-9]{{1,2}})(?:{_TO})([0-9]{{1,2}})( {_MONTH},? [0-9]{{4}})": r"\1\3 to \2\3",
    rf"([0-9]{{1,2}} {_MONTH})(?:{_TO})([0-9]{{1,2}} {_MONTH})(,? [0-9]{{4}})": r"\1\3 to \2\3",
    rf"({_MONTH} )([0-9]{{1,2}})(?:{_TO})([0-9]{{1,2}})(,? [0-9]{{4}})": r"\1\2\4 to \1\3\4",
}
_TURNED = (
    "A spreadsheet may have turned a range such as 8-12 into a date: format the column as text."
)


@dataclass(frozen=True)
class Calendar:
    """The days of a roster. In code they count from 0, which is a Monday.

    Parameters
    ----------
    days
        The number of days.
    start
        The first day's date, if it is known. Days are then shown as dates.
    first_number
        The number that people give the first day.
    """

    days: int
    start: date | None = None
    first_number: int = 1

    @classmethod
    def of(cls, tables: Tables, days: int, first_number: int = 1) -> "Calendar":
        """Read the optional table `calendar` of an instance.

        Parameters
        ----------
        tables
            The instance's tables.
        days, first_number
            The number of days, and the number that people give the first day.

        Returns
        -------
        Calendar
            The calendar, with the table's start date if it has a row.
        """
        if "calendar" not in tables or not len(tables["calendar"]["start"]):
            return cls(days, None, first_number)
        start, *others = parse_column(tables, "calendar", "start", _monday)
        if others:
            raise InputError("the table calendar must have one row, with the first day's date.")
        return cls(days, start, first_number)

    def name(self, day: SupportsInt) -> str:
        """Name a day in a sentence.

        Parameters
        ----------
        day
            The day, from 0.

        Returns
        -------
        str
            Such as "day 8", or "Mon 2026-03-09" if there are dates.
        """
        return self.label(day) if self.start else f"day {self.label(day)}"

    def with_weekday(self, day: SupportsInt) -> str:
        """Name a day in a sentence, always with its weekday.

        Parameters
        ----------
        day
            The day, from 0.

        Returns
        -------
        str
            Such as "day 8 (Mon)", or "Mon 2026-03-09" if there are dates.
        """
        return self.name(day) if self.start else f"{self.name(day)} ({WEEKDAYS[int(day) % 7]})"

    def span(self, first: int, last: int) -> str:
        """Name consecutive days in a sentence.

        Parameters
        ----------
        first, last
            The days at both ends, from 0. Both are included.

        Returns
        -------
        str
            Such as "days 8 to 14", or "Mon 2026-03-09 to Sun 2026-03-15" if there are dates.
        """
        return f"{'' if self.start else 'days '}{self.label(first)} to {self.label(last)}"

    def label(self, day: SupportsInt) -> str:
        """Name a day in a roster's header.

        Parameters
        ----------
        day
            The day, from 0.

        Returns
        -------
        str
            Such as "8", or "Mon 2026-03-09" if there are dates.
        """
        if self.start is None:
            return str(int(day) + self.first_number)
        return f"{WEEKDAYS[int(day) % 7]} {self.start + timedelta(int(day))}"

    @property
    def labels(self) -> list[str]:
        """A roster's header: the `label` of each day."""
        return [self.label(day) for day in range(self.days)]

    @property
    def ticks(self) -> list[str]:
        """The days on a picture's axis, where dates take two short lines."""
        if self.start is None:
            return self.labels
        dates = [self.start + timedelta(day) for day in range(self.days)]
        return [f"{WEEKDAYS[d.weekday()]}\n{d.day} {_MONTHS[d.month - 1]}" for d in dates]

    def parse(self, cell: str) -> list[int]:
        """Read a list of weekdays, day numbers, dates and ranges, such as "Mon-Thu" or "1 15-21".

        Parameters
        ----------
        cell
            The text.

        Returns
        -------
        list of int
            The days, from 0 and in order.

        Raises
        ------
        ValueError
            Its text completes the sentence 'x is "cell", ...', as `parse_column` needs.
        """
        first_number, last_number = self.first_number, self.first_number + self.days - 1
        text = re.sub(_AND, " ", re.sub(_TO, "-", self._with_numbers(cell.lower())))
        days: set[int] = set()
        for part in words(text) or [""]:
            first, dash, last = _GROUPS.get(part, part).partition("-")
            last = last if dash else first
            with suppress(ValueError):
                if first_number <= int(first) <= int(last) <= last_number:
                    days.update(range(int(first) - first_number, int(last) - first_number + 1))
                    continue
            try:
                start, end = weekday(first), weekday(last)
            except ValueError:
                raise ValueError(
                    "but must be weekdays, such as Mon-Thu, or days from "
                    f"{first_number} to {last_number}."
                ) from None
            days.update(day for day in range(self.days) if (day - start) % 7 <= (end - start) % 7)
        return sorted(days)

    def _with_numbers(self, text: str) -> str:
        """Replace each date in the text with its day's number."""
        if not re.search("[0-9]{4}", text):
            return text
        for short, full in _SHORT_RANGES.items():
            text = re.sub(short, full, text)
        if _DATE.search(text) and re.search("[0-9]", _DATE.sub("", text)):
            raise ValueError("which mixes dates and day numbers. Write each date in full.")
        return _DATE.sub(self._number, text)

    def _number(self, match: re.Match[str]) -> str:
        if self.start is None:
            raise ValueError(f"but a date needs a start in the table calendar. {_TURNED}")
        day, lead = (parse_date(match[0]) - self.start).days, match[0].split()[0]
        if not 0 <= day < self.days:
            raise ValueError(f"which is outside {self.span(0, self.days - 1)}. {_TURNED}")
        if lead[:3].title() in WEEKDAYS and lead[:3].title() != WEEKDAYS[day % 7]:
            raise ValueError(f"but that date is {self.label(day)}.")
        return str(day + self.first_number)


def _monday(cell: str) -> date:
    start = parse_date(cell)
    if not 1900 <= start.year <= 9000:
        raise ValueError("but must be from 1900 to 9000.")
    if start.weekday():
        before = start - timedelta(start.weekday())
        raise ValueError(f"but a roster starts on a Monday, such as {before}.")
    return start


def days_within(horizon: int) -> Callable[[str], list[int]]:
    """Make a parser of lists of days, for days that people count from 1 and that have no dates.

    Parameters
    ----------
    horizon
        The number of days.

    Returns
    -------
    callable
        `Calendar.parse` of such a calendar. The days that it returns count from 0.
    """
    return Calendar(horizon).parse
