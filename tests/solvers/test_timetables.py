import itertools
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rosterlab
from rosterlab.catalog.finding import find_instance
from rosterlab.contract import Budget, InputError
from rosterlab.storage.workspace import Workspace
from rosterlab_solvers.driver.blocks import timed_instance
from rosterlab_solvers.driver.duties import Piece, Timetable
from rosterlab_solvers.driver.family import Driver
from rosterlab_solvers.driver.labour import Labour
from rosterlab_solvers.driver.problem import load_problem
from rosterlab_solvers.timetables.trips import Relief

BLOCKS = """block,time,place
007,06:00,Depot
007,08:00,Square
007,10:00,Square
007,12:00,Depot
B2,10:45,Square
B2,13:00,Station
B2,15:00,Depot
night,22:30,Depot
night,00:30,Depot
"""
FEED = {
    "calendar.txt": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,"
    "start_date,end_date\nweek,1,1,1,1,1,0,0,20260105,20260116\n",
    "calendar_dates.txt": "service_id,date,exception_type\nweek,20260105,2\n"
    "fair,20260105,1\nfair,20260114,1\n",
    "stops.txt": "stop_id,stop_name,stop_lat,stop_lon,parent_station\na,North,60.0,22.0,\nb1,South "
    "1,59.9,22.0,b\nb,South,59.9,22.0,\n",
    "trips.txt": "route_id,service_id,trip_id,block_id\nr,week,1,X\nr,week,2,X\n"
    "r,week,3,X\nr,week,4,\nr,fair,5,F\n",
    "stop_times.txt": "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
    + "".join(
        f"{trip},{end}:00,{end}:00,{to},10\n{trip},,,a,9\n{trip},{start}:00,{start}:00,{origin},2\n"
        for trip, start, end, origin, to in [
            (1, "6:00", "6:50", "a", "b1"),
            (2, "7:00", "7:50", "b", "a"),
            (3, "23:30", "24:20", "a", "b"),
            (4, "9:00", "9:40", "a", "b"),
            (5, "12:00", "12:30", "b", "a"),
        ]
    ),
}


def pieces_of(name):
    return [piece[1:] for piece in find_instance(name, Workspace.at()).load().timetable.pieces]


def write_feed(**changed):
    with zipfile.ZipFile("feed.zip", "w") as feed:
        for name, text in (FEED | {f"{k}.txt": v for k, v in changed.items()}).items():
            feed.writestr(f"gtfs/{name}", text)


def test_a_duty_worked_out_on_paper():
    pieces = [
        Piece(1, "A", 360, 600, "Depot", "Square"),
        Piece(2, "B", 675, 900, "Station", "Square"),
    ]
    timetable = Timetable(pieces, Labour(depot="Depot", routes={("Square", "Depot"): 8}))
    assert [(a.kind, a.start, a.end) for a in timetable.course([0, 1])] == [
        *[
            ("sign on", 350, 360),
            ("drive", 360, 600),
            ("travel", 600, 615),
            ("meal break", 615, 675),
        ],
        *[("drive", 675, 900), ("travel", 900, 908), ("sign off", 908, 918)],
    ]
    assert (timetable.paid([0, 1]), list(timetable.faults([0, 1]))) == (568 - 30, [])
    strict = Timetable(pieces, Labour(meal_break=61, longest_spell=230))
    assert [fault.split()[4] for fault in strict.faults([0, 1])] == [
        "longest_spell",
        "longest_stretch",
        "longest_work",
    ]


@pytest.mark.parametrize("seed", range(12))
def test_all_legal_shifts_are_generated_and_no_others(seed):
    rng = np.random.default_rng(seed)
    blocks = [
        (
            str(n),
            [
                Relief(int(t), str(rng.integers(3)))
                for t in 300 + rng.integers(400) + rng.integers(20, 120, 4).cumsum()
            ],
        )
        for n in range(3)
    ]
    labour = Labour(
        most_spells=1 + seed % 4,
        changeover=int(rng.choice([0, 5])),
        longest_spell=int(rng.integers(120, 270)),
        longest_stretch=int(rng.integers(150, 330)),
        longest_work=int(rng.integers(260, 540)),
        depot=str(rng.choice(["", "0"])),
        routes={("1", "2"): 50, ("2", "1"): 3},
    )
    tables, is_all = timed_instance(blocks, labour, 10_000)
    problem = load_problem(tables)
    subsets = (duty for size in range(1, 10) for duty in itertools.combinations(range(9), size))
    legal = {
        duty: problem.timetable.paid(duty)
        for duty in subsets
        if not any(problem.timetable.faults(duty))
    }
    assert is_all
    assert sorted(
        (tuple(problem.pieces_of(s)), cost) for s, cost in enumerate(problem.costs)
    ) == sorted(legal.items())


