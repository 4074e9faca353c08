"""Spreadsheets and feeds as planners have them. Each is read as it is meant, or refused."""

import datetime
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import rosterlab
from rosterlab import InputError
from rosterlab.catalog.finding import find_instance
from rosterlab.catalog.reader import read_roster, read_table
from rosterlab.contract import Budget, Calendar, day_numbers
from rosterlab.storage.workspace import Workspace
from rosterlab_solvers.timetables.blocks import read_blocks

WEEK = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
DATED = Calendar(7, datetime.date(2026, 3, 2)).labels


def load(path):
    return find_instance(path, Workspace.at()).load()


def times(path):
    return [[relief.time for relief in reliefs] for _, reliefs in read_blocks(Path(path))]


def verdict(instance, solution):
    found = rosterlab.check(instance, solution)
    return found.feasible, found.objective


def book(rows, *merged, formats=None):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    for cells in merged:
        workbook.active.merge_cells(cells)
    for cell, form in (formats or {}).items():
        workbook.active[cell].number_format = form
    workbook.save("book.xlsx")
    return Path("book.xlsx")


@pytest.mark.parametrize(
    ("name", "file", "expected"),
    [
        ("blocks-sorted-as-text", "blocks.csv", [[360, 420, 480], [1140, 1200, 1260]]),
        ("excel-time-as-number", "dots.xlsx", [[375, 450, 540]]),
        ("excel-time-as-number", "digits.xlsx", [[1350, 1410, 1470]]),
        ("excel-time-past-midnight", "blocks.xlsx", [[1320, 1440, 1510]]),
    ],
)
def test_times_are_what_the_sheet_shows(case, name, file, expected):
    case(name)
    assert times(file) == expected


def test_pieces_may_come_in_any_order_and_pass_midnight(caplog):
    header = "block,start,end,from,to,day\n"
    rows = [
        "B,9:00,10:00,A,B,Sat",
        "B,8:00,9:00,B,A,Sat",
        "N,23:00,0:10,A,B,Sat",
        "N,0:20,1:00,B,A,Sat",
    ]
    Path("b.csv").write_text(header + "\n".join(rows))
    assert times("b.csv") == [[480, 540, 600], [1380, 1450], [1460, 1500]]
    assert 'the column "day" is ignored' in caplog.text
    Path("b.csv").write_text(header + "\n".join([*rows, "B,8:30,9:30,A,B,Sun"]))
    with pytest.raises(InputError, match="line 6: this overlaps"):
        times("b.csv")


def test_times_may_come_with_dates():
    moments = [datetime.datetime(2026, 3, *own) for own in ((2, 22, 0), (3, 0, 0), (3, 1, 10))]
    assert times(book([["block", "time", "place"], *(["B", m, "A"] for m in moments)])) == [
        [1320, 1440, 1510]
    ]


def test_a_format_adds_zeros_but_hides_no_digit():
    formats = {"A2": "000", "B2": "0.00", "C2": '00":"00', "D2": "0.0", "E2": "0.000"}
    table = read_table(book([list("abcde"), [7, 7.5, 730, 0.125, 1.2]], formats=formats))
    assert table.rows == [["007", "7.50", "07:30", "0.125", "1.200"]]
    assert table.numbers("e") == [1.2]


def test_merged_cells_hold_throughout_but_a_merged_title_is_no_header(case):
    case("merged-cells")
    assert rosterlab.check("ward.xlsx", "roster.csv").objective == 40
    rows = [["The plan"], ["a", "b", "c"], ["x", "y", None], [None, 1, 2]]
    assert read_table(book(rows, "A1:C1", "A3:A4", "B3:C3")).rows == [
        ["x", "y", "y"],
        ["x", "1", "2"],
    ]


