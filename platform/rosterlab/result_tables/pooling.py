"""Rows are pooled as runs only if nothing but a seed distinguishes them."""

import shlex
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from rosterlab.result_tables.columns import Column, Columns, keys, listed, refines
from rosterlab.result_tables.layout import ENTRIES
from rosterlab.result_tables.names import ENDINGS, TIMES, WORK, Kind, is_measure, mentions
from rosterlab.result_tables.roles import Roles

# This many improvements in a row, with no step back, are no accident.
_STEPS_OF_A_TRACE = 8
_Groups = list[list[int]]


def rows_to_pool(columns: Columns, roles: Roles) -> list[int]:
    """Return all rows, or each trace's last. Refuse runs that differ in a condition."""
    rows = list(range(len(columns.all[0].cells)))
    if roles.row_is_instance:
        return rows
    cell = roles.entry + roles.instance
    repeats = _groups([*cell, *roles.seed], rows)
    if repeats and (clock := _clock(columns, roles, repeats)):
        columns.take([clock])
        earlier = {at for run in repeats for at in sorted(run, key=clock.numbers.item)[:-1]}
        rows, repeats = [at for at in rows if at not in earlier], []
        roles.notes.append(
            f"Rows that differ in {clock} are points of one run's trace, and only its last counts. "
            "--where picks another."
        )
    pooled = _groups(cell, rows)
    seeded = any(column.kind is not Kind.INDEX for column in roles.seed)
    if conditions := [c for c in columns.free if _tells_apart(c, pooled, repeats, roles, seeded)]:
        choice = f"{conditions[0].name}={conditions[0].cells[pooled[0][0]]}"
        raise columns.refusal(
            f"rows of one entry and instance differ in {listed(conditions)} "
            f"({conditions[0].examples}), so they are not pooled as runs. "
            f"Pick one with --where {shlex.quote(choice)}, "
            "or give the column a role: --entry-column or --instance-column (once for each column "
            "of the name), --seed-column, or --ignore-column. If it counts the steps of a trace, "
            "call it iteration."
        )
    if seeded and repeats:
        roles.notes.append(
            "Some rows have the same entry, instance and seed. Each counts as a run."
        )
    return rows


def _groups(columns: Sequence[Column], rows: list[int]) -> _Groups:
    """Group the rows that agree in these columns, and keep the groups of more than one."""
    groups, of_row = defaultdict(list), keys(columns, max(rows, default=-1) + 1)
    for at in rows:
        groups[of_row[at]].append(at)
    return [group for group in groups.values() if len(group) > 1]


def _clock(columns: Columns, roles: Roles, runs: _Groups) -> Column | None:
    """Find the column along which these groups of rows are traces, if they are traces."""
    for column in sorted(columns.free, key=lambda column: column.kind is not Kind.PROGRESS):
        counts = column.kind is Kind.PROGRESS or mentions(column.name, WORK)
        is_clock = counts or mentions(column.name, (*TIMES, "timestamp", "t"))
        if not is_clock or not column.all_numbers or column.kind is Kind.CONDITION:
            continue
        ordered = [sorted(run, key=column.numbers.item) for run in runs]
        steps = np.concatenate([np.diff(column.numbers[run]) for run in ordered])
        changes = np.concatenate(
            [np.diff(r.numbers[run]) for run in ordered for r in roles.results]
        )
        fewer, more = sorted([(changes < 0).sum(), (changes > 0).sum()])
        improves = not fewer and more >= (1 if roles.seed else _STEPS_OF_A_TRACE)
        # Counted one by one, iterations may be repetitions.
        leaps = counts and bool(roles.seed) and (steps > 0).all() and (steps > 1).any()
        if leaps or (improves and (steps > 0).mean() >= 0.5 and (steps >= 0).all()):
            return column
    return None


def _tells_apart(
    column: Column, pooled: _Groups, repeats: _Groups, roles: Roles, seeded: bool
) -> bool:
    """Tell whether the column is a condition of the runs, and not one of their outcomes."""
    values = [frozenset(column.cells[at] for at in group) for group in pooled]
    if not (varied := [cells for cells in values if len(cells) > 1]):
        return False
    if column.kind in (Kind.CONDITION, Kind.METRIC):
        return True
    if seeded:
        for run in repeats:
            # Equal results of one seed are a run that was done again.
            differs = any(len({result.cells[at] for at in run}) > 1 for result in roles.results)
            if differs and len({column.cells[at] for at in run}) > 1:
                return True
    is_outcome = column.all_numbers and is_measure(column.name)
    if column.kind is Kind.BOOKKEEPING or mentions(column.name, ENDINGS) or (seeded and is_outcome):
        return False
    if not seeded and (column.kind is Kind.PROGRESS or not column.all_numbers):
        return True
    if column.kind is Kind.DESCRIPTOR and roles.across == ENTRIES:
        return True
    # An experiment's design repeats the same values, where outcomes scatter.
    design = roles.entry + roles.seed
    if seeded and any(refines(instance_column, design) for instance_column in roles.instance):
        return not refines(column, design)
    of_row = keys(roles.entry, len(column.cells))
    entries = [of_row[group[0]] for group in pooled]
    affected = {entry for entry, cells in zip(entries, values, strict=True) if len(cells) > 1}
    recurring = sum(count for count in Counter(varied).values() if count > 1)
    return recurring >= (1 if is_outcome else 0.75) * sum(entry in affected for entry in entries)
