"""The cells of a CSV, xlsx or Parquet file, as rows of text with their line numbers."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

from rosterlab.catalog.text import MOST_BYTES, decode
from rosterlab.contract import InputError, suggest

Rows = list[tuple[int, list[str]]]

ZIP, PARQUET = b"PK\x03\x04", b"PAR1"
MOST_CELLS, _MOST_SHEET_CELLS, _MOST_SHEET_ROWS = 100_000_000, 20_000_000, 2**20
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_DELIMITERS = "\t;,|"
# What our own CSV files, and spreadsheets, put before text that looks like a formula.
_GUARD = re.compile(r"'(?='*[=+\-@])")


def read_cells(data: bytes, where: str, sheet: str | None = None) -> Rows:
    """The rows that are not empty, with cells stripped of blanks. The content tells the format."""
    if data.startswith(_OLD_EXCEL):
        raise InputError(
            f"{where}: this is an old .xls file, or encrypted. Save it as .xlsx or CSV."
        )
    if data.startswith(ZIP):
        rows = _workbook_rows(data, where, sheet)
    elif data.startswith(PARQUET):
        rows = _parquet_rows(data, where)
    else:
        rows = _csv_rows(decode(data, where), where)
    return [(line, cells) for line, cells in rows if any(cells)]


def check_size(cells: int, where: str, most: int = MOST_CELLS) -> None:
    if cells > most:
        raise InputError(f"{where}: the table has more than the limit of {most:,} cells.")


def _csv_rows(text: str, where: str) -> Rows:
    declared = re.match(r'"?sep=(.)"?(?=\n)', text)
    if declared:
        text = text[declared.end() :]
    delimiter = declared[1] if declared else max(_DELIMITERS, key=lambda d: _fit(text, d))
    check_size(text.count(delimiter) + text.count("\n"), where)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != " ")
    rows, line = [], 1
    try:
        for cells in reader:
            if cells:
                rows.append((line, [_unguarded(cell.strip()) for cell in cells]))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{where}, line {line}: {error}. Is a quotation mark open?") from error
    last = rows[-1] if rows else (0, [])
    if text.count('"') % 2 and reader.line_num > last[0]:
        raise InputError(f"{where}, line {last[0]}: a quotation mark is opened and never closed.")
    return rows


def _unguarded(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and _GUARD.match(cell) else cell


def _fit(text: str, delimiter: str) -> tuple[int, int]:
    """How many of the first rows the delimiter splits, and how many into the same number."""
    reader = csv.reader(io.StringIO(text[:100_000]), delimiter=delimiter, skipinitialspace=True)
    widths = Counter(len(cells) for cells in islice(reader, 100) if len(cells) > 1)
    return widths.total(), max(widths.values(), default=0)


def open_archive(data: bytes, where: str) -> zipfile.ZipFile:
    """A zip file, such as a workbook, that is not too large to unpack."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise InputError(f"{where}: the file is damaged or cut short ({error}).") from error
    _check_unpacked(sum(member.file_size for member in archive.infolist()), where)
    return archive


def _check_unpacked(size: int, where: str) -> None:
    if size > MOST_BYTES:
        raise InputError(f"{where}: larger than the limit of {MOST_BYTES >> 30} GiB, unpacked.")


def _open_workbook(data: bytes, where: str) -> Any:
    import openpyxl

    open_archive(data, where)
    try:
        with warnings.catch_warnings(action="ignore"):
            return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except Exception as error:  # openpyxl passes on whatever its XML and zip readers raise
        raise InputError(f"{where}: not a readable xlsx workbook ({error}).") from error


def sheet_names(data: bytes, where: str) -> list[str]:
    return [sheet.title for sheet in _open_workbook(data, where).worksheets]


def _workbook_rows(data: bytes, where: str, name: str | None) -> Rows:
    """The rows of the named sheet, or else of the first that has any."""
    sheets = _open_workbook(data, where).worksheets
    named = [sheet for sheet in sheets if name in (None, sheet.title)]
    if not named:
        hint = suggest(name, (sheet.title for sheet in sheets))
        raise InputError(f'{where}: there is no sheet "{name}". {hint}')
    for sheet in named:
        sheet.reset_dimensions()
        try:
            with warnings.catch_warnings(action="ignore"):
                rows = list(_filled_rows(sheet, where))
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"{where}: the sheet {sheet.title} is damaged ({error}).") from error
        if any(any(cells) for _, cells in rows):
            return rows
    return []


def _filled_rows(sheet: Any, where: str) -> Iterator[tuple[int, list[str]]]:
    """A small file can place a cell anywhere, and all the cells before it then count."""
    cells = 0
    for line, row in enumerate(sheet.iter_rows(values_only=True), start=1):
        if line > _MOST_SHEET_ROWS:
            raise InputError(f"{where}: a cell lies past row {_MOST_SHEET_ROWS:,}, a sheet's last.")
        if row.count(None) < len(row):
            check_size(cells := cells + len(row), where, _MOST_SHEET_CELLS)
            yield line, ["" if value is None else _text(value) for value in row]


def _parquet_rows(data: bytes, where: str) -> Rows:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        groups = [file.metadata.row_group(at) for at in range(file.num_row_groups)]
        check_size(sum(group.num_rows * group.num_columns for group in groups), where)
        _check_unpacked(sum(group.total_byte_size for group in groups), where)
        # Read as dictionaries, a text that is repeated a million times is held once.
        table = pq.ParquetFile(pa.BufferReader(data), read_dictionary=file.schema.names).read()
        # pandas stores a frame's index after its columns, but ids are looked for in the first.
        index = (table.schema.pandas_metadata or {}).get("index_columns", ())
        columns = [
            [name, *_column_texts(column)]
            for name, column in zip(table.column_names, table.columns, strict=True)
            if name != "__index_level_0__" or not pa.types.is_integer(column.type)
        ]
        columns.sort(key=lambda cells: cells[0] not in index)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, OverflowError) as error:
        raise InputError(f"{where}: the Parquet file is damaged ({error}).") from error
    return list(enumerate(map(list, zip(*columns, strict=True)), start=1))


def _column_texts(column: Any) -> Iterator[str]:
    for chunk in column.chunks:
        if hasattr(chunk, "dictionary"):
            texts = list(map(_text, chunk.dictionary.to_pylist()))
            yield from ("" if at is None else texts[at] for at in chunk.indices.to_pylist())
        else:
            yield from map(_text, chunk.to_pylist())


class Exact(str):
    """A number that the file stored as one, so that its point is a decimal point."""

    __slots__ = ()


def _text(value: Any) -> str:
    if isinstance(value, float):
        return Exact(int(value) if value.is_integer() and abs(value) < 1e16 else value)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return "" if value is None else str(value).strip()
