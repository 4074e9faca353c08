"""`pack` and `unpack`: what an archive holds, following its page, and archives that are bad."""

import json
import os
import re
import shlex
import shutil
import stat
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import rosterlab
from rosterlab.catalog.datasets import read_dataset, write_dataset
from rosterlab.contract import Real
from rosterlab.records import study_archive
from rosterlab.records.study_folder import open_revision
from rosterlab.storage.workspace import Workspace
from rosterlab.study.file.definition import load_study
from rosterlab.study.sharing.repeating import repeat
from rosterlab.tracking import mirror
from support.scenarios import copied
from support.studies import assert_mirrored_once, toy_study

pytestmark = pytest.mark.usefixtures("shared_ray")

VERSION_1 = Path(__file__).parents[1] / "stored" / "version-1"
PLUG_IN = "from pieces import STEP\ndef search(problem, params, seed, budget): return STEP + seed\n"


def results(name, workspace=None):
    columns = ["phase", "entry", "instance", "seed", "params", "objective"]
    return rosterlab.runs(name, workspace=workspace)[columns].to_dict("records")


def users_files(file):
    """The names under `files`, from the study's own folder."""
    with zipfile.ZipFile(file) as archive:
        names = [name for name in archive.namelist() if re.fullmatch("files/.*[^/]", name)]
    return {name.split("/", 2)[2] for name in names}


def page_of(file):
    with zipfile.ZipFile(file) as archive:
        return archive.read("README.md").decode()


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def skip_mlflow(monkeypatch):
    """Save the seconds that the copy takes, where a test does not look at it."""
    monkeypatch.setattr(mirror, "_START", "input(); print('{\"done\": true}')")


@pytest.fixture
def without_mlflow(monkeypatch):
    skip_mlflow(monkeypatch)


@pytest.fixture
def leave_home(tmp_path, monkeypatch):
    """Work in a project's folder. Calling the fixture removes that, and enters an empty one."""
    home, fresh = tmp_path / "project", tmp_path / "fresh"
    home.mkdir()
    monkeypatch.chdir(home)

    def leave(file):
        file = Path(shutil.move(file, tmp_path))
        fresh.mkdir()
        os.chdir(fresh)
        shutil.rmtree(home)
        return file

    return leave


def follow_page(file, cli):
    """Extract as Python does, which drops permissions, and give the page's commands."""
    with zipfile.ZipFile(file) as archive:
        archive.extractall()
    for line in re.search(r"```sh\n(.*?)```", page_of(file), re.DOTALL)[1].splitlines():
        program, *arguments = shlex.split(line)
        if program == "rosterlab":
            cli(*arguments)
        elif line == "python repeat.py":
            repeat(Path.cwd())
        else:
            subprocess.run(line, shell=True, check=True)


@pytest.mark.usefixtures("without_mlflow")
def test_a_study_of_an_earlier_release_is_packed_with_its_part_of_a_dataset(leave_home):
    shutil.copytree(VERSION_1 / "workspace", "rosterlab-workspace")
    instances = read_dataset(Path("rosterlab-workspace/datasets/nurse"))
    before = rosterlab.runs("kept")
    file = leave_home(rosterlab.pack("kept"))
    assert users_files(file) == {"kept.toml"}
    with zipfile.ZipFile(file) as archive:
        archive.extractall()
    packed = read_dataset(Path("workspace/datasets/nurse"))
    assert [i.content_hash for i in packed] == [i.content_hash for i in instances[:3]]
    assert load_study("files/project/kept.toml", Workspace.at("workspace")).planned_runs
    pd.testing.assert_frame_equal(rosterlab.runs(rosterlab.unpack(file)), before)


@pytest.mark.long
@pytest.mark.usefixtures("without_mlflow")
def test_a_built_in_family_with_a_dataset_is_repeated_from_its_page(leave_home, cli):
    shutil.copytree(VERSION_1 / "workspace/datasets/nurse", "rosterlab-workspace/datasets/nurse")
    rosterlab.run(shutil.copy(VERSION_1 / "kept.toml", "."), width=3)
    before, file = results("kept"), leave_home(rosterlab.pack("kept"))
    assert "Warnings" not in page_of(file)
    follow_page(file, cli)
    assert results("kept", "workspace") == before


