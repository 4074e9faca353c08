"""Leave, fixed shifts, dates and reasons, in every family that has people."""

import datetime
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import rosterlab
from rosterlab import InputError
from rosterlab.catalog.finding import find_instance
from rosterlab.contract import Budget, Calendar, day_numbers
from rosterlab.storage.workspace import Workspace

MONDAY = datetime.date(2026, 3, 2)
SAMPLES = {
    "wards/w03": "chee",
    "units/u01": "anneal",
    "staffs/s01": "column-generation",
    "areas/small1": "anneal",
    "companies/c01": "anneal",
    "periods/p01": "anneal",
}


def exported(name):
    """As the folder own, with the names of its people."""
    rosterlab.export_data(name, "out", format="csv")
    Path("out", name.partition("/")[2]).rename("own")
    return load().names


def load():
    return find_instance("./own", Workspace.at()).load()


def add(table, *rows):
    old = pd.read_csv(f"own/{table}.csv", dtype=str, keep_default_na=False)
    pd.concat([old, pd.DataFrame(rows, dtype=str)]).to_csv(f"own/{table}.csv", index=False)


def solved(solver, iterations, instance="./own", **options):
    run = rosterlab.solve(
        instance, solver=solver, budget=Budget(iterations=iterations), out="r.csv", **options
    )
    return run, pd.read_csv("r.csv", index_col=0, dtype=str)


def findings_after(roster, person, day, cell):
    roster.loc[person, day] = cell
    roster.to_csv("edited.csv")
    found = rosterlab.check("./own", "edited.csv")
    assert not found.feasible
    return "\n".join(found.findings)


def test_a_refused_request_is_listed_and_leave_is_kept(case, cli):
    case("nurse-on-leave")
    for said in (cli("solve", "./ward", "--out", "r.csv"), cli("check", "./ward", "r.csv")):
        assert "request refused: Alder works a night on Mon, but asked for a day off" in said.out
    Path("ward/requests.csv").write_text("nurse,day,kind\nAlder,Mon-Sun,leave\n")
    run, roster = solved("mip", 100, "./ward")
    assert (run.feasible, run.objective, run.findings) == (True, 0, ())
    assert set(roster.loc["Alder"]) == {"OFF"}
    assert run.figures["agency shifts"] == 4


@pytest.mark.parametrize("solver", ["mip", "tabu", "chee", "eswo", "ga", "indirect-ga", "eda"])
def test_nurses(solver):
    a, b, c = exported("wards/w01")[:3]
    ward = load()
    usual = {int(pattern).bit_count() for pattern in ward.patterns[ward.starts[1] : ward.starts[2]]}
    add(
        "requests",
        {"nurse": a, "day": "daily", "kind": "leave"},
        {"nurse": b, "day": "Mon-Tue", "kind": "leave"},
        {"nurse": c, "day": "Wed", "shift": "late", "kind": "fixed"},
    )
    run, roster = solved(solver, 200)
    assert run.violations["fixed"] == run.violations["contract"] == 0
    assert {*roster.loc[a], *roster.loc[b, :"Tue"]} == {"OFF"}
    assert (roster.loc[b] != "OFF").sum() + 2 in usual
    assert roster.loc[c, "Wed"] == "L"
    assert f"{c} works an early on Wed, but the late" in findings_after(roster, c, "Wed", "E")
    assert f"{a} works a night on Fri, during leave" in findings_after(roster, a, "Fri", "N")


@pytest.mark.parametrize("solver", ["greedy", "vns", "anneal", "mip"])
def test_field_engineers(solver):
    a, b = exported("areas/small1")[:2]
    engineers = pd.read_csv("own/engineers.csv", dtype=str).assign(max_run=4)
    engineers[["engineer", "skills", "odd_weeks", "even_weeks", "max_run"]].to_csv(
        "own/engineers.csv", index=False
    )
    add(
        "requests",
        {"engineer": a, "days": "1-9", "kind": "leave"},
        {"engineer": b, "days": "3", "shift": "LATE", "kind": "fixed"},
    )
    run, roster = solved(solver, 1 if solver in ("mip", "greedy") else 300)
    assert run.feasible
    assert (set(roster.loc[a, :"9"]), roster.loc[b, "3"]) == ({"OFF"}, "LATE")
    assert not any(
        "11111" in "".join(map(str, row)) for row in (roster != "OFF").astype(int).values
    )
    assert f"{a} has DAY on day 2, during leave" in findings_after(roster, a, "2", "DAY")
    assert "days in a row from day 1" in findings_after(roster, b, day_numbers(5), "LATE")


