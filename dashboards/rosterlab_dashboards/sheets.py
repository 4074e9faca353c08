"""CSV and xlsx files in which text stays text."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from datetime import date
from itertools import cycle
from typing import Any

from rosterlab_dashboards.colours import FILLS

#: The header, then the rows. None is an empty cell.
Rows = Sequence[Sequence[Any]]

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_MOST_ROWS = 2**20
_BLANK_SHIFT = "OFF"
_DATE_FORMAT, _WEEKEND_FILL = "ddd d mmm", "E4E6EA"
#: In characters, what a landscape page holds at about two thirds of the size.
_PAGE_WIDTH = 170


def csv_text(rows: Rows) -> str:
    """Write CSV, with an apostrophe before text that a spreadsheet would take for a formula."""
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(
        [f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in row]
        for row in rows
    )
    return out.getvalue()


def workbook(sheets: Mapping[str, Rows], *, kinds: Mapping[str, str] | None = None) -> bytes:
    """Write xlsx. With `kinds`, even if empty, sheets are coloured rosters from a Monday."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
    from openpyxl.utils import get_column_letter

    for title, rows in sheets.items():
        if len(rows) > _MOST_ROWS:
            raise ValueError(
                f"{title} has {len(rows):,} rows, more than xlsx holds. Use csv or parquet."
            )
    book, bold, centred = (
        Workbook(write_only=True),
        Font("Calibri", 11, bold=True),
        Alignment(horizontal="center"),
    )
    new_week, weekend = Border(left=Side("thin")), PatternFill("solid", fgColor=_WEEKEND_FILL)
    upright = Alignment(horizontal="center", text_rotation=90)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "B2"
        widths = [min(_width(column) + 3, 100) for column in zip(*rows[:200], strict=False)]
        for at, width in enumerate(widths, start=1):
            sheet.column_dimensions[get_column_letter(at)].width = width
        _set_up_printing(sheet, widths)
        if any(isinstance(value, date) for row in rows[:1] for value in row):
            sheet.row_dimensions[1].height = 84
        fills = {}
        if kinds is not None:
            shifts = {str(v): kinds.get(v, str(v)) for row in rows[1:] for v in row[1:]}
            colours = dict(zip(sorted(set(shifts.values()) - {_BLANK_SHIFT}), cycle(FILLS)))
            fills = {
                s: PatternFill("solid", fgColor=colours[kind][1:])
                for s, kind in shifts.items()
                if kind in colours
            }

        for number, row in enumerate(rows):
            cells = []
            for at, value in enumerate(row):
                is_text = isinstance(value, str)
                cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", value) if is_text else value)
                if is_text:
                    cell.data_type = "s"
                    if _FORMULA.match(value):
                        cell.quotePrefix = True
                if not number:
                    cell.font = bold
                if kinds is not None and at:
                    cell.alignment = centred
                    if number and value in fills:
                        cell.fill = fills[value]
                    if at % 7 == 1:
                        cell.border = new_week
                    if not number and at % 7 in (6, 0):
                        cell.fill = weekend
                if isinstance(value, date) and not number:
                    cell.number_format, cell.alignment = _DATE_FORMAT, upright
                cells.append(cell)
            sheet.append(cells)
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def _width(column: Sequence[Any]) -> int:
    """Measure a column in characters. A date in the header stands upright, and takes none."""
    cells = column[1:] if isinstance(column[0], date) else column
    return max((len(f"{v:.6g}" if isinstance(v, float) else str(v)) for v in cells), default=0)


def _set_up_printing(sheet: Any, widths: Sequence[int]) -> None:
    """Make each printed page repeat the header and the names, at a readable size."""
    from openpyxl.worksheet.properties import PageSetupProperties

    sheet.page_setup.orientation = "landscape"
    sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
    sheet.page_setup.fitToHeight = 0
    sheet.page_setup.fitToWidth = -(-sum(widths) // _PAGE_WIDTH) or 1
    sheet.print_title_rows, sheet.print_title_cols = "1:1", "A:A"
    sheet.print_options.gridLines = True
    sheet.page_margins.left = sheet.page_margins.right = sheet.page_margins.top = 0.4
    sheet.oddFooter.center.text = "&P / &N"
