import json
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import rosterlab
from support import nodes
from support.processes import ROSTERLAB, Diary, background, command, free_port, until
from support.studies import TUNED, assert_mirrored_once, numbers, toy_study


@pytest.fixture(scope="module")
def cluster():
    """A head with no cores, and one node. It wants a token, and has a home of its own."""
    with tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        diary, port = Diary(Path(home, "diary")), free_port()
        env = {
            "HOME": home,
            "RAY_TMPDIR": home,
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
        }
        env |= {"RAY_health_check_period_ms": "500", "RAY_health_check_timeout_ms": "5000"}
        start = [sys.executable, "-P", nodes.__file__, str(port), str(free_port())]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with background(start, Path(home, "log"), env | diary.env, cwd=home, **pipes) as process:

            def order(line):
                print(line, file=process.stdin, flush=True)
                assert process.stdout.readline() == "done\n"

            address = process.stdout.readline().strip()
            order("add")
            yield SimpleNamespace(
                address=address,
                dashboard=f"http://127.0.0.1:{port}",
                env=env,
                order=order,
                diary=diary,
            )


@pytest.fixture
def on_one_worker(toys, shared_ray):
    def reference(path):
        rosterlab.generate_data("toy", name="toys", count=12, workspace="local")
        rosterlab.run(path, workers=1, workspace="local")
        return numbers(workspace="local")

    return reference


def test_nodes_join_and_die_and_the_numbers_stay_the_same(cluster, toys, on_one_worker):
    path = toy_study(TUNED + "\nparams = { sleep = 0.05 }", runs=200)
    with background(
        [*ROSTERLAB, "run", path, "--address", cluster.address], env=cluster.env
    ) as driver:
        until(cluster.diary.events)
        # The workers cannot be reading the driver's disk.
        shutil.rmtree(toys.datasets)
        cluster.order("add")
        until(lambda: len({actor for _, _, actor, _ in cluster.diary.events()}) == 2)
        cluster.order("kill")
        assert driver.wait(120) == 0, Path("output.log").read_text()
    assert "Lost a worker" in Path("output.log").read_text()
    assert numbers() == on_one_worker(path)
    assert_mirrored_once()


def test_a_node_that_goes_bad_is_named_and_changes_no_number(cluster, toys, on_one_worker):
    path = toy_study(TUNED + "\nparams = { sleep = 0.1 }", runs=100, seeds=1)
    before, broken = len(cluster.diary.events()), Path("broken").absolute()
    cluster.order(f"add TOY_BROKEN_BY={broken}")
    with background(
        [*ROSTERLAB, "run", path, "--address", cluster.address], env=cluster.env
    ) as driver:
        until(lambda: len({actor for _, _, actor, _ in cluster.diary.events()[before:]}) == 2)
        broken.touch()
        assert driver.wait(120) == 0, Path("output.log").read_text()
    broken.unlink()
    cluster.order("kill")
    assert f"The node {socket.gethostname()} is set aside" in Path("output.log").read_text()
    assert "libtoy.so" in " ".join(rosterlab.leaderboard("toy").attrs["notes"])
    assert set(pd.read_parquet(toys.ledger)["status"]) == {"ok"}
    assert numbers() == on_one_worker(path)
    assert_mirrored_once()


@pytest.mark.long
def test_a_tuning_of_width_auto_follows_nodes_that_join_and_die(cluster, toys):
    path = toy_study(TUNED + "\nparams = { sleep = 0.1 }", runs=200, seeds=1)
    before = len(cluster.diary.events())
    command_line = [*ROSTERLAB, "run", path, "--width", "auto", "--address", cluster.address]
    with background(command_line, env=cluster.env) as driver:
        until(lambda: cluster.diary.events()[before:])
        cluster.order("add")
        until(lambda: len({actor for _, _, actor, _ in cluster.diary.events()[before:]}) == 2)
        assert not json.loads(rosterlab.status("toy")["tunings"][0])["bowl-tuned"]["confirmed"]
        cluster.order("kill")
        assert driver.wait(120) == 0, Path("output.log").read_text()
    tuning = rosterlab.runs("toy").query("phase == 'tune'")
    assert (len(tuning), set(tuning["status"])) == (200, {"ok"})


@pytest.mark.long
def test_a_wrong_token_or_address_is_explained(cluster, toys):
    wrong = cluster.env | {"RAY_AUTH_TOKEN": "0" * 64}
    for action, address in (("run", cluster.address), ("submit", cluster.dashboard)):
        assert (
            "RAY_AUTH_TOKEN"
            in command(action, toy_study(), "--address", address, env=wrong, status=2).stderr
        )
    nowhere = f"127.0.0.1:{free_port()}"
    assert (
        "No Ray cluster answers"
        in command("run", "toy.toml", "--address", nowhere, status=2).stderr
    )


def test_a_worker_with_other_code_is_refused(cluster, toys):
    shutil.copytree(Path(nodes.__file__).parents[1] / "plugins", "edited")
    with Path("edited/toy.py").open("a") as source:
        source.write("CHANGED = True\n")
    env = cluster.env | {"PYTHONPATH": str(Path("edited").absolute())}
    said = command("run", toy_study(), "--address", cluster.address, env=env, status=2).stderr
    assert "toy.py is not the file that the study started with" in said
    assert not toys.ledger.exists()


@pytest.mark.long
def test_a_submitted_study_comes_back_whole(cluster, toys, on_one_worker):
    Path("mine.py").write_text("def five(problem, params, seed, budget):\n    return 5\n")
    path, there = toy_study(TUNED, 'name = "mine:five"'), ("--address", cluster.dashboard)
    command("submit", path, *there, "--remote-python", sys.executable, env=cluster.env)
    assert "bowl-tuned" in command("fetch", "toy", *there, "--wait", env=cluster.env).stdout
    shown = command("status", *there, "--format", "csv", env=cluster.env).stdout
    assert "toy,finished,108,108" in shown
    assert numbers() == on_one_worker(path)
    assert_mirrored_once()
    assert "0 runs executed" in command("run", path).stderr


def test_a_submitted_scenario_brings_its_files_and_keeps_its_run_keys(cluster, toys):
    files = {
        "project/tuning/scenario.txt": 'trainInstancesDir = "../instances"\nmaxExperiments = 30\n',
        "project/tuning/parameters.txt": 'x "" i (0, 9)\n',
        "project/tuning/target-runner": '#!/bin/sh\nexec ../bin/solver "$4" "$5"\n',
        "project/tuning/data/offset": "100\n",
        "project/bin/solver": '#!/bin/sh\necho $(($(cat "$1") + $2 + $(cat data/offset)))\n',
        "project/instances/a": "10\n",
        "project/instances/b": "20\n",
    }
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
        Path(name).chmod(0o755 if text.startswith("#!") else 0o644)
    path, there = "project/tuning/scenario.txt", ("--address", cluster.dashboard)
    command("submit", path, *there, "--remote-python", sys.executable, env=cluster.env)
    Path("project").rename("out of the cluster's sight")
    command("fetch", "tuning", *there, "--wait", env=cluster.env)
    assert set(rosterlab.runs("tuning").query("phase != 'tune'")["objective"]) == {110, 120}
    Path("out of the cluster's sight").rename("project")
    assert "0 runs executed" in command("run", path).stderr
