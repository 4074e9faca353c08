"""Seeded properties of every family's files: they come back whole, and damage gets a message."""

import shutil
import tempfile
from functools import cache
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rosterlab
from rosterlab import InputError
from rosterlab.catalog.best_known import read_best_known
from rosterlab.catalog.exporting import export_instances
from rosterlab.catalog.importing import format_names, read_instances
from rosterlab.catalog.instance import Instance
from rosterlab.plugins.registry import find_family
from rosterlab.storage.workspace import Workspace
from rosterlab.study.file.definition import load_study
from rosterlab.targets.scenarios.pcs import read_pcs
from support.mangling import mangled

SMALL = {
    "driver": {"pieces": 20, "max_shifts": 60},
    "nurse": {"nurses": 4},
    "days-off": {"drivers": 12, "frames": 1},
    "bus-shifts": {"drivers": 12},
    "field": {"engineers": 3, "weeks": 2, "skills": 2},
    "shift-benchmark": {"employees": 3, "weeks": 1, "shifts": 3},
}
FORMS = [(name, form) for name in SMALL for form in format_names([find_family(name)])]
PERSON = {
    "nurse": "nurse",
    "days-off": "driver",
    "bus-shifts": "driver",
    "field": "engineer",
    "shift-benchmark": "employee",
}
AWKWARD = ["007", "NA", "1e3", "Zoë", "=1+1", "O'Hara;", 'a"b', "1.200", "None", "-", "名前"]


def instance_of(name, form, seed):
    family = find_family(name)
    if name == "driver" and form in ("rail", "csplib", "scp"):
        # These formats hold no times.
        timed = family.generate(family.generator.resolve(SMALL[name]), seed).tables
        tables = family.formats[0].read(family.formats[0].write(timed))
    else:
        tables = family.generate(family.generator.resolve(SMALL[name]), seed).tables
    return Instance(
        name="an instance é", family=name, tables=tables, best_known=12.5, generated=True
    )


@pytest.mark.parametrize(("name", "form"), FORMS)
@settings(max_examples=4)
@given(seed=st.integers(0, 10**6), ids=st.permutations(AWKWARD))
def test_export_then_import_gives_the_same_instance(name, form, seed, ids):
    instance = instance_of(name, form, seed)
    if name in PERSON and form != "curtois":
        columns = [
            table[PERSON[name]] for table in instance.tables.values() if PERSON[name] in table
        ]
        renamed = dict(zip(sorted(set(columns[0])), ids, strict=False))
        for column in columns:
            column[:] = [renamed.get(person, person) for person in column]
    with tempfile.TemporaryDirectory(" é") as folder:
        export_instances([instance], Path(folder, "out"), form)
        (back,) = read_instances(Path(folder, "out"), form=None if form != "csplib" else form)
    facts = [
        (i.name, i.family, i.content_hash, i.best_known, i.generated) for i in (instance, back)
    ]
    assert facts[0] == facts[1]


@cache
def exported(name, form):
    with tempfile.TemporaryDirectory() as folder:
        export_instances([instance_of(name, form, 1)], Path(folder), form)
        files = sorted(path for path in Path(folder).rglob("*") if path.is_file())
        return {path.relative_to(folder): path.read_bytes() for path in files}


@pytest.mark.parametrize(("name", "form"), FORMS)
@settings(max_examples=25)
@given(data=st.data())
def test_a_mangled_file_gives_a_sound_instance_or_a_message(name, form, data):
    files = dict(exported(name, form))
    victim = data.draw(st.sampled_from(list(files)))
    files[victim] = data.draw(mangled(files[victim]))
    folder = Path(tempfile.mkdtemp())
    try:
        for path, content in files.items():
            (folder / path).parent.mkdir(exist_ok=True)
            (folder / path).write_bytes(content)
        try:
            instances = read_instances(folder)
        except InputError as error:
            assert len(str(error)) < 2000
        else:
            assert all(instance.load() is not None for instance in instances)
    finally:
        shutil.rmtree(folder)


STUDY = b"""name = "s"
family = "nurse"
seed = 3
instances = { train = ["wards/w01"], test = ["wards/w02"] }
budget = { iterations = 10, seconds = 0.5 }
tuning = { runs = 20, width = 4 }
[[solvers]]
name = "chee"
tune = ["mutation_rate"]
params = { rule_rates = [0.5, 0.25, 0.25], threshold = "none" }
ranges = { mutation_rate = [0.1, 0.2] }
"""
IRACE = {
    "scenario.txt": b'maxExperiments = 20\ntargetRunner = "run"\ntrainInstancesFile = "list"\n'
    b'forbiddenFile = "no"\nconfigurationsFile = "first"\ndigits <- 3\n',
    "parameters.txt": b'a "-a " c (x, y)\nb "-b " i,log (1, 50) | a %in% c("x")\nc "" r (0, "b")\n',
    "no": b"(b > 40) & !(c < 2 * 3)\n",
    "first": b"a b c\nx 5 1.5\n",
    "list": b"one --flag\ntwo\n",
}
PCS = b"a categorical {x, y} [x]\nb integer [1, 50] [5] log\nb | a in {x}\n{a=y, b=3}\n"
OTHERS = {
    "study": ({"s.toml": STUDY}, lambda at: load_study(at / "s.toml", Workspace.at())),
    "irace": (IRACE, lambda at: load_study(at / "scenario.txt", Workspace.at())),
    "pcs": ({"p": PCS}, lambda at: read_pcs(at / "p")),
    "results": (
        {"r.csv": b"instance,A,B\ni1,1.5,2\ni2,N/A,4\ni3,5,6\n"},
        lambda at: rosterlab.compare(at / "r.csv"),
    ),
    "best known": (
        {"b.csv": b"instance,best_known,lower_bound\ni1,5,4\n"},
        lambda at: read_best_known(at / "b.csv"),
    ),
    "blocks": (
        {"b.csv": b"block,time,place\n1,6:00,A\n1,8:00,B\n1,9:30,A\n"},
        lambda at: read_instances(at / "b.csv"),
    ),
}


def read_in_a_folder(files, read):
    with tempfile.TemporaryDirectory(" é") as folder:
        for name, content in (files | {"run": b"#!/bin/sh\n"}).items():
            Path(folder, name).write_bytes(content)
        Path(folder, "run").chmod(0o755)
        return read(Path(folder))


@pytest.mark.parametrize("kind", OTHERS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_other_files_take_byte_order_marks_and_crlf(kind, encoding):
    files, read = OTHERS[kind]
    saved = {
        name: text.decode().replace("\n", "\r\n").encode(encoding) for name, text in files.items()
    }
    assert read_in_a_folder(saved, read)


@pytest.mark.parametrize("kind", OTHERS)
@given(data=st.data())
def test_another_mangled_file_is_read_or_named_in_a_message(kind, data):
    files, read = OTHERS[kind]
    victim = data.draw(st.sampled_from(list(files)))
    try:
        read_in_a_folder(files | {victim: data.draw(mangled(files[victim]))}, read)
    except InputError as error:
        assert " é" in str(error) or kind == "results"