def test_a_plug_in_is_packed_repeated_and_unpacked(leave_home, cli, empty_mlflow, monkeypatch):
    rosterlab.generate_data("toy", name="toys", count=12)
    Path("mine.py").write_text(PLUG_IN)
    Path("pieces.py").write_text("STEP = 3\n")
    Path("diary.txt").write_text("unrelated")
    with monkeypatch.context() as patch:
        skip_mlflow(patch)
        rosterlab.run(toy_study('name = "mine:search"', 'name = "bowl"', test='"toys/1*"'))
        before, said = results("toy"), cli("pack", "toy", "--out", "toy.zip").err
        assert "files/project/pieces.py" in said
        assert "Warning" not in said
        file = leave_home("toy.zip")
        assert users_files(file) == {"toy.toml", "mine.py", "pieces.py"}
        follow_page(file, cli)
    assert results("toy", "workspace") == before
    assert len(rosterlab.datasets("toys", workspace="workspace")) == 7
    assert f"numpy=={sys.modules['numpy'].__version__}" in Path("requirements.txt").read_text()

    workspace = Workspace.at()
    workspace.root.mkdir()
    workspace.mlflow_database.write_bytes(empty_mlflow)
    sys.modules.pop("mine")
    assert cli("unpack", file).out == "toy\n"
    assert "mine" not in sys.modules
    assert results("toy") == before
    assert_mirrored_once()
    assert "draft" not in (workspace.studies / "toy" / "leaderboard.csv").read_text()

    skip_mlflow(monkeypatch)
    stored = snapshot(workspace.studies)
    assert "already" in cli("unpack", file).err
    assert snapshot(workspace.studies) == stored
    key = rosterlab.runs("toy").query("entry == 'search'")["run_key"].iloc[0]
    assert rosterlab.logs(key).objective == 110 + 3 + 1
    assert rosterlab.replay(key).is_same

    # The same study, run here, takes nothing from the archive.
    shutil.copytree("workspace/datasets", workspace.datasets)
    said = cli("run", "files/project/toy.toml").err
    assert "12 runs executed, 0 reused" in said
    assert results("toy@1") == results("toy") == before

    assert "--name" in cli("unpack", file, "--workspace", "workspace", status=2).err
    assert rosterlab.unpack(file, name="theirs", workspace="workspace") == "theirs"
    board = rosterlab.leaderboard("toy", "theirs", workspace="workspace")
    assert sorted(board["study"]) == ["theirs", "theirs", "toy", "toy"]
    assert rosterlab.report("theirs", workspace="workspace").exists()
    again = rosterlab.pack("theirs", workspace="workspace")
    assert users_files(again) == users_files(file)


@pytest.mark.usefixtures("without_mlflow")
def test_an_executable_is_repeated_and_what_has_changed_is_named(leave_home, cli, caplog):
    runner = '#!/bin/sh\necho $(($("$(dirname "$0")"/bin/cost) + $3 % 7 + $(wc -c < "$4")))\n'
    scenario = copied("irace4-instances-folder", "maxExperiments = 12", target_runner=runner)
    folder, name = scenario.parent, scenario.parent.name
    (folder / "bin").mkdir()
    (folder / "bin/cost").write_text("#!/bin/sh\necho 40\n")
    (folder / "bin/cost").chmod(0o755)
    (folder / ".env").write_text("TOKEN=1")
    (folder / "notes.txt").write_text("unrelated")
    (folder / "best-known.csv").write_text("instance,best_known\na,40\nb,41\n")
    rosterlab.run(scenario)
    before, file = results(name), rosterlab.pack(scenario)
    expected = {"scenario.txt", "parameters.txt", "train.txt", "target-runner", "bin/cost"}
    assert users_files(file) == expected | {"best-known.csv", "Instances/a.txt", "Instances/b.txt"}
    assert "Warnings" not in page_of(file)

    (folder / "bin/cost").write_text("#!/bin/sh\necho 41\n")
    (folder / "Instances/a.txt").write_text("another instance")
    (folder / "Instances/b.txt").unlink()
    (folder / ".data").mkdir()
    for inside in ("table", ".secret"):
        (folder / ".data" / inside).touch()
    later = rosterlab.pack(name, out="later.zip", include=[folder / "notes.txt", folder / ".data"])
    assert users_files(later) & {"notes.txt", ".data/table", ".data/.secret"} == {
        "notes.txt",
        ".data/table",
    }
    for text in (page_of(later), caplog.text):
        assert re.search("not the originals: bin/cost, the instance .*a.txt", text)
        assert re.search("Gone .* the instance .*b.txt", text)

    file = leave_home(file)
    rosterlab.unpack(file)
    assert rosterlab.replay(rosterlab.runs(name)["run_key"][0]).is_same
    follow_page(file, cli)
    assert results(name, "workspace") == before


@pytest.mark.usefixtures("without_mlflow")
def test_a_function_is_repeated_with_its_module_and_its_files(leave_home, cli, monkeypatch):
    Path("packed_weights.py").write_text("WEIGHT = 5\n")
    for name in ("a", "b", "c"):
        Path(f"{name}.txt").write_text(str(ord(name)))
    monkeypatch.syspath_prepend(Path.cwd())
    offset = 1000

    def solve(params, instance, seed):
        import packed_weights

        return offset + packed_weights.WEIGHT * params["x"] + int(Path(instance).read_text())

    rivals = {"flat": lambda instance, seed: 2000}
    space, test = [Real("x", low=0, high=1, default=0.5)], {"c": Path("c.txt").absolute()}
    rosterlab.tune(solve, space, ["a.txt", "b.txt"], test, runs=12, seeds=2, rivals=rivals)
    Path("packed_weights.py").write_text("WEIGHT = 6\n")
    before, file = results("solve"), leave_home(rosterlab.pack("solve"))
    assert users_files(file) == {"a.txt", "b.txt", "c.txt"}

    with monkeypatch.context() as patch:
        patch.setattr("pickle.loads", None)
        rosterlab.unpack(file)
    assert rosterlab.replay(rosterlab.runs("solve")["run_key"][0]).is_same
    folder = Path.cwd()
    sys.modules.pop("packed_weights", None)
    follow_page(file, cli)
    assert (folder / "modules/packed_weights.py").read_text() == "WEIGHT = 5\n"
    assert "def solve" in (folder / "functions.py").read_text()
    assert results("solve", folder / "workspace") == before


