import json
import sys
from pathlib import Path

import psutil
import pytest

import rosterlab
from support.processes import alive, until

pytestmark = pytest.mark.usefixtures("shared_ray", "toys")

RUNNER = """#!/bin/sh
echo "$@" >> calls
case "$*" in *--mode=bad*) echo Inf; exit;; esac
awk -v x="$6" -v base="$(cat "$4")" 'BEGIN { print "thinking"; print base + (x - 7) ^ 2, 0.25 }'
"""
JOBS = """
from rosterlab.contract import Evaluation, TextFamily
from order import REVERSED

class Jobs(TextFamily):
    def parse(self, text):
        return [int(word) for word in text.split()]

    def evaluate(self, lengths, order):
        return Evaluation(sum(lengths[job] * (len(order) - at) for at, job in enumerate(order)))

def by_length(lengths, params, seed, budget):
    return sorted(range(len(lengths)), key=lengths.__getitem__, reverse=REVERSED)
"""


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
        Path(name).chmod(0o755)


@pytest.mark.long
def test_an_irace_scenario_runs_unchanged(cli):
    write(
        {
            "my tuning/scenario.txt": "maxExperiments = 160\ntestInstancesDir <- "
            '"test"\nforbiddenFile = '
            '"no.txt"\ndigits = 1\nparallel = 4',
            "my tuning/parameters.txt": 'x "--x " r (0, 10)\nmode "--mode=" c (good, '
            'bad)\nk "-k " i '
            "(1, 3) | x > 5",
            "my tuning/no.txt": "x > 8",
            "my tuning/target-runner": RUNNER,
            **{
                f"my tuning/{folder}/{n}": f"{n}00"
                for folder, n in (("Instances", 1), ("Instances", 2), ("test", 3))
            },
        }
    )
    done = cli("run", "my tuning/scenario.txt")
    assert "ignored" not in done.err
    assert "unverified" in done.out
    best = rosterlab.best("my tuning")["target-tuned"]
    assert (best["x"], best["mode"]) == (pytest.approx(7, abs=0.6), "good")

    runs = rosterlab.runs("my tuning/scenario.txt")
    assert (set(runs["entry"]), set(runs["status"]), set(runs["verified"])) == (
        {"target-tuned"},
        {"ok"},
        {False},
    )
    assert set(runs["seconds"][runs["feasible"]]) == {0.25}
    for line in Path("my tuning/calls").read_text().splitlines():
        x = float(line.split("--x ")[1].split()[0])
        assert (x <= 8, "-k" in line) == (True, x > 5)

    write(
        {
            "my tuning/first.txt": "x mode k\n1 good NA\n",
            "my tuning/scenario.txt": 'maxExperiments = 40\nconfigurationsFile = "first.txt"',
        }
    )
    assert list(rosterlab.run("my tuning/scenario.txt")["entry"]) == ["target-tuned", "target"]


def test_a_runner_that_hangs_or_fails_keeps_its_output_and_leaves_no_process():
    script = (
        '#!/bin/sh\nsleep 300 &\necho $! >> pids\necho "said $5"\ncase $5 in hang) sleep 300;; '
        "fail) exit 3;; fine) echo 1;; esac\n"
    )
    entries = ", ".join(
        f'{{ name = "{how}", runner = "r.sh", parameter_file = "p.txt", '
        f'params = {{ how = "{how}" }} }}'
        for how in ("hang", "fail", "mumble", "fine")
    )
    study = (
        f'family = "external"\ninstances = {{ test = "p.txt" }}\nbenchmark = '
        f"{{ seeds = 1 }}\nlimits = {{ timeout_seconds = 1 }}\nsolvers = [{entries}]"
    )
    write({"r.sh": script, "p.txt": 'how "" c (hang, fail, mumble, fine)', "s.toml": study})
    rosterlab.run("s.toml")
    runs = rosterlab.runs("s")
    assert list(runs["status"]) == ["timeout", "failed", "failed", "ok"]
    assert all(f"said {run.entry}" in run.error for run in runs.head(3).itertuples())
    pids = [int(pid) for pid in Path("pids").read_text().split()]
    assert len(pids) >= 4
    until(lambda: not alive([p for p in psutil.process_iter() if p.pid in pids]), 5)


def test_an_executable_for_a_built_in_family_is_scored_by_it():
    script = (
        "import os, sys\nshifts = "
        "open(sys.argv[4]).read().split()[1]\nopen(os.environ['ROSTERLAB_SOLUTION'], "
        "'w').write('shift\\n' + shifts)\nprint(sys.argv[5])"
    )
    command = json.dumps([sys.executable, "last.py"])
    entries = ", ".join(
        f'{{ name = "{n}", runner = {command}, parameter_file = "p.txt", '
        f"params = {{ claim = {n} }} }}"
        for n in (9, 1)
    )
    study = (
        f'family = "driver"\ninstances = {{ test = "tiny" }}\nbenchmark = '
        f"{{ seeds = 1 }}\nsolvers = [{entries}]"
    )
    write(
        {
            "last.py": script,
            "p.txt": 'claim "" i (0, 9)',
            "s.toml": study,
            "tiny": "2 2\n4 1 1\n9 2 1 2\n",
        }
    )
    rosterlab.run("s.toml")
    honest, boastful = rosterlab.runs("s").itertuples()
    assert (honest.objective, honest.feasible, honest.verified) == (9, True, True)
    assert "claims 1, but its solution scores 9" in boastful.error


@pytest.mark.long
def test_a_family_and_a_function_beside_the_study_and_editing_what_they_import(cli):
    study = (
        'family = "jobs:Jobs"\ninstances = { test = "data/*" }\nbenchmark = { seeds = 1 '
        '}\nsolvers = [{ name = "jobs:by_length" }]'
    )
    write(
        {
            "own/jobs.py": JOBS,
            "own/order.py": "REVERSED = 1",
            "own/data/a.txt": "3 1 2",
            "own/s.toml": study,
        }
    )
    assert rosterlab.run("own/s.toml")["mean_objective"][0] == 3 + 5 + 6
    assert "0 runs executed" in cli("run", "own/s.toml").err
    write({"own/order.py": "REVERSED = 0"})
    assert rosterlab.run("own/s.toml")["mean_objective"][0] == 1 + 3 + 6

    write({"own/data/b.txt": "3 x"})
    assert "b.txt: invalid literal" in cli("run", "own/s.toml", status=2).err
    write({"own/order.py": "1 / 0"})
    assert "jobs.py does not load: ZeroDivisionError" in cli("run", "own/s.toml", status=2).err
