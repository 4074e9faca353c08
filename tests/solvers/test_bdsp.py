import csv
import itertools
import json
from pathlib import Path

import numpy as np
import pytest

import rosterlab
from rosterlab.catalog.finding import find_instance
from rosterlab.contract import Budget, InputError
from rosterlab.storage.workspace import Workspace
from rosterlab_solvers.bdsp.evaluate import account, evaluate
from rosterlab_solvers.bdsp.family import Bdsp
from rosterlab_solvers.bdsp.network import ILLEGAL, as_network, duty_cost

RECORDS = Path(__file__).parents[2] / "benchmarks" / "records" / "bdsp"
LEGS = [(1, 300, 480, 0, 1), (1, 525, 705, 1, 1), (2, 750, 840, 2, 0), (2, 1100, 1160, 0, 0)]


@pytest.fixture
def day():
    keys = ("tour", "start", "end", "startPos", "endPos")
    content = {
        "legs": [dict(zip(keys, leg, strict=True)) for leg in LEGS],
        "distances": {p: {q: 10.0 if p == q else 25.0 for q in range(3)} for p in range(3)},
        "extra": {p: {"startWork": 15 * (p == 0), "endWork": 10 * (p == 0)} for p in range(3)},
    }
    Path("day.json").write_text(json.dumps(content))
    return "day.json"


def load(name):
    return find_instance(str(name), Workspace.at()).load()


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def file_of(folder, name):
    return next(folder.glob(f"{name}.*"))


def test_a_duty_worked_out_on_paper(day):
    # 285 to 850. The rests of 45 and 20 minutes are unpaid, and one ride of 25 changes the tour.
    duty = account(load(day), [0, 1, 2])
    assert (duty.span, duty.unpaid, duty.paid, duty.broken) == (565, 65, 500, {})
    assert duty.cost == 2 * 500 + 565 + 25 + 30
    assert list(account(load(day), [0, 1, 2, 3]).broken) == ["span"]


def test_every_edge_case_of_the_sample(public_data):
    problem = load(public_data / "bdsp/duty-cases.json")
    network, cases = as_network(problem), rows_of(public_data / "bdsp/duty-cases.csv")
    assert len(cases) == 57
    for case in cases:
        legs = np.array(case["legs"].split(), int)
        duty = account(problem, legs.tolist())
        figures = [name for name in duty._fields if name not in ("begin", "broken")]
        assert [getattr(duty, f) for f in figures] == [int(case[f]) for f in figures], case
        assert set(duty.broken) == set(case["broken"].split()), case
        assert duty_cost(network, legs, len(legs)) == (ILLEGAL if duty.broken else duty.cost), case


def test_every_solution_of_the_sample(public_data):
    folder = public_data / "bdsp"
    costs = {row["instance"]: row for row in rows_of(folder / "solution-costs.csv")}
    for path in (folder / "solutions").iterdir():
        name = path.name.partition(".")[0]
        found = rosterlab.check(file_of(folder, name), path)
        expected = True, int(costs[name]["cost"]), int(costs[name]["duties"])
        assert (found.feasible, found.objective, found.figures["duties"]) == expected, name


def test_the_kept_solutions_beat_their_records(public_data):
    folder = public_data / "bdsp"
    known = {row["instance"]: row for row in rows_of(folder / "best-known.csv")}
    claims = rows_of(RECORDS / "costs.csv")
    assert {row["instance"] for row in claims} == {p.stem[:-4] for p in RECORDS.glob("*.csv.gz")}
    for row in claims:
        name = row["instance"]
        found = rosterlab.check(file_of(folder, name), file_of(RECORDS, name))
        assert found.feasible
        assert found.objective == int(row["cost"]) < float(known[name]["best_known"])
        assert found.objective >= float(known[name]["lower_bound"] or 0)


def test_the_compiled_cost_agrees_with_the_evaluator():
    problem, rng = load("days/d02"), np.random.default_rng(1)
    network, legal = as_network(problem), 0
    for _ in range(3000):
        legs = [int(rng.integers(len(problem.start)))]
        for _ in range(rng.integers(12)):
            later = np.flatnonzero(problem.start >= problem.end[legs[-1]])[: rng.choice([4, 40])]
            stays = later[problem.origin[later] == problem.destination[legs[-1]]]
            legs += rng.permutation(stays if len(stays) else later)[:1].tolist()
        duty = account(problem, legs)
        legal += not duty.broken
        assert duty_cost(network, np.array(legs), len(legs)) == (
            ILLEGAL if duty.broken else duty.cost
        )
    assert 300 < legal < 2700


