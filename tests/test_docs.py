"""The docs' examples work: `sh` and `python` blocks are run in order, `toml` ones are studies.

A block whose first line is `# name.ext` is saved as that file. `console` and `text` are not run.
"""

import re
import shlex
import shutil
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

import rosterlab
from rosterlab.storage.workspace import Workspace
from rosterlab.study.file.definition import load_study
from rosterlab.study.file.spec import bundled_studies

ROOT = Path(__file__).parents[1]
PAGES = sorted(ROOT.glob("docs/**/*.md"))
FILE_NAME = re.compile(r"# (\S+\.\w+)\n")


def blocks(page):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    return [
        (language, text)
        for language, text in found
        if language in ("sh", "python", "toml") or FILE_NAME.match(text)
    ]


@pytest.mark.parametrize(
    "page",
    [page for page in [ROOT / "README.md", *PAGES] if blocks(page)],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, cli, shared_ray, empty_mlflow, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    database = Workspace.at().mlflow_database
    database.parent.mkdir(exist_ok=True)
    database.write_bytes(empty_mlflow)
    for workbook in re.findall(r"\]\(([^)]+\.xlsx)\)", page.read_text()):
        shutil.copy(page.parent / workbook, ".")
    notebook = {}
    for language, text in blocks(page):
        if named := FILE_NAME.match(text):
            file = Path(named[1])
            file.parent.mkdir(exist_ok=True)
            file.write_text(text)
            if file.suffix == ".toml":
                assert load_study(file, Workspace.at()).planned_runs
        elif language == "python":
            exec(text, notebook)
        elif language == "toml":
            Path("example.toml").write_text(text)
            assert load_study("example.toml", Workspace.at()).planned_runs
        else:
            for line in text.replace("\\\n", "").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                assert program == "rosterlab"
                status = re.search(r"# exit status (\d+)", line)
                cli(*arguments, status=int(status[1]) if status else 0)


@pytest.mark.parametrize("name", bundled_studies())
def test_a_bundled_study_loads_or_says_how_to_get_its_data(name):
    try:
        assert load_study(name, Workspace.at()).name == name
    except rosterlab.InputError as error:
        assert "rosterlab data fetch" in str(error)


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *PAGES]:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            file = page.parent / target if target else page
            assert file.exists(), (page.name, target)
            assert not anchor or anchor in anchors(file), (page.name, target, anchor)


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_the_site_lists_every_page():
    listed = re.findall(r"(\S+\.md)$", (ROOT / "mkdocs.yml").read_text(), re.MULTILINE)
    assert sorted(ROOT / "docs" / name for name in listed) == PAGES


def test_the_first_tutorial_shows_the_bundled_study():
    shown = dict(blocks(ROOT / "docs/tutorials/first-study.md"))["toml"]
    assert tomllib.loads(shown) == tomllib.loads((ROOT / "studies/demo.toml").read_text())


def test_the_page_of_parameters_is_current(cli):
    families = sorted(set(rosterlab.solvers()["family"]) - {"toy"})
    listed = "\n".join(cli("solvers", family, "--format", "md").out for family in families)
    assert (ROOT / "docs/solvers.md").read_text().endswith(listed), "run: make docs"


def test_the_public_names_exist_and_are_documented():
    page = (ROOT / "docs/python-api.md").read_text()
    for name in rosterlab.__all__:
        assert getattr(rosterlab, name).__name__ == name
        assert f"`{name}" in page


def test_the_reference_has_every_public_name_and_no_other():
    modules = (
        "rosterlab",
        "rosterlab.contract",
        "rosterlab.contract.conformance",
        "rosterlab.catalog.reader",
        "rosterlab_solvers.kernels",
    )
    public = {f"{module}.{name}" for module in modules for name in import_module(module).__all__}
    public.remove("rosterlab.contract.InputError")  # It is rosterlab.InputError.
    for file in ROOT.glob("solvers/rosterlab_solvers/*/family.py"):
        package = file.parent.name
        problem = "ward.Ward" if package == "nurse" else "problem.Problem"
        public |= {f"rosterlab_solvers.{package}.{name}" for name in (problem, "evaluate.evaluate")}
    assert set(re.findall(r"::: (\S+)", (ROOT / "docs/reference.md").read_text())) == public


def test_the_citation_is_of_this_version():
    assert f"\nversion: {rosterlab.__version__}\n" in (ROOT / "CITATION.cff").read_text()
