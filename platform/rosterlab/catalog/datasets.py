"""A dataset is a folder of tidy Parquet tables, each with a column `instance`."""

import shutil
import uuid
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from rosterlab.catalog.instance import Instance
from rosterlab.contract import Columns, Default, InputError, make_tables
from rosterlab.contract.tables import column_type
from rosterlab.plugins.registry import find_family
from rosterlab.storage.files import make_durable
from rosterlab.storage.parquet import DamagedFileError, check_version, read_parquet, write_parquet
from rosterlab.storage.workspace import Workspace, bundled

INDEX = "instances.parquet"
_INDEX_SCHEMA = pa.schema(
    [
        ("instance", pa.string()),
        ("family", pa.string()),
        ("best_known", pa.float64()),
        ("lower_bound", pa.float64()),
        ("origin", pa.string()),
        ("source", pa.string()),
    ]
)
_ARROW_TYPES = {int: pa.int64(), float: pa.float64(), str: pa.string()}


def dataset_folders(workspace: Workspace) -> dict[str, Path]:
    """Return each dataset's folder by name. One in the workspace hides a bundled namesake."""
    indexes = [
        index
        for home in (bundled("datasets"), workspace.datasets)
        for index in sorted(home.glob(f"[!.]*/{INDEX}"))
    ]
    return {index.parent.name: index.parent for index in indexes}


def read_index(folder: Path) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = read_parquet(folder / INDEX, _INDEX_SCHEMA.names).to_pylist()
    return rows


def read_dataset(folder: Path, names: Sequence[str] | None = None) -> list[Instance]:
    """Read the named instances of a dataset, or by default all of them."""
    rows = [row for row in read_index(folder) if names is None or row["instance"] in names]
    if not rows:
        return []
    wanted, family = [row["instance"] for row in rows], find_family(rows[0]["family"])
    tables = {
        table: _read_table(folder / f"{table}.parquet", columns, wanted)
        for table, columns in family.schema.items()
        if table not in family.optional_tables or (folder / f"{table}.parquet").exists()
    }
    return [
        Instance(
            name=row["instance"],
            dataset=folder.name,
            family=row["family"],
            tables=make_tables(
                family.schema, **{table: parts[at] for table, parts in tables.items()}
            ),
            best_known=row["best_known"],
            lower_bound=row["lower_bound"],
            generated=row["origin"] == "generated",
            source=row["source"] or "",
        )
        for at, row in enumerate(rows)
    ]


def _stored(column: str) -> str:
    """Return a column's stored name, which must not clash with the column `instance`."""
    return f"{column}_" if column == "instance" else column


def _read_table(path: Path, columns: Any, instances: list[str]) -> list[Columns]:
    try:
        check_version(stored := pq.read_schema(path), path)
        # A dataset from before an optional column was added lacks it.
        columns = {
            name: column_type(kind)
            for name, kind in columns.items()
            if _stored(name) in stored.names or not isinstance(kind, Default)
        }
        table = pq.read_table(
            path,
            columns=["instance", *map(_stored, columns)],
            filters=[("instance", "in", instances)],
            read_dictionary=["instance"],
            page_checksum_verification=True,
        )
        owner = pc.index_in(table["instance"], pa.array(instances)).to_numpy()
        for name in columns:
            if table[_stored(name)].null_count:
                raise DamagedFileError(f"{path}: the column {name} has empty cells.")
        values = {
            name: table[_stored(name)].cast(_ARROW_TYPES[kind]).to_numpy()
            for name, kind in columns.items()
        }
    except FileNotFoundError:
        raise DamagedFileError(f"{path} is missing from its dataset.") from None
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise DamagedFileError(f"{path} is damaged: {str(error).splitlines()[0]}") from error
    ends = np.bincount(owner, minlength=len(instances)).cumsum()
    parts = np.split(np.argsort(owner, kind="stable"), ends[:-1])
    return [{name: column[rows] for name, column in values.items()} for rows in parts]


def refuse_existing(folder: Path, *, replace: bool) -> None:
    if folder.exists() and not replace:
        raise InputError(f"{folder} exists already. Choose another name, or pass --replace.")


def write_dataset(folder: Path, instances: Sequence[Instance], *, replace: bool = False) -> None:
    """Write all of the dataset, or nothing."""
    refuse_existing(folder, replace=replace)
    families = sorted({instance.family for instance in instances})
    if len(families) != 1:
        raise InputError(f"A dataset holds one family, but these are of {' and '.join(families)}.")
    for name, count in Counter(instance.name for instance in instances).items():
        if count > 1:
            raise InputError(f'{count} of the instances are called "{name}". Rename the files.')

    draft = folder.with_name(f".{uuid.uuid4().hex[:12]}.draft")
    former = draft.with_suffix(".former")
    try:
        index = [
            {
                "instance": instance.name,
                "family": instance.family,
                "best_known": instance.best_known,
                "lower_bound": instance.lower_bound,
                "origin": "generated" if instance.generated else "real",
                "source": instance.source,
            }
            for instance in instances
        ]
        write_parquet(draft / INDEX, pa.Table.from_pylist(index, _INDEX_SCHEMA))
        for table, columns in find_family(families[0]).schema.items():
            groups = [_to_arrow(instance, table, columns) for instance in instances]
            write_parquet(draft / f"{table}.parquet", *groups)
        if folder.exists():
            folder.rename(former)
        draft.rename(folder)
        make_durable(folder.parent)
    finally:
        if former.exists() and not folder.exists():
            former.rename(folder)
        shutil.rmtree(draft, ignore_errors=True)
        shutil.rmtree(former, ignore_errors=True)


def _to_arrow(instance: Instance, table: str, columns: Any) -> pa.Table:
    values = instance.tables[table]
    arrays = {
        _stored(name): pa.array(values[name], _ARROW_TYPES[column_type(kind)])
        for name, kind in columns.items()
    }
    length = len(next(iter(arrays.values())))
    return pa.table(
        {"instance": pa.repeat(pa.scalar(instance.name, pa.string()), length), **arrays}
    )
