"""A run's key covers all that decides its result, and nothing else."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import rosterlab
import rosterlab_solvers
from rosterlab.contract import Space
from rosterlab.execution.manifest import DifferenceError, Verifier
from rosterlab.execution.task import code_hash, list_dependencies
from rosterlab.plugins.registry import family_names, find_family
from rosterlab.storage.workspace import Workspace
from rosterlab.study.file.definition import load_study
from rosterlab.study.running.changes import list_changes
from rosterlab.targets.functions.solver import FunctionSolver
from support.studies import toy_study


def install(version, *, name="My-Solver", record="mysolver/__init__.py,,\n"):
    shutil.rmtree("site", ignore_errors=True)
    files = {
        "mysolver/__init__.py": f"COST = {version}",
        f"{name}-{version}.dist-info/METADATA": f"Name: {name}\nVersion: {version}\n",
        f"{name}-{version}.dist-info/RECORD": record,
    }
    for path, text in files.items():
        Path("site", path).parent.mkdir(parents=True, exist_ok=True)
        Path("site", path).write_text(text)


@pytest.fixture(autouse=True)
def site(in_scratch_folder, monkeypatch):
    install("1.0")
    monkeypatch.syspath_prepend(Path("site").absolute())
    monkeypatch.setenv("PYTHONPATH", str(Path("site").absolute()), prepend=":")


def manifest(path):
    return load_study(path, Workspace.at()).manifest()


@pytest.mark.parametrize(
    "body",
    ["import mysolver", "from mysolver import COST", "__import__('mysolver')", "import helper"],
)
def test_a_package_counts_however_a_solver_imports_it(toys, body):
    Path("helper.py").write_text("def cost():\n    import mysolver.deep")
    Path("mine.py").write_text(f"def search(problem, params, seed, budget):\n    {body}\n")
    old = manifest(path := toy_study('name = "mine:search"'))
    install("2.0")
    new = manifest(path)
    assert old.entries[0].code_hash != new.entries[0].code_hash
    assert new.versions["My-Solver"] == "2.0"
    assert list_changes(old, new) == "My-Solver went from 1.0 to 2.0"


def test_an_editable_package_counts_by_its_code(toys):
    Path("mine.py").write_text("def search(problem, params, seed, budget):\n    import mysolver\n")
    install("1.0", record="__editable__.mysolver.pth,,\n")
    old = manifest(path := toy_study('name = "mine:search"'))
    Path("site/mysolver/__init__.py").write_text("COST = 7")
    assert list_changes(old, manifest(path)) == "mysolver/__init__.py differs"


def test_a_package_that_a_function_imports_counts_and_is_checked():
    def target(instance, seed):
        import mysolver

        return mysolver.COST

    def listed():
        solver = FunctionSolver("f", target, Space())
        dependencies = list_dependencies(find_family("external"), solver)
        return code_hash(solver, dependencies), dependencies

    (old, dependencies), verifier = listed(), Verifier()
    verifier.check(dependencies)
    install("2.0")
    assert listed()[0] != old
    with pytest.raises(DifferenceError, match=r"My-Solver is at 2\.0, but the study .* with 1\.0"):
        verifier.check(dependencies)


def runner_study(script):
    Path("p.txt").write_text('x "" i (0, 9)')
    Path("run").write_text(script)
    Path("run").chmod(0o755)
    Path("s.toml").write_text(
        'family = "external"\ninstances = { train = "p.txt" }\n'
        'solvers = [{ name = "a", runner = "run", parameter_file = "p.txt", tune = true }]'
    )
    return load_study("s.toml", Workspace.at())


def test_a_package_that_an_executables_script_imports_counts():
    study = runner_study(f"#!{sys.executable}\nimport mysolver")
    assert study.manifest().entries[0].packages == {"My-Solver": "1.0"}


@pytest.mark.parametrize(
    ("call", "name", "is_movable"),
    [
        ("./bin/solver", "{here}/bin/solver", True),
        ("{here}/bin/solver", "{here}/bin/solver", False),
        ("cd {here}/bin; ./solver; ./bin/solver", "{here}/bin/solver", False),
        ("~/bin/solver", "~/bin/solver", False),
        ("cost=$(solver $4)", "solver", False),
    ],
)
def test_a_program_is_checked_where_the_runner_will_find_it(call, name, is_movable, monkeypatch):
    here = Path.cwd()
    monkeypatch.setenv("HOME", str(here))
    monkeypatch.setenv("PATH", str(here / "bin"), prepend=":")
    Path("bin").mkdir()
    Path("bin/solver").touch(0o755)
    study = runner_study(f"#!/bin/sh\n{call.format(here=here)} | awk 1\n")
    found = {file.name: file.is_movable for file in study.entries[0].dependencies}
    assert found == {f"{here}/run": True, name.format(here=here): is_movable}


@pytest.mark.parametrize("name", [name for name in family_names() if name != "toy"])
def test_a_familys_keys_cover_its_loading_but_no_other_family(name):
    family = find_family(name)
    homes = {type(find_family(other)).__module__.split(".")[1] for other in family_names()[:-1]}
    home = type(family).__module__.split(".")[1]
    for solver in family.solvers:
        files = {dependency.name for dependency in list_dependencies(family, solver)}
        assert f"{family.load.__module__.replace('.', '/')}.py" in files
        assert f"rosterlab_solvers/{home}/family.py" not in files
        assert {file.split("/")[1] for file in files if "/" in file} & homes == {home}


def test_editing_the_loader_changes_a_key_and_editing_the_cache_does_not():
    source = Path(rosterlab_solvers.__file__).parent
    shutil.copytree(source, source.name, ignore=shutil.ignore_patterns("__pycache__"))
    script = """