def test_a_formula_needs_its_stored_value(case):
    case("formula-without-value")
    with pytest.raises(
        InputError, match="sheet engineers: the cell E3 is a formula with no stored"
    ):
        rosterlab.check("area.xlsx", "roster.csv")

    def stored(value, *, calculated):
        with (
            zipfile.ZipFile(book([["a", "b"], [1, "=A2"]])) as old,
            zipfile.ZipFile("new.xlsx", "w") as new,
        ):
            for name in old.namelist():
                text = (
                    old.read(name)
                    .decode()
                    .replace("<v />", "<v></v>")
                    .replace("<v></v>", f"<v>{value}</v>")
                )
                new.writestr(name, text.replace('fullCalcOnLoad="1"', "") if calculated else text)
        return read_table(Path("new.xlsx")).rows

    assert stored(0, calculated=True) == [["1", "0"]]
    assert stored(1, calculated=False) == [["1", "1"]]
    with pytest.raises(InputError, match="B2 is a formula"):
        stored(0, calculated=False)


@pytest.mark.parametrize(
    ("name", "file", "warning"),
    [
        ("roster-edited-by-hand", "blank-off.csv", "blank cells, 7 in all"),
        ("roster-edited-by-hand", "totals.csv", "line 5: this row is nobody's"),
        ("roster-edited-by-hand", "two-headers.csv", ""),
        ("roster-sunday-first", "roster.csv", ""),
        ("workbook-invisible-characters", "nbsp.xlsx", ""),
        ("workbook-invisible-characters", "accents.xlsx", ""),
        ("workbook-with-second-sheet", "roster.xlsx", ""),
    ],
)
def test_a_roster_is_taken_as_people_edit_it(case, caplog, name, file, warning):
    case(name)
    assert verdict("./ward", file) == (True, 0)
    assert warning in caplog.text
    assert bool(warning) == bool(caplog.text)


def roster(header, *rows, days=WEEK):
    rows = rows or [
        "Ann," + ",".join("ABCDEFG"[day % 7] for day in range(header.splitlines()[-1].count(",")))
    ]
    Path("r.csv").write_text("\n".join([header, *rows]))
    found = read_roster(Path("r.csv"), people=["Ann"], days=days, shifts=[*"ABCDEFG", "OFF"])
    return "".join(cell[0] for cell in found[0])


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("who,S,M,T,W,T,F,S", "BCDEFGA"),
        ("who,Sun 1,Mon 2,Tue 3,Wed 4,Thu 5,Fri 6,Sat 7", "BCDEFGA"),
        ("who,Day 7,Day 1,Day 2,Day 3,Day 4,Day 5,Day 6", "BCDEFGA"),
        ("who," + ",".join(f"0{day}/03/2026" for day in range(2, 9)), "ABCDEFG"),
        ("who," + ",".join(f"03/0{day}/2026" for day in range(8, 1, -1)), "GFEDCBA"),
        ("who,Su,M,Tu,W,Thr,F,Sa", "BCDEFGA"),
        ("who,Mon,Tue,Wed,Thu,Fri,Sat,Sun,Sat worked", "ABCDEFG"),
        ("Week commencing,2026-03-02\nwho,Mon,Tue,Wed,Thu,Fri,Sat,Sun", "ABCDEFG"),
        ("who,Notes,Mon,Tue,Wed,Thu,Fri,Sat,Sun", "BCDEFGA"),
    ],
)
def test_days_are_matched_by_what_the_header_says(header, expected):
    assert roster(header) == expected


@pytest.mark.parametrize(
    ("header", "days", "cause"),
    [
        ("who," + ",".join(f"2026-03-0{day}" for day in range(1, 8)), WEEK, "starts on Sun"),
        ("who," + ",".join((WEEK * 3)[6:20]), day_numbers(14), '"Sun" stands where'),
        (
            "who," + ",".join(f"{day} {9 + at} Mar" for at, day in enumerate(WEEK)),
            DATED,
            "2026-03-02",
        ),
        ("who," + ",".join(f"{WEEK[at - 1]} {at + 1}" for at in range(7)), DATED, "2026-03-02"),
        ("who,1,2,3,4,5,6,7,8", day_numbers(7), "has 8 days"),
        ("who,1,2,3,4,5,6,6", day_numbers(7), "repeats a day"),
    ],
)
def test_a_roster_of_other_days_is_refused(header, days, cause):
    with pytest.raises(InputError, match=cause):
        roster(header, days=days)


