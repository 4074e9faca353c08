from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rosterlab
from rosterlab.catalog.finding import find_instance
from rosterlab.contract import Budget, InputError
from rosterlab.contract.measure import measure, prepare
from rosterlab.plugins.registry import find_family, find_solver
from rosterlab.storage.workspace import Workspace
from rosterlab_solvers.kernels import seeded, start
from rosterlab_solvers.shift_benchmark import contracts, text
from rosterlab_solvers.shift_benchmark.evaluate import breaches
from rosterlab_solvers.shift_benchmark.roster import make_model
from rosterlab_solvers.shift_benchmark.rows import build, build_near, make_builder
from rosterlab_solvers.shift_benchmark.start import Prepared, first_roster

FAMILY = find_family("shift-benchmark")
WEEK = """# Worked out on paper.
SECTION_HORIZON
7

SECTION_SHIFTS
E,480,
L,600,E

SECTION_STAFF
007,E=7|L=1,2160,1400,3,2,2,0
NA,E=7|L=7,3000,0,5,1,1,1

SECTION_DAYS_OFF
007,3
NA,0,1

SECTION_SHIFT_ON_REQUESTS
007,0,L,2

SECTION_SHIFT_OFF_REQUESTS
NA,6,E,3

SECTION_COVER
""" + "".join(f"{day},E,1,100,1\n{day},L,-0,100,5\n" for day in range(7))


def verdict(first, second="..EEE.E"):
    rows = [["EL.".index(cell) for cell in row] for row in (first, second)]
    return FAMILY.evaluate(FAMILY.load(text.read(WEEK)), rows)


def run(problem, solver, seed=1, **budget):
    solver = find_solver(FAMILY, solver)
    prepared = prepare(solver, problem)
    return measure(FAMILY, solver, prepared, solver.space.resolve(), seed, Budget(**budget))


def test_a_roster_is_scored_as_on_paper():
    found = verdict("EEL....")
    assert found.feasible
    assert found.figures == {"requests": 5, "under-cover": 100, "over-cover": 5}
    assert found.objective == 110


@pytest.mark.parametrize(
    ("row", "broken"),
    [
        ("LEE....", {"succession"}),
        ("ELL....", {"max shifts"}),
        ("EE.....", {"min minutes"}),
        ("EEEE...", {"max run", "days off"}),
        ("EE..E..", {"min run"}),
        ("EEE.EE.", {"max minutes", "min rest", "max weekends"}),
        ("E...EE.", {"max weekends"}),
        (".EE...E", {"max weekends"}),
    ],
)
def test_each_rule_is_found_and_the_ends_of_the_horizon_are_exempt(row, broken):
    assert {rule for rule, count in verdict(row).violations.items() if count} == broken


def test_the_published_rosters_cost_what_their_makers_say(public_data):
    folder = public_data / "shift-benchmark"
    for name, cost in pd.read_csv(folder / "rosters" / "costs.csv").itertuples(index=False):
        found = rosterlab.check(folder / f"{name}.txt", folder / "rosters" / f"{name}.csv")
        assert (found.objective, found.feasible) == (cost, True)


@pytest.mark.parametrize(("number", "optimum"), [(2, 828), (3, 1001), (11, 3443)])
def test_column_generation_reaches_published_optima(public_data, number, optimum):
    file = public_data / "shift-benchmark" / f"Instance{number}.txt"
    found = rosterlab.solve(file, budget=Budget(iterations=300_000, target=optimum))
    assert (found.solver, found.objective, found.feasible) == ("column-generation", optimum, True)


