"""Find the bundled tables of results from the papers."""

from pathlib import Path

from rosterlab.storage.workspace import bundled

PUBLISHED = "published"


def published_tables() -> dict[str, Path]:
    files = sorted((bundled("datasets") / PUBLISHED).glob("*.csv"))
    return {f"{PUBLISHED}/{file.stem}": file for file in files}


def published_source(path: Path) -> str:
    """Return a table's title line, which says whose figures these are."""
    return path.read_text(encoding="utf-8").partition("\n")[0].strip('"').replace('""', '"')