def test_a_sample_keeps_its_cap_covers_every_piece_and_is_legal():
    problem = load_problem(Driver().generate({"pieces": 120, "max_shifts": 400}, 1).tables)
    everything = Driver().evaluate(problem, range(len(problem.costs)))
    assert (len(problem.costs), everything.feasible) == (400, True)
    assert everything.figures["paid hours"] * 60 == pytest.approx(problem.costs.sum())


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_blocks_become_duty_cards_on_which_each_piece_is_driven_once(cli, ending):
    Path("blocks.csv").write_text(BLOCKS)
    Path("rules.toml").write_text(
        'longest_spell = "4:00"\ndepot = "Depot"\nroutes = [{ from = "Square", to = "Depot", '
        "minutes = 5 }]"
    )
    cli("data", "import", "blocks.csv", "--name", "d", "--set", "rules=rules.toml")
    assert pieces_of("d/blocks")[-1] == ("night", 1350, 1470, "Depot", "Depot")
    run = json.loads(
        cli("solve", "d/blocks", "--out", f"cards.{ending}", "--picture", "gantt.png", "--json").out
    )
    checked = rosterlab.check("d/blocks", f"cards.{ending}")
    assert (checked.feasible, checked.objective) == (True, run["objective"])
    assert Path("gantt.png").read_bytes().startswith(b"\x89PNG")

    cards = getattr(pd, f"read_{ending.replace('xlsx', 'excel')}")(f"cards.{ending}", dtype=str)
    cards.assign(shift=cards["shift"][0]).to_csv("one.csv", index=False)
    assert "longest_spreadover" in " ".join(rosterlab.check("d/blocks", "one.csv").findings)
    cards[cards["block"] != "night"].to_csv("short.csv", index=False)
    assert rosterlab.check("d/blocks", "short.csv").findings == [
        "cover: block night has 0 drivers from 22:30 to 24:30"
    ]


def test_over_cover_is_cut_from_the_ends_of_spells_and_ridden_in_the_middle():
    pieces = [Piece(1, "A", 360 + 60 * n, 420 + 60 * n, "X", "X") for n in range(4)]
    timetable = Timetable(pieces, Labour())
    assert timetable.resolve_over_cover([[0, 1], [1, 2, 3]]) == [([0], []), ([1, 2, 3], [])]
    assert timetable.resolve_over_cover([[1], [0, 1, 2, 3]]) == [([1], []), ([0, 1, 2, 3], [1])]


@pytest.mark.parametrize(
    ("old", "new", "rules", "message"),
    [
        (
            "B2,15:00",
            "B2,18:00",
            "",
            "block B2 from 13:00 to 18:00: alone, it has 300 minutes where longest_spell is 270",
        ),
        (
            "007,10:00",
            "007,07:00",
            "",
            "blocks.csv, line 4: the time is 07:00, but a block's times must rise",
        ),
        ("007,10:00", "007,ten", "", 'line 4: time is "ten"'),
        (
            "",
            "",
            "longest_spel = 3",
            'rules.toml: there is no rule "longest_spel". Did you mean "longest_spell"',
        ),
        ("", "", "meal_break = 0.5", "must be whole minutes"),
    ],
)
def test_faulty_blocks_and_rules_are_refused(old, new, rules, message):
    Path("blocks.csv").write_text(BLOCKS.replace(old, new))
    Path("rules.toml").write_text(rules)
    with pytest.raises(InputError, match=message):
        rosterlab.import_data("blocks.csv", name="d", settings={"rules": "rules.toml"})


def test_a_feed_gives_its_busiest_day_or_the_one_asked_for(cli):
    write_feed()
    said = cli("data", "import", "feed.zip", "--name", "busiest").err
    assert "2026-01-14" in said
    assert "1 trips, such as 4, have no block_id" in said
    assert pieces_of("busiest/feed") == [
        ("F", 720, 750, "South", "North"),
        ("X", 360, 410, "North", "South"),
        ("X", 410, 470, "South", "North"),
        ("X", 1410, 1460, "North", "South"),
        ("trip 4", 540, 580, "North", "South"),
    ]
    # A tenth of a degree of latitude is 11.1 km, or 27 minutes at 25 km/h.
    assert (
        find_instance("busiest/feed", Workspace.at())
        .load()
        .timetable.labour.minutes("South", "North")
        == 27
    )
    zipfile.ZipFile("feed.zip").extractall()
    cli("data", "import", "gtfs", "--name", "fair", "--set", "date=2026-01-05")
    assert [piece[0] for piece in pieces_of("fair/gtfs")] == ["F"]
    assert (
        "no trip runs on 2026-01-10"
        in cli("data", "import", "gtfs", "--name", "none", "--set", "date=20260110", status=2).err
    )


def test_a_feed_without_blocks_is_explained():
    write_feed(trips="route_id,service_id,trip_id\nr,week,1\n")
    with pytest.raises(InputError, match="no trip has a block_id"):
        rosterlab.import_data("feed.zip", name="d")


@pytest.mark.parametrize("feed", ["marin", "mvgo-2023"])
def test_real_feeds_go_from_zip_to_legal_duties(public_data, feed):
    rosterlab.import_data(public_data / f"gtfs/{feed}.zip", name="d", settings={"max_shifts": 5000})
    run = rosterlab.solve(
        f"d/{feed}",
        solver="eswo",
        params={"start": "ga", "ga_iterations": 5},
        budget=Budget(iterations=50),
        out="cards.csv",
    )
    checked = rosterlab.check(f"d/{feed}", "cards.csv")
    assert (checked.violations, checked.objective) == ({"cover": 0, "labour": 0}, run.objective)


def test_a_calendar_without_end_still_runs_on_the_busiest_day():
    write_feed(
        calendar=FEED["calendar.txt"].replace("20260105,20260116", "20200106,20991231"),
        frequencies="",
    )
    rosterlab.import_data("feed.zip", name="d")
    assert len(pieces_of("d/feed")) == 5


def test_two_spellings_of_a_place_are_pointed_out(cli):
    Path("blocks.csv").write_text(BLOCKS.replace("Depot", "DEPOT.", 1))
    assert '"DEPOT." and "Depot"' in cli("data", "import", "blocks.csv", "--name", "d").err
