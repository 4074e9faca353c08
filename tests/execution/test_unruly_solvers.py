from pathlib import Path

import pytest

import rosterlab
from support.processes import command
from support.studies import assert_mirrored_once, mlflow_runs, toy_study

pytestmark = pytest.mark.usefixtures("toys")

CAUSES = {
    "raise": ("failed", "ZeroDivisionError: the <b>cause</b>"),
    "hang": ("timeout", "Still running after 2 s"),
    "segfault": ("failed", "SIGSEGV"),
    "swell": ("failed", "Out of memory"),
    "lie": ("failed", "claims 0, but its solution scores 115"),
    "exit": ("failed", "exited with status 3"),
}


def unruly(habit):
    return f'name = "unruly"\nlabel = "{habit}"\nparams = {{ habit = "{habit}" }}'


def test_each_bad_habit_is_recorded_with_its_cause_and_the_study_goes_on(shared_ray):
    limits = "limits = { timeout_seconds = 2, memory_gb = 0.4 }"
    entries = [*map(unruly, [*CAUSES, "infeasible"]), 'name = "bowl"']
    board = rosterlab.run(toy_study(*entries, seeds=1, test='"toys/10"', extra=limits))
    runs = rosterlab.runs("toy").set_index("entry")
    for habit, (status, cause) in CAUSES.items():
        assert runs["status"][habit] == status
        assert cause in runs["error"][habit]
    assert (runs["status"]["infeasible"], runs["feasible"]["infeasible"]) == ("ok", False)
    assert list(board["mean_rank"]) == [1] + [5] * 7
    assert board["failed"].sum() == len(CAUSES)
    assert sorted(run.info.status for run in mlflow_runs()).count("FAILED") == 5
    assert (
        "the &lt;b&gt;cause&lt;/b&gt;"
        in Path("rosterlab-workspace/studies/toy/report.html").read_text()
    )


def test_if_every_run_fails_the_study_stops_early_and_stores_nothing(shared_ray, toys):
    with pytest.raises(rosterlab.StudyError, match=r"(?s)Every run so far.*ZeroDivisionError"):
        rosterlab.run(toy_study(unruly("raise"), seeds=10_000))
    assert not toys.ledger.exists()


@pytest.mark.long
def test_failed_runs_can_be_tried_again():
    env = {"TOY_MENDED": str(Path("mended").absolute())}
    path = toy_study(unruly("raise"), 'name = "bowl"')
    assert "ZeroDivisionError" in command("run", path, env=env).stderr
    Path("mended").touch()
    command("run", path, "--retry-failed", env=env)
    assert list(rosterlab.runs("toy")["status"]) == ["ok"] * 32
    assert set(rosterlab.runs("toy@1")["status"]) == {"ok", "failed"}
    assert_mirrored_once()
