"""Read rows from the formats of papers and tools: ARFF, JSON, LaTeX, Markdown and plain text."""

import csv
import json
import re
from pathlib import Path

import pandas as pd

from rosterlab.contract import InputError
from rosterlab.io.archives import check_size
from rosterlab.io.cells import PARQUET, ZIP, read_cells
from rosterlab.io.text import decode, read_bytes
from rosterlab.io.values import Exact, Rows
from rosterlab.result_tables.names import Kind, kind_of

_Lines = list[tuple[int, str]]
_RULE = re.compile(r"(?=.*--)(?=.*\|)[-:|+= ]+")
_ATTRIBUTE = re.compile(r"""@attribute\s+(?:'([^']*)'|"([^"]*)"|(\S+))""", re.IGNORECASE)
_LATEX_LAYOUT = re.compile(
    r"\\(?:begin\{tabular.*|end\{tabular.*|(?:c|cmid)(?:line|rule)(?:\([a-z]*\))?\{[^{}]*\}"
    r"|(?:top|mid|bottom)rule|hline|multirow\{[^{}]*\}\{[^{}]*\}|(?:cell|row)color\{[^{}]*\})"
)
_SPAN = re.compile(r"\\multicolumn\{([0-9]{1,2})\}\{[^{}]*\}")


def file_rows(path: Path, sheet: str | None) -> Rows:
    """Read a file's rows. The content decides the format."""
    data, where = read_bytes(path), str(path)
    if data.startswith((ZIP, PARQUET, b"\xd0\xcf")):
        return read_cells(data, where, sheet)
    text = decode(data, where)
    lines = [(at, line.strip()) for at, line in enumerate(text.split("\n"), 1) if line.strip()]
    if any(line.lower() == "@data" for _, line in lines[:10_000]):
        return _arff(lines, where)
    if re.match(r'\s*(\[\s*)?\{\s*"', text):
        return _json(text, where)
    if any("&" in line and "\\\\" in line for _, line in lines[:100]):
        return _latex(lines, where)
    if rules := [at for at, (_, line) in enumerate(lines) if _RULE.fullmatch(line)]:
        return _markdown(lines, rules, where)
    rows = read_cells(text.encode(), where)
    if all(len(cells) == 1 for _, cells in rows):
        return _spaced(lines) or rows
    return rows


def frame_rows(frame: pd.DataFrame) -> Rows:
    # A level with one name, such as pivot_table's name of the values, distinguishes no columns.
    while frame.columns.nlevels > 1 and frame.columns.get_level_values(0).nunique() == 1:
        frame = frame.droplevel(0, axis="columns")
    if frame.columns.nlevels > 1 and kind_of(str(frame.columns.names[-1])) is Kind.SEED:
        frame = frame.rename(columns="run{}".format, level=-1)
    index = frame.index
    if not isinstance(index, pd.RangeIndex) and (index.name or index.dtype.kind != "i"):
        frame = frame.reset_index()
    columns = frame.columns
    headers = [list(map(str, columns.get_level_values(at))) for at in range(columns.nlevels)]
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    rows = [[Exact(v) if isinstance(v, float) else str(v).strip() for v in row] for row in cells]
    return list(enumerate([*headers, *rows], start=1))


def _arff(lines: _Lines, where: str) -> Rows:
    start = next(at for at, (_, line) in enumerate(lines) if line.lower() == "@data")
    attributes = [match for _, line in lines[:start] if (match := _ATTRIBUTE.match(line))]
    rows = [(lines[start][0], [match[match.lastindex or 0] for match in attributes])]
    for number, line in lines[start + 1 :]:
        if line.startswith("{"):
            raise InputError(f"{where}, line {number}: sparse ARFF is not read. Save it as CSV.")
        if not line.startswith("%"):
            cells = _split(line, ",", "'" if "'" in line else '"', f"{where}, line {number}")
            rows.append((number, [Exact(cell) for cell in cells]))
    return rows


def _split(line: str, delimiter: str, quote: str, where: str) -> list[str]:
    try:
        cells = next(
            csv.reader([line], delimiter=delimiter, quotechar=quote, skipinitialspace=True)
        )
    except csv.Error as error:
        raise InputError(f"{where}: {error}.") from error
    return [cell.strip() for cell in cells]


def _json(text: str, where: str) -> Rows:
    try:
        is_list = text.lstrip().startswith("[")
        records = (
            json.loads(text) if is_list else [json.loads(t) for t in text.split("\n") if t.strip()]
        )
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{where}: not a JSON list of rows, nor a row a line ({error})."
        ) from error
    if not all(isinstance(record, dict) for record in records):
        raise InputError(f"{where}: each row must be a JSON object, with a key for each column.")
    check_size(len(records) * len({key for record in records for key in record}), where)
    return frame_rows(pd.DataFrame(records, dtype=object))


def _latex(lines: _Lines, where: str) -> Rows:
    _only_one(sum(line.count(r"\begin{tabular") for _, line in lines), where)
    rows, pending = [], ""
    for number, line in lines:
        line = _LATEX_LAYOUT.sub("", re.split(r"(?<!\\)%", line)[0])
        # A row may go on over several lines.
        carried = pending if "&" in pending else ""
        *ended, pending = re.split(r"\\\\(?:\[[^\]]*\])?", f"{carried} {line}")
        rows += [(number, _latex_cells(row)) for row in ended if "&" in row]
    if "&" in pending:
        rows.append((lines[-1][0], _latex_cells(pending)))
    return rows


def _latex_cells(row: str) -> list[str]:
    cells = []
    for cell in re.split(r"(?<!\\)&", row):
        span = _SPAN.search(cell)
        text = _SPAN.sub("", cell).replace(r"\pm", "±").replace(r"\infty", "inf")
        text = re.sub(r"\^\{[^{}]*\}|\\[A-Za-z]+|\\[,;! ]|[{}$~^]", "", text)
        cells += [text.replace("\\", "").strip()] * max(int(span[1]) if span else 1, 1)
    return cells


def _markdown(lines: _Lines, rules: list[int], where: str) -> Rows:
    _only_one(len({lines[at - 1][1] for at in rules if at}) if len(rules) <= 3 else 1, where)
    rows = []
    for at, (number, line) in enumerate(lines):
        if "|" in line and at not in rules:
            cells = re.split(r"(?<!\\)\|", line.removeprefix("|").removesuffix("|"))
            plain = (re.sub(r"^([*_`]+)(.+)\1$", r"\2", cell.strip()) for cell in cells)
            rows.append((number, [re.sub(r"\\(\W|_)", r"\1", cell) for cell in plain]))
    return rows


def _only_one(tables: int, where: str) -> None:
    if tables > 1:
        raise InputError(f"{where}: there are {tables} tables. Put the one to compare in a file.")


def _spaced(lines: _Lines) -> Rows:
    """Split columns at blanks. The header may lack a cell, as R gives the row names no title."""
    split = [
        (line, [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', text)])
        for line, text in lines
    ]
    widths = {len(cells) for _, cells in split[1:]}
    if len(widths) != 1 or (lack := widths.pop() - len(split[0][1])) not in (0, 1):
        return []
    return [(split[0][0], [""] * lack + split[0][1]), *split[1:]]