@pytest.mark.parametrize("solver", ["lns", "anneal"])
def test_the_optimum_of_a_tiny_day(day, solver):
    problem = load(day)
    scores = [
        evaluate(problem, [[leg for leg in range(4) if owners[leg] == d] for d in range(4)])
        for owners in itertools.product(range(4), repeat=4)
    ]
    best = min(score.objective for score in scores if score.feasible)
    assert rosterlab.solve(day, solver=solver, budget=Budget(iterations=200)).objective == best


def test_the_searches_beat_the_greedy_start():
    greedy, eswo, lns = (
        rosterlab.solve("days/d02", solver=name, budget=Budget(iterations=300)).objective
        for name in ("greedy", "eswo", "lns")
    )
    assert lns < eswo < greedy


@pytest.mark.parametrize("form", ["table", "official"])
def test_a_solution_survives_its_file(cli, form):
    options = "--solver", "greedy", "--json", "--out", "s.csv", "--out-format", form
    solved = json.loads(cli("solve", "days/d01", *options, "--picture", "s.svg").out)
    assert rosterlab.check("days/d01", "s.csv").objective == solved["objective"]
    assert Path("s.csv").read_bytes().startswith(b"1,") == (form == "official")
    assert "driving" in Path("s.svg").read_text()


def test_an_instance_survives_each_format():
    for form in ("bdsp", "xlsx"):
        rosterlab.export_data("days/d01", form, format=form)
        runs = [rosterlab.solve(name, solver="greedy") for name in ("days/d01", f"./{form}")]
        assert runs[0].solution == runs[1].solution


def test_a_table_of_ones_own_is_scored_by_its_work(day):
    Path("own.csv").write_text(
        "duty,tour,start,end\nlate,2,18:20,19:20\nearly,2,12:30,14:00\nearly,1,5:00,11:45\n"
    )
    assert rosterlab.check(day, "own.csv").objective == 1620 + 2 * 390 + 85
    Path("own.csv").write_text("1,1,0,0\n0,1,0,1\n0,0,0,0\n")
    found = rosterlab.check(day, "own.csv")
    assert found.violations["cover"] == 2
    assert "The leg of tour 2 at 12:30 is driven 0 times." in found.findings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,1,1\n", "line 1: the matrix has 3 columns, but the instance has 4 legs"),
        ("1,1,1,0\n0,0,0,2\n", 'line 2: a cell is "2"'),
        (
            "duty,tour,start,end\nA,1,5:00,7:00\n",
            "line 2: the tour 1 has no legs from 5:00 to 7:00",
        ),
        ("duty,tour,start,end\nA,7,5:00,8:00\n", 'line 2: there is no tour "7"'),
    ],
)
def test_a_faulty_solution_is_refused(day, text, message):
    Path("s.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        rosterlab.check(day, "s.csv")


def test_a_wrong_format_is_refused_before_the_run(day):
    with pytest.raises(InputError, match=r"cannot be written as \.xlsx"):
        rosterlab.solve(day, out="s.xlsx", out_format="official")
    with pytest.raises(InputError, match='nurse has no solution format "official"'):
        rosterlab.solve("wards/w01", out="s.csv", out_format="official")


def test_blocks_become_legs_only_on_request(cli):
    Path("blocks.csv").write_text("block,time,place\nB,6:00,Depot\nB,7:00,Square\nB,8:00,Depot\n")
    cli("data", "import", "blocks.csv", "--name", "d", "--family", "bdsp", "--set", "depot=Depot")
    assert rosterlab.solve("d/blocks", solver="greedy").objective == 2 * 390 + 15 + 120 + 10
    assert list(rosterlab.import_data("blocks.csv", name="e")["family"]) == ["driver"]


def test_a_real_feed_gets_legal_duties(public_data):
    rosterlab.import_data(public_data / "gtfs/mvgo-2023.zip", name="d", family=Bdsp.name)
    run = rosterlab.solve("d/mvgo-2023", budget=Budget(iterations=100), out="duties.xlsx")
    assert run.feasible
    assert rosterlab.check("d/mvgo-2023", "duties.xlsx").objective == run.objective