def test_only_a_warning_lets_days_be_taken_by_position_and_a_stranger_is_refused(caplog):
    assert roster("qui,lun,mar,mer,jeu,ven,sam,dim") == "ABCDEFG"
    assert '"lun" is taken for the first day' in caplog.text
    for rows in (["Bob,A,A,A,A,A,A,A", "Ann,A,A,A,A,A,A,A"], ["Ann,A,A,A,A,A,A,A", "Bob,A,A,,,,,"]):
        with pytest.raises(InputError, match='nobody called "Bob"'):
            roster("who," + ",".join(WEEK), *rows)


def test_the_sheet_that_has_the_blocks_is_read(case):
    case("workbook-with-second-sheet")
    pieces = load("blocks.xlsx").timetable.pieces
    assert (pieces[0].start, pieces[-1].end) == (360, 540)


def test_a_table_in_two_files_is_refused(case):
    case("table-in-two-files")
    with pytest.raises(InputError, match=r'"demand.csv" and in "demand.xlsx"'):
        rosterlab.check("./ward", "roster.csv")


def test_an_unknown_column_is_named(case, caplog):
    case("duty-list-column-dropped")
    rosterlab.import_data("days-off.csv", "duties.csv", name="week", settings={"days": 7})
    assert 'the column "paid length" is ignored. Did you mean "length"?' in caplog.text


def test_days_and_lengths_as_people_write_them(case):
    case("days-as-people-write-them")
    assert load("./ward").demand[0].tolist() == [2] * 5 + [0] * 7 + [1] * 2
    with pytest.raises(
        InputError, match="range such as 8-12 into a date: format the column as text"
    ):
        load("depot.xlsx")
    case("shift-tables-spellings")
    assert load("./weekday").days_off[0].tolist() == [True] + [False] * 6
    assert load("./length").minutes.tolist() == [450]
    Path("weekday/days_off.csv").write_text("employee,day\nAlder,3-4\n")
    assert load("./weekday").days_off[0].nonzero()[0].tolist() == [3, 4]


def test_ids_match_in_any_case_if_only_one_fits(case):
    case("ids-in-other-case")
    assert load("./area").demand.any()
    ward = load("./ward")
    assert ward.names[ward.requests[0].nurse] == "Alder"
    with Path("ward/nurses.csv").open("a") as nurses:
        nurses.write("ALDER,1,full\n")
    with pytest.raises(InputError, match=r'"alder" is not in nurses\. Did you mean'):
        load("./ward")


@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("cards-objective-follows-numbers", "cards-a.csv"),
        ("cards-objective-follows-numbers", "cards-b.csv"),
        ("cards-own-duty-names", "cards-named.csv"),
        ("cards-own-duty-names", "cards-101.csv"),
    ],
)
def test_cards_cost_what_their_work_does(case, name, file):
    case(name)
    assert verdict("blocks.csv", file) == (True, 2 * (260 + 2000))


def test_duties_are_named_in_order_of_start_and_may_be_renamed():
    run = rosterlab.solve("networks/n01", solver="greedy", out="cards.csv")
    cards = pd.read_csv("cards.csv", dtype=str)
    starts = cards.groupby("duty", sort=False)["start"].first()
    assert list(starts.index) == [f"D{number + 1}" for number in range(len(run.solution))]
    assert starts.is_monotonic_increasing
    cards.assign(duty=cards["duty"] + "x").to_csv("cards.csv", index=False)
    assert verdict("networks/n01", "cards.csv") == (True, run.objective)
    for column in ("duty", "shift"):
        first, *_, last = cards[column].unique()
        cards.replace({column: {last: first}}).to_csv("cards.csv", index=False)
        assert rosterlab.check("networks/n01", "cards.csv").figures["shifts"] == len(starts) - 1


