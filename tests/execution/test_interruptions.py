import os
import random
import signal
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import pytest

import rosterlab
from support.processes import ROSTERLAB, Diary, alive, background, command, descendants, until
from support.studies import TUNED, assert_mirrored_once, numbers, toy_study

SLOW = TUNED + "\nparams = { sleep = 0.04 }"

# Runs the command, but dies as by SIGKILL at the nth call of a method on a part of the ledger.
DIE_AT = """
import itertools, os, pathlib, sys
from rosterlab.cli.main import main
from rosterlab.records.ledger import Ledger
method, nth, calls = sys.argv.pop(1), int(sys.argv.pop(1)), itertools.count(1)
Ledger.compact.__kwdefaults__["above"] = 2
real = getattr(pathlib.Path, method)
def fatal(path, *arguments, **options):
    if path.parent.name == "runs" and path.exists() and next(calls) == nth:
        os.kill(os.getpid(), 9)
    return real(path, *arguments, **options)
setattr(pathlib.Path, method, fatal)
main()
"""


@pytest.fixture
def unbroken(toys, shared_ray):
    """The numbers of the study in toy.toml, from another workspace."""
    rosterlab.generate_data("toy", name="toys", count=12, workspace="unbroken")
    rosterlab.run(toy_study(SLOW, runs=300), workspace="unbroken")
    return numbers(workspace="unbroken")


def recorded():
    return len(rosterlab.runs("toy"))


@pytest.mark.parametrize(
    "moments",
    [
        ("replace 2", "random"),
        pytest.param(("replace 2", "unlink 2", "random", "random"), marks=pytest.mark.long),
    ],
)
def test_a_driver_that_is_killed_again_and_again_ends_with_the_same_numbers(unbroken, moments):
    diary, chance = Diary(), random.Random(1)
    for moment in moments:
        start = [sys.executable, "-c", DIE_AT, *moment.split()] if " " in moment else ROSTERLAB
        before, solved = recorded() if moment != "replace 2" else 0, len(diary.events())
        with background([*start, "run", "toy.toml", "--workers", "2"], env=diary.env) as driver:
            until(lambda solved=solved: len(diary.events()) > solved)
            others = descendants(driver)
            if moment == "random":
                time.sleep(chance.uniform(0.2, 1.5))
                driver.kill()
            assert driver.wait(60) == -signal.SIGKILL
            until(lambda others=others: not alive(others), 30)
        lost = len(diary.events()) - solved - (recorded() - before)
        assert lost * 0.04 / 2 <= 2
        assert rosterlab.status("toy")["state"][0] == "interrupted"
    command("run", "toy.toml", "--workers", "1")
    assert numbers() == unbroken
    assert_mirrored_once()


@pytest.mark.long
def test_killed_actors_and_solver_processes_cost_no_run(unbroken):
    diary = Diary()
    with background([*ROSTERLAB, "run", "toy.toml", "--workers", "2"], env=diary.env) as driver:
        for count, victim in ((20, 2), (80, 1), (140, 2)):
            until(lambda count=count: len(diary.events()) > count)
            os.kill(diary.events()[-1][victim], signal.SIGKILL)
        assert rosterlab.status("toy")["state"][0] == "running"
        assert driver.wait(120) == 0
    assert numbers() == unbroken
    assert max(Counter(event[:2] for event in diary.events("prepare")).values()) == 1


@pytest.mark.parametrize(
    "send",
    [(os.killpg, signal.SIGINT), pytest.param((os.kill, signal.SIGTERM), marks=pytest.mark.long)],
)
def test_ctrl_c_stops_soon_says_how_to_resume_and_leaves_no_process(toys, send):
    diary = Diary()
    toy_study('name = "bowl"\nparams = { sleep = 100 }')
    with background([*ROSTERLAB, "run", "toy.toml"], env=diary.env) as driver:
        until(lambda: diary.events("prepare"))
        others = descendants(driver)
        send[0](driver.pid, send[1])
        assert driver.wait(15) == 130
        until(lambda: not alive(others), 5)
    said = Path("output.log").read_text()
    assert "To resume: rosterlab run toy.toml" in said
    assert "Traceback" not in said


@pytest.mark.long
def test_a_full_disk_is_named_and_the_study_resumes(toys):
    disk = toys.ledger
    disk.mkdir()
    path = toy_study('name = "bowl"\nparams = { sleep = 0.02 }', seeds=40)
    # A small file system in a private namespace, whose content is copied out before it goes.
    script = (
        'mount -t tmpfs -o size=20k none "$0" || exit 77; "$@"; code=$?; cp -r "$0" '
        "kept; exit $code"
    )
    try:
        done = subprocess.run(
            ["unshare", "-rm", "sh", "-c", script, disk, *ROSTERLAB, "run", path],
            capture_output=True,
            text=True,
        )
    except FileNotFoundError:
        pytest.skip("there is no unshare")
    if not Path("kept").exists():
        pytest.skip(f"cannot mount a small disk: {done.stderr}")
    assert (done.returncode, "The disk is full" in done.stderr) == (1, True), done.stderr
    assert "Traceback" not in done.stderr
    Path("kept").replace(disk)
    kept = recorded()
    assert kept > 0
    assert f"{kept} reused" in command("run", path).stderr
    assert_mirrored_once()
