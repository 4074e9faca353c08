"""The ledger: every run of a workspace, in Parquet parts that never change once written."""

import contextlib
import errno
import json
import logging
import time
import uuid
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from filelock import Timeout

from rosterlab.records.locks import lock
from rosterlab.storage.parquet import DamagedFileError, read_parquet, write_parquet
from rosterlab.storage.workspace import Workspace

log = logging.getLogger(__name__)

#: The columns that format version 1 lacks.
ADDED = [pa.field(name, pa.string()) for name in ("metrics", "stdout", "stderr")]
SCHEMA = pa.schema(
    [
        # A key has several rows if a failed run was tried again, so studies refer to rows by id.
        ("id", pa.int64()),
        ("run_key", pa.string()),
        ("family", pa.string()),
        ("instance_name", pa.string()),
        ("instance_hash", pa.string()),
        ("solver", pa.string()),
        ("code_hash", pa.string()),
        ("params", pa.string()),
        ("seed", pa.int64()),
        ("budget", pa.string()),
        ("status", pa.string()),
        ("objective", pa.float64()),
        ("feasible", pa.bool_()),
        ("violations", pa.string()),
        ("bound", pa.float64()),
        ("seconds", pa.float64()),
        ("prepare_seconds", pa.float64()),
        ("iterations", pa.int64()),
        ("trace_iterations", pa.list_(pa.int64())),
        ("trace_seconds", pa.list_(pa.float32())),
        ("trace_objective", pa.list_(pa.float64())),
        ("solution", pa.string()),
        ("error", pa.string()),
        ("host", pa.string()),
        ("versions", pa.string()),
        ("finished", pa.timestamp("ms", "UTC")),
        *ADDED,
    ]
)
#: An unpacked study keeps its runs in its own folder, so that they never serve as cached runs.
UNPACKED, UNPACKED_RUNS = "unpacked", "ledger.parquet"
_SMALL_BYTES = 2 * 2**20
_MOST_SMALL_PARTS = 32
_STALE_DRAFT_SECONDS = 3600

#: A function that reads some columns of a part, and returns a mask of the rows that it wants.
_RowFilter = Callable[[Path], np.ndarray]