@pytest.mark.parametrize(
    ("name", "more", "named"),
    [
        ("bus-and-ferry", [], "ferry"),
        ("decimal-mark", [], ""),
        ("exact-frequencies", [505, 535, 565, 595], ""),
        ("flex-trip", [], "on demand: DIAL"),
        ("trip-too-long", [], "cover them: COACH"),
        ("trip-without-stop-times", [], "no stop times: T5"),
    ],
)
def test_one_odd_trip_does_not_cost_the_feed(case, caplog, name, more, named):
    case(f"gtfs-{name}")
    pieces = load("./feed").timetable.pieces
    bus = [piece for piece in pieces if piece.vehicle == "BUS1"]
    assert (len(bus), bus[0].start, bus[-1].end) == (4, 420, 650)
    assert [piece.end for piece in pieces if piece not in bus] == more
    warnings = " ".join(
        record.message for record in caplog.records if record.levelname == "WARNING"
    )
    assert named in warnings
    assert named or more or not warnings


def test_names_in_other_scripts_are_drawn_or_warned_of(case, caplog):
    case("picture-other-scripts")
    # A letter of Tangut, for which few machines have a font.
    nurses = Path("ward/nurses.csv")
    nurses.write_text(nurses.read_text() + "\U00017000,1,full\n")
    rosterlab.solve("./ward", budget=Budget(seconds=5), picture="roster.svg")
    assert "font" not in caplog.text
    rosterlab.solve("./ward", budget=Budget(seconds=5), picture="roster.png")
    assert "write SVG, which shows them" in caplog.text


def test_a_night_sorted_by_the_clock_and_its_cards(caplog):
    rows = "N,00:10,01:00,A,A\nN,22:00,23:00,A,A\nN,23:00,00:10,A,A"
    Path("b.csv").write_text(f"block,start,end,from,to\n{rows}")
    assert times("b.csv") == [[1320, 1380, 1450, 1500]]
    assert "line 2: the work from 00:10 is taken to follow" in caplog.text
    Path("cards.csv").write_text("duty,block,start,end\nL,n,22:00,00:10\nL,N,00:10,01:00")
    assert verdict("b.csv", "cards.csv") == (True, 2240)


def test_of_a_sheet_for_each_week_the_dated_one_is_read():
    workbook = openpyxl.Workbook()
    for first, shift in ((9, "A"), (2, "B")):
        sheet = workbook.create_sheet()
        sheet.append(["who", *(datetime.date(2026, 3, first + day) for day in range(7))])
        sheet.append(["Ann", *shift * 7])
    workbook.save("weeks.xlsx")
    assert read_roster(Path("weeks.xlsx"), people=["Ann"], days=DATED, shifts="AB") == [["B"] * 7]


@pytest.mark.parametrize(
    ("trip", "calls", "cause"),
    [
        ("X", ["12:00:00,12:00:00,{here},1", "16:00:00,16:00:00,FAR,2"], "cover them: X"),
        ("X", ["12:00:00,12:00:00,{here},1", "13:00:00,13:00:00,{here},"], "whole number: X"),
        ("T1", [], "several trips of that id: T1"),
    ],
)
def test_further_odd_trips_are_left_out_by_name(case, caplog, trip, calls, cause):
    case("gtfs-decimal-mark")
    stops, trips = (pd.read_csv(f"feed/{name}.txt", dtype=str) for name in ("stops", "trips"))
    far = stops[:1].assign(stop_id="FAR", stop_name="Far", stop_lat="55.0")
    pd.concat([stops, far]).to_csv("feed/stops.txt", index=False)
    pd.concat([trips, trips[:1].assign(trip_id=trip, block_id="BUS9")]).to_csv(
        "feed/trips.txt", index=False
    )
    with Path("feed/stop_times.txt").open("a") as file:
        file.writelines(f"{trip},{call.format(here=stops['stop_id'][0])}\n" for call in calls)
    assert {piece.vehicle for piece in load("./feed").timetable.pieces} == {"BUS1"}
    assert cause in caplog.text
