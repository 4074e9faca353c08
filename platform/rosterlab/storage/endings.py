"""A file's ending promises a format, and no command writes another under it."""

from collections.abc import Sequence
from pathlib import Path

from rosterlab.contract.errors import InputError

PICTURES = ("png", "svg", "pdf")
_SPELLINGS = {"tex": "latex", "markdown": "md", "htm": "html", "pq": "parquet"}
_TEXT = ("table", "csv", "json", "md", "latex", "html", "svg")
_PROMISING = (
    *(*_TEXT, *PICTURES, "xlsx", "parquet", "tsv", "xls", "xlsm", "ods", "doc", "docx", "odt"),
    *("rtf", "pptx", "jpg", "jpeg", "gif", "bmp", "tif", "tiff", "webp", "eps", "ps", "pgf", "xml"),
    *("yaml", "yml", "toml", "jsonl", "arff", "feather", "arrow", "pkl", "pickle", "h5", "npy"),
    *("rds", "db", "sqlite", "ics", "ipynb", "zip", "gz", "bz2", "xz", "zst", "tar"),
)


def promised_format(path: Path) -> str | None:
    """Return the format that a file's ending promises, or None for such as .txt and .out."""
    ending = path.suffix[1:].lower()
    ending = _SPELLINGS.get(ending, ending)
    return ending if ending in _PROMISING else None


def check_ending(path: Path, form: str, possible: Sequence[str]) -> None:
    """Refuse to write `form` under another format's ending.

    `possible` lists the formats that the command can write.
    """
    promised = promised_format(path)
    if promised == form or (promised is None and (form in _TEXT or path.suffix != ".txt")):
        return
    endings = [{"table": ".txt", "latex": ".tex"}.get(name, f".{name}") for name in possible]
    if promised is None or promised in possible:
        fitting = endings[possible.index(form)]
        raise InputError(f"{path}: the format is {form}, so end the file's name in {fitting}.")
    raise InputError(
        f"{path}: this cannot be written as {path.suffix}. The endings are {', '.join(endings)}."
    )
