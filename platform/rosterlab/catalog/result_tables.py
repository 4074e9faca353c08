"""Results that were made elsewhere: wide, with a column for each entry, or one run a row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from rosterlab.catalog.cells import Exact
from rosterlab.catalog.table import Table, folded, read_table
from rosterlab.contract import InputError, suggest
from rosterlab.workspace import bundled

PUBLISHED = "published"
_INFEASIBLE = {
    "n/a",
    "#n/a",
    "inf",
    "+inf",
    "-inf",
    "infinity",
    "infeasible",
    "failed",
    "timeout",
    "error",
    "crashed",
    "killed",
}
_MISSING = {"", "na", "nan", "null", "none", "-", "\u2013", "\u2014"}
_YES, _NO = {"true", "yes", "1", "y", "t"}, {"false", "no", "0", "n", "f"}
_ENTRY = ("entry", "algorithm", "solver", "method", "heuristic")
_INSTANCE = ("instance", "problem", "dataset")
_VALUE = ("objective", "cost", "value", "score", "result", "fitness", "f")
_REPEAT = ("seed", "run", "repeat", "repetition")
_SUMMARY_ROW = re.compile(
    r"(geomean|mean|av|avg|average|total|sum|median|std|stdev|sd|best|min|max)"
    r"\.?( [a-z ().%]*| ?\([^()]*\)|_(gap|rank|cost|time))?:?",
    re.IGNORECASE,
)
_FACTS = {"n", "m", "size", "bks", "best", "bestknown", "opt", "optimum", "lb", "ub", "bound"}
_PLAIN_NUMBER = re.compile(r"-?[0-9.,]+")
_SUCCESS = {
    "",
    "ok",
    "success",
    "finished",
    "done",
    "complete",
    "completed",
    "optimal",
    "feasible",
    "solved",
}


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The names of the columns, where the usual ones do not apply."""

    entry: str | None = None
    instance: Sequence[str] = ()
    value: str | None = None
    sheet: str | None = None


def published_tables() -> dict[str, Path]:
    files = sorted((bundled("datasets") / PUBLISHED).glob("*.csv"))
    return {f"{PUBLISHED}/{file.stem}": file for file in files}


def published_source(path: Path) -> str:
    """The title line, which says whose figures these are."""
    return path.read_text(encoding="utf-8").partition("\n")[0].strip('"').replace('""', '"')


def read_results(path: Path, layout: Layout) -> tuple[pd.DataFrame, list[str]]:
    """A row for each run, and notes on how the file was read."""
    named = [name for name in (layout.entry, layout.value, *layout.instance) if name]
    return to_results(read_table(path, columns=named, sheet=layout.sheet), layout)


def frame_table(frame: pd.DataFrame) -> Table:
    if not isinstance(frame.index, pd.RangeIndex) and (
        frame.index.name or frame.index.dtype.kind != "i"
    ):
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    rows = [[Exact(v) if isinstance(v, float) else str(v).strip() for v in row] for row in cells]
    return Table(
        "the DataFrame", [str(name) for name in frame], rows, list(range(2, len(rows) + 2))
    )


def to_results(table: Table, layout: Layout) -> tuple[pd.DataFrame, list[str]]:
    entry = layout.entry or _usual(table, _ENTRY)
    notes: list[str] = []
    if entry is None and layout.value is None:
        cells = _wide(table, layout, notes)
    else:
        cells = _long(table, layout, entry, notes)

    if summaries := dict.fromkeys(c[2] for c in cells if _SUMMARY_ROW.fullmatch(c[2])):
        notes.append(f"Left out as summaries, not instances: the rows {', '.join(summaries)}.")
        cells = [cell for cell in cells if cell[2] not in summaries]

    rows = []
    for row, name, instance, column, cell, feasible in cells:
        if not name or not instance.strip("/"):
            raise table.error(row, f"the {'instance' if name else 'entry'} has no name.")
        word = cell.casefold()
        if word in _INFEASIBLE or (word in _MISSING and not feasible):
            rows.append((str(name), str(instance), np.nan, False))
        elif word not in _MISSING:
            rows.append((str(name), str(instance), table.number(row, column, cell), feasible))
    if len(rows) < len(cells):
        notes.append(
            f"Empty cells, and NA, are missing results: {len(cells) - len(rows):,} here. N/A "
            "marks an infeasible one."
        )
    results = pd.DataFrame(rows, columns=["entry", "instance", "objective", "feasible"])
    if results.empty:
        raise InputError(f"{table.where}: the table holds no result.")
    if absent := sorted({cell[1] for cell in cells} - set(results["entry"])):
        notes.append(f"Left out, with no result at all: {', '.join(absent)}.")
    return results, notes


#: The row, entry, instance, column, text and feasibility of one result.
_Cell = tuple[int, str, str, str, str, bool]


def _usual(table: Table, names: Sequence[str]) -> str | None:
    return next((table.header[table.position(name)] for name in names if table.has(name)), None)


