"""What is handed to a cluster. benchmarks/slurm.py runs a job on a real Slurm."""

import contextlib
import io
import os
import shlex
import tarfile
from pathlib import Path

import pytest

import rosterlab
from rosterlab.execution import slurm
from rosterlab.execution.shipping import Copy, pack_files
from rosterlab.records.revision import PROGRESS
from rosterlab.records.study_folder import StudyFolder
from rosterlab.study.conduct import batch
from rosterlab.study.file.definition import load_study
from rosterlab.tracking.stores import settings_to_send
from support.studies import toy_study


def test_a_dry_run_prints_the_job_and_stores_nothing(toys, cli):
    path = toy_study().rename("it's $(mine).toml")
    options = ["--nodes=2-4", "--cores=8", "--time=1-12", "--sbatch=-p long", "--sbatch=--mem=8G"]
    store = "--tracking-uri=postgresql://me:s3cret@127.0.0.1/db"
    script = cli("submit", path, "--slurm", *options, store, "--width=auto", "--dry-run").out
    directives = {line.removeprefix("#SBATCH ") for line in script.splitlines()}
    assert directives >= {"--nodes=2-4", "--cpus-per-task=8", "--time=1-12", "-p long", "--mem=8G"}
    words = shlex.split(script.splitlines()[-1])
    assert words[words.index("run") + 1] == str(path)
    assert {"--address=slurm", "--width=auto"} <= set(words)
    assert "s3cret" not in script
    assert not toys.studies.exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"time": "2h"}, "12:00:00"),
        ({"nodes": 0}, "nodes is"),
        ({"sbatch": ["partition=long"]}, "not an option"),
        ({"sbatch": ["--comment='a\nrm x'"]}, "control character"),
        ({"sbatch": ["--array=1-9"]}, "--array"),
        ({"address": "127.0.0.1:1"}, "either"),
    ],
)
def test_a_job_that_cannot_work_is_refused(toys, options, cause):
    with pytest.raises(rosterlab.InputError, match=cause):
        rosterlab.submit(toy_study(), slurm=True, dry_run=True, **options)


@pytest.mark.parametrize(
    ("said", "seconds"),
    [("1:30", 90), ("2:00:05", 7205), ("3-01:00:00", 262_800), ("UNLIMITED", float("inf"))],
)
def test_the_time_left_is_read_as_squeue_writes_it(monkeypatch, said, seconds):
    monkeypatch.setattr(slurm, "_ask", lambda *_: said)
    assert slurm.seconds_left("7") == seconds


@pytest.mark.parametrize(
    ("status", "done", "asked"),
    [(0, 9, None), (None, 9, "requeue"), (-9, 9, "requeue"), (None, 0, "failed"), (2, 9, "failed")],
)
def test_a_job_is_requeued_only_while_that_helps(toys, monkeypatch, status, done, asked):
    folder, commands = StudyFolder(toys, "toy"), []
    revision = folder.add_revision(load_study(toy_study(), toys).manifest())
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.setattr(slurm, "_ask", lambda *words: commands.append(words[1]) or "")
    monkeypatch.setattr(
        batch,
        "_run_until_limit",
        lambda *_: revision.write_json(PROGRESS, {"done": done}) or status,
    )
    with pytest.raises(SystemExit) if asked == "failed" else contextlib.nullcontext():
        batch._main(folder, [])
    assert ("requeue" in commands) == (asked == "requeue")
    assert (rosterlab.status("toy")["state"][0] == "failed") == (asked == "failed")


def test_a_servers_token_workspace_and_certificate_are_passed_on(monkeypatch, tmp_path):
    Path("ca.pem").write_text("certificate")
    theirs = {"MLFLOW_TRACKING_TOKEN": "s3cret", "MLFLOW_WORKSPACE": "team"}
    for name, value in (theirs | {"MLFLOW_TRACKING_SERVER_CERT_PATH": "ca.pem"}).items():
        monkeypatch.setenv(name, value)
    (folder := tmp_path / "order").mkdir()
    sent = settings_to_send("https://127.0.0.1", folder)
    assert theirs.items() < sent.items()
    assert (folder / sent["MLFLOW_TRACKING_SERVER_CERT_PATH"]).read_text() == "certificate"


def test_a_folder_is_sent_without_its_workspace_and_environments_or_refused_by_size(tmp_path):
    for name in ("run", "work/ledger", "env/pyvenv.cfg", ".git/HEAD", ".netrc", "data/big"):
        (tmp_path / "study" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "study" / name).write_bytes(os.urandom(99_000 if "big" in name else 9))
    (tmp_path / "study/data/loop").symlink_to("..")
    arguments = [tmp_path / "study"], tmp_path / "study/work"
    with tarfile.open(fileobj=io.BytesIO(pack_files(*arguments))) as archive:
        assert {Path(file.name).name for file in archive if file.isfile()} == {"run", "big"}
    with pytest.raises(rosterlab.InputError, match=r"largest file is .*big"):
        pack_files(*arguments, 50_000)


def test_a_copy_has_the_senders_files_and_the_nodes_own_for_the_rest(tmp_path):
    for name in ("study/run", "study/.hidden", "beside"):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text("the sender's")
    archive = pack_files([tmp_path / "study"], tmp_path / "work")
    for name in ("study/run", "study/.hidden", "beside"):
        Path(name).write_text("the node's")
    Path("scratch").mkdir()
    study = Path(f"{Copy(archive, 'scratch').root}{tmp_path}/study")
    # Another study's copy leaves one that is in use alone.
    Copy(pack_files([], tmp_path), "scratch")
    found = [(study / name).read_text() for name in ("run", ".hidden", "../beside")]
    assert found == ["the sender's", "the node's", "the node's"]
