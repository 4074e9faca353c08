import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rosterlab
from rosterlab.catalog.finding import find_instance
from rosterlab.storage.workspace import Workspace
from rosterlab_solvers.nurse import stages
from rosterlab_solvers.nurse.agency import least_agency_cover
from rosterlab_solvers.nurse.evaluate import cover
from rosterlab_solvers.nurse.ward import Ward, spell

WARD = {
    "nurses": "nurse,grade,contract\nZoë,1,full\nNA,2,full\n007,2,part\n",
    "contracts": "contract,days,nights\nfull,5,0\nfull,0,4\npart,2,0\n",
    "requests": "nurse,day,shift,weight,kind\nZoë,Mon,late,30,\n"
    "Zoë,Tue,early,4,avoid\n007,Sat-Sun,off,9,\nNA,Wed,night,20,avoid\n",
    "demand": "day,shift,grade,nurses\nMon-Fri,early,2,1\nMon-Fri,late,2,1\n"
    "Sat,day,2,1\nSun,night,1,1\n",
}


def write_ward(**changed):
    Path("ward").mkdir()
    for name, text in (WARD | changed).items():
        Path(f"ward/{name}.csv").write_text(text)


def test_a_ward_goes_from_tables_to_a_roster_by_name(cli):
    write_ward()
    assert "1 of grade 1 on Sun night" in cli("data", "import", "ward", "--name", "d").err
    ward = find_instance("d/ward", Workspace.at()).load()
    costs = {
        (name, spell(p)): c
        for name, a, b in zip(ward.names, ward.starts, ward.starts[1:], strict=False)
        for p, c in zip(ward.patterns[a:b], ward.costs[a:b], strict=True)
    }
    assert len(costs) == 2 * (21 + 35) + 21
    assert (
        costs["007", "OOOOODD"],
        costs["Zoë", "ODDDDDO"],
        costs["NA", "NNNNOOO"],
        costs["NA", "DDDDDOO"],
    ) == (18, 30, 20, 0)

    run = rosterlab.solve("d/ward", out="roster.csv")
    roster = pd.read_csv("roster.csv", index_col=0, dtype=str, keep_default_na=False)
    assert list(roster.index) == ["Zoë", "NA", "007", "agency 1 (grade 1)"]
    assert (run.objective, roster["Mon"]["Zoë"], roster["Sun"].iloc[3]) == (0, "L", "N")
    assert all({"E", "L"} <= set(roster[day]) for day in roster.columns[:5])
    assert rosterlab.check("d/ward", "roster.csv").feasible
    roster.replace("L", "E").to_csv("early.csv")
    assert rosterlab.check("d/ward", "early.csv").violations["earlies and lates"] == 5

    rosterlab.export_data("d", "book", format="xlsx")
    rosterlab.import_data("book", name="again")
    assert (
        find_instance("again/ward", Workspace.at()).content_hash
        == find_instance("d/ward", Workspace.at()).content_hash
    )


def test_a_request_of_nobody_is_refused_by_line(cli):
    write_ward(requests="nurse,day,shift,weight\nZoe,Mon,off,3\n")
    assert (
        'requests.csv, line 2: nurse "Zoe" is not in nurses'
        in cli("data", "import", "ward", "--name", "d", status=2).err
    )


@pytest.mark.parametrize("seed", range(5))
def test_agency_cover_is_the_least_by_brute_force(seed):
    rng = np.random.default_rng(seed)
    demand = np.sort(rng.integers(0, 3, (2, 14)), axis=0)
    ward = Ward(
        list("abc"),
        np.array([0, 1, 1]),
        np.arange(0, 13, 4),
        rng.permutation(128)[:12],
        np.zeros(12, int),
        demand,
    )
    shortfalls = [
        (demand - cover(ward, choice)).clip(min=0)
        for choice in itertools.product(*ward.patterns.reshape(3, 4))
    ]
    booked = least_agency_cover(ward)
    assert booked.sum() == min(short.max(axis=0).sum() for short in shortfalls)
    assert any((booked.cumsum(axis=0) >= short).all() for short in shortfalls)


@pytest.mark.parametrize("seed", range(8))
def test_the_split_meets_demand_at_least_regret_by_brute_force(seed):
    rng = np.random.default_rng(seed)
    grades, regrets = rng.integers(0, 3, 7), 100 * rng.integers(0, 4, (7, 2))

    def covered(kinds):
        return np.array(
            [[((kinds == kind) & (grades <= grade)).sum() for grade in range(3)] for kind in (0, 1)]
        )

    demand = (covered(rng.integers(0, 2, 7)) - rng.integers(0, 2, (2, 1))).clip(min=0)
    feasible = [
        k
        for k in map(np.array, itertools.product((0, 1), repeat=7))
        if (covered(k) >= demand).all()
    ]
    found = stages._split(grades, regrets, demand)
    assert (covered(found) >= demand).all()
    assert regrets[range(7), found].sum() == min(
        regrets[range(7), kinds].sum() for kinds in feasible
    )


def test_an_agency_early_stays_an_early_and_a_stray_table_is_named(cli):
    write_ward(agency="day,shift,grade,nurses\nMon,late,2,1\n", request="nurse\n", patterns="")
    assert '"request" is ignored' in cli("data", "import", "ward", "--name", "d").err
    rosterlab.solve("d/ward", out="roster.csv")
    assert "agency 1 (grade 2),L," in Path("roster.csv").read_text()


def test_spare_nurses_even_earlies_and_lates_out():
    assert stages._split(np.zeros(8, int), np.zeros((8, 2), int), np.array([[4], [1]])).sum() == 4
