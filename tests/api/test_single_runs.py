"""One run under the microscope: `logs` and `replay`."""

import importlib
import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

import rosterlab
from rosterlab.execution.output import MOST_KEPT
from support.scenarios import copied
from support.studies import toy_study

pytestmark = pytest.mark.usefixtures("shared_ray", "toys")


def keys_of(study):
    return rosterlab.runs(study).set_index("instance")["run_key"]


def stored_files():
    return {path: path.stat().st_mtime_ns for path in Path("rosterlab-workspace").rglob("*")}


def test_each_failed_run_has_its_own_output_and_can_be_repeated(cli, monkeypatch):
    def solve(instance, seed):
        print("stdout of", instance, end="")
        print("stderr of", instance, file=sys.stderr)
        if instance == "raises":
            try:
                {}["route"]
            except KeyError as error:
                raise RuntimeError("no route") from error
        if instance == "chatters":
            for _ in range(100_000):
                print("x" * 99)
        if instance in ("aborts", "chatters"):
            print()
            os.abort()
        return len(bytearray(b"x") * (200 * 2**20 if instance == "a" else 1))

    instances = ["a", "b", "raises", "aborts", "chatters"]
    rosterlab.benchmark({"f": solve}, instances, seeds=1, workers=1)
    keys = keys_of("benchmark")
    logs = {name: rosterlab.logs(key[:8]) for name, key in keys.items()}
    assert (logs["raises"].stdout, logs["raises"].stderr) == (
        "stdout of raises",
        "stderr of raises\n",
    )
    for part in ('{}["route"]', "KeyError: 'route'", "direct cause", "RuntimeError: no route"):
        assert part in cli("logs", keys["raises"]).out
    assert logs["aborts"].stdout == "stdout of aborts\n"
    assert logs["aborts"].stderr.count("stderr of") == logs["aborts"].error.count("stderr of") == 1
    assert logs["chatters"].stdout.startswith("[The first ")
    assert logs["chatters"].stdout.endswith("x\n\n")
    assert len(logs["chatters"].stdout) < MOST_KEPT + 100
    assert "output was not kept" in cli("logs", keys["a"]).out
    assert logs["a"].metrics["peak_memory_mb"] > logs["b"].metrics["peak_memory_mb"] + 150

    before = stored_files()
    for name in ("b", "raises", "aborts"):
        shown = cli("replay", keys[name][:6])
        assert f"stdout of {name}" in shown.out
        assert "got the stored result" in shown.out
    for name, place in (("b", "-> print("), ("raises", "-> raise RuntimeError")):
        monkeypatch.setattr(sys, "stdin", io.StringIO("p instance * 2\ncontinue\n"))
        shown = cli("replay", keys[name], "--pdb").out
        assert place in shown
        assert f"'{name * 2}'" in shown
        assert "got the stored result" in shown
    assert stored_files() == before


def test_a_replay_uses_todays_code_and_says_what_has_changed(monkeypatch):
    Path("mine.py").write_text("def search(problem, params, seed, budget): return 1")
    rosterlab.run(toy_study('name = "mine:search"', seeds=1, test='"toys/10"'))
    (key,), workspace = keys_of("toy"), Path("rosterlab-workspace").absolute()
    Path("toy.toml").unlink()
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert rosterlab.replay(key, workspace=workspace).is_same
    Path("../mine.py").write_text("def search(problem, params, seed, budget): return 2")
    again = rosterlab.replay(key, workspace=workspace)
    assert (again.is_same, again.stored.objective, again.replayed.objective) == (False, 111, 112)
    assert "mine.py differs" in again.verdict


def test_an_executables_replay_gives_a_command_that_works_in_a_shell(cli):
    runner = '#!/bin/sh\necho "working on $4" >&2\necho $(($3 % 100))\n'
    rosterlab.run(copied("ray-start-timeout", target_runner=runner))
    run = rosterlab.runs("ray-start-timeout").iloc[0]
    again = rosterlab.replay(run["run_key"], pdb=True)
    assert again.is_same
    assert "working on" in again.replayed.stderr
    assert float(subprocess.check_output(again.command, shell=True, cwd="/")) == run["objective"]
    assert again.command in cli("replay", run["run_key"]).err


@pytest.mark.parametrize(("key", "message"), [("toy", "not a run key"), ("abcd", "No run in")])
def test_a_wrong_key_is_explained(cli, key, message):
    assert message in cli("logs", key, status=2).err


def test_the_debugger_leaves_the_callers_process_as_it_was(monkeypatch):
    Path("setting.py").write_text("K = 1\ndef cost(instance, seed): return K")
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setitem(sys.modules, "setting", setting := importlib.import_module("setting"))
    (key,) = rosterlab.benchmark({"f": setting.cost}, [0], seeds=1, workers=1).runs["run_key"]
    workspace, setting.K = Path("rosterlab-workspace").absolute(), 99
    monkeypatch.chdir(workspace)
    monkeypatch.setattr(sys, "stdin", io.StringIO("continue\n"))
    before = Path.cwd(), sys.path.copy()
    assert rosterlab.replay(key, pdb=True, workspace=workspace).is_same
    assert (Path.cwd(), sys.path) == before
    assert (sys.modules["setting"], setting.K) == (setting, 99)