def odd_problem(rng, days, people=1, limited=True):
    """Any rules at all: some contracts cannot be met, and some limits are none."""
    lengths = rng.choice([240, 455, 480, 600], 2)
    lines = ["SECTION_HORIZON", str(days), "SECTION_SHIFTS"]
    lines += [
        f"{name},{length},{'|'.join(s for s in 'ab' if rng.random() < 0.3)}"
        for name, length in zip("ab", lengths, strict=True)
    ]
    lines.append("SECTION_STAFF")
    for person in range(people):
        a, b = rng.choice([0, 1, 2, 3, days] if limited else [0, days, days], 2)
        least = rng.integers(300 * days)
        runs = rng.choice([0, 2, 3, 4, 99], p=[0.04, *[0.24] * 4]), *rng.integers(4, size=2)
        terms = least + rng.integers(1500), least, *runs, rng.integers(3)
        lines.append(f"p{person},a={a}|b={b},{','.join(map(str, terms))}")
    lines += ["SECTION_DAYS_OFF", f"p0,{rng.integers(days)}", "SECTION_SHIFT_ON_REQUESTS"]
    lines += [f"p{rng.integers(people)},{day},{rng.choice(['a', 'b'])},2" for day in range(days)]
    lines.append("SECTION_COVER")
    lines += [f"{day},{s},{rng.integers(3)},10,3" for day in range(days) for s in "ab"]
    return FAMILY.load(text.read("\n".join(lines)))


def sound_rows(problem):
    rows = np.array(list(product(range(3), repeat=problem.days)))
    minutes = np.append(problem.minutes, 0)[rows].sum(axis=1)
    rows = rows[(minutes >= problem.min_minutes[0]) & (minutes <= problem.max_minutes[0])]
    return [row for row in rows if not any(breaches(problem, 0, row))]


@pytest.mark.parametrize("limited", [False, True])
def test_the_row_builder_agrees_with_trying_every_row(limited):
    rng, feasible = np.random.default_rng(int(limited)), 0
    for _ in range(60):
        problem = odd_problem(rng, int(rng.integers(1, 8)), limited=limited)
        builder = make_builder(contracts.lay_out(problem), 50, 10.0)
        builder.costs[:] = rng.normal(0, 3, builder.costs.shape)
        costs, days = np.pad(builder.costs, ((0, 0), (0, 1))), np.arange(problem.days)
        least = min((costs[days, row].sum() for row in sound_rows(problem)), default=np.inf)
        assert build(builder, 0) == pytest.approx(least, abs=1e-4)
        if least < np.inf:
            feasible += 1
            assert not any(breaches(problem, 0, builder.row.astype(int)))
    assert 20 < feasible < 60


def test_the_solvers_agree_with_the_exact_one_on_odd_rules():
    rng, feasible = np.random.default_rng(5), 0
    for _ in range(45):
        problem = odd_problem(rng, 16, people=2)
        exact, found = (
            run(problem, "mip", seconds=20),
            run(problem, "column-generation", iterations=5000),
        )
        other = run(problem, "eswo", iterations=300)
        assert exact.feasible == found.feasible == other.feasible
        assert found.status == other.status == "ok"
        if exact.feasible:
            feasible += 1
            assert exact.bound == pytest.approx(exact.objective)
            assert exact.objective == found.objective <= other.objective
    assert feasible >= 5


@pytest.mark.parametrize("seed", range(3))
def test_long_rosters_with_odd_lengths_of_shifts_are_feasible(seed):
    made = FAMILY.generate(FAMILY.generator.resolve({"employees": 6, "weeks": 40}), seed)
    problem = FAMILY.load(made.tables)
    assert FAMILY.evaluate(problem, made.planted).feasible
    extra = np.array([1, 7, 13, 22])
    worked = np.append(extra, 0)[np.array(made.planted)].sum(axis=1)
    problem.minutes[:] += extra
    problem.min_minutes[:] += worked
    problem.max_minutes[:] += worked
    assert run(problem, "column-generation", iterations=60).feasible


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("L,600,E", "L,600,X", r'line 7: not_before is "X"'),
        ("NA,0,1", "NA,0,7", "line 15: day is 7, but must be from 0 to 6"),
        ("NA,0,1", "Bo,0", 'line 15: employee "Bo" is not in staff'),
        ("007,0,L,2", "007,0,L", "line 18: a line of SECTION_SHIFT_ON_REQUESTS has 4 fields"),
        ("2160,1400", "1400,2160", "line 10: 007 must work at least 2160 minutes"),
        ("SECTION_COVER", "SECTION_CUVER", 'Did you mean "COVER"'),
        ("6,L,-0,100,5\n", "", "Is the file cut short"),
        ("6,L,-0", "6,E,0", "the cover of E on day 6 is given twice"),
        ("HORIZON\n7", "HORIZON\n7000000000", "line 3: the horizon is 7000000000 days"),
    ],
)
def test_a_faulty_file_is_refused_by_line(old, new, message):
    Path("week.txt").write_text(WEEK.replace(old, new))
    with pytest.raises(InputError, match=message):
        rosterlab.import_data("week.txt", name="weeks")


