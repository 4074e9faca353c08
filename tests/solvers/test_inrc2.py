import itertools
import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import rosterlab
from rosterlab.catalog.finding import find_instance
from rosterlab.contract import Budget, InputError, make_tables
from rosterlab.contract.measure import measure
from rosterlab.contract.measure import prepare as prepare_for
from rosterlab.plugins.registry import find_solver
from rosterlab.storage.workspace import Workspace
from rosterlab_solvers.inrc2.evaluate import evaluate
from rosterlab_solvers.inrc2.family import Inrc2
from rosterlab_solvers.inrc2.problem import SCHEMA, load_problem
from rosterlab_solvers.inrc2.rows import build, make_builder
from rosterlab_solvers.inrc2.ward import BARRED, prepare, row_cost

FILES = {
    "Sc-w.txt": "SCENARIO = w\nWEEKS = 1\nSKILLS = 2\nHead\nNurse\nSHIFT_TYPES = 2\nDay (2,3)\n"
    "Night (2,4)\nFORBIDDEN_SHIFT_TYPES_SUCCESSIONS\nDay 0\nNight 1 Day\nCONTRACTS = 1\n"
    "Full (3,4) (2,4) (2,3) 0 1\nNURSES = 2\nAlder Full 2 Head Nurse\nBirch Full 1 Nurse\n",
    "H0-w-0.txt": "HISTORY\n0 w\n\nNURSE_HISTORY\nAlder 0 0 Night 1 4 0\nBirch 0 0 None 0 0 1\n",
    "WD-w-3.txt": "WEEK_DATA\nw\nREQUIREMENTS\nNight Head (1,1)" + " (0,0)" * 6 + "\n"
    "Day Nurse" + " (0,1)" * 7 + "\nSHIFT_OFF_REQUESTS = 1\nBirch Any Sat\n",
}
WEEK = (
    "SOLUTION\n0 w\n\nASSIGNMENTS = 4\nAlder Mon Night Head\nBirch Thu Day Nurse\n"
    "Birch Fri Day Nurse\nBirch Sat Day Nurse\nWhatever follows\n"
)


def write(files, folder="scenario"):
    Path(folder).mkdir(exist_ok=True)
    for name, text in files.items():
        Path(folder, name).write_text(text.replace("\n", "\r\n"))


def import_ward():
    rosterlab.import_data("scenario", name="d", settings={"instances": "w_0_3"}, replace=True)
    return "d/w_0_3"


def odd_ward(seed, nurses=1, weeks=1):
    """With limits and histories at random, also such as no hospital has."""
    rng, names = np.random.default_rng(seed), list("abcd")[:nurses]

    def ranges(name, count, most):
        low, high = np.sort(rng.integers(most + 1, size=(2, count)), axis=0)
        return {f"min_{name}": low, f"max_{name}": high}

    last, (short, long) = rng.integers(3, size=nurses), ranges("", nurses, 7).values()
    pairs, slots = np.argwhere(rng.random((2, 2)) < 0.25), np.indices((7 * weeks, 2, 3))
    day, shift, skill = slots.reshape(3, -1)
    optimal = rng.choice(3, len(day), p=(0.6, 0.3, 0.1))
    tables = make_tables(
        SCHEMA,
        horizon={"weeks": [weeks]},
        skills={"skill": range(3)},
        shifts={"shift": range(2)} | ranges("run", 2, 5),
        successions={"shift": pairs[:, 0], "not_before": pairs[:, 1]},
        contracts={"contract": names, "max_weekends": rng.integers(weeks + 1, size=nurses)}
        | {"complete_weekends": rng.choice(["yes", "no"], nurses)}
        | ranges("shifts", nurses, 8 * weeks)
        | ranges("run", nurses, 8)
        | ranges("rest", nurses, 8),
        nurses={
            "nurse": names,
            "contract": names,
            "skills": rng.choice(["0", "1", "0 1", "1, 2", "2"], nurses),
            "last_shift": np.take(["0", "1", ""], last),
            "shift_run": short * (last < 2),
            "work_run": long * (last < 2),
            "rest_run": long * (last == 2),
            "shifts_so_far": rng.integers(4, size=nurses),
            "weekends_so_far": rng.integers(2, size=nurses),
        },
        demand={"day": day + 1, "shift": shift, "skill": skill, "optimal": optimal}
        | {"minimum": optimal * (rng.random(len(day)) < 0.03)},
        requests={"nurse": ["a"] * 3, "day": rng.permutation(7)[:3] + 1}
        | {"shift": ["", "0", "OFF"], "kind": ["avoid", rng.choice(["avoid", "fixed"]), "leave"]},
    )
    return load_problem(tables)


