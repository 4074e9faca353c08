import json
import os
import sys
from pathlib import Path

import pytest

import rosterlab
from rosterlab.execution.machine import cpu_model, local_cores, local_memory, physical_cores
from rosterlab.records import locks
from rosterlab.records.ledger import SCHEMA, Ledger
from rosterlab.study.results.runs import find_revision
from support.processes import background, command, until
from support.studies import toy_study

VERSION_2 = {
    "proc/self/cgroup": "0::/job/step\n",
    "proc/self/mountinfo": "30 1 0:2 / {root}/cg rw - cgroup2 cgroup2 rw\n",
    "cg/job/cpu.max": "150000 100000\n",
    "cg/job/memory.max": "1000000\n",
    "cg/job/step/cpu.max": "max 100000\n",
    "cg/job/step/memory.max": "max\n",
}
VERSION_1 = {
    "proc/self/cgroup": "4:cpu,cpuacct:/docker/a\n3:memory:/docker/a\n",
    "proc/self/mountinfo": "30 1 0:2 /docker/a {root}/cpu rw - cgroup cgroup rw,cpu,cpuacct\n"
    "31 1 0:3 /docker/a {root}/memory rw - cgroup cgroup rw,memory\n",
    "cpu/cpu.cfs_quota_us": "50000\n",
    "cpu/cpu.cfs_period_us": "100000\n",
    "memory/memory.limit_in_bytes": "1000000\n",
}


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2])
def test_a_containers_limits_hold(files, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    assert local_cores(tmp_path / "proc") == 64
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text.format(root=tmp_path))
    assert (local_cores(tmp_path / "proc"), local_memory(tmp_path / "proc")) == (1, 1_000_000)


def test_hyperthreads_count_as_one_core(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1, 2})
    for cpu, siblings in enumerate(["0,2", "1,3", "0,2", "1,3"]):
        Path(f"cpu{cpu}/topology").mkdir(parents=True)
        Path(f"cpu{cpu}/topology/thread_siblings_list").write_text(siblings)
    assert physical_cores(tmp_path) == 2


def test_timed_runs_at_unequal_speeds_are_not_pooled_in_silence(toys, shared_ray):
    rosterlab.run(toy_study('name = "bowl"\nbudget = { seconds = 0.01 }', seeds=2), workers=1)
    ledger = Ledger(toys.ledger)
    runs = ledger.by_id(find_revision("toy", toys).listing()["id"].to_numpy(), SCHEMA.names)
    facts = json.loads(runs["versions"][0].as_py())
    assert (facts["cpu"], facts["shares_core"], facts["probe_seconds"] > 0) == (
        cpu_model(),
        False,
        True,
    )

    def notes_if_w2_has(seconds=1.0, **unlike):
        for part in toys.ledger.glob("*.parquet"):
            part.unlink()
        w1 = {"host": "w1", "seconds": 1.0, "versions": json.dumps(facts)}
        w2 = {"host": "w2", "seconds": seconds, "versions": json.dumps(facts | unlike)}
        ledger.append([row | (w1 if row["seed"] == 1 else w2) for row in runs.to_pylist()])
        return [n for n in rosterlab.leaderboard("toy").attrs["notes"] if "time" in n.lower()]

    assert notes_if_w2_has(seconds=1.2) == []
    for unlike, words in [
        ({"seconds": 3.0}, "w2 was about 3.0 times as slow"),
        ({"probe_seconds": 2 * facts["probe_seconds"]}, "w2 was about 2.0 times as slow"),
        ({"cpu": "Abacus 2"}, "8 on Abacus 2"),
        ({"shares_core": True}, "8 timed runs on w2 shared a physical core"),
    ]:
        (note,) = notes_if_w2_has(**unlike)
        assert words in note


def test_a_lease_holds_while_its_owner_lives_and_is_taken_over_after(monkeypatch, tmp_path):
    monkeypatch.setenv("ROSTERLAB_SHARED_DISK", "1")
    code = (
        "import time, pathlib; from rosterlab.records import locks\n"
        "locks._HEARTBEAT_SECONDS = 0.1\n"
        "held = locks.take_unless_in_use(pathlib.Path('study')); time.sleep(99)"
    )
    with background([sys.executable, "-c", code]):
        until(Path("study.lease").exists)
        assert locks.is_held(tmp_path / "study")
        assert locks.take_unless_in_use(tmp_path / "study") is None
    locks.take_unless_in_use(tmp_path / "study").release()


def test_a_lease_expires_on_a_disk_where_filelock_cannot_take_it_over(monkeypatch, tmp_path):
    monkeypatch.setenv("ROSTERLAB_SHARED_DISK", "1")
    monkeypatch.setattr(locks, "_HEARTBEAT_SECONDS", 0.1)
    monkeypatch.setattr(locks, "_LEASE_SECONDS", 1.0)
    monkeypatch.setattr(locks.SoftFileLease, "_try_break_stale_lock", lambda _: None)
    with locks.lock(tmp_path / "study"):
        marker = Path("study.lease").read_text()
        with pytest.raises(TimeoutError):
            locks.lock(tmp_path / "study", timeout=1.5).acquire()
    Path("study.lease").write_text(marker)
    with locks.lock(tmp_path / "study", timeout=10) as held:
        assert held.is_locked


@pytest.mark.long
def test_a_ray_that_does_not_start_is_tried_again(toys):
    # The first start finds a store that is too small for Ray.
    Path("sitecustomize.py").write_text(
        "import sys\n"
        "if 'toy.toml' in sys.orig_argv:\n"
        "    import ray\n"
        "    def init(**options):\n"
        "        ray.init = real\n"
        "        return real(**options, object_store_memory=1)\n"
        "    real, ray.init = ray.init, init\n"
    )
    env = {"PYTHONPATH": os.pathsep.join([str(Path.cwd()), os.environ["PYTHONPATH"]])}
    said = command("run", toy_study('name = "bowl"', seeds=1), env=env).stderr
    assert said.count("Trying again") == 1
    assert "8 runs executed" in said