def test_a_roster_of_a_longer_horizon_is_refused():
    Path("week.txt").write_text(WEEK)
    Path("r.csv").write_text(
        "id,0,1,2,3,4,5,6,7\n" + "".join(f"{n}{',OFF' * 8}\n" for n in ("007", "NA"))
    )
    with pytest.raises(InputError, match="the roster has 8 days, but the instance has 7"):
        rosterlab.check("week.txt", "r.csv")


def lone_employee(days, shifts, contract, needed):
    lines = ["SECTION_HORIZON", str(days), "SECTION_SHIFTS"]
    lines += [f"s{at},{minutes}," for at, minutes in enumerate(shifts)]
    lines += ["SECTION_STAFF", f"p,,{contract}", "SECTION_COVER"]
    lines += [f"{d},s{s},{int(d < needed)},100,1" for d in range(days) for s in range(len(shifts))]
    return FAMILY.load(text.read("\n".join(lines)))


@pytest.mark.parametrize(
    ("days", "shifts", "contract", "needed"),
    [
        (112, [480], "19200,0,5,1,1,99", 56),
        (112, [480], "26880,26880,56,56,56,99", 56),
        (14, [450, 465, 485], "4205,4205,5,1,1,2", 14),
    ],
    ids=["a busy season", "one long tour", "exact minutes"],
)
def test_uneven_work_and_exact_contracts_are_solved(days, shifts, contract, needed):
    problem = lone_employee(days, shifts, contract, needed)
    found = run(problem, "column-generation", iterations=300)
    assert (found.feasible, found.objective) == (True, run(problem, "mip", seconds=20).objective)


def test_a_stall_lets_the_roster_harden_first():
    problem = FAMILY.load(FAMILY.generate(FAMILY.generator.resolve(), 1).tables)
    assert (
        run(problem, "column-generation", stall=600).objective
        < 1.1 * run(problem, "column-generation", iterations=6000).objective
    )


def test_a_row_built_near_a_guide_is_feasible_and_spends_its_weekends_where_they_pay():
    rosterlab.generate_data(
        "shift-benchmark", name="long", count=1, settings={"employees": 12, "weeks": 40}
    )
    problem = find_instance("long/*", Workspace.at()).load()
    problem = replace(problem, limits=np.sign(problem.limits) * problem.days)
    roster, builder = first_roster(
        Prepared(problem, make_model(problem)), 3, seeded(1), start(Budget())
    )
    counted = np.flatnonzero(builder.corridors.slots > 1).tolist()
    assert counted
    days = np.arange(problem.days)
    # Every weekend pays, and the later ones more, so that a row must save up for those.
    builder.costs[:] = -((days % 7 >= 5) * (100 + days))[:, None]
    for employee in counted:
        row, costs = roster.cells[employee].copy(), []
        for _ in range(25):
            costs.append(build_near(builder, employee, row))
            row = builder.row.copy()
            assert not list(breaches(problem, employee, row.astype(int)))
        weekends = np.unique(days[(row < len(problem.shifts)) & (days % 7 >= 5)] // 7)
        assert costs[-1] < costs[0]
        assert len(weekends) == problem.max_weekends[employee]
        assert weekends[0] >= 40 - len(weekends) - 6


def test_the_released_name_gives_the_same_solver():
    old, new = (
        rosterlab.solve("staffs/s01", solver=name, iterations=50)
        for name in ("harden", "column-generation")
    )
    assert (old.solver, old.solution) == ("harden", new.solution)
    listed = rosterlab.solvers("shift-benchmark").set_index("solver")
    assert set(listed.loc["harden", "alias_of"]) == {"column-generation"}
