import contextlib
import json
import os
import shutil
import signal
import sqlite3
import subprocess
import tempfile
import threading
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count
from pathlib import Path

import pytest
import sqlalchemy
from mlflow.store.tracking.dbmodels import initial_models

import rosterlab
from rosterlab.storage.workspace import Workspace
from rosterlab.tracking import mirror
from rosterlab.tracking.stores import workspace_uri
from rosterlab.tracking.ui import serve
from support.processes import descendants, free_port
from support.studies import assert_mirrored_once, mlflow_client, mlflow_runs, toy_study

pytestmark = pytest.mark.usefixtures("shared_ray", "toys")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serve(Workspace(tmp_path_factory.mktemp("server")), free_port()) as running:
        yield running


def content(name, uri=None):
    """All that the store holds of each run and trial, but for its ids."""
    client = mlflow_client(uri)
    return {
        (run.info.run_name, run.data.tags.get("run_key")): (
            (run.info.status, run.info.start_time, run.info.end_time, run.info.user_id),
            run.data.to_dictionary(),
            [(m.step, m.value) for m in client.get_metric_history(run.info.run_id, "best_so_far")],
        )
        for kind in ("run", "trial")
        for run in mlflow_runs(name, uri, kind)
    }


def test_a_server_and_a_database_get_the_same_content(server, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", server.address)
    rosterlab.run(toy_study(name="same", runs=20))
    assert_mirrored_once("same", server.address)
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    assert rosterlab.sync("same")["copied"][0] > 20
    assert content("same") == content("same", server.address)


def test_both_writers_keep_every_metric_whatever_its_name(server):
    odd = ["gap", "Objective", "gap %", "gap _25_", "..", "a//b", "x" * 300, "x" * 301]
    many = [f"{'é' * 220}{number}" for number in range(1100)]
    names = ["vehicles", "routes/longest", *odd, *many]

    def solve(instance, seed):
        return {"cost": 7} | {name: 100 + number for number, name in enumerate(names)}

    rosterlab.benchmark({"f": solve}, ["a"], seeds=1, name="metrics")
    rosterlab.sync("metrics", tracking_uri=server.address)
    (direct,), (served,) = mlflow_runs("metrics"), mlflow_runs("metrics", server.address)
    metrics = direct.data.metrics
    assert metrics == served.data.metrics
    assert metrics.pop("peak_memory_mb") > 0
    keys = ("objective", "vehicles", "routes/longest", "metric.gap", "metric.Objective", "gap _25_")
    assert [metrics[key] for key in keys] == [7, 100, 101, 102, 103, 105]
    assert sorted(v for v in metrics.values() if v >= 100) == list(range(100, 100 + len(names)))
    assert json.loads(direct.data.tags["renamed_metrics"])["metric.gap"] == "gap"


@pytest.mark.long
def test_a_copy_that_was_cut_short_is_completed_and_not_repeated(server):
    rosterlab.run(toy_study('name = "bowl"', name="cut"), tracking_uri=server.address)
    client = mlflow_client(server.address)
    client.update_run(mlflow_runs("cut", server.address)[0].info.run_id, status="RUNNING")
    assert rosterlab.sync("cut", tracking_uri=server.address)["copied"][0] == 1
    assert_mirrored_once("cut", server.address)


def test_somebody_elses_experiment_of_the_same_name_is_left_alone(server):
    client = mlflow_client(server.address)
    theirs = client.create_experiment("taken")
    rosterlab.run(toy_study('name = "bowl"', name="taken"), tracking_uri=server.address)
    assert not client.search_runs([theirs])
    (name,) = [e.name for e in client.search_experiments() if e.name.startswith("taken (")]
    assert len(mlflow_runs(name, server.address)) == 16


@contextlib.contextmanager
def rate_limited(server, every):
    """A gateway to the server that wants a token, and turns every nth request away."""
    requests = count(1)

    class Gateway(BaseHTTPRequestHandler):
        def do_GET(self):
            body, status = self.rfile.read(int(self.headers.get("Content-Length", 0))), 429
            if self.headers.get("Authorization") != "Bearer s3cret":
                status = 401
            elif next(requests) % every:
                behind = HTTPConnection(server.address.removeprefix("http://"))
                behind.request(self.command, self.path, body, {"Content-Type": "application/json"})
                answer = behind.getresponse()
                body, status = answer.read(), answer.status
                behind.close()
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Gateway) as gateway:
        threading.Thread(target=gateway.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{gateway.server_port}"
        gateway.shutdown()


@pytest.mark.long
def test_a_server_that_turns_requests_away_still_gets_each_run_once(server, monkeypatch, caplog):
    monkeypatch.setenv("MLFLOW_TRACKING_TOKEN", "s3cret")
    with rate_limited(server, every=7) as address:
        rosterlab.run(toy_study('name = "bowl"', name="busy"), tracking_uri=address)
    assert "is behind" not in caplog.text
    assert_mirrored_once("busy", server.address)


@pytest.mark.long
def test_copies_of_a_workspace_that_go_their_own_ways_get_their_own_experiments(toys):
    rosterlab.run(toy_study('name = "bowl"', seeds=1))
    shutil.copytree(toys.root, "copy")
    store = f"sqlite:///{shutil.copy(toys.mlflow_database, Path('store.db').absolute())}"
    rosterlab.run(toy_study('name = "bowl"', seeds=2), tracking_uri=store)
    rosterlab.run(toy_study('name = "bowl"', seeds=3), tracking_uri=store, workspace="copy")
    names = {e.name for e in mlflow_client(store).search_experiments()} - {"Default"}
    assert sorted(len(mlflow_runs(name, store)) for name in names) == [16, 24]


@pytest.mark.long
def test_a_moved_workspace_keeps_its_artifacts_and_a_deleted_experiment_stays_so(toys, caplog):
    rosterlab.run(toy_study('name = "bowl"', seeds=1))
    moved = Workspace(toys.root.rename("moved").absolute())
    rosterlab.sync(workspace=moved.root)
    client, (study,) = mlflow_client(uri := workspace_uri(moved)), mlflow_runs("toy", uri, "study")
    assert study.info.artifact_uri.startswith(moved.root.as_uri())
    assert "report.html" in [file.path for file in client.list_artifacts(study.info.run_id)]

    client.delete_experiment(study.info.experiment_id)
    rosterlab.sync(workspace=moved.root)
    assert "--restore" in caplog.text
    assert client.get_experiment_by_name("toy").lifecycle_stage == "deleted"
    rosterlab.sync(workspace=moved.root, restore=True)
    assert len(mlflow_runs("toy", uri)) == 8


def test_on_a_shared_disk_sqlite_is_never_opened_in_place(toys, monkeypatch):
    monkeypatch.setenv("ROSTERLAB_SHARED_DISK", "1")
    # Whoever opened the file in place would find it locked, as where a disk has no locks.
    with contextlib.closing(sqlite3.connect(toys.mlflow_database)) as database:
        database.execute("BEGIN EXCLUSIVE")
        rosterlab.run(toy_study('name = "bowl"'))
    assert_mirrored_once()


def test_the_database_of_an_older_mlflow_is_refused_and_not_migrated(cli):
    # What MLflow 1 created, before its first migration.
    engine = sqlalchemy.create_engine("sqlite:///theirs.db")
    initial_models.Base.metadata.create_all(engine)
    engine.dispose()
    before = Path("theirs.db").read_bytes()
    message = cli("run", toy_study(), "--tracking-uri", "sqlite:///theirs.db", status=2).err
    assert "mlflow db upgrade" in message
    assert Path("theirs.db").read_bytes() == before


@pytest.mark.long
def test_a_frozen_server_holds_up_no_run(server, caplog, monkeypatch):
    monkeypatch.setattr(mirror, "_PATIENCE", 2)
    frozen = descendants(server.process)
    try:
        for process in frozen:
            process.send_signal(signal.SIGSTOP)
        rosterlab.run(toy_study('name = "bowl"', name="frozen"), tracking_uri=server.address)
    finally:
        for process in frozen:
            process.send_signal(signal.SIGCONT)
    assert "rosterlab sync" in caplog.text
    monkeypatch.setattr(mirror, "_PATIENCE", 60)
    rosterlab.sync(tracking_uri=server.address)
    assert_mirrored_once("frozen", server.address)


@pytest.mark.long
def test_an_absent_server_is_named_without_its_password(cli):
    uri = f"http://me:s3cret@127.0.0.1:{free_port()}"
    said = cli("run", toy_study('name = "bowl"'), "--tracking-uri", uri).err
    said += cli("sync", "--tracking-uri", uri, status=1).err
    assert said.count("is behind") == 2
    assert "s3cret" not in said
    assert not any(b"s3cret" in p.read_bytes() for p in Path().rglob("*") if p.is_file())


@pytest.mark.long
def test_a_locked_database_holds_up_no_run(toys, caplog, monkeypatch):
    with (
        contextlib.closing(sqlite3.connect(toys.mlflow_database)) as database,
        monkeypatch.context() as patch,
    ):
        patch.setattr(mirror, "_PATIENCE", 3)
        database.execute("BEGIN EXCLUSIVE")
        rosterlab.run(toy_study('name = "bowl"'))
    assert "is behind" in caplog.text
    rosterlab.sync()
    assert_mirrored_once()


@pytest.fixture
def postgresql():
    installed = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    if not installed:
        pytest.skip("PostgreSQL is not installed")
    user, port = "postgres" if os.geteuid() == 0 else None, free_port()
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        if user:
            shutil.chown(folder, user)

        def call(program, *arguments):
            line = [installed[-1].with_name(program), "-D", f"{folder}/data", *arguments]
            subprocess.run(line, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        call("initdb", "-U", "me", "-A", "trust", "-E", "UTF8", "--no-sync")
        call("pg_ctl", "-w", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k {folder} -F", "start")
        try:
            yield f"postgresql://me@127.0.0.1:{port}/postgres"
        finally:
            call("pg_ctl", "-m", "immediate", "stop")


def test_postgresql_holds_each_run_once(postgresql):
    rosterlab.run(toy_study(), tracking_uri=postgresql)
    assert rosterlab.sync(tracking_uri=postgresql)["copied"][0] == 0
    assert_mirrored_once(uri=postgresql)
