from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from rosterlab import InputError
from rosterlab.records.ledger import ADDED, SCHEMA, Ledger


@pytest.fixture
def ledger(tmp_path):
    ledger = Ledger(tmp_path / "runs")
    for number in range(5):
        ledger.append([{"id": number, "objective": 10.0 * number}])
    return ledger


def objectives(ledger):
    return ledger.by_id(np.arange(9), ["objective"])["objective"].to_pylist()


def test_a_crash_in_the_middle_of_compaction_loses_and_repeats_nothing(ledger, monkeypatch):
    unlink = Path.unlink

    def crash_on_a_part(path, **options):
        if path.suffix == ".parquet":
            raise KeyboardInterrupt
        unlink(path, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "unlink", crash_on_a_part)
        with pytest.raises(KeyboardInterrupt):
            ledger.compact(above=1)
    assert objectives(ledger) == [0, 10, 20, 30, 40]
    ledger.compact(above=1)
    (part,) = ledger.folder.glob("*.parquet")
    assert pq.read_metadata(part).num_rows == 5


def test_a_reader_misses_nothing_while_another_process_compacts(ledger, monkeypatch):
    listed = ledger._parts

    def list_then_lose_them():
        parts = listed()
        Ledger(ledger.folder).compact(above=1)
        return parts

    monkeypatch.setattr(ledger, "_parts", list_then_lose_them)
    assert objectives(ledger) == [0, 10, 20, 30, 40]


def test_one_damaged_part_costs_its_own_runs_only(ledger, caplog):
    part = next(ledger.folder.glob("*.parquet"))
    part.write_bytes(part.read_bytes()[:100])
    assert len(objectives(ledger)) == 4
    assert f"{part} is damaged" in caplog.text


def test_a_newer_format_is_refused_and_left_alone(ledger):
    newer = pa.Table.from_pylist([{"id": 7}], SCHEMA.with_metadata({"rosterlab.format": "3"}))
    pq.write_table(newer, ledger.folder / "newer.parquet")
    with pytest.raises(InputError, match="format version 3"):
        objectives(ledger)
    assert (ledger.folder / "newer.parquet").exists()


def test_a_part_of_the_first_format_is_read_and_merged_with_nulls_for_the_new_columns(ledger):
    old = pa.Table.from_pylist([{"id": 7}], SCHEMA).drop_columns([field.name for field in ADDED])
    pq.write_table(
        old.replace_schema_metadata({"rosterlab.format": "1"}), ledger.folder / "a.parquet"
    )
    ledger.append([{"id": 8, "metrics": "{}"}])
    for _ in range(2):
        assert ledger.by_id(np.array([7, 8]), ["metrics"])["metrics"].to_pylist() == [None, "{}"]
        ledger.compact(above=1)
    assert len(list(ledger.folder.rglob("*.parquet"))) == 1