def _instances(table: Table, columns: Sequence[str]) -> list[str]:
    return ["/".join(parts) for parts in zip(*map(table.texts, columns), strict=True)]


def _is_result(cell: str) -> bool:
    return cell.lstrip("+-.,\u2212")[:1].isdigit() or cell.casefold() in _INFEASIBLE


def _instance_columns(table: Table, layout: Layout) -> list[str]:
    """A dataset and an instance name one instance together, where the instance alone would not."""
    if layout.instance:
        return list(layout.instance)
    found = [table.header[table.position(name)] for name in _INSTANCE if table.has(name)]
    alone = len(found) < 2 or len(set(table.texts(found[0]))) == len(set(_instances(table, found)))
    return found[:1] if alone else found[::-1]


def _wide(table: Table, layout: Layout, notes: list[str]) -> list[_Cell]:
    keys = _instance_columns(table, layout) or [table.header[0]]
    taken = {table.position(key) for key in keys}
    names = [
        name
        for at, name in enumerate(table.header)
        if at not in taken and folded(name) not in _REPEAT
    ]
    if "" in names:
        raise InputError(f"{table.where}: a column of results has no name.")
    if all(_PLAIN_NUMBER.fullmatch(name) for name in names):
        notes.append(
            f"The first row is taken for the header, so the entries are {', '.join(names)}."
        )
    if facts := [name for name in names if folded(name) in _FACTS]:
        notes.append(
            f"The columns {', '.join(facts)} count as entries. Remove them if they describe "
            "the instances."
        )
    instances = _instances(table, keys)
    if folded(keys[0]) in _REPEAT and not layout.instance:
        instances = [name if _SUMMARY_ROW.fullmatch(name) else "all" for name in instances]
        notes.append(f'The first column is "{keys[0]}", so the rows are runs on one instance.')
    elif (
        not layout.instance
        and _usual(table, _INSTANCE) is None
        and keys[0]
        and all(map(_is_result, instances))
    ):
        notes.append(
            f'The first column, "{keys[0]}", is taken for the names of the instances, not '
            "for results."
        )

    texts = [name for name in names if not any(map(_is_result, table.texts(name)))]
    if texts and (len(set(instances)) < len(instances) or len(names) - len(texts) < 2):
        raise InputError(
            f'{table.where}: the column "{texts[0]}" holds no numbers. If the table has one run a '
            "row, name its columns with --entry-column, --instance-column and --value-column."
        )
    if texts:
        notes.append(f"Left out, since they hold no numbers: the columns {', '.join(texts)}.")
    return [
        (row, name, instance, name, cell, True)
        for name in names
        if name not in texts
        for row, (instance, cell) in enumerate(zip(instances, table.texts(name), strict=True))
    ]


def _long(table: Table, layout: Layout, entry: str | None, notes: list[str]) -> list[_Cell]:
    value = layout.value or _usual(table, _VALUE)
    keys = _instance_columns(table, layout)
    for found, option in ((entry, "entry"), (keys, "instance"), (value, "value")):
        if not found:
            raise InputError(
                f"{table.where}: which column holds the {option}? Name it with --{option}-column. "
                + suggest("", table.header)
            )
    assert entry is not None and value is not None
    rivals = [name for name in _VALUE if table.has(name) and folded(name) != folded(value)]
    if rivals and not layout.value:
        notes.append(
            f'The results are the column "{value}", not "{rivals[0]}"; see --value-column.'
        )
    if table.has("budget"):
        runs = set(
            zip(table.texts(entry), _instances(table, keys), table.texts("budget"), strict=True)
        )
        if len(runs) > len({run[:2] for run in runs}):
            notes.append("Runs of one entry with different budgets are pooled.")
    feasible = [True] * len(table.rows)
    if table.has("feasible"):
        for row, cell in enumerate(table.texts("feasible")):
            if cell.casefold() not in _YES | _NO:
                raise table.error(row, f'feasible is "{cell}", but must be true or false.')
            feasible[row] = cell.casefold() in _YES
    for row, cell in enumerate(table.texts("status") if table.has("status") else ()):
        if cell.casefold() not in _SUCCESS | _INFEASIBLE:
            raise table.error(
                row, f'status is "{cell}", but must be ok, infeasible, failed or timeout.'
            )
        feasible[row] &= cell.casefold() in _SUCCESS
    phases = [cell.casefold() for cell in table.texts("phase")] if table.has("phase") else []
    if "tune" in phases:
        notes.append("Tuning runs are left out.")
    if len(pooled := sorted(set(phases) - {"tune"})) > 1:
        notes.append(f"The phases {', '.join(pooled[:5])} are pooled.")
    columns = zip(
        table.texts(entry), _instances(table, keys), table.texts(value), feasible, strict=True
    )
    return [
        (row, name, instance, value, cell, ok)
        for row, (name, instance, cell, ok) in enumerate(columns)
        if not phases or phases[row] != "tune"
    ]
