"""`delete`: what goes, what stays, and being cut short at any step."""

import contextlib
import io
import itertools
import json
import shutil
import sqlite3
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rosterlab
from rosterlab.execution import slurm
from rosterlab.records.ledger import SCHEMA, Ledger
from rosterlab.records.locks import lock
from rosterlab.records.study_folder import StudyFolder, removal_lock
from rosterlab.storage.workspace import Workspace
from rosterlab.study import deleting
from rosterlab.tracking import deleting as mlflow_deleting
from rosterlab.tracking.stores import UI_LOCK
from support.studies import assert_mirrored_once, mlflow_client, toy_study


@pytest.fixture(scope="module")
def two_studies(tmp_path_factory, shared_ray, empty_mlflow):
    """The study `big` has 24 runs, in three seeds. `small` shares the 8 of the first seed."""
    with contextlib.chdir(tmp_path_factory.mktemp("studies")):
        rosterlab.generate_data("toy", name="toys", count=12)
        Workspace.at().mlflow_database.write_bytes(empty_mlflow)
        rosterlab.run(toy_study('name = "bowl"', name="big", seeds=3))
        rosterlab.run(toy_study('name = "bowl"', name="small", seeds=1))
        return Workspace.at().root


@pytest.fixture
def workspace(two_studies):
    shutil.copytree(two_studies, "rosterlab-workspace")
    return Workspace.at()


def seeds_in_ledger(workspace):
    return sorted(pd.read_parquet(workspace.ledger).drop_duplicates("id")["seed"])


def query(workspace, statement):
    with contextlib.closing(sqlite3.connect(workspace.mlflow_database)) as database:
        return [value for (value,) in database.execute(statement)]


def assert_only_small_is_left(workspace):
    assert [path.name for path in workspace.studies.glob("[!.]*")] == ["small"]
    assert seeds_in_ledger(workspace) == [1] * 8
    assert sorted(query(workspace, "SELECT name FROM experiments")) == ["Default", "small"]
    for table in ("runs", "tags", "params", "metrics", "latest_metrics"):
        assert query(workspace, f"SELECT count(DISTINCT run_uuid) FROM {table}") == [9]
    assert query(workspace, "SELECT count(*) FROM inputs") == [2]
    assert query(workspace, "PRAGMA freelist_count") == [0]
    assert len(list(workspace.mlflow_artifacts.iterdir())) == 1


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_it_asks_first_and_frees_only_what_no_other_study_uses(workspace, cli, monkeypatch):
    assert "--yes" in cli("delete", "big", status=2).err
    assert "all its revisions" in cli("delete", "big@1", "--yes", status=2).err
    assert 'Did you mean "big"' in cli("delete", "bigg", "--yes", status=2).err
    monkeypatch.setattr(sys, "stdin", Terminal("\ny\n"))
    assert "16 runs of the ledger; 8 more stay" in cli("delete", "big", status=1).err
    assert len(seeds_in_ledger(workspace)) == len(rosterlab.runs("big")) == 24

    # An open UI is a reader of the same database.
    with contextlib.closing(sqlite3.connect(workspace.mlflow_database)) as reader:
        reader.execute("SELECT * FROM runs").fetchall()
        cli("delete", "big")
    assert_only_small_is_left(workspace)
    assert "8 runs executed, 8 reused" in cli("run", toy_study('name = "bowl"', name="big")).err
    assert_mirrored_once("big")


def test_a_kill_at_any_step_loses_nothing_else_and_the_same_call_finishes(two_studies, monkeypatch):
    class Killed(BaseException):
        pass

    expected = rosterlab.runs("small", workspace=two_studies)
    for last_step in itertools.count():
        workspace, steps = Workspace.at(shutil.copytree(two_studies, str(last_step))), []

        def mortal(function, steps=steps, last_step=last_step):
            def step(*arguments, **options):
                # A killed process cleans nothing up, so every later step fails too.
                steps.append(function)
                if len(steps) > last_step:
                    raise Killed
                return function(*arguments, **options)

            return step

        with monkeypatch.context() as patch, contextlib.suppress(Killed):
            for name in ("rename", "replace", "unlink", "rmdir"):
                patch.setattr(Path, name, mortal(getattr(Path, name)))
            patch.setattr(shutil, "rmtree", mortal(shutil.rmtree))
            patch.setattr(mlflow_deleting, "_delete_rows", mortal(mlflow_deleting._delete_rows))
            rosterlab.delete("big", yes=True, workspace=workspace.root)
        if len(steps) <= last_step:
            break
        pd.testing.assert_frame_equal(rosterlab.runs("small", workspace=workspace.root), expected)
        if "big" in set(rosterlab.status(workspace=workspace.root)["study"]):
            assert len(rosterlab.runs("big", workspace=workspace.root)) == 24
        rosterlab.delete("big", yes=True, workspace=workspace.root)
        assert_only_small_is_left(workspace)
    assert last_step > 12


