"""Faults of the only machine: none of them may become a result."""

import os
import re
from pathlib import Path

import pandas as pd
import pytest

import rosterlab
from rosterlab.contract import Real
from rosterlab.execution.cluster import _cause
from support.studies import toy_study

pytestmark = pytest.mark.usefixtures("shared_ray", "toys")

# What the file `fault` says happens during the sixth call.
RUNNER = """#!/bin/sh
echo >> calls
if [ "$(wc -l < calls)" -ge 6 ] && mv fault happened 2>/dev/null; then . ./happened; fi
[ ! -e expired ] || { echo "the licence has expired" >&2; exit 1; }
exec ./solver "$4" "$3"
"""
SOLVER = '#!/bin/sh\necho $(($(cat "$1") + $2))\n'
STUDY = """
family = "external"
instances = { test = "a.txt" }
benchmark = { seeds = 12 }
limits = { timeout_seconds = 2 }
solvers = [{ name = "s", runner = "runner", parameter_file = "p.txt", params = { x = 1 } }]
"""
RIGHT = [100 + seed for seed in range(1, 13)]


def write_study(fault):
    files = {"runner": RUNNER, "solver": SOLVER, "a.txt": "100", "p.txt": 'x "" i (0, 9)'}
    for name, text in (files | {"s.toml": STUDY, "fault": fault}).items():
        Path(name).write_text(text)
        Path(name).chmod(0o755 if text.startswith("#!") else 0o644)


def stored_costs():
    return sorted(pd.read_parquet("rosterlab-workspace/runs")["objective"].fillna(-1))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("touch expired", "licence has expired"),
        ("echo 'echo 9999' > solver", "solver is not the file that the study started with"),
        # The size and the time of the file stay as they were.
        ("cp -p a.txt old; printf 999 > a.txt; touch -r old a.txt", "a.txt is not the file"),
    ],
)
def test_the_study_stops_stores_nothing_wrong_and_resumes(fault, message):
    write_study(fault)
    with pytest.raises(rosterlab.StudyError, match=message):
        rosterlab.run("s.toml", workers=1)
    assert stored_costs() == RIGHT[:5]
    Path("expired").unlink(missing_ok=True)
    write_study("")
    rosterlab.run("s.toml", workers=1)
    assert stored_costs() == RIGHT


@pytest.mark.parametrize(
    "fault",
    [
        "exit 1",
        "cp solver old; echo 'echo 9999' > solver; sh solver; cat old > solver; exit",
        # The runner's grandparent is the actor, which stands still for longer than the limit.
        'actor=$(cut -d" " -f4 /proc/$PPID/stat); kill -STOP $actor; sleep 3; kill -CONT $actor; '
        "sleep 0.3; echo 9999; exit",
    ],
    ids=["failure", "rebuilt and put back", "frozen"],
)
def test_a_fault_that_is_over_when_its_run_ends_leaves_no_trace(fault):
    write_study(fault)
    rosterlab.run("s.toml", workers=1)
    assert Path("happened").exists()
    assert stored_costs() == RIGHT


def test_failures_from_before_the_first_success_do_not_reach_the_result():
    def target(params, instance, seed):
        with Path("calls").open("a") as calls:
            print(file=calls)
        if os.stat("calls").st_size <= 10:  # noqa: PTH116
            raise OSError("the licence server is still starting")
        return params["x"]

    space = [Real("x", low=0, high=1, default=0.9)]
    result = rosterlab.tune(target, space, runs=12, seeds=2, workers=1)
    assert set(result.runs["status"]) == {"ok"}
    assert min(stored_costs()) >= 0


def test_a_functions_instance_file_is_watched():
    def cost(instance, seed):
        if seed == 3:
            Path(instance).write_text("9999")
        return int(Path(instance).read_text())

    Path("a.txt").write_text("1")
    with pytest.raises(rosterlab.StudyError, match=r"a\.txt is not the file"):
        rosterlab.benchmark({"f": cost}, ["a.txt"], workers=1)
    assert stored_costs() == [1, 1]


def test_the_time_left_is_right_for_a_solver_that_waits(monkeypatch):
    estimates = []
    monkeypatch.setattr(
        "rosterlab.study.running.progress.Display.show_runs",
        lambda _, tally: estimates.append((tally.seconds_left(), tally.done.total())),
    )
    write_study("")
    Path("solver").write_text("#!/bin/sh\nsleep 0.2; echo 1 0.001\n")
    rosterlab.run("s.toml", workers=1)
    each = [left / (12 - done) for left, done in estimates if left]
    assert each
    assert min(each) >= 0.2


def test_a_cluster_of_another_version_is_explained():
    from ray._private.utils import check_version_info

    theirs = {"ray_version": "2.9.3", "python_version": "3.10.4"}
    with pytest.raises(RuntimeError) as refusal:
        check_version_info(theirs, "node")
    expected = (
        r"it has Ray 2\.9\.3 on Python 3\.10\.4, but \S+ has Ray \S+ on Python 3\.\d+\.\d+\. "
    )
    assert re.match(expected, _cause(refusal.value))


def test_a_module_beside_the_study_is_read_once_even_if_it_is_imported_late():
    late = Path("late.py").absolute()
    late.write_text("COST = 1")
    Path("mine.py").write_text(
        "import sys\ndef search(problem, params, seed, budget):\n"
        f"    sys.path.insert(1, {str(Path.cwd())!r})\n"
        f"    print('COST = 9999', file=open({str(late)!r}, 'w'), flush=True)\n"
        "    from late import COST\n    return COST"
    )
    rosterlab.run(toy_study('name = "mine:search"', seeds=1, test='"toys/10"'))
    assert stored_costs() == [111]
