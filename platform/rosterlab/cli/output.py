"""Results go to standard output or a file, and messages to standard error."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from rosterlab.api.tables_out import rendered
from rosterlab.storage.files import write_whole
from rosterlab_dashboards.exports import paragraphs, shows_notes
from rosterlab_dashboards.views import View


def emit(
    table: pd.DataFrame,
    form: str = "table",
    out: Path | None = None,
    *,
    name: str = "table",
    views: Callable[[], Sequence[View]] | None = None,
) -> None:
    """Print or write a table. Notes that its format has no place for go to standard error."""
    notes = table.attrs.get("notes", [])
    content = rendered(table, form, name, views)
    if out is None:
        assert isinstance(content, str)
        sys.stdout.write(content)
    else:
        write_whole(out, content)
        print(f"Wrote {out}.", file=sys.stderr)
    if notes and (not shows_notes(form) or form == "latex"):
        print(paragraphs(notes), file=sys.stderr)
