"""Read the sheets of an xlsx workbook as a spreadsheet program shows them."""

import datetime
import io
import logging
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

from rosterlab.contract import InputError, suggest
from rosterlab.io.archives import check_size, open_archive
from rosterlab.io.values import Exact, Rows, Spread, cell_text

log = logging.getLogger(__name__)

_MOST_CELLS, _MOST_ROWS = 20_000_000, 2**20
_HAS_MARKUP = re.compile(rb"<(\w+:)?(f[ >/]|mergeCell )|hidden=.(1|true)")
# Programs that cannot calculate store 0 for each formula, and ask for a recalculation on loading.
_NEVER_CALCULATED = re.compile(rb"fullCalcOnLoad=.(1|true)")
_NO_DIGITS = re.compile(r'\[[^\]]*\]|_.|\*.|["\\]|;.*')
_LITERALS = re.compile(r'\[[^\]]*\]|"[^"]*"|\\.')
_PADDED = re.compile(r"#*(0+)(?:([.:])(0+))?")
#: A time with a date this near to the calendar's start is a time past midnight.
_MOST_DAYS_OF_A_TIME = 10


@dataclass
class _Markup:
    """This holds what a sheet records besides its cells' values."""

    merged: list[str] = field(default_factory=list)
    #: These cells have formulas with no stored value.
    uncalculated: list[str] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)


def _open(data: bytes, where: str) -> Any:
    import openpyxl

    open_archive(data, where)
    try:
        with warnings.catch_warnings(action="ignore"):
            return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except Exception as error:  # openpyxl passes on whatever its XML and zip readers raise
        raise InputError(f"{where}: not a readable xlsx workbook ({error}).") from error


def sheet_names(data: bytes, where: str) -> list[str]:
    return [sheet.title for sheet in _open(data, where).worksheets]


def first_rows(data: bytes, count: int) -> list[Rows]:
    """Read the stored values in each sheet's first `count` rows, to see what a workbook is."""
    return [_stored_rows(sheet, "", count) for sheet in _open(data, "").worksheets]


def workbook_rows(
    data: bytes, where: str, name: str | None, fit: Callable[[Rows], int] | None
) -> Rows:
    """Read the rows of the named sheet, or else of the first visible one that fits best."""
    sheets = _open(data, where).worksheets
    named = [sheet for sheet in sheets if name in (None, sheet.title)]
    if not named:
        hint = suggest(name, (sheet.title for sheet in sheets))
        raise InputError(f'{where}: there is no sheet "{name}". {hint}')
    candidates = []
    for sheet in sorted(named, key=lambda sheet: sheet.sheet_state != "visible"):
        if (rows := _stored_rows(sheet, where)) or name:
            candidates.append((fit(rows) if fit else 0, sheet, rows))
    if not candidates:
        return []
    best, sheet, rows = max(candidates, key=lambda candidate: candidate[0])
    rivals = [other.title for score, other, _ in candidates if score == best and other is not sheet]
    if rivals:
        log.warning("%s: the sheet %s is read, and not %s.", where, sheet.title, ", ".join(rivals))
    place = f"{where}, sheet {sheet.title}"
    try:
        markup = _markup(sheet, data, where)
        shown = _with_merged(rows, markup.merged, place)
    except InputError:
        raise
    except (ElementTree.ParseError, ValueError, TypeError, KeyError) as error:
        raise InputError(f"{where}: the sheet {sheet.title} is damaged ({error}).") from error
    if markup.uncalculated:
        raise InputError(
            f"{place}: the cell {markup.uncalculated[0]} is a formula with no stored value. Open "
            "the workbook in a spreadsheet program and save it."
        )
    if hidden := {line for line, _ in rows}.intersection(markup.hidden_rows):
        log.warning("%s: hidden rows, such as row %d, are read too.", place, min(hidden))
    return shown