def test_a_week_worked_out_on_paper():
    write(FILES)
    write({"Sol-w-3-0.txt": WEEK, "notes.txt": "by Cedar"}, "roster")
    found = rosterlab.check(import_ward(), "roster")
    assert found.feasible
    assert found.figures == {
        "total_assignments": 2 * 20,  # Alder has one shift of three
        "consecutive": 30,  # and a fifth day in a row
        "days_off": (3 + 1) * 30,  # then six days off, and Birch four
        "preferences": 10,
        "working_weekends": 30,
        "complete_weekends": 30,
        "optimal_coverage": 4 * 30,
    }
    assert found.findings == ["Birch works Day on day 6, against a request."]


def test_each_hard_constraint_is_counted():
    write(FILES)
    week = "SOLUTION\n0 w\nASSIGNMENTS = 3\nAlder Mon Day Head\nBirch Tue Day Head\n"
    write({"sol-week0.txt": week + "Birch Tue Night Nurse\n"}, "roster")
    assert list(rosterlab.check(import_ward(), "roster").violations.values()) == [1, 1, 1, 1]


def test_each_validators_report_of_the_sample_line_by_line(public_data):
    reports = sorted(public_data.glob("inrc2/*/*/validator.txt"))
    assert len(reports) == 14
    names = sorted({report.parent.name for report in reports})
    rosterlab.import_data(public_data / "inrc2", name="d", settings={"instances": names})
    for report in reports:
        text = report.read_text().partition("Hard constraint violations")[2]
        lines = [int(number) for number in re.findall(r"(?m)^[A-Za-z ]+: (\d+)\s*$", text)]
        found = rosterlab.check(f"d/{report.parent.name}", report.parent)
        assert [*found.violations.values(), *found.figures.values(), found.objective] == lines


def test_fetch_builds_the_named_instances(public_data):
    made = rosterlab.fetch_data("inrc2", only="n030w4*", mirror=public_data)
    assert list(made["best_known"]) == [1670, 1815]


@pytest.mark.parametrize("seed", range(12))
def test_the_shortest_path_finds_the_cheapest_of_all_rows(seed):
    rows = np.array(list(itertools.product(range(3), repeat=7)), np.uint8)
    for own in range(4 * seed, 4 * seed + 4):
        problem = odd_ward(own)
        ward, prices = prepare(problem).ward, np.random.default_rng(own).integers(-60, 20, (7, 3))
        builder = make_builder(ward, overrun=7)
        builder.costs[:] = ward.requests[0] + prices
        build(ward, builder, 0)
        costs = [
            row_cost(ward, 0, row) + prices[range(7), row].sum() for row in (builder.row, *rows)
        ]
        assert costs[0] == min(costs[1:]) or min(costs) > BARRED / 2, own


