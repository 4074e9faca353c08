"""Work out from the status columns which runs solved their instance.

Where the measure is a time, a run that gives up looks good, so nothing is left in doubt. A cost
counts unless the run has failed, however its search ended.
"""

import shlex
from collections.abc import Sequence

from rosterlab.contract import InputError, suggest
from rosterlab.io.table import Table
from rosterlab.result_tables.columns import Column, Columns, refines
from rosterlab.result_tables.names import (
    ENDINGS,
    EXIT_CODES,
    FAILURES,
    SUCCESSES,
    Kind,
    core,
    mentions,
    tokens,
)
from rosterlab.result_tables.roles import Roles
from rosterlab.result_tables.values import is_missing, is_solved, is_stopped, is_unsolved, truth

_FLAGS = (*SUCCESSES, *FAILURES, "error")
# SAT solvers end with these when they succeed.
_VERDICT_CODES = {"10", "20", "30"}


def find_status_columns(columns: Columns, roles: Roles, *, timed: bool) -> None:
    for column in list(columns.free):
        if _is_status(column, roles, timed):
            roles.status += columns.take([column])
        elif roles.across is None and _might_be_status(column, roles, timed):
            raise columns.refusal(
                f"the column {column} ({column.examples}) may tell which runs are solved. "
                + _advice(column)
            )


def _advice(column: Column) -> str:
    name = shlex.quote(column.name)
    return (
        f"Give --status-column {name} with --solved VALUE for each value that means solved, or "
        f"--ignore-column {name} if it has no bearing."
    )


def _is_status(column: Column, roles: Roles, timed: bool) -> bool:
    words = [cell for cell in column.filled if is_solved(cell) or is_unsolved(cell)]
    if column.boolean and mentions(column.name, _FLAGS):
        return timed or not mentions(column.name, ENDINGS)
    if column.kind is Kind.STATUS:
        if core(column.name) in _FLAGS and column.all_numbers:
            return False  # A number under solved or timeout is a count or a limit.
        of_runs = roles.across is None and (timed or core(column.name) in ("status", *_FLAGS))
        return of_runs or bool(words) or core(column.name) in EXIT_CODES
    return words == column.filled and any(map(is_solved, words)) and any(map(is_unsolved, words))


def _might_be_status(column: Column, roles: Roles, timed: bool) -> bool:
    if not refines(column, roles.instance) or column.kind is Kind.CONDITION:
        return False
    if column.all_numbers and mentions(column.name, ("violations",)):
        return not roles.status
    if not column.boolean:
        is_error = core(column.name) == "error" and bool(column.filled)
        return (
            timed and not column.all_numbers and (is_error or any(map(is_unsolved, column.filled)))
        )
    of_the_run = refines(column, roles.entry) and not column.all_numbers
    return column.kind is not Kind.MEASURE and (
        timed or (of_the_run and not mentions(column.name, ENDINGS))
    )


def solved_rows(table: Table, roles: Roles, stated: Sequence[str], *, timed: bool) -> list[bool]:
    """Tell for each row whether its run counts as solved.

    `stated` holds the user's values, if any, that mean solved in the first status column.
    """
    solved = [True] * len(table.rows)
    for column in roles.status:
        meanings = {cell: _meaning(column, cell, timed) for cell in column.distinct}
        if stated and column is roles.status[0]:
            meanings = _as_stated(table, column, stated)
        for row, cell in enumerate(column.cells):
            if (meaning := meanings[cell]) is None:
                shown = f'"{cell[:40]}"' if cell else "empty"
                raise table.error(
                    row,
                    f"{column.name} is {shown}, which is not known to mean solved or unsolved. "
                    + _advice(column),
                )
            # A run that was stopped with no result is unsolved, and not missing.
            has_nothing = roles.across is None and is_missing(roles.results[0].cells[row])
            solved[row] &= meaning and not (has_nothing and is_stopped(cell))
    return solved


def _as_stated(table: Table, column: Column, stated: Sequence[str]) -> dict[str, bool | None]:
    def plain(cell: str) -> str:
        return cell.casefold().removesuffix(".0")

    for value in stated:
        if plain(value) not in map(plain, column.distinct):
            hint = suggest(value, column.distinct)
            raise InputError(f'{table.where}: no row has {column.name} = "{value}". {hint}')
    return {cell: plain(cell) in map(plain, stated) for cell in column.distinct}


def _meaning(column: Column, cell: str, timed: bool) -> bool | None:
    if core(column.name) in EXIT_CODES and column.all_numbers:
        return None if cell in _VERDICT_CODES else truth(cell) is False
    names_failure = mentions(column.name, (*FAILURES, "error", "timed"))
    is_negated = bool({"no", "not"} & set(tokens(column.name)))
    is_inverted = names_failure != is_negated
    # A status of 0 is success to a shell and failure to others.
    is_flag = column.boolean and (mentions(column.name, _FLAGS) or column.kind is not Kind.STATUS)
    if (yes := truth(cell)) is not None and (is_flag or not column.all_numbers):
        return yes != is_inverted
    if is_stopped(cell):
        return not timed
    if is_unsolved(cell):
        return False
    if is_missing(cell):
        # Where only successes are marked, an empty cell may be a failure.
        only_successes = all(_meaning(column, other, timed) for other in column.filled)
        doubtful = core(column.name) == "feasible" or (only_successes and (timed or is_flag))
        return None if doubtful and column.filled else True
    must_be_known = timed or column.all_numbers or core(column.name) in ("status", *_FLAGS)
    return None if must_be_known and not is_solved(cell) else True