from rosterlab.contract.sources import forget_sources
from rosterlab.execution.task import code_hash, list_dependencies
from rosterlab_solvers.nurse.family import Chee, Nurse
for name in ("__init__", "kernels/cache", "driver/problem", "nurse/loading"):
    print("EDITED = 1", file=open(f"rosterlab_solvers/{name}.py", "a"), flush=True)
    forget_sources()
    print(code_hash(Chee(), list_dependencies(Nurse(), Chee())))
"""
    hashes = subprocess.check_output([sys.executable, "-c", script]).split()
    assert [hashes.index(found) for found in hashes] == [0, 0, 0, 3]


def test_run_says_what_has_changed(toys, shared_ray, cli):
    for cost in (1, 2, 3):
        Path("mine.py").write_text(f"def search(problem, params, seed, budget): return {cost}")
        name = "other" if cost == 3 else "toy"
        said = cli("run", toy_study('name = "mine:search"', name=name, seeds=1)).err
        assert ("mine.py differs" in said) == (cost > 1)
    assert "The runs of the study toy are not reused" in said
    assert "numpy" in rosterlab.report("toy").read_text()


@pytest.mark.parametrize("body", ["return pack.routes.COST", "from pack import routes"])
def test_a_package_counts_if_a_function_reaches_it_through_a_part_of_its_own(body, monkeypatch):
    Path("own/pack").mkdir(parents=True)
    Path("own/pack/__init__.py").touch()
    Path("own/pack/routes.py").write_text("COST = 1\ndef later():\n    import mysolver")
    monkeypatch.syspath_prepend(Path("own").absolute())
    scope, top = {"__name__": "__main__"}, "import pack.routes" if "return" in body else ""
    try:
        exec(f"{top}\ndef target(instance, seed):\n    {body}", scope)
        dependencies = FunctionSolver("f", scope["target"], Space()).list_dependencies()
    finally:
        for name in ("pack", "pack.routes"):
            sys.modules.pop(name, None)
    assert [(found.name, found.identity) for found in dependencies] == [("My-Solver", "1.0")]


def test_scripts_are_followed_to_any_depth():
    files = {"inner.sh": "python3 ./last.py", "last.py": "import sched", "sched.py": ""}
    for name, text in files.items():
        Path(name).write_text(text)
    found = runner_study("#!/bin/sh\nsh ./inner.sh").entries[0].dependencies
    assert {Path(file.name).name for file in found} == {"run", *files}