def test_the_compiled_cost_agrees_with_the_evaluator():
    for seed in range(150):
        problem, rng = odd_ward(seed, weeks=3), np.random.default_rng(seed)
        free = {name: np.zeros_like(getattr(problem, name)) for name in ("forbidden", "optimal")}
        problem = replace(problem, minimum=free["optimal"], fixed=problem.fixed * 0 - 1, **free)
        row = rng.integers(3, size=21).repeat(rng.integers(1, 6, 21))[:21].astype(np.uint8)
        solution = [[0, day, shift, 0] for day, shift in enumerate(row) if shift < 2]
        assert row_cost(prepare(problem).ward, 0, row) == evaluate(problem, solution).objective


@pytest.mark.parametrize("seed", range(10))
def test_the_solvers_agree_with_the_exact_one_on_odd_wards(seed):
    problem, family = odd_ward(seed, nurses=3, weeks=2), Inrc2()

    def run(name, iterations):
        solver = find_solver(family, name)
        budget = Budget(iterations=iterations)
        found = measure(
            family, solver, prepare_for(solver, problem), solver.space.resolve(), 1, budget
        )
        assert found.error is None
        return found

    exact = run("mip", 10**6)
    for name in ("column-generation", "anneal", "chee", "eswo"):
        found = run(name, 20_000 if name == family.recommended else 300)
        assert found.feasible <= exact.feasible
        assert not found.feasible or found.objective >= exact.objective
        if exact.feasible and name == family.recommended:
            assert found.feasible
            assert found.objective == exact.objective == round(exact.bound)


@pytest.mark.parametrize("out", [("s.xlsx",), ("weeks", "--out-format", "official")])
def test_a_ward_and_its_roster_survive_their_files(cli, out):
    rosterlab.export_data("units/u01", "out", format="xlsx")
    hashes = {find_instance(n, Workspace.at()).content_hash for n in ("units/u01", "out/u01.xlsx")}
    solved = json.loads(
        cli("solve", "units/u01", "--iterations", 2000, "--json", "--out", *out).out
    )
    checked = json.loads(cli("check", "out/u01.xlsx", out[0], "--json").out)
    assert (len(hashes), checked["feasible"], checked["figures"]) == (1, True, solved["figures"])


def test_a_cell_may_leave_the_skill_open():
    write(FILES)
    Path("r.csv").write_text(
        "nurse,1,2,3,4,5,6,7\nAlder,night"
        + ",OFF" * 6
        + "\nBirch,OFF,OFF,OFF,Day,Day,Day (Nurse),OFF\n"
    )
    found = rosterlab.check(import_ward(), "r.csv")
    assert (found.feasible, found.objective) == (True, 380)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("Sc-w.txt", "NURSES = 2", "NURSES = 3", "the file ends where a nurse should come"),
        ("Sc-w.txt", "NURSES = 2", "NURSES = 1", 'line 16: "Birch" follows all'),
        ("Sc-w.txt", "Full 1 Nurse", "Full 1 Nurze", 'line 16: there is no skill "Nurze". Did you'),
        ("Sc-w.txt", "(3,4)", "(5,4)", "min_shifts is 5, which is above max_shifts"),
        ("H0-w-0.txt", "Birch", "Alder", 'line 6: there is no further nurse "Alder"'),
        ("WD-w-3.txt", "(1,1)", "(1,x)", 'line 4: optimal is "x"'),
        ("WD-w-3.txt", "\nw\n", "\nother\n", 'line 2: there is no scenario "other"'),
    ],
)
def test_faulty_files_are_refused(file, old, new, message):
    write(FILES | {file: FILES[file].replace(old, new)})
    with pytest.raises(InputError, match=message):
        import_ward()


def test_a_scenario_needs_names_and_a_roster_all_its_weeks():
    write(FILES)
    with pytest.raises(InputError, match="--set instances="):
        rosterlab.import_data("scenario", name="d")
    with pytest.raises(InputError, match="names 2 weeks, but the scenario has 1"):
        rosterlab.import_data("scenario", name="d", settings={"instances": "w_0_3-3"})
    with pytest.raises(InputError, match="no SOLUTION file for week 0"):
        rosterlab.check(import_ward(), "scenario")
