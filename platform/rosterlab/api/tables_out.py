"""A result as a file, in the format that its name or the user asks for."""

from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from rosterlab.contract import InputError, suggest
from rosterlab.storage.endings import check_ending, promised_format
from rosterlab.storage.workspace import PathLike
from rosterlab_dashboards.exports import FORMATS, export
from rosterlab_dashboards.views import View, plain_view

_ALIASES = {"tex": "latex", "markdown": "md", "txt": "table"}


def choose_format(form: str | None, out: Path | None, further: Sequence[str] = ()) -> str:
    """Check the format, or infer it from the ending. `further` formats are for files only."""
    possible = (*FORMATS, *further)
    if form is None:
        promised = out and promised_format(out)
        form = promised if promised in possible else "table"
    form = _ALIASES.get(form.lower(), form.lower())
    if form not in possible:
        raise InputError(f'There is no format "{form}". {suggest(form, possible)}')
    if out is not None:
        check_ending(out, form, possible)
    elif form in ("xlsx", "parquet", *further):
        raise InputError(f"The format {form} is for a file, so it needs --out FILE.")
    return form


def rendered(
    table: pd.DataFrame, form: str, name: str, views: Callable[[], Sequence[View]] | None
) -> str | bytes:
    notes = table.attrs.get("notes", [])
    try:
        return export(
            form,
            table,
            views or (lambda: [plain_view(table, notes=notes)]),
            name=name,
            notes=[*table.attrs.get("verdicts", []), *notes],
        )
    except ValueError as error:
        raise InputError(str(error)) from error


def file_format(form: str | None, out: PathLike | None) -> str:
    """Choose the format for a Python function, which has formats only for its file `out`."""
    if form is not None and out is None:
        raise InputError("format is that of the file `out`, which is not given.")
    return choose_format(form, None if out is None else Path(out))