class Ledger:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._ids: dict[Path, np.ndarray] = {}

    def append(self, rows: Sequence[dict[str, Any]] | pa.Table) -> None:
        table = rows if isinstance(rows, pa.Table) else pa.Table.from_pylist(rows, SCHEMA)
        name = f"{time.strftime('%Y%m%dT%H%M%S', time.gmtime())}-{uuid.uuid4().hex[:12]}.parquet"
        write_parquet(self.folder / name, table)

    def compact(self, *, above: int = _MOST_SMALL_PARTS) -> None:
        """Merge the small parts, if there are more than `above` and nobody else is merging.

        The merged part is written before the others go. A crash in between leaves rows twice,
        which readers and the next merge drop.
        """
        if len(self._parts()) <= above:
            return
        with contextlib.suppress(Timeout), lock(self.folder / ".compacting", timeout=0):
            small = [part for part in self._parts() if part.stat().st_size < _SMALL_BYTES]
            if len(small) <= above:
                return
            tables = {}
            for part in small:
                try:
                    tables[part] = read_parquet(part, SCHEMA.names, ADDED)
                except DamagedFileError as error:
                    self._set_aside(part, error)
            if tables:
                self.append(_distinct(pa.concat_tables(tables.values())))
            for part in tables:
                part.unlink()
            for draft in self.folder.glob(".*.draft"):
                with contextlib.suppress(FileNotFoundError):
                    if time.time() - draft.stat().st_mtime > _STALE_DRAFT_SECONDS:
                        draft.unlink()

    def remove(self, ids: np.ndarray) -> None:
        """Remove these rows. A part's other rows are written anew before the part goes."""
        unwanted = np.sort(ids)
        if not len(unwanted):
            return
        with lock(self.folder / ".compacting"):
            for part in self._parts():
                try:
                    goes = is_among(read_parquet(part, ["id"])["id"].to_numpy(), unwanted)
                    if not goes.any():
                        continue
                    if not goes.all():
                        self.append(read_parquet(part, SCHEMA.names, ADDED).filter(~goes))
                    part.unlink()
                except DamagedFileError as error:
                    self._set_aside(part, error)

    def by_id(self, ids: np.ndarray, columns: Sequence[str]) -> pa.Table:
        """Read the rows with these ids, sorted by id. An id that the ledger lacks is left out."""
        wanted, listed = np.sort(ids), set()

        def choose(part: Path) -> np.ndarray:
            listed.add(part)
            if part not in self._ids:
                self._ids[part] = read_parquet(part, ["id"])["id"].to_numpy()
            return is_among(self._ids[part], wanted)

        rows = self._read(self._parts, choose, columns)
        if not is_among(wanted, rows["id"].to_numpy()).all():
            unpacked = self._read(self._unpacked_parts, choose, columns)
            rows = _distinct(pa.concat_tables([rows, unpacked]))
        self._ids = {part: ids for part, ids in self._ids.items() if part in listed}
        return rows

    def by_key(self, start: str, columns: Sequence[str]) -> pa.Table:
        """Read the runs whose keys start so. A run made here hides unpacked runs of its key."""

        def choose(part: Path) -> np.ndarray:
            keys = read_parquet(part, ["run_key"])["run_key"]
            return np.asarray(pc.starts_with(keys, start).fill_null(False).to_numpy())

        rows = self._read(self._parts, choose, ["run_key", *columns])
        unpacked = self._read(self._unpacked_parts, choose, ["run_key", *columns])
        is_hidden = pc.is_in(unpacked["run_key"], rows["run_key"].combine_chunks())
        return pa.concat_tables([rows, unpacked.filter(pc.invert(is_hidden))])

    def by_work(
        self, code_hashes: Collection[str], instance_hashes: Collection[str], columns: Sequence[str]
    ) -> pa.Table:
        """Read the runs of these solvers on these instances, and check their parts for damage."""
        codes, instances = pa.array(list(code_hashes)), pa.array(list(instance_hashes))

        def choose(part: Path) -> np.ndarray:
            rows = read_parquet(part, ["code_hash", "instance_hash"])
            chosen = pc.and_(pc.is_in(rows[0], codes), pc.is_in(rows[1], instances))
            return np.asarray(chosen.to_numpy())

        return self._read(self._parts, choose, columns, check_all=True)

    def _read(
        self,
        list_parts: Callable[[], list[Path]],
        choose: _RowFilter,
        columns: Sequence[str],
        *,
        check_all: bool = False,
    ) -> pa.Table:
        names = list(dict.fromkeys(["id", *columns]))
        tables, seen = [SCHEMA.empty_table().select(names)], set()
        # Another process may merge parts meanwhile, so the folder is listed until nothing is new.
        while parts := [part for part in list_parts() if part not in seen]:
            for part in parts:
                seen.add(part)
                try:
                    chosen = choose(part)
                    if chosen.any():
                        rows = read_parquet(part, SCHEMA.names if check_all else names, ADDED)
                        tables.append(rows.select(names).filter(chosen))
                except OSError as error:
                    # NFS calls a part stale that another machine has merged away.
                    if error.errno not in (errno.ENOENT, errno.ESTALE):
                        raise
                except DamagedFileError as error:
                    self._set_aside(part, error)
        return _distinct(pa.concat_tables(tables))

    def _parts(self) -> list[Path]:
        return sorted(self.folder.glob("[!._]*.parquet"))

    def _unpacked_parts(self) -> list[Path]:
        studies = Workspace(self.folder.parent).studies
        return sorted(studies.glob(f"*/revisions/1/{UNPACKED}/{UNPACKED_RUNS}"))

    def _set_aside(self, part: Path, error: DamagedFileError) -> None:
        aside = self.folder / "_damaged"
        with contextlib.suppress(OSError):
            aside.mkdir(exist_ok=True)
            part.rename(aside / part.name)
        log.warning(
            "%s. It is set aside in %s. All other runs are intact, and `rosterlab run` does the "
            "lost ones again.",
            str(error).rstrip("."),
            aside,
        )


@lru_cache(maxsize=1024)
def cpu_in(versions: str | None) -> str | None:
    """Read the processor's model from a run's `versions`. The first release recorded none."""
    return json.loads(versions or "{}").get("cpu")


def is_among(values: np.ndarray, ordered: np.ndarray) -> np.ndarray:
    if not len(ordered):
        return np.zeros(len(values), np.bool_)
    return np.asarray(
        ordered[np.searchsorted(ordered, values).clip(max=len(ordered) - 1)] == values
    )


def _distinct(rows: pa.Table) -> pa.Table:
    return rows.take(np.unique(rows["id"].to_numpy(), return_index=True)[1])
