"""Tables in each format that users ask for. In all of them, users' text stays text."""

import io
import json
import re
import textwrap
from collections.abc import Callable, Sequence
from html import escape
from typing import Any

import pandas as pd
from rich.cells import cell_len

from rosterlab_dashboards.sheets import csv_text, workbook
from rosterlab_dashboards.views import View

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_MARKDOWN = re.compile(r"[\\`*_\[\]|~$]")
_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row, these would be read as arguments of the line break before it.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
}
_NOTE_WIDTH = 100


def _one_line(text: str) -> str:
    return _CONTROL.sub(" ", text)


def terminal(view: View) -> str:
    """Align the columns without cutting any, with long titles on two lines."""
    rows = [[_one_line(text) for text, _ in row] for row in view.rows()]
    widths, titles = [], []
    for at, column in enumerate(view.columns):
        widest = max((cell_len(row[at]) for row in rows), default=1)
        title = _one_line(column.title)
        while len(lines := textwrap.wrap(title, widest, break_long_words=False) or [""]) > 2:
            widest += 1
        titles.append(lines)
        widths.append(max(widest, *map(cell_len, lines)))

    def line(cells: Sequence[str]) -> str:
        padded = []
        for cell, width, column in zip(cells, widths, view.columns, strict=True):
            padding = " " * (width - cell_len(cell))
            padded.append(padding + cell if column.numeric else cell + padding)
        return "  ".join(padded).rstrip()

    height = max(map(len, titles))
    header = zip(*([""] * (height - len(lines)) + lines for lines in titles), strict=True)
    table = "\n".join(map(line, [*header, ["-" * width for width in widths], *rows]))
    return (
        "\n\n".join(filter(None, [paragraphs([view.title]), table, paragraphs(view.notes)])) + "\n"
    )


def listing(view: View) -> str:
    """List rows that are too wide for a terminal as `first = second`, with other cells below."""
    lines = [paragraphs([view.title]), *(f"  {note}" for note in view.notes)]
    for (name, _), (value, _), *rest in view.rows():
        lines += [f"  {name} = {value}", *(f"      {text}" for text, _ in rest if text)]
    return "\n".join(map(str.rstrip, lines)) + "\n"


def paragraphs(sentences: Sequence[str]) -> str:
    wrapper = textwrap.TextWrapper(_NOTE_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    return "\n".join(wrapper.fill(_one_line(sentence)) for sentence in sentences)


def markdown(view: View) -> str:
    def text(cell: str, bold: bool = False) -> str:
        escaped = _MARKDOWN.sub(r"\\\g<0>", _one_line(cell))
        escaped = escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
        return f"**{escaped}**" if bold else escaped

    def paragraph(note: str) -> str:
        return re.sub(r"^(\d*)([#+.)-])", r"\1\\\2", text(note))

    rows = [
        [text(column.title) for column in view.columns],
        ["---:" if column.numeric else ":---" for column in view.columns],
        *([text(*cell) for cell in row] for row in view.rows()),
    ]
    table = "\n".join(f"| {' | '.join(row)} |" for row in rows) if rows[2:] else ""
    title = text(view.title, bold=True) if view.title else ""
    return "\n\n".join(filter(None, [title, table, *map(paragraph, view.notes)])) + "\n"


def html(view: View) -> str:
    """Write a table for a notebook, which styles it and must not take $ for a formula."""

    def cell(tag: str, text: str, numeric: bool, bold: bool = False) -> str:
        style = f"text-align:{'right' if numeric else 'left'}"
        if bold:
            style += ";font-weight:bold"
        return f'<{tag} style="{style}">{escape(text)}</{tag}>'

    rows = [[cell("th", column.title, column.numeric) for column in view.columns]]
    for row in view.rows():
        cells = zip(row, view.columns, strict=True)
        rows.append([cell("td", text, column.numeric, bold) for (text, bold), column in cells])
    table = "".join(f"<tr>{''.join(row)}</tr>" for row in rows)
    parts = [f"<p><b>{escape(view.title)}</b></p>"] if view.title else []
    if view.columns:
        parts.append(f"<table>{table}</table>")
    parts += [f"<p>{escape(note)}</p>" for note in view.notes]
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def latex(view: View) -> str:
    """Write a tabular for the booktabs package, with the notes as comments."""

    def text(cell: str, bold: bool = False) -> str:
        escaped = re.sub("-(?=-)", "-{}", _one_line(cell).translate(str.maketrans(_LATEX)))
        return rf"\textbf{{{escaped}}}" if bold else escaped

    def comment(note: str) -> str:
        # TeX reads ^^M as a line end, even in a comment.
        return "% " + text(note)

    lines = [
        comment(f"{view.title}. Needs the package booktabs.".lstrip(". ")),
        rf"\begin{{tabular}}{{{''.join('r' if c.numeric else 'l' for c in view.columns)}}}",
        r"\toprule",
        " & ".join(text(column.title) for column in view.columns) + r" \\",
        r"\midrule",
        *(
            " & ".join(text(*cell) for cell in row).replace("(", "{(}", 1) + r" \\"
            for row in view.rows()
        ),
        r"\bottomrule",
        r"\end{tabular}",
        *map(comment, view.notes),
    ]
    return "\n".join(lines) + "\n"


def plain_rows(table: pd.DataFrame) -> list[Sequence[Any]]:
    """Give the header and the rows, as Python's own values."""
    columns = [
        table[name].astype(object).where(table[name].notna(), None).tolist() for name in table
    ]
    return [list(table.columns), *zip(*columns, strict=True)]


def _json(table: pd.DataFrame) -> str:
    header, *rows = plain_rows(table)
    records = (json.dumps(dict(zip(header, row, strict=True)), ensure_ascii=False) for row in rows)
    return "[\n" + ",\n".join(records) + "\n]\n"


def _parquet(table: pd.DataFrame) -> bytes:
    out = io.BytesIO()
    table.to_parquet(out, index=False)
    return out.getvalue()


_FOR_PEOPLE: dict[str, Callable[[View], str]] = {"table": terminal, "md": markdown, "latex": latex}
FORMATS = (*_FOR_PEOPLE, "csv", "json", "xlsx", "parquet")


def export(
    form: str,
    table: pd.DataFrame,
    views: Callable[[], Sequence[View]],
    *,
    name: str,
    notes: Sequence[str] = (),
) -> str | bytes:
    """Formats for people show the `views`; formats for programs hold the `table`, unrounded."""
    if form in _FOR_PEOPLE:
        return "\n".join(map(_FOR_PEOPLE[form], views()))
    if form == "xlsx":
        remarks = {"notes": [["note"], *([note] for note in notes)]} if notes else {}
        return workbook({name: plain_rows(table), **remarks})
    if form == "csv":
        return csv_text(plain_rows(table))
    return _json(table) if form == "json" else _parquet(table)


def shows_notes(form: str) -> bool:
    return form in _FOR_PEOPLE
