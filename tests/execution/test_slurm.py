"""A study as a job of Slurm. benchmarks/slurm.py runs one on a real Slurm."""

import contextlib
import json
import os
import shlex
import subprocess
from types import SimpleNamespace

import pytest

import rosterlab
from rosterlab.execution import allocation, slurm
from rosterlab.execution.slurm import Job
from rosterlab.records.revision import PROGRESS
from rosterlab.records.study_folder import StudyFolder
from rosterlab.study.file.definition import load_study
from rosterlab.study.running import batch
from support.studies import toy_study


@pytest.fixture(autouse=True)
def outside_slurm(monkeypatch):
    for name in os.environ.keys() - slurm.command_environment().keys():
        monkeypatch.delenv(name)


@pytest.fixture
def commands(monkeypatch):
    """Stand in for Slurm's commands. A command prints the answer whose key its line contains."""
    record = SimpleNamespace(answers={"sbatch": "7"}, words=[], variables=[])
    run = subprocess.run

    def answer(words, **options):
        if words[0] not in ("sbatch", "squeue", "scontrol", "scancel"):
            return run(words, **options)
        record.words.append(list(words))
        record.variables.append(options["env"])
        line = " ".join(words)
        said = next((text for key, text in record.answers.items() if key in line), "")
        return subprocess.CompletedProcess(words, 0, said, "")

    monkeypatch.setattr(subprocess, "run", answer)
    return record


@pytest.fixture
def submitted(toys, commands):
    """The folder of a study that has been submitted as job 7 of the cluster `far`."""
    commands.answers["sbatch"] = "7;far"
    rosterlab.submit(toy_study(), slurm=True, time="12:00:00", sbatch=["-M near,far"])
    return StudyFolder(toys, "toy")


def set_variables(monkeypatch, **variables):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)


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


def test_the_job_inherits_the_options_but_retries_only_once(toys, cli):
    options = ["--workers=3", "--keep-output", "--retry-failed"]
    script = cli("submit", toy_study(), "--slurm", "--dry-run", *options).out
    assert set(options) & set(shlex.split(script.splitlines()[-1])) == set(options[:2])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"time": "2h"}, "12:00:00"),
        ({"nodes": 0}, "nodes is"),
        ({"sbatch": ["partition=long"]}, "not an option"),
        ({"sbatch": ["--comment='a\nrm x'"]}, "control character"),
        ({"sbatch": ["--array=1-9"]}, "--array"),
        ({"sbatch": ["--wait"]}, "--wait"),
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
    assert slurm.seconds_left(Job("7")) == seconds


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
        "_run_guarded",
        lambda *_: revision.write_json(PROGRESS, {"done": done}) or status,
    )
    with pytest.raises(SystemExit) if asked == "failed" else contextlib.nullcontext():
        batch._main(folder, [])
    assert ("requeue" in commands) == (asked == "requeue")
    assert (rosterlab.status("toy")["state"][0] == "failed") == (asked == "failed")


def test_options_are_on_the_command_line_where_they_beat_variables(toys, commands):
    comment = """it's "a" #1 \\ study"""
    options = ["-p long", f"--comment {shlex.quote(comment)}", "--wckey ''"]
    rosterlab.submit(toy_study(), slurm=True, time="12:00:00", sbatch=options)
    (words,) = commands.words
    assert {"--time=12:00:00", "--requeue", "--no-kill", "--export=ALL"} <= set(words)
    assert words[-8:-2] == ["-p", "long", "--comment", comment, "--wckey", ""]


def test_only_sbatch_gets_variables_and_only_harmless_ones(toys, commands, monkeypatch):
    harmless = {"SBATCH_ACCOUNT", "SBATCH_WAIT_ALL_NODES", "SLURM_CLUSTERS", "SLURM_CONF"}
    harmful = {
        "SBATCH_ARRAY_INX",
        "SBATCH_WAIT",
        "SLURM_MEM_PER_CPU",
        "SQUEUE_STATES",
        "SRUN_DEBUG",
    }
    set_variables(monkeypatch, **dict.fromkeys(harmless | harmful, "1"))
    rosterlab.submit(toy_study(), slurm=True)
    rosterlab.status("toy")
    for_sbatch, for_squeue = ((harmless | harmful) & set(seen) for seen in commands.variables)
    assert (for_sbatch, for_squeue) == (harmless, {"SLURM_CONF"})


