import gzip
from pathlib import Path

import pandas as pd
import pytest

import rosterlab
from rosterlab import InputError
from rosterlab.catalog.finding import find_instance, find_instances
from rosterlab.storage.workspace import Workspace

SAME_PROBLEM = {
    "csplib": "3 4 2\n4 2 0 1\n5 1 2\n7 2 1 2\n9 1 0\n",
    "rail": "3 4\n4 2 2 1\n5 1 3\n7 2\n2 3\n9 1 1\n",
    "scp": " 3 4\n4 5 7 9\n2 1 4\n2 1 3\n2 2 3\n",
}


def hashes(pattern):
    return [
        (i.name, i.content_hash, i.best_known, i.generated)
        for i in find_instances(pattern, Workspace.at())
    ]


def test_each_format_is_recognised_and_gives_the_same_tables():
    for name, text in SAME_PROBLEM.items():
        Path(name).write_text(text)
    Path("packed.txt.gz").write_bytes(gzip.compress(SAME_PROBLEM["rail"].encode()))
    Path("windows.txt").write_bytes(SAME_PROBLEM["scp"].replace("\n", "\r\n").encode("utf-16"))
    Path("known.csv").write_text("instance,best_known,lower_bound\npacked,9,8\nelsewhere,1,1\n")
    listed = rosterlab.import_data(
        *SAME_PROBLEM, "packed.txt.gz", "windows.txt", name="d", best_known="known.csv"
    )

    assert listed["best_known"].dropna().to_dict() == {3: 9}
    assert len({content for _, content, *_ in hashes("d")}) == 1
    cover = pd.read_parquet("rosterlab-workspace/datasets/d/cover.parquet").query(
        "instance == 'scp'"
    )
    assert cover[["shift", "piece"]].to_numpy().tolist() == [
        [1, 1],
        [1, 2],
        [2, 3],
        [3, 2],
        [3, 3],
        [4, 1],
    ]
    assert find_instance("rail", Workspace.at()).content_hash == hashes("d")[0][1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "bad: the file is empty"),
        ("hello", 'bad, line 1: "hello" starts no known format'),
        ("3 4\n4 2 2 1\n5 x 3\n", 'bad, line 3: "x" is not a whole number'),
        ("3 4\n4 2 2 1\n5 1 3\n7 2 2 3\n9 2 1", "bad, line 5: the file ends at shift 4 of 4"),
        ("3 4\n4 2 2 1\n5 1 3\n7 2 2 3\n9 1 4\n", "bad, line 5: there is no piece 4"),
        ("3 2\n4 2 2 1\n5 1 1\n", "no shift covers piece 3"),
        ("3 99999999999\n4 2 2 1\n", "more than the file can hold"),
    ],
)
def test_a_malformed_file_is_refused_and_leaves_no_dataset(cli, text, message):
    Path("good").write_text(SAME_PROBLEM["rail"])
    Path("bad").write_text(text)
    assert message in cli("data", "import", "good", "bad", "--name", "d", status=2).err
    assert not list(Path().glob("rosterlab-workspace/datasets/*"))


def test_a_dataset_is_replaced_only_when_asked():
    for name, text in SAME_PROBLEM.items():
        Path(name).write_text(text)
    rosterlab.import_data("rail", name="d")
    with pytest.raises(InputError, match="--replace"):
        rosterlab.import_data("scp", name="d")
    assert list(rosterlab.import_data("scp", name="d", replace=True)["instance"]) == ["scp"]
    with pytest.raises(InputError, match="cannot name a dataset"):
        rosterlab.import_data("scp", name="../d")


@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet", "rail", "scp", "csplib"])
def test_export_then_import_gives_the_same_instances(form):
    Path("tiny").write_text(SAME_PROBLEM["rail"])
    rosterlab.import_data("tiny", name="d")
    for number, source in enumerate(["d", "wards/w0[12]"][: 1 if form in SAME_PROBLEM else 2]):
        rosterlab.export_data(source, f"out{number}", format=form)
        rosterlab.import_data(f"out{number}", name=f"back{number}")
        assert hashes(f"back{number}") == hashes(source)


def test_a_fault_in_a_table_is_named_by_file_and_line():
    rosterlab.export_data("wards/w01", "out")
    nurses = Path("out/w01/nurses.csv")
    nurses.write_text(nurses.read_text().replace("N03,1", "N03,0"))
    with pytest.raises(InputError, match=r"nurses.csv, line 4: grade is 0"):
        rosterlab.import_data("out", name="d")


def test_generated_data_is_labelled_and_repeatable():
    for name in "ab":
        listed = rosterlab.generate_data("nurse", name=name, count=2, settings={"nurses": 8})
    assert set(listed["origin"]) == {"generated"}
    assert (listed["best_known"] == listed["lower_bound"]).all()
    assert hashes("a") == hashes("b")


def test_the_public_files_import(public_data):
    listed = rosterlab.import_data(public_data / "orlib", public_data / "csplib-bus", name="all")
    assert len(listed) == 35
    assert listed["best_known"].notna().all()
    rail = find_instance("all/rail507", Workspace.at()).load()
    assert (len(rail.piece_ids), len(rail.costs)) == (507, 63009)


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_an_instance_may_be_called_like_another_familys_table(form):
    rosterlab.export_data("turku/days-off", "out", format=form)
    assert list(rosterlab.import_data("out", name="back")["family"]) == ["days-off"]


def test_labour_rules_that_contradict_each_other_are_pointed_out(caplog):
    rosterlab.export_data("networks/n01", "out")
    with Path("out/n01/labour.csv").open("a") as file:
        file.write("fixed_cost,5\n")
    rosterlab.import_data("out", name="back")
    assert "has the rule fixed_cost twice" in caplog.text
    assert "That of settings, 2000, counts" in caplog.text
