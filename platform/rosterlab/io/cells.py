"""Read the cells of a CSV, xlsx or Parquet file, as rows of text with their line numbers."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from rosterlab.contract import InputError
from rosterlab.io.archives import check_size, check_unpacked
from rosterlab.io.text import decode
from rosterlab.io.values import Rows, cell_text
from rosterlab.io.workbooks import workbook_rows

ZIP, PARQUET = b"PK\x03\x04", b"PAR1"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_DELIMITERS = "\t;,|"
# Our CSV files, and spreadsheets, put an apostrophe before text that looks like a formula.
_GUARD = re.compile(r"'(?='*[=+\-@])")


def read_cells(
    data: bytes, where: str, sheet: str | None = None, fit: Callable[[Rows], int] | None = None
) -> Rows:
    """Read the rows that are not empty, and strip their cells. The content decides the format.

    In a workbook, the named sheet is read, or else the one for which `fit` is highest.
    """
    if data.startswith(_OLD_EXCEL):
        raise InputError(
            f"{where}: this is an old .xls file, or encrypted. Save it as .xlsx or CSV."
        )
    if data.startswith(ZIP):
        rows = workbook_rows(data, where, sheet, fit)
    elif data.startswith(PARQUET):
        rows = _parquet_rows(data, where)
    else:
        rows = _csv_rows(decode(data, where), where)
    return [(line, cells) for line, cells in rows if any(cells)]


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
    """Count the first rows that the delimiter splits, and those with the most common width."""
    reader = csv.reader(io.StringIO(text[:100_000]), delimiter=delimiter, skipinitialspace=True)
    widths = Counter(len(cells) for cells in islice(reader, 100) if len(cells) > 1)
    return widths.total(), max(widths.values(), default=0)


def _parquet_rows(data: bytes, where: str) -> Rows:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        groups = [file.metadata.row_group(at) for at in range(file.num_row_groups)]
        check_size(sum(group.num_rows * group.num_columns for group in groups), where)
        check_unpacked(sum(group.total_byte_size for group in groups), where)
        # With dictionary encoding, a text that is repeated a million times is held only once.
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
            texts = list(map(cell_text, chunk.dictionary.to_pylist()))
            yield from ("" if at is None else texts[at] for at in chunk.indices.to_pylist())
        else:
            yield from map(cell_text, chunk.to_pylist())
