"""best-known.csv beside the instances of executables and of built-in families."""

from pathlib import Path

import pytest

import rosterlab
from rosterlab.contract import InputError
from support.scenarios import copied, loaded
from support.studies import toy_study

STUDY = """
family = "external"
instances = { test = ["%s"] }
benchmark = { seeds = 1 }
[[solvers]]
name = "x"
runner = "./runner"
parameter_file = "parameters.txt"
params = { k = 2 }
"""
THREE = ["instances/p1.txt", "instances/p2.txt", "instances/p3.txt"]


def write_table(folder, *rows):
    Path(folder, "best-known.csv").write_text("\n".join(["instance,best_known", *rows]))


def write_study(pattern, files):
    for name in files:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(name)
    Path("runner").write_text("#!/bin/sh\necho 110\n")
    Path("runner").chmod(0o755)
    Path("parameters.txt").write_text('k "--k " i (1, 5)')
    Path("study.toml").write_text(STUDY % pattern)
    return "study.toml"


def values(study):
    return {instance.id: instance.best_known for instance in study.instances}


def test_an_executables_runs_have_gaps_and_on_request_their_output(toys, shared_ray, cli):
    path = write_study("instances/*", THREE)
    write_table("instances", "p1.txt,100", "p2,100", "instances/p3.txt,100", "p9,100")
    said = cli("run", path, "--keep-output").err
    assert said.count('no instance is called "p9",') == 1
    runs = rosterlab.runs("study")
    assert (list(runs["instance"]), list(runs["best_known"])) == (THREE, [100] * 3)
    assert rosterlab.leaderboard("study")["mean_gap"][0] == pytest.approx(10)
    assert rosterlab.logs(runs["run_key"][0]).stdout.strip() == "110"


def test_files_that_the_study_leaves_out_get_no_warning(caplog):
    path = write_study("instances/p1*", [*THREE, "instances/more/q.vrp.gz"])
    write_table("instances", r".\p1.txt,1", "p2,2", "instances/p3.txt,3", "q,4")
    assert (values(loaded(path)), caplog.text) == ({"instances/p1.txt": 1}, "")


def test_a_missing_value_may_be_written_as_r_writes_it():
    path = write_study("instances/*", THREE)
    write_table("instances", '"p1",NA', '"p2",2', '"p3",NaN')
    assert list(values(loaded(path)).values()) == [None, 2, None]


def test_the_nearest_table_with_a_row_counts():
    path = write_study("sets/**/*.gz", ["sets/a/p.vrp.gz", "sets/b/q.vrp.gz", "sets/b/r.vrp.gz"])
    write_table("sets/a", "p,1")
    write_table("sets", "p,20", "b/q.vrp,2")
    write_table(".", "q,30", "r,3")
    assert list(values(loaded(path)).values()) == [1, 2, 3]


def test_a_row_is_not_guessed_to_mean_one_of_two_files(caplog):
    path = write_study("*/p.txt", ["large/p.txt", "small/p.txt"])
    write_table(".", "p,1", "small/p,2")
    assert values(loaded(path)) == {"large/p.txt": None, "small/p.txt": 2}
    assert '"p" could be' in caplog.text


def test_a_row_for_a_file_beside_the_table_is_not_for_its_namesake_below():
    path = write_study("set/large/*", ["set/p.txt", "set/large/p.txt"])
    write_table("set", "p,1")
    assert values(loaded(path)) == {"set/large/p.txt": None}


def test_two_values_for_one_file_are_refused():
    path = write_study("instances/*", THREE)
    write_table("instances", "p1,1", "p1.txt,2")
    with pytest.raises(InputError, match=r'"p1" and "p1\.txt" both name instances/p1\.txt'):
        loaded(path)


@pytest.mark.parametrize("name", ["no-shebang", "smac-scenario"])
def test_a_scenarios_instances_get_their_values(name):
    path = copied(name)
    write_table(f"{name}/Instances", "a,1", "b.txt,2")
    study = loaded(path)
    assert [instance.best_known for instance in study.instances] == [1, 2]
    assert study.train == study.test


def test_a_line_with_arguments_or_without_a_file_can_have_a_row():
    lines = "Instances/a.txt --n 1\nInstances/a.txt --n 2\nsphere"
    settings = 'trainInstancesDir = ""', 'trainInstancesFile = "train.txt"'
    path = copied("no-shebang", *settings, train_txt=lines)
    write_table("no-shebang", "Instances/a.txt --n 2,2", "a,1", "sphere,0")
    assert list(values(loaded(path)).values()) == [1, 2, 0]


def test_a_familys_folder_warns_once_and_only_of_rows_without_a_file(toys, caplog):
    rosterlab.export_data("toys/1*", "data")
    write_table("data", "10,1", "11,2", "12,3", "99,4")
    assert values(loaded(toy_study(test='"data/1[01]*"')))["11"] == 2
    (warning,) = caplog.messages
    assert 'no instance is called "99", so' in warning