def _stored_rows(sheet: Any, where: str, most: int | None = None) -> Rows:
    """Read the rows of a sheet that are not empty, within the limits on its size."""
    rows, cells, passed = [], 0, 0
    sheet.reset_dimensions()
    try:
        with warnings.catch_warnings(action="ignore"):
            for line, row in enumerate(sheet.iter_rows(), start=1):
                if line > _MOST_ROWS:
                    raise InputError(
                        f"{where}: a cell lies past row {_MOST_ROWS:,}, a sheet's last."
                    )
                # A small file can place a cell anywhere, so the empty cells before it count too.
                passed += len(row)
                check_size(passed, where)
                texts = ["" if c.value is None else _shown(c, sheet.parent.epoch) for c in row]
                if any(texts):
                    cells += len(row)
                    check_size(cells, where, _MOST_CELLS)
                    rows.append((line, texts))
                if len(rows) == most:
                    break
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{where}: the sheet {sheet.title} is damaged ({error}).") from error
    return rows


def _shown(cell: Any, epoch: datetime.datetime) -> str:
    """Return a cell's text, with the zeros that its format adds and the digits that it hides."""
    from openpyxl.utils.datetime import to_excel

    value = cell.value
    if isinstance(value, str):
        return cell_text(value.replace("_x000D_", ""))
    if isinstance(value, datetime.time):
        value = datetime.timedelta(to_excel(value))
        return cell_text(value).zfill(len("00:00:00"))
    if isinstance(value, datetime.datetime):
        value = (value + datetime.timedelta(seconds=0.5)).replace(microsecond=0)
        days = to_excel(value, epoch)
        if not re.search("[dy]", _LITERALS.sub("", cell.number_format).lower()):
            value = datetime.timedelta(days if days < _MOST_DAYS_OF_A_TIME else days % 1)
    elif type(value) in (int, float) and 0 <= value < 1e15:
        form = re.sub(r'"\."|\\\.', ":", cell.number_format)
        padded = _PADDED.fullmatch(_NO_DIGITS.sub("", form).strip())
        whole, _, fraction = cell_text(value).partition(".")
        if padded and whole.isdecimal() and "e" not in fraction:
            before, mark, after = padded.groups("")
            if mark == ":" and not fraction:
                digits = whole.zfill(len(before + after))
                return f"{digits[: -len(after)]}:{digits[-len(after) :]}"
            if mark == ".":
                fraction = fraction.ljust(len(after), "0")
            whole = whole.zfill(len(before))
            return Exact(f"{whole}.{fraction}" if fraction else whole)
    return cell_text(value)


def _markup(sheet: Any, data: bytes, where: str) -> _Markup:
    archive, markup = open_archive(data, where), _Markup()
    source = archive.read(sheet._worksheet_path)
    if not _HAS_MARKUP.search(source):
        return markup
    books = [archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")]
    absent = (None, "", "0") if any(map(_NEVER_CALCULATED.search, books)) else (None, "")
    for _, element in ElementTree.iterparse(io.BytesIO(source)):
        tag = element.tag.rpartition("}")[2]
        if tag == "mergeCell":
            markup.merged.append(element.attrib["ref"])
        elif tag == "c" and element.find("{*}f") is not None:
            value = element.findtext("{*}v")
            is_empty_text = value == "" and element.get("t") == "str"
            if value in absent and not is_empty_text and element.find("{*}is") is None:
                markup.uncalculated.append(element.get("r", "at an unknown place"))
        elif tag == "row":
            if element.get("hidden") in ("1", "true"):
                markup.hidden_rows.append(int(element.get("r", 0)))
            element.clear()
    return markup


def _with_merged(rows: Rows, ranges: list[str], where: str) -> Rows:
    """Copy each merged cell's value to all that it spans. Rows with nothing else stay empty."""
    from openpyxl.utils.cell import range_boundaries

    by_line, count = dict(rows), 0
    for left, top, right, bottom in map(range_boundaries, ranges):
        value = next(iter(by_line.get(top, [])[left - 1 : left]), "")
        count += right * (bottom - top + 1)
        check_size(count, where, _MOST_CELLS)
        for cells in filter(None, map(by_line.get, range(top, bottom + 1))):
            cells += [""] * (right - len(cells))
            cells[left - 1 : right] = [value, *[Spread(value)] * (right - left)]
    return rows
