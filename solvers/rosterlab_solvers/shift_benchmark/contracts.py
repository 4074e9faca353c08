"""Each employee's rules, laid out for the dynamic programme that builds a row.

A state of that programme is a day, a stretch, the minutes worked and the weekends worked. A stretch
is so many days off, or so many days at work with the last shift in a *class*: shifts that allow the
same next shifts. Shifts of one *group* differ only in their cost.
"""

from typing import Any, NamedTuple

import numpy as np

from rosterlab.contract import InputError
from rosterlab_solvers.kernels.compile import Array
from rosterlab_solvers.shift_benchmark.problem import Problem

#: The table's rows are read and written in blocks of so many numbers.
BLOCK = 16
# Past these, the table counts minutes more coarsely, or leaves the weekends to their penalty.
_MOST_LEVELS, _MOST_ENTRIES = 256, 600_000
_LARGEST_TABLE = 250_000_000
# How many of the longest shifts a row may run ahead of its share of the minutes, or behind it.
_LEAD = 12
_FIELDS = (
    "max_minutes min_minutes max_run min_run rests runs classes groups steps unit longest slots "
    "stride"
)


class Contracts(NamedTuple):
    """Every array has a row for each employee. The last of the `limits` is for weekends."""

    terms: Any  # a record of _FIELDS
    limits: Array
    days_off: Array
    group_of: Array  # [shift], or -1 if it is never worked
    class_of: Array  # [shift]
    groups: Array  # [group]: its class, and its length in units
    steps: Array  # [step]: a class, the class whose values it starts from or -1, and a group or -1
    levels: Array  # [day]: the fewest and the most units worked before it
    minutes: Array  # of each shift, for all
    forbidden: Array  # [shift, next shift], for all


def lay_out(problem: Problem) -> Contracts:
    people, kinds = problem.limits.shape
    contracts = Contracts(
        terms=np.zeros(people, [(name, np.int64) for name in _FIELDS.split()]).view(np.recarray),
        limits=np.column_stack([problem.limits, problem.max_weekends]),
        days_off=problem.days_off | (problem.max_run == 0)[:, None],
        group_of=np.full((people, kinds), -1),
        class_of=np.zeros((people, kinds), np.int64),
        groups=np.zeros((people, kinds, 2), np.int64),
        steps=np.empty(0),
        levels=np.zeros((people, problem.days + 1, 2), np.int64),
        minutes=problem.minutes,
        forbidden=problem.forbidden,
    )
    plans = [_lay_out_one(problem, contracts, employee) for employee in range(people)]
    steps = np.zeros((people, max(map(len, plans)), 3), np.int64)
    for own, plan in zip(steps, plans, strict=True):
        own[: len(plan)] = np.reshape(plan, (-1, 3))
    return contracts._replace(steps=steps)


def _lay_out_one(problem: Problem, contracts: Contracts, employee: int) -> list[list[int]]:
    terms, days = contracts.terms[employee], problem.days
    shifts = np.flatnonzero(problem.limits[employee])
    longest = int(problem.minutes[shifts].max(initial=1))
    terms.max_minutes = min(problem.max_minutes[employee], longest * days)
    terms.min_minutes = problem.min_minutes[employee]
    terms.max_run = min(problem.max_run[employee], days)
    terms.min_run = min(problem.min_run[employee], days)
    terms.rests = np.clip(problem.min_rest[employee], 1, days)
    # A run that cannot grow too long need only be counted until it is long enough.
    terms.runs = max(terms.max_run if terms.max_run < days else terms.min_run, 1)

    bounds = _minutes_before(terms, longest, contracts.days_off[employee])
    finest = int(np.gcd.reduce(problem.minutes[shifts])) or 1
    terms.unit = finest * max(-(-int(np.diff(bounds).max()) // (finest * _MOST_LEVELS)), 1)
    # Rounded lengths may take a row a little outside its exact bounds.
    leeway = 0 if terms.unit == finest else 2
    levels = contracts.levels[employee]
    levels[:, 0] = (-(-bounds[:, 0] // terms.unit) - leeway).clip(min=0)
    levels[:, 1] = np.maximum(bounds[:, 1] // terms.unit + leeway, levels[:, 0])
    lengths = (problem.minutes + terms.unit // 2) // terms.unit
    terms.longest = lengths[shifts].max(initial=0)

    allows = ~problem.forbidden[np.ix_(shifts, shifts)]
    classes = sorted({tuple(row) for row in allows.tolist()}, key=lambda row: (sum(row), row))
    groups: dict[Any, int] = {}
    for at, shift in enumerate(shifts):
        own = classes.index(tuple(allows[at]))
        key = own, lengths[shift], tuple(row[at] for row in classes)
        group = contracts.group_of[employee, shift] = groups.setdefault(key, len(groups))
        contracts.class_of[employee, shift], contracts.groups[employee, group] = own, key[:2]
    after = [{group for key, group in groups.items() if key[2][at]} for at in range(len(classes))]
    steps = _plan(after)
    terms.classes, terms.groups, terms.steps = len(classes), len(groups), len(steps)

    width = int((levels[1:, 1] + terms.longest - levels[:-1, 0]).max()) + 1
    entries = days * (terms.rests + terms.classes * terms.runs) * width
    if entries > _LARGEST_TABLE:
        raise InputError(
            f"The rules of {problem.names[employee]} have too many states for this solver: "
            f"{entries:,}, where the limit is {_LARGEST_TABLE:,}. Try the solver mip."
        )
    weekends = problem.max_weekends[employee]
    counted = weekends < (days + 1) // 7 and entries * (weekends + 2) <= _MOST_ENTRIES
    terms.slots = weekends + 2 if counted else 1
    terms.stride = (width * terms.slots // BLOCK + 2) * BLOCK
    return steps


def _minutes_before(terms: Any, longest: int, days_off: Array) -> Array:
    """For each day, the fewest and the most minutes that a row may have worked before it."""

    def most_by(free: Array) -> Array:
        """The most days that can be worked among the first n, for each n."""
        if terms.max_run == len(free):
            return np.append(0, free.cumsum())
        most, start = [0], 0
        for day, is_free in enumerate(free.tolist(), start=1):
            start = start if is_free else day
            runs = range(1, min(day - start, terms.max_run) + 1)
            gains = (run + most[max(day - run - terms.rests, 0)] for run in runs)
            most.append(max(most[-1], max(gains, default=0)))
        return np.array(most)

    before, after = most_by(~days_off), most_by(~days_off[::-1])[::-1]
    share = before / max(before[-1], 1)
    low = np.maximum(
        terms.min_minutes - after * longest, terms.min_minutes * share - _LEAD * longest
    )
    high = np.minimum(before * longest, terms.max_minutes * share + _LEAD * longest)
    high = np.minimum(high, terms.max_minutes)
    return np.column_stack([low.clip(0, high), high]).astype(np.int64)


def _plan(after: list[set[int]]) -> list[list[int]]:
    """A class starts from the largest earlier one whose next groups are all among its own."""
    steps = []
    for own, groups in enumerate(after):
        parent = max((at for at in range(own) if after[at] <= groups), default=-1)
        extra = sorted(groups - after[parent] if parent >= 0 else groups) or [-1]
        steps += [[own, own if at else parent, group] for at, group in enumerate(extra)]
    return steps
