"""Parquet files that carry their format version and checksums."""

from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from rosterlab.contract.errors import InputError
from rosterlab.storage.files import replacing
from rosterlab.storage.workspace import FORMAT_VERSION, check_format

_VERSION_KEY = b"rosterlab.format"


class DamagedFileError(InputError):
    """A stored file whose content is not what was written."""


def write_parquet(path: Path, *row_groups: pa.Table) -> None:
    schema = row_groups[0].schema.with_metadata({_VERSION_KEY: str(FORMAT_VERSION)})
    with (
        replacing(path) as draft,
        pq.ParquetWriter(draft, schema, compression="zstd", write_page_checksum=True) as writer,
    ):
        for rows in row_groups:
            writer.write_table(rows)


def read_parquet(path: Path, columns: Sequence[str] | None = None) -> pa.Table:
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            check_version(file.schema_arrow, path)
            for missing in set(columns or ()) - set(file.schema_arrow.names):
                raise DamagedFileError(f"{path} is damaged: it has no column {missing}.")
            return file.read(columns, use_threads=False).replace_schema_metadata()
    except (pa.ArrowException, OSError, UnicodeError) as error:
        # An error of the system, such as a missing file, has a number; one of the content has none.
        if isinstance(error, MemoryError) or getattr(error, "errno", None):
            raise
        raise DamagedFileError(f"{path} is damaged: {str(error).splitlines()[0]}") from error


def check_version(schema: pa.Schema, path: Path) -> None:
    """A file that pandas has saved again has lost its version, and is taken to have the first."""
    check_format((schema.metadata or {}).get(_VERSION_KEY, b"1").decode(errors="replace"), path)
