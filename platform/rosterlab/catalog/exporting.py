"""Write instances and solutions as files for people and for other programs."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from rosterlab.catalog.best_known import BEST_KNOWN, HEADER
from rosterlab.catalog.datasets import write_dataset
from rosterlab.catalog.importing import format_names
from rosterlab.catalog.instance import Instance
from rosterlab.contract import Default, Family, InputError, Sheet, suggest
from rosterlab.contract.dates import parse_date
from rosterlab.plugins.registry import find_family
from rosterlab.storage.endings import check_ending, promised_format
from rosterlab.storage.files import write_whole
from rosterlab_dashboards.sheets import Rows, csv_text, workbook

_TABLE = "table"


def export_instances(instances: Sequence[Instance], folder: Path, form: str) -> None:
    """Write the instances into a new or empty folder, which `data import` reads back."""
    family = find_family(instances[0].family)
    if form not in format_names([family]):
        hint = suggest(form, format_names([family]))
        raise InputError(f'the family {family.name} has no format "{form}". {hint}')
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} exists already, and is not an empty folder.")
    for instance in instances:
        if Path(instance.name).name != instance.name or instance.name == "..":
            raise InputError(f'The instance "{instance.name}" has a name that no file can have.')
    if form == "parquet":
        write_dataset(folder.resolve(), instances, replace=True)
        return

    for instance in instances:
        if form == "csv":
            for table, rows in _sheets(instance).items():
                write_whole(folder / instance.name / f"{table}.csv", csv_text(rows))
        elif form == "xlsx":
            write_whole(folder / f"{instance.name}.xlsx", _workbook(_sheets(instance)))
        else:
            writer = next(text.write for text in family.formats if text.name == form)
            write_whole(folder / f"{instance.name}.txt", writer(instance.tables))
    facts = [
        [i.name, i.best_known, i.lower_bound, "generated" if i.generated else "real"]
        for i in instances
    ]
    write_whole(folder / BEST_KNOWN, csv_text([HEADER, *facts]))


def _sheets(instance: Instance) -> dict[str, Rows]:
    """Lay out an instance as sheets. A -1 for "not given" is left empty, for a planner's sake."""
    sheets: dict[str, Rows] = {}
    for table, columns in find_family(instance.family).schema.items():
        cells = [
            [
                None if v == -1 and kind == Default(-1) else v
                for v in instance.tables[table][name].tolist()
            ]
            for name, kind in columns.items()
        ]
        sheets[table] = [list(columns), *zip(*cells, strict=True)]
    return sheets


def _workbook(sheets: dict[str, Rows], kinds: Mapping[str, str] | None = None) -> bytes:
    try:
        return workbook(sheets, kinds=kinds)
    except ValueError as error:
        raise InputError(str(error)) from error


def solution_writer(
    family: Family, out: Path | None, form: str | None
) -> Callable[[Any, Any, Path], None]:
    """Make a function `write(problem, solution, path)`. A wrong `out` is refused before the run."""
    formats = {offered.name: offered for offered in family.solution_formats}
    if form not in (None, _TABLE, *formats):
        hint = suggest(form, [_TABLE, *formats])
        raise InputError(f'The family {family.name} has no solution format "{form}". {hint}')
    if form is not None and out is None:
        raise InputError("--out-format is the format of --out, which is not given.")
    chosen = formats.get(form or _TABLE)
    if out is not None and chosen is not None and chosen.is_folder:
        if out.is_file() or promised_format(out):
            raise InputError(f"{out}: the format {form} has several files. Name a folder.")
    elif out is not None:
        if out.is_dir():
            raise InputError(f"{out} is a folder. Name a file for the solution.")
        possible = ("csv",) if chosen else ("csv", "xlsx")
        check_ending(out, possible[-1] if promised_format(out) == "xlsx" else "csv", possible)

    def write(problem: Any, solution: Any, path: Path) -> None:
        if chosen is None:
            _write_sheet(family.write_solution(problem, solution), path)
        elif isinstance(content := chosen.write(problem, solution), str):
            write_whole(path, content)
        else:
            for name, text in content.items():
                write_whole(path / name, text)

    return write


def _write_sheet(sheet: Sheet, path: Path) -> None:
    rows: list[Sequence[Any]] = [sheet.header, *sheet.rows]
    if path.suffix.lower() == ".xlsx":
        if sheet.roster:
            rows[0] = [_as_date(title) for title in sheet.header]
        title = "roster" if sheet.roster else "solution"
        write_whole(path, _workbook({title: rows}, sheet.kinds if sheet.roster else None))
    else:
        write_whole(path, csv_text(rows))


def _as_date(title: str) -> date | str:
    try:
        return parse_date(title)
    except ValueError:
        return title
