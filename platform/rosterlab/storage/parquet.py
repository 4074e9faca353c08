"""Write and read Parquet files that carry their format version and checksums."""

from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from rosterlab.contract.errors import InputError
from rosterlab.storage.files import replacing
from rosterlab.storage.workspace import FORMAT_VERSION, check_format

_VERSION_KEY = b"rosterlab.format"


class DamagedFileError(InputError):
    """The content of a stored file is not what was written."""


def write_parquet(path: Path, *row_groups: pa.Table) -> None:
    schema = row_groups[0].schema.with_metadata({_VERSION_KEY: str(FORMAT_VERSION)})
    with (
        replacing(path) as draft,
        pq.ParquetWriter(draft, schema, compression="zstd", write_page_checksum=True) as writer,
    ):
        for rows in row_groups:
            writer.write_table(rows)


def read_parquet(
    path: Path, columns: Sequence[str] | None = None, added: Sequence[pa.Field] = ()
) -> pa.Table:
    """Read a Parquet file. Columns that a later format has `added` are null if it lacks them."""
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            check_version(file.schema_arrow, path)
            stored = file.schema_arrow.names
            wanted = list(stored if columns is None else columns)
            nulls = [field for field in added if field.name in wanted and field.name not in stored]
            if missing := set(wanted) - {*stored, *(field.name for field in nulls)}:
                raise DamagedFileError(f"{path} is damaged: it has no column {min(missing)}.")
            table = file.read([name for name in wanted if name in stored], use_threads=False)
            for field in nulls:
                table = table.append_column(field, pa.nulls(file.metadata.num_rows, field.type))
            return table.select(wanted).replace_schema_metadata()
    except (pa.ArrowException, OSError, UnicodeError) as error:
        # An error of the system, such as a missing file, has a number; one of the content has none.
        if isinstance(error, MemoryError) or getattr(error, "errno", None):
            raise
        raise DamagedFileError(f"{path} is damaged: {str(error).splitlines()[0]}") from error


def check_version(schema: pa.Schema, path: Path) -> None:
    """Refuse a file in a format version that this release cannot read."""
    # A file that pandas has saved again has lost its version, and is taken to have the first.
    check_format((schema.metadata or {}).get(_VERSION_KEY, b"1").decode(errors="replace"), path)