@pytest.mark.parametrize(
    ("options", "variables", "dropped"),
    [
        ([], {}, None),
        (["--mem-bind=local"], {"SBATCH_ACCOUNT": "lab"}, None),
        (["--hint=multithread"], {}, "--threads-per-core=1"),
        (["--threads-per-core 2"], {}, "--threads-per-core=1"),
        ([], {"SBATCH_HINT": "multithread"}, "--threads-per-core=1"),
        (["--mem-per-cpu=1G"], {}, "--mem=0"),
        ([], {"SBATCH_MEM_PER_CPU": "1G"}, "--mem=0"),
    ],
)
def test_a_default_gives_way_to_the_user(monkeypatch, options, variables, dropped):
    set_variables(monkeypatch, **variables)
    directives = slurm.Resources(nodes=1, cores=None, time=None, options=options).directives("toy")
    for default in ("--threads-per-core=1", "--mem=0"):
        assert ([default] in directives) == (default != dropped)


@pytest.mark.parametrize(
    ("cpus", "variables", "node_cpus", "workers"),
    [
        # Slurm 22.05 gave the first four on nodes of four cores with two threads each.
        ("3(x2)", {"SLURM_THREADS_PER_CORE": "1"}, 8, [3, 3]),
        ("4(x2)", {"SLURM_THREADS_PER_CORE": "2"}, 8, [4, 4]),
        ("4(x2)", {"SLURM_HINT": "multithread"}, 8, [4, 4]),
        ("8(x2)", {}, 8, [4, 4]),
        ("3,8", {}, 8, [2, 4]),
        ("3,4", {}, 4, [3, 4]),
    ],
)
def test_there_is_a_worker_for_each_physical_core(
    commands, monkeypatch, cpus, variables, node_cpus, workers
):
    set_variables(
        monkeypatch, SLURM_JOB_CPUS_PER_NODE=cpus, SLURM_JOB_NODELIST="n[1-2]", **variables
    )
    node = f"CoresPerSocket=2 CPUTot={node_cpus} Sockets=2 ThreadsPerCore=2"
    commands.answers = {"hostnames": "n1\nn2", "show node": node}
    assert slurm.allocated_cores() == dict(zip(["n1", "n2"], workers, strict=True))


def test_a_job_is_looked_for_on_the_cluster_that_took_it(submitted, commands):
    commands.answers["--clusters=far"] = f"CLUSTER: far\nPENDING {submitted.path}/slurm.sh"
    assert rosterlab.status("toy")[["state", "job"]].to_numpy().tolist() == [["pending", "7"]]
    with pytest.raises(rosterlab.InputError, match="`scancel --clusters=far 7`"):
        rosterlab.submit(toy_study(), slurm=True)


def test_the_note_of_an_earlier_release_is_read(submitted, commands):
    (submitted.path / "slurm.json").write_text(json.dumps({"job": "5"}))
    commands.answers["--jobs=5"] = f"RUNNING {submitted.path}/slurm.sh"
    assert batch.job_of(submitted) == {"job": "5", "state": "running"}
    assert not any("--clusters" in word for word in commands.words[-1])


@pytest.mark.parametrize(
    ("queued", "requeue", "action"),
    [
        ("RUNNING n1,n2", "1", []),
        ("RUNNING n2", "1", [["scontrol", "requeue", "7"]]),
        ("RUNNING n2", "0", [["scancel", "7"]]),
        ("COMPLETING n2", "1", []),
        ("PENDING", "1", []),
    ],
)
def test_a_watchdog_acts_only_on_the_loss_of_the_first_node(
    commands, tmp_path, queued, requeue, action
):
    names = queued.partition(" ")[2].replace(",", "\n")
    commands.answers = {"%N": queued, "hostnames": names, "Requeue": requeue}
    allocation._restart_if_lost(Job("7"), "n1", tmp_path / "log")
    assert [words for words in commands.words if words[-1] == "7"] == action


def test_a_standby_job_waits_on_the_same_cluster_until_the_job_ends_in_order(submitted, commands):
    commands.answers = {"sbatch": "8;far", "Requeue": "0"}
    with contextlib.suppress(SystemExit), batch._standby(submitted, Job("7"), (1, False, 0)):
        words = commands.words[-1]
        assert {"--time=12:00:00", "--dependency=afternotok:7"} <= set(words)
        assert words.index("--clusters=far") > words.index("near,far")
        commands.answers["--jobs=8"] = f"PENDING {submitted.path}/slurm.sh"
        assert batch.job_of(submitted) == {"job": "8", "cluster": "far", "state": "pending"}
        raise SystemExit(130)
    assert commands.words[-1] == ["scancel", "--clusters=far", "--state=PENDING", "8"]


@pytest.mark.parametrize(("requeue", "done", "standbys"), [("1", 9, 0), ("0", 9, 2), ("0", 0, 1)])
def test_standby_jobs_follow_each_other_only_while_runs_finish(
    submitted, commands, requeue, done, standbys
):
    commands.answers["Requeue"] = requeue
    commands.words.clear()
    for job, runs in ((Job("7"), 0), (Job("8"), done)):
        batch._note(submitted, job)
        with batch._standby(submitted, job, (1, False, runs)):
            pass
    assert [words[0] for words in commands.words].count("sbatch") == standbys
