"""Turn tables of any shape into a row for each run, and report how they were read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from rosterlab.contract import InputError, suggest
from rosterlab.io.table import Table, folded
from rosterlab.result_tables.columns import Column, Columns, keys, listed
from rosterlab.result_tables.formats import file_rows, frame_rows
from rosterlab.result_tables.headers import flat_table
from rosterlab.result_tables.layout import ENTRIES, INSTANCES, RUNS, Layout
from rosterlab.result_tables.names import (
    RESULTS,
    TIMES,
    Kind,
    core,
    is_summary,
    kind_of,
    mentions,
)
from rosterlab.result_tables.outcomes import find_status_columns, solved_rows
from rosterlab.result_tables.pooling import rows_to_pool
from rosterlab.result_tables.roles import Roles, assign_roles
from rosterlab.result_tables.values import bare, is_missing, is_unsolved


@dataclass(frozen=True)
class Results:
    """In these results, `runs` has the columns `entry`, `instance`, `objective` and `feasible`."""

    runs: pd.DataFrame
    reading: list[str]
    notes: list[str]
    #: This is the results' name in the table, or "" if they have none.
    measure: str = ""


def read_results(sources: Sequence[Path | pd.DataFrame], layout: Layout) -> Results:
    """Read the sources. Among several, one that names no entry is an entry, named by its file."""
    labels, parts = _labels(sources), []
    for source, label in zip(sources, labels, strict=True):
        if isinstance(source, pd.DataFrame):
            rows, where = frame_rows(source), "the DataFrame"
        else:
            rows = file_rows(source, layout.sheet)
            where = f"{source}, sheet {layout.sheet}" if layout.sheet else str(source)
        parts.append(_read(flat_table(rows, where, layout), layout, label, len(sources) > 1))
    measures = list({folded(part.measure): part.measure for part in parts if part.measure}.values())
    known = [measure for measure in measures if kind_of(measure) is Kind.MEASURE]
    kinds = {
        "time" if mentions(m, TIMES) else "cost" if core(m) in RESULTS else core(m) for m in known
    }
    if len(kinds) > 1:
        raise InputError(
            f"The files' results are different things: {listed(measures)}. Name the one to "
            "compare with --value-column."
        )
    notes = list(dict.fromkeys(note for part in parts for note in part.notes))
    frames = [part.runs for part in parts]
    cells = pd.concat([frame[["entry", "instance"]].drop_duplicates() for frame in frames])
    if cells.duplicated().any():
        frames = [
            f.assign(entry=f"{label}/" + f["entry"])
            for f, label in zip(frames, labels, strict=True)
        ]
        notes.append(
            "The files share entries and instances, so each file's entries are kept apart."
        )
    reading = [sentence for part in parts for sentence in part.reading]
    return Results(pd.concat(frames, ignore_index=True), reading, notes, "".join(measures[:1]))


def _labels(sources: Sequence[Path | pd.DataFrame]) -> list[str]:
    """Label the sources uniquely: by the files' names, or else their folders' names or paths."""
    paths = [
        Path(f"table {n}") if isinstance(s, pd.DataFrame) else s for n, s in enumerate(sources, 1)
    ]
    for labels in (
        [Path(path.name.removesuffix(".gz")).stem for path in paths],
        [path.resolve().parent.name for path in paths],
        list(map(str, paths)),
    ):
        if len(set(labels)) == len(paths):
            return labels
    raise InputError("A file is named twice, and would be compared with itself.")


def _read(table: Table, layout: Layout, label: str, one_of_several: bool) -> Results:
    table, layout, notes = _chosen_rows(_without_metrics(table, layout), layout)
    columns = Columns(table)
    roles = assign_roles(columns, layout, one_of_several=one_of_several)
    measure = "" if roles.across else roles.results[0].name
    metrics = [column for column in columns.of(Kind.METRIC) if len(column.distinct) == 1]
    measure = metrics[0].distinct[0] if metrics else measure
    timed = mentions(measure, TIMES)
    find_status_columns(columns, roles, timed=timed)
    solved = solved_rows(table, roles, layout.solved, timed=timed)
    # A file that names its entries and no instance is one of several instances.
    only_instance = label if one_of_several and (roles.entry or roles.across == ENTRIES) else "all"
    runs = _runs(table, roles, rows_to_pool(columns, roles), solved, label, only_instance)
    return Results(runs, [_account(table, columns, roles, label)], notes + roles.notes, measure)


def _without_metrics(table: Table, layout: Layout) -> Table:
    """Drop the metrics of a table that `rosterlab runs` wrote, unless an option names them.

    They are outcomes, whatever their names, and follow the column `verified`.
    """
    if "run_key" not in table.header or "verified" not in table.header:
        return table
    named = {folded(name) for name in (*layout.named, *layout.where)}
    last = table.header.index("verified")
    kept = [at for at, name in enumerate(table.header) if at <= last or folded(name) in named]
    if len(kept) == len(table.header):
        return table
    rows = [[cells[at] for at in kept] for cells in table.rows]
    return Table(table.where, [table.header[at] for at in kept], rows, table.lines)


def _chosen_rows(table: Table, layout: Layout) -> tuple[Table, Layout, list[str]]:
    wanted, notes = dict(layout.where), []
    metrics = [name for name in table.header if kind_of(name) is Kind.METRIC]
    if layout.value and not table.has(layout.value) and metrics:
        wanted[metrics[0]], layout = [layout.value], replace(layout, value=None)
    kept = np.ones(len(table.rows), bool)
    for name, values in wanted.items():
        column = Column(name, table.texts(name))
        matches = []
        for value in values:
            same = column.numbers == Column(name, [value]).numbers[0]
            matches.append(same | [cell.casefold() == value.casefold() for cell in column.cells])
            if not matches[-1].any():
                hint = suggest(value, column.distinct)
                raise InputError(f'{table.where}: no row has {name} = "{value}". {hint}')
        kept &= np.any(matches, axis=0)
        notes.append(f"Only the rows with {name} = {' or '.join(values)} are used.")
    if table.has("phase") and not any(folded(name) == "phase" for name in wanted):
        tuning = np.array([cell.casefold() == "tune" for cell in table.texts("phase")], bool)
        kept &= ~tuning
        if tuning.any():
            notes.append("Tuning runs are left out.")
    # Left among the others, a row of means would make a column of sizes look like results.
    summaries = [is_summary(cells[0]) for cells in table.rows]
    if any(summaries) and kind_of(table.header[0]) is Kind.SEED:
        kept &= ~np.array(summaries)
        notes.append("Left out as summaries, not runs: the rows of means and the like.")
    if not kept.any():
        raise InputError(f"{table.where}: the table holds no result.")
    places = np.flatnonzero(kept).tolist()
    rows, lines = [table.rows[at] for at in places], [table.lines[at] for at in places]
    return Table(table.where, table.header, rows, lines), layout, notes


def _runs(
    table: Table, roles: Roles, rows: list[int], solved: list[bool], label: str, only_instance: str
) -> pd.DataFrame:
    entries, instances = keys(roles.entry, len(table.rows)), keys(roles.instance, len(table.rows))
    parts = {cell: bare(cell) for column in roles.results for cell in column.distinct}
    plain = [
        [cell if parts[cell][0] == cell else parts[cell][0] for cell in c.cells]
        for c in roles.results
    ]
    # Only results are evidence of the decimal mark, and a table's first column is not looked at.
    numbers = Table(
        table.where,
        ["", *(column.name for column in roles.results)],
        [["", *cells] for cells in zip(*plain, strict=True)],
        table.lines,
    )
    words = {cell: (is_unsolved(cell), is_missing(cell)) for cell in parts}
    names = {part for key in instances for part in key} | {column.name for column in roles.results}
    summary_names = set(filter(is_summary, names))
    runs, missing = [], []
    summaries: dict[str, None] = {}
    for column, cells in zip(roles.results, plain, strict=True):
        for row in rows:
            entry_parts = (column.name, *entries[row]) if roles.across == ENTRIES else entries[row]
            entry = " ".join(filter(None, entry_parts)) if entry_parts else label
            instance = "/".join(instances[row]) if roles.instance else only_instance
            if roles.across == INSTANCES or roles.row_is_instance:
                instance = f"line {table.lines[row]}" if roles.row_is_instance else column.name
            unsolved, absent = words[column.cells[row]]
            name = instance.strip("/")
            if (roles.instance and any(part in summary_names for part in instances[row])) or (
                roles.across == INSTANCES and column.name in summary_names
            ):
                summaries[name] = None
            elif roles.across == INSTANCES and (
                kind_of(entry) is Kind.DESCRIPTOR or is_summary(entry)
            ):
                summaries[entry] = None
            elif absent and solved[row]:
                missing.append(entry)
            elif not entry or not name:
                raise table.error(row, f"the {'instance' if entry else 'entry'} has no name.")
            elif unsolved or absent:
                runs.append((str(entry), instance, np.nan, False))
            else:
                value = numbers.number(row, column.name, cells[row])
                runs.append((str(entry), instance, value, solved[row]))
    results = pd.DataFrame(runs, columns=["entry", "instance", "objective", "feasible"])
    if results.empty:
        raise InputError(f"{table.where}: the table holds no result.")
    notes = roles.notes
    if summaries:
        notes.append(f"Left out as summaries or facts, not results: {listed(list(summaries))}.")
    if adorned := [cell for cell, (_, more) in parts.items() if more]:
        notes.append(f'Of cells such as "{adorned[0]}", the first number is the result.')
    if marks := [cell for cell, (unsolved, _) in words.items() if unsolved]:
        notes.append(f"These mark unsolved runs, which count as infeasible: {listed(marks)}.")
    if missing:
        notes.append(
            f"Empty cells, and NA, are missing results: {len(missing):,} here. N/A marks an "
            "infeasible one."
        )
    if absent_entries := sorted(set(missing) - set(results["entry"])):
        notes.append(f"Left out, with no result at all: {listed(absent_entries)}.")
    return results


def _account(table: Table, columns: Columns, roles: Roles, label: str) -> str:
    def quoted(group: list[Column]) -> str:
        return f"{'columns' if len(group) > 1 else 'column'} {listed(group)}"

    results = quoted(roles.results)
    entries = f"entries by the {quoted(roles.entry)}" if roles.entry else f"the entry {label}"
    instances = f"instances by the {quoted(roles.instance)}" if roles.instance else "one instance"
    if roles.across == ENTRIES:
        entries = f"entries are the {results}"
        if roles.entry:
            entries += f", and go by {listed(roles.entry)}"
    if roles.across == INSTANCES or roles.row_is_instance:
        instances = (
            "each row an instance" if roles.row_is_instance else f"instances are the {results}"
        )
    parts = [entries, instances]
    if roles.across in (None, RUNS):
        parts.append(f"{'a run in each of' if roles.across else 'results in'} the {results}")
    if roles.seed:
        parts.append(f"runs by the {quoted(roles.seed)}")
    if roles.status:
        parts.append(f"solved or not by the {quoted(roles.status)}")
    unused = f" Left out: the {quoted(columns.free)}." if columns.free else ""
    return f"Read {table.where}: {'; '.join(parts)}.{unused}"
