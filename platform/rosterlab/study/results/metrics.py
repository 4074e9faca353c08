"""Turn the ledger's JSON text of metrics into a column for each metric."""

import json
from collections.abc import Collection

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

#: The columns of `rosterlab.runs` that come before the metrics.
RUN_COLUMNS = (
    *("run_key", "phase", "entry", "instance", "seed", "status", "objective", "feasible", "gap"),
    *("seconds", "prepare_seconds", "iterations", "params", "solver", "trial", "best_known"),
    *("bound", "violations", "host", "error", "verified"),
)
_PREFIX = "metrics."
_PEAK_MEMORY = "peak_memory_mb"
_BLOCK_BYTES = 2**22


def column_name(metric: str) -> str:
    """Name a metric's column so that it is no built-in column, and no other metric's."""
    is_taken = metric in RUN_COLUMNS or metric.startswith(_PREFIX)
    return _PREFIX + metric if is_taken else metric


def find_column(name: str, columns: Collection[str]) -> str | None:
    """Find a metric among these columns, by its column's name or by the name that it was given."""
    return next((column for column in (name, column_name(name)) if column in columns), None)


def metric_columns(texts: pd.Series) -> pd.DataFrame:
    """Give each metric a column, which is NaN for the runs that lack it.

    The columns are in the order in which the runs first name them, with the peak memory last.
    """
    lines = pa.array(texts, pa.large_string(), from_pandas=True).fill_null("{}")
    try:
        table = _parse(lines).to_pandas()
    except pa.ArrowInvalid:
        # Arrow refuses a name that is not valid Unicode, and a text that is longer than a block.
        table = pd.DataFrame(map(_parse_one, lines.to_pylist()))
    names = sorted(table, key=lambda name: name == _PEAK_MEMORY)
    table = table[names].astype(float).rename(columns=column_name)
    return table.reindex(range(len(texts))).set_axis(texts.index)


def _parse(lines: pa.Array) -> pa.Table:
    """Parse all texts as one file of JSON lines, which is many times quicker than one by one."""
    if isinstance(lines, pa.ChunkedArray):
        lines = lines.combine_chunks()
    as_one_list = pa.LargeListArray.from_arrays([0, len(lines)], lines)
    content = pc.binary_join(as_one_list, pa.scalar("\n", pa.large_string()))[0].as_buffer()
    # With threads, the order of the columns would depend on which block is parsed first.
    options = pyarrow.json.ReadOptions(use_threads=False, block_size=_BLOCK_BYTES)
    return pyarrow.json.read_json(pa.BufferReader(content), options)


def _parse_one(text: str) -> dict[str, float]:
    metrics = json.loads(text)
    return {name.encode(errors="backslashreplace").decode(): metrics[name] for name in metrics}