def test_public_data_is_named_and_not_copied_under_any_name():
    shutil.copytree(VERSION_1 / "workspace", "rosterlab-workspace")
    datasets = Workspace.at().datasets
    first, second, _ = instances = read_dataset(datasets / "nurse")[:3]
    fetched = "the public set inrc2: Ceschia and others"
    write_dataset(datasets / "inrc2", [replace(second, name="other", source=fetched)])
    write_dataset(
        datasets / "nurse", [replace(first, source=fetched), *instances[1:]], replace=True
    )
    file = rosterlab.pack("kept")
    with zipfile.ZipFile(file) as archive:
        archive.extractall("out")
    assert [i.name for i in read_dataset(Path("out/workspace/datasets/nurse"))] == ["03"]
    assert "used it as: nurse/01, nurse/02." in page_of(file)
    assert "rosterlab data fetch inrc2" in page_of(file)


@pytest.fixture(scope="module")
def members(tmp_path_factory):
    folder = tmp_path_factory.mktemp("packed")
    shutil.copytree(VERSION_1 / "workspace", folder / "workspace")
    file = rosterlab.pack("kept", out=folder / "kept.zip", workspace=folder / "workspace")
    with zipfile.ZipFile(file) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(members):
    with zipfile.ZipFile("bad.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            if content is not None:
                archive.writestr(name, content)
    return Path("bad.zip")


def edited(content, **changes):
    return json.dumps(json.loads(content) | changes)


def link(name):
    member = zipfile.ZipInfo(name)
    member.external_attr = (stat.S_IFLNK | 0o777) << 16
    return member


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: {"files/../../../../../../../out.txt": "x"}, "leads out"),
        (lambda m: {str(Path("out.txt").absolute()): "x"}, "leads out"),
        (lambda m: {link("files/link"): ".."}, "is a link"),
        (lambda m: {"files/a": "x", "files/a/b": "x"}, "damaged"),
        (lambda m: {"files/zeros": bytes(2**25)}, "100 times its size"),
        (lambda m: {"study.json": None}, "not from `rosterlab pack`"),
        (lambda m: {"study.json": "[1"}, "study.json is damaged"),
        (lambda m: {"study.json": edited(m["study.json"], name="../up")}, "cannot name a study"),
        (lambda m: {"study.json": edited(m["study.json"], format=99)}, "Upgrade rosterlab"),
        (lambda m: {"contents.json": '{"start": "../../x.toml"}'}, "damaged"),
        (lambda m: {"ledger.parquet": m["ledger.parquet"][:-9]}, "ledger.parquet is damaged"),
        (lambda m: {"ledger.parquet": m["runs.parquet"]}, "has no column"),
        (lambda m: {"progress.json": '{"done": "many"}'}, "damaged"),
        (lambda m: {"best.json": "{}"}, "damaged"),
    ],
)
def test_a_bad_archive_is_refused_and_changes_nothing(members, change, message, monkeypatch):
    monkeypatch.setattr(study_archive, "_HARMLESS_BYTES", 2**20)
    file = zipped(members | change(members))
    with pytest.raises(rosterlab.InputError, match=message):
        rosterlab.unpack(file)
    assert list(Path().iterdir()) == [file]


def test_a_file_that_is_cut_short_or_garbled_is_refused(members, cli):
    data = zipped(members).read_bytes()
    for damaged in (data[: len(data) // 2], data[:200] + bytes(50) + data[250:], b""):
        Path("bad.zip").write_bytes(damaged)
        assert "cannot be unpacked" in cli("unpack", "bad.zip", status=2).err
    assert not Workspace.at().root.exists()


@pytest.mark.usefixtures("without_mlflow")
def test_the_paths_and_the_report_of_an_archive_are_not_taken_over(members):
    manifest = edited(members["study.json"], path="../../elsewhere.toml", identity="' OR '")
    rosterlab.unpack(zipped(members | {"study.json": manifest, "report.html": "<script>"}))
    revision = open_revision(Workspace.at(), "kept")
    assert revision.manifest.path.startswith("studies/kept/revisions/1/unpacked/files/")
    assert revision.manifest.identity.isalnum()
    assert "chee-tuned" in (revision.folder / "report.html").read_text()