def test_an_engineer_who_cannot_be_rostered_is_named_with_the_cause():
    name = exported("areas/small1")[0]
    Path("own/engineers.csv").write_text(
        f"engineer,skills,odd_weeks,even_weeks,max_run\n{name},{load().skills[0]},5,5,1\n"
    )
    with pytest.raises(InputError, match=f"{name} cannot be rostered.* without max_run"):
        rosterlab.solve("./own")


@pytest.mark.parametrize("solver", ["anneal", "ghcm"])
def test_a_drivers_leave_does_not_use_up_the_rest_days(case, solver):
    case("driver-fortnight-leave")
    with pytest.raises(InputError, match="Leave, as a kind of request, would not count"):
        rosterlab.solve("./depot")
    Path("depot").rename("own")
    Path("own/requests.csv").write_text("driver,days,kind\nAlder,8-21,leave\n")
    add(
        "rules",
        {"rule": "E3", "kind": "hard", "limit": "3"},
        {"rule": "E6", "kind": "soft", "limit": "20"},
    )
    run, roster = solved(solver, 200)
    assert run.feasible
    assert set(roster.loc["Alder", "8":"21"]) == {"OFF"}
    assert (roster == "OFF").sum(axis=1).tolist() == [14 + 5, 9, 9, 9]
    assert "leave: Alder works on day 9" in findings_after(roster, "Alder", "9", "ON")


def test_leave_lowers_a_drivers_hours():
    name = exported("periods/p01")[0]
    before = load()
    spare = (~before.free).sum(axis=0) > before.runs_on.sum(axis=1)
    day = int(np.flatnonzero(spare & ~before.free[0])[0]) + 1
    add("requests", {"driver": name, "days": str(day), "kind": "leave"})
    assert load().targets[0] == round(before.targets[0] * (1 - 1 / (~before.free[0]).sum()))
    run, roster = solved("anneal", 50)
    assert (run.violations["leave"], roster.loc[name, str(day)]) == (0, "OFF")
    assert "during leave" in findings_after(roster, name, str(day), "STANDBY")


@pytest.mark.parametrize("solver", ["column-generation", "eswo", "mip"])
def test_employees_of_the_shift_benchmark(solver):
    a, b = exported("staffs/s01")[:2]
    problem = load()
    # A shift that some feasible roster has, but that nobody would choose.
    _, first = solved("column-generation", 50)
    day, shift = next((day, cell) for day, cell in first.loc[b].items() if cell != "OFF")
    add(
        "requests",
        {"employee": a, "day": "0-6", "kind": "leave"},
        {"employee": b, "day": day, "shift": shift, "kind": "fixed"},
        {"employee": b, "day": day, "shift": shift, "kind": "off", "weight": "5000"},
    )
    assert load().min_minutes[0] < problem.min_minutes[0]
    run, roster = solved(solver, 1 if solver == "mip" else 300)
    assert run.feasible
    assert (set(roster.loc[a, :"6"]), roster.loc[b, day]) == ({"OFF"}, shift)
    assert (
        f"request refused: {b} asked not to work {shift} on day {day} (weight 5000)" in run.findings
    )
    assert f"fixed: {b} does not get" in findings_after(roster, b, day, "OFF")


def test_who_makes_a_roster_impossible_is_named(case, cli):
    case("infeasible-without-reason")
    said = cli("solve", "./shop", "--seconds", 1, status=2).err
    assert "Alder needs 1800 minutes, but can work at most 900 on the 2 days" in said
    Path("shop/days_off.csv").unlink()
    staff = pd.read_csv("shop/staff.csv")
    staff.assign(max_run=1, min_run=1, min_rest=2).to_csv("shop/staff.csv", index=False)
    said = cli("solve", "./shop", "--iterations", 20).out
    assert "all constraints of Alder. One does without min_minutes or without max_run" in said
    assert "min minutes: Alder works" in said


def test_a_ward_that_leave_makes_short_says_so():
    names = exported("units/u01")
    add("requests", *({"nurse": name, "day": "3", "kind": "leave"} for name in names[1:]))
    run, roster = solved("anneal", 20)
    assert set(roster["3"][1:]) == {"OFF"}
    assert not run.feasible
    assert run.findings[0].startswith("no solution can be feasible: on day 3, too few nurses")


