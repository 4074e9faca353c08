"""A study as a job of Slurm. benchmarks/slurm.py runs one on a real Slurm."""

import contextlib
import shlex

import pytest

import rosterlab
from rosterlab.execution import slurm
from rosterlab.records.revision import PROGRESS
from rosterlab.records.study_folder import StudyFolder
from rosterlab.study.conduct import batch
from rosterlab.study.file.definition import load_study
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