def test_a_running_or_queued_study_is_not_touched(workspace, monkeypatch):
    folder = StudyFolder(workspace, "big")
    with folder.claim(), pytest.raises(rosterlab.InputError, match="is running"):
        rosterlab.delete("big", yes=True)
    (folder.path / "slurm.json").write_text(json.dumps({"job": "17"}))
    monkeypatch.setattr(slurm, "queued_state", lambda *_: "pending")
    with pytest.raises(rosterlab.InputError, match="pending as the job 17"):
        rosterlab.delete("big", yes=True)
    assert len(rosterlab.runs("big")) == 24


def test_a_study_that_is_starting_keeps_the_runs_that_it_may_have_recalled(workspace, monkeypatch):
    manifest = StudyFolder(workspace, "big").latest().manifest
    other = StudyFolder(workspace, "other")
    with other.claim():
        monkeypatch.setattr(deleting, "_LONGEST_WAIT", 0)
        with pytest.raises(rosterlab.StudyError, match="running study other"):
            rosterlab.delete("big", yes=True)
        other.add_revision(manifest)
        other.settle()
        rosterlab.delete("big", yes=True)
    # It is interrupted now, and has listed no run.
    rosterlab.delete("small", yes=True)
    assert len(seeds_in_ledger(workspace)) == 24
    rosterlab.delete("other", yes=True)
    assert not list(workspace.ledger.glob("*.parquet"))


def test_no_study_starts_while_runs_are_removed(workspace):
    started = threading.Event()

    def start():
        with StudyFolder(workspace, "other").claim():
            started.set()

    with ThreadPoolExecutor() as pool:
        with removal_lock(workspace):
            pool.submit(start)
            assert not started.wait(0.3)
        assert started.wait(10)


def test_compaction_and_readers_go_on_while_runs_are_removed():
    folder, over = Path("runs").absolute(), threading.Event()
    for number in range(40):
        Ledger(folder).append([{"id": 2 * number}, {"id": 2 * number + 1}])
    even = np.arange(0, 80, 2)

    def compact_and_read():
        added = []
        while not over.is_set():
            added.append(1000 + len(added))
            Ledger(folder).append([{"id": added[-1]}])
            Ledger(folder).compact(above=1)
            assert len(Ledger(folder).by_id(even, SCHEMA.names)) == 40
        return added

    with ThreadPoolExecutor() as pool:
        other = pool.submit(compact_and_read)
        try:
            for odd in (even + 1).reshape(10, 4):
                Ledger(folder).remove(odd)
        finally:
            over.set()
    assert set(pd.read_parquet(folder)["id"]) == {*even, *other.result()}


def test_on_a_shared_disk_an_open_ui_must_be_closed_first(workspace, monkeypatch):
    monkeypatch.setenv("ROSTERLAB_SHARED_DISK", "1")
    with lock(workspace.root / UI_LOCK), pytest.raises(rosterlab.InputError, match="Close it"):
        rosterlab.delete("big", yes=True)
    assert len(rosterlab.runs("big")) == 24
    rosterlab.delete("big", yes=True)
    assert_only_small_is_left(workspace)


def test_another_store_marks_the_experiment_deleted_and_frees_its_name(workspace):
    query(workspace, "VACUUM INTO 'store.db'")
    uri = f"sqlite:///{Path('store.db').absolute()}"
    client = mlflow_client(uri)
    experiment = client.get_experiment_by_name("big").experiment_id
    rosterlab.delete("big", yes=True, tracking_uri=uri)
    assert client.get_experiment(experiment).lifecycle_stage == "deleted"
    assert client.get_experiment_by_name("big") is None
    assert client.get_experiment_by_name("small").lifecycle_stage == "active"
    assert_only_small_is_left(workspace)
