"""What each family offers, whichever it is."""

import pytest

import rosterlab
from rosterlab.catalog.finding import find_instance
from rosterlab.contract import Budget
from rosterlab.contract.picture import picture_data
from rosterlab.plugins.registry import find_family
from rosterlab.storage.workspace import Workspace
from rosterlab_dashboards.figures import canvas, solution

SAMPLES = {
    "wards/w03": "chee",
    "companies/c01": "anneal",
    "periods/p01": "anneal",
    "areas/small1": "anneal",
    "staffs/s01": "column-generation",
    "units/u01": "anneal",
}


@pytest.mark.parametrize("form", ["csv", "xlsx"])
@pytest.mark.parametrize("name", SAMPLES)
def test_instances_and_solutions_survive_the_planners_files(name, form):
    rosterlab.export_data(name, "out", format=form)
    (listed,) = rosterlab.import_data("out", name="back").itertuples()
    back = f"back/{listed.instance}"
    assert listed.origin == "generated"
    assert len({find_instance(n, Workspace.at()).content_hash for n in (name, back)}) == 1
    run = rosterlab.solve(name, solver=SAMPLES[name], budget=Budget(iterations=20), out=f"s.{form}")
    assert rosterlab.check(back, f"s.{form}").objective == pytest.approx(run.objective)


@pytest.mark.parametrize("name", SAMPLES)
def test_a_solution_has_pictures(name):
    instance = find_instance(name, Workspace.at())
    run = rosterlab.solve(name, solver=SAMPLES[name], budget=Budget(iterations=5))
    pictures = find_family(instance.family).pictures(instance.load(), run.solution)
    with canvas.style():
        drawn = [canvas.save(solution.draw(picture_data(picture)), "svg") for picture in pictures]
    assert len(drawn) == 2
    assert b"<image" in drawn[0]