@pytest.mark.parametrize("form", ["csv", "xlsx"])
@pytest.mark.parametrize("name", SAMPLES)
def test_a_dated_roster_is_the_same_roster(name, form):
    out, options = f"dated.{form}", {"solver": SAMPLES[name], "budget": Budget(iterations=3)}
    run = rosterlab.solve(name, **options, out=out, start_date=MONDAY)
    assert run.solution == rosterlab.solve(name, **options).solution
    if form == "xlsx":
        sheet = openpyxl.load_workbook(out).active
        assert (sheet["B1"].value.date(), sheet.print_title_rows) == (MONDAY, "$1:$1")
    else:
        assert list(pd.read_csv(out))[1:3] == ["Mon 2026-03-02", "Tue 2026-03-03"]
    checked = rosterlab.check(name, out, start_date="2026-03-02")
    assert checked.objective == rosterlab.check(name, out).objective == pytest.approx(run.objective)
    assert not re.search(r"\bdays? [0-9]", " ".join(checked.findings))
    with pytest.raises(
        InputError, match="starts on Mon 2026-03-02, but the instance on Mon 2026-03-09"
    ):
        rosterlab.check(name, out, start_date="2026-03-09")


def test_an_instance_with_a_calendar_takes_dates():
    name = exported("areas/small1")[0]
    add("requests", {"engineer": name, "days": "2026-03-03 to 4 March 2026", "kind": "leave"})
    with pytest.raises(InputError, match="a date needs a start in the table calendar"):
        load()
    assert solved("greedy", 1, start_date=MONDAY)[1].loc[name, "Tue 2026-03-03"] == "OFF"
    Path("own/calendar.csv").write_text("start\n2026-03-03\n")
    with pytest.raises(InputError, match="starts on a Monday, such as 2026-03-02"):
        load()
    Path("own/calendar.csv").write_text("start\n2026-03-02\n")
    assert load().leave[0].nonzero()[0].tolist() == [1, 2]
    with pytest.raises(InputError, match="the calendar of own has 2026-03-02"):
        rosterlab.solve("./own", start_date="2026-03-09")


@pytest.mark.parametrize(
    ("cell", "days"),
    [
        ("Sat/Sun", [5, 6, 12, 13]),
        ("1 & 3 and 5 through 6", [0, 2, 4, 5]),
        ("Mon 2026-03-09", [7]),
        ("2026-03-02-2026-03-03, 15.3.2026", [0, 1, 13]),
        ("Monday, 9 March 2026", [7]),
        ("3-6 March 2026", [1, 2, 3, 4]),
        ("March 3 to 4, 2026", [1, 2]),
    ],
)
def test_spellings_of_days(cell, days):
    assert Calendar(14, MONDAY).parse(cell) == days


@pytest.mark.parametrize(
    "cell",
    ["3, 4 and 6 March 2026", "Tue 2026-03-02", "2026-03-16", "03/04/2026", "1/2", "0", "5-3"],
)
def test_doubtful_days_are_refused(cell):
    with pytest.raises(ValueError, match=r"^(but|which)"):
        Calendar(14, MONDAY).parse(cell)


def test_those_who_work_weekdays_only_can_take_a_week_off(case):
    case("driver-fortnight-leave")
    Path("depot/drivers.csv").write_text("driver,weekends,days_off\nAlder,no,8\nBirch,,\nElm,,\n")
    Path("depot/requests.csv").write_text("driver,days,kind\nAlder,8-12,leave\n")
    with Path("depot/rules.csv").open("a") as rules:
        rules.write("R6,hard,,\n")
    run, roster = solved("anneal", 200, "./depot")
    assert (run.feasible, (roster.loc["Alder"] == "ON").sum()) == (True, 15)

    case("infeasible-without-reason")
    Path("shop/days_off.csv").unlink()
    staff = pd.read_csv("shop/staff.csv")
    staff.assign(min_minutes=2250, max_minutes=2250, max_weekends=0, min_run=1).to_csv(
        "shop/staff.csv", index=False
    )
    Path("shop/requests.csv").write_text("employee,day,kind\nAlder,0-2,leave\n")
    run, roster = solved("column-generation", 20, "./shop")
    assert (run.feasible, (roster.loc["Alder"] != "OFF").sum()) == (True, 2)

    name = exported("areas/small1")[0]
    header = "engineer,skills,odd_weeks,even_weeks,max_sat,max_sun,min_mon"
    Path("own/engineers.csv").write_text(
        f"{header}\n{name},{load().skills[0]},5,5,0,0,{load().weeks}\n"
    )
    add("requests", {"engineer": name, "days": "4-8", "kind": "leave"})
    run, roster = solved("greedy", 1)
    assert (run.feasible, (roster.loc[name, :"14"] != "OFF").sum()) == (True, 7)
