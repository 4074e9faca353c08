"""Tables of results in the shapes in which people publish them. All their figures are made up."""

import json
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

import rosterlab
from rosterlab.result_tables.layout import Layout
from rosterlab.result_tables.reading import read_results

TABLES = Path(__file__).parent / "tables"
COSTS = {
    "anneal": [102, 215, 148, 330, 271, 409, 187, 356],
    "tabu": [105, 221, 147, 341, 278, 417, 196, 368],
    "greedy": [118, 240, 163, 371, 302, 455, 210, 389],
}
MEANS = {"anneal": 252.25, "tabu": 259.125, "greedy": 281}


@pytest.fixture
def case(cli):
    def compare(name, arguments="results.csv", status=0):
        shutil.copytree(TABLES / name, ".", dirs_exist_ok=True)
        ended = cli("compare", *shlex.split(arguments), "--json", status=status)
        return ended.err if status else json.loads(ended.out)

    return compare


def by_entry(found, figure):
    return {entry["entry"]: entry[figure] for entry in found["entries"]}


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("benchmark-on-top", "results.csv"),
        ("benchmark-on-top", "unlabelled.csv --rows entries"),
        ("descriptor-as-entry", "results.csv"),
        ("file-per-algorithm", "anneal.csv tabu.csv greedy.csv"),
        ("markdown-table", "results.md"),
        ("mean-sd-cells", "results.csv"),
        ("two-columns-name-instance", "results.csv"),
        ("usual-column-names", "results.csv"),
    ],
)
def test_each_shape_of_one_experiment_gives_its_ranks(case, name, arguments):
    found = case(name, arguments)
    assert by_entry(found, "mean_rank") == {"anneal": 1.125, "tabu": 1.875, "greedy": 3}
    assert (found["friedman"]["statistic"], round(found["friedman"]["p"], 4)) == (14.25, 0.0008)
    assert found["pairs"][1]["wilcoxon_p_holm"] == 3 * 2 / 2**8


@pytest.mark.parametrize(
    ("name", "arguments", "winner", "figure", "expected"),
    [
        ("arff-runs", "algorithm_runs.arff", "steady", "infeasible", [0, 2]),
        ("direction-unsaid", "results.csv --maximize", "forest", "runs", [8, 8]),
        ("failed-state-dropped", "results.csv", "steady", "infeasible", [0, 16]),
        ("metrics-pooled", "results.csv --where metric=cost", "anneal", "mean", [252.25, 281]),
        ("metrics-pooled", "results.csv --value-column cost", "anneal", "mean", [252.25, 281]),
        ("status-words", "runs.csv", "anneal", "infeasible", [0, 2]),
        ("trace-pooled", "results.csv", "anneal", "mean", [252.25, 281]),
        ("two-header-rows", "results.csv --value-column cost", "anneal", "mean", [252.25, 281]),
        ("two-header-rows", "results.csv --value-column seconds", "greedy", "mean", [4.5, 93.5]),
        (
            "unsolved-flag-ignored",
            "results.csv --value-column runtime",
            "steady",
            "infeasible",
            [0, 7],
        ),
    ],
)
def test_the_right_entry_wins_on_every_instance(case, name, arguments, winner, figure, expected):
    found = case(name, arguments)
    assert (found["pairs"][0]["better"], found["pairs"][0]["p"]) == (winner, 2 / 2**8)
    assert list(by_entry(found, figure).values()) == expected


@pytest.mark.parametrize(
    ("name", "arguments", "figure", "expected"),
    [
        ("mean-sd-cells", "", "mean", {"anneal": 25.225, "tabu": 25.9125, "greedy": 28.1}),
        (
            "no-instance-column",
            "--rows runs",
            "mean",
            {"anneal": 102.75, "tabu": 107.375, "greedy": 118.875},
        ),
        ("no-instance-column", "--rows instances", "runs", dict.fromkeys(COSTS, 8)),
        ("runs-as-columns", "", "runs", {"anneal": 24, "tabu": 24}),
        ("runs-as-columns", "", "mean", {"anneal": 252.25, "tabu": 259.125}),
        (
            "settings-pooled",
            "",
            "mean",
            {
                "anneal thorough": 252.25,
                "tabu thorough": 259.125,
                "tabu quick": 281,
                "anneal quick": 321,
            },
        ),
        ("status-words", "", "mean_rank", {"anneal": 1.125, "tabu": 2.125, "greedy": 2.75}),
        ("status-words", "", "infeasible", {"anneal": 0, "tabu": 2, "greedy": 3}),
        ("usual-column-names", "", "mean", MEANS),
        ("usual-column-names", "", "runs", dict.fromkeys(COSTS, 16)),
    ],
)
def test_the_entries_have_the_right_figures(case, name, arguments, figure, expected):
    assert by_entry(case(name, f"results.csv {arguments}"), figure) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "file", "words"),
    [
        ("benchmark-on-top", "unlabelled.csv", ["p01", "--rows entries"]),
        ("metrics-pooled", "results.csv", ['"metric"', "--where metric=cost"]),
        ("no-instance-column", "results.csv", ['"anneal"', "--rows runs"]),
    ],
)
def test_what_cannot_be_known_is_refused_with_the_option_that_settles_it(case, name, file, words):
    message = case(name, file, status=2)
    assert all(word in message for word in words)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        (
            "better-but-loses",
            ["it wins less often", "by more (mean difference -13.2", "Ranks and test disagree"],
        ),
        ("descriptor-as-entry", ['Left out: the columns "jobs", "machines" and "best-known"']),
        ("direction-unsaid", ['Lower is better. If a higher "score" is better, give --maximize']),
        ("mean-sd-cells", ["the first number is the result"]),
        ("trace-pooled", ['"iteration" are points of one run']),
    ],
)
def test_the_output_says_how_the_table_was_read(cli, name, words):
    shutil.copy(TABLES / name / "results.csv", ".")
    text = " ".join(cli("compare", "results.csv").out.split())
    assert text.startswith("Read results.csv: ")
    assert all(word in text for word in words)


@pytest.mark.parametrize(
    ("alpha", "better", "critical"), [(0.01, None, 0.91), (0.05, "anneal", 0.69)]
)
def test_the_level_can_be_set(case, alpha, better, critical):
    found = case("alpha-option", f"results.csv --alpha {alpha}")
    assert (round(found["pairs"][0]["p"], 4), found["pairs"][0]["better"]) == (0.0234, better)
    assert round(found["friedman"]["critical_difference"], 2) == critical


def test_a_file_holds_the_format_that_its_ending_promises(cli):
    shutil.copy(TABLES / "out-png-is-text" / "results.csv", ".")
    starts = {"d.png": b"\x89PNG", "d.pdf": b"%PDF", "r.html": b"<!doctype", "t.log": b"Read"}
    for name, start in starts.items():
        cli("compare", "results.csv", "--out", name)
        assert Path(name).read_bytes().lstrip().startswith(start)
    assert 'id="critical-difference"' in Path("r.html").read_text()
    for command in (
        "compare results.csv --out wrong.jpg",
        "compare results.csv --json --out wrong.csv",
        "compare results.csv --format csv --out wrong.xlsx",
        "compare results.csv --format xlsx --out wrong.txt",
        "leaderboard any --out wrong.png",
        "runs any --out wrong.html",
        "solve wards/w01 --out wrong.json",
    ):
        assert "wrong." in cli(*command.split(), status=2).err
    assert not list(Path().glob("wrong.*"))


def wide(header, row, opening="", closing=""):
    rows = (
        row.format(*costs, n=n, odd=n % 2)
        for n, costs in enumerate(zip(*COSTS.values(), strict=True), 1)
    )
    return "\n".join([opening, header, *rows, closing])


def long(header, *rows):
    lines = (
        row.format(n=n, entry=entry, cost=cost, more=cost + 7, most=cost + 20, odd=cost % 2)
        for entry, costs in COSTS.items()
        for n, cost in enumerate(costs, 1)
        for row in rows
    )
    return "\n".join([header, *lines])


@pytest.mark.parametrize(
    "text",
    [
        wide(
            "Instance,|V|,#jobs,n_shifts,LB,anneal,tabu,greedy,Best",
            "p{n},9,{n},3,50,{0},{1},{2},{0}",
        ),
        wide("No.,anneal,tabu,greedy", "{n},{0},{1},{2}", closing="Average,1,2,3"),
        wide(",layout,anneal,tabu,greedy", "{n},p{n},{0},{1},{2}"),
        wide("anneal tabu greedy", '"p {n}"  {0} {1}   {2}'),
        wide(
            "instance,anneal,,tabu,,greedy,\n,time,cost,time,cost,time,cost",
            "p{n},1,{0},2,{1},3,{2}",
        ),
        wide(
            ",cost,cost,cost,time,time,time\nname,anneal,tabu,greedy,anneal,tabu,greedy",
            "p{n},{0},{1},{2},3,2,1",
        ),
        wide(
            "instance,anneal_time,anneal_cost,tabu time,tabu cost,greedy (cost)",
            "p{n},1,{0},2,{1},{2}",
        ),
        wide("instance,anneal,anneal_sd,tabu,tabu_sd,greedy", "p{n},{0},1,{1},2,{2}"),
        wide(
            "instance|anneal|tabu|greedy\n:--|--:|--:|--:",
            "`p{n}`|**{0}**|{1} (3.1)|{2}*",
            "# Costs",
            "Bold is best.",
        ),
        wide(
            r"\toprule Instance & anneal & tabu & \emph{greedy} \\ \midrule",
            r"p\_{n} & \textbf{{{0}}} & ${1} \pm 2$ & {2}$^*$ \\ % checked",
            r"\begin{tabular}{lrrr}",
            r"\bottomrule \end{tabular}",
        ),
        long("Problem ID,Algo,Tour length,Time (s)", "{n},{entry},{cost},{odd}").replace(
            "Tour length", "best_cost"
        ),
        long(
            "graph,optimizer,run_id,cost,moves,host",
            "g{n},{entry},1,{cost},{more},a",
            "g{n},{entry},2,{cost},{odd}{n},b",
        ),
        long(
            "instance,solver,seed,seconds,cost",
            "p{n},{entry},1,0.5,{more}",
            "p{n},{entry},1,2.5,{cost}",
        ),
        long("instance,solver,step,cost", "p{n},{entry},1,{most}", "p{n},{entry},2,{cost}"),
        long("set,instance,solver,cost,optimal", "s{n},a,{entry},{cost},{odd}"),
        long("", '{{"instance": "p{n}", "solver": "{entry}", "cost": {cost}, "timed_out": false}}'),
    ],
)
def test_other_shapes_are_read_too(text):
    Path("results.txt").write_text(text)
    found = rosterlab.compare("results.txt")
    assert (by_entry(found.to_dict(), "mean"), found.friedman.instances) == (MEANS, 8)


@pytest.mark.parametrize(
    ("text", "column", "options"),
    [
        (
            long(
                "instance,solver,cooling,cost",
                "p{n},{entry},0.9,{more}",
                "p{n},{entry},0.99,{cost}",
            ),
            "cooling",
            {"where": {"cooling": 0.99}},
        ),
        (
            long(
                "instance,solver,seed,start rule,cost",
                "p{n},{entry},1,cold,{more}",
                "p{n},{entry},2,warm,{cost}",
            ),
            "start rule",
            {"where": {"start rule": "warm"}},
        ),
        (
            long(
                "instance,solver,budget,cost", "p{n},{entry},{n},{more}", "p{n},{entry},60,{cost}"
            ),
            "budget",
            {"where": {"budget": 60}},
        ),
        (
            long(
                "instance,solver,max_depth,cost", "p{n},{entry},3,{more}", "p{n},{entry},9,{cost}"
            ),
            "max_depth",
            {"where": {"max_depth": 9}},
        ),
        (
            long(
                "instance,solver,objective,value",
                "p{n},{entry},late,{more}",
                "p{n},{entry},span,{cost}",
            ),
            "objective",
            {"where": {"objective": "span"}},
        ),
        (
            long("instance,solver,lap,cost", "p{n},{entry},1,{cost}", "p{n},{entry},2,{cost}"),
            "lap",
            {"seed_columns": "lap"},
        ),
        (
            long("instance,solver,seconds,closed", "p{n},{entry},{cost},{odd}"),
            "closed",
            {"ignore_columns": "closed"},
        ),
        (
            long("instance,solver,makespan2,time", "p{n},{entry},{cost},{more}").replace(
                "makespan2", "gap"
            ),
            "gap",
            {"value_column": "gap"},
        ),
        (
            wide("instance,berths,anneal,tabu,greedy", "p{n},1{odd},{0},{1},{2}"),
            "berths",
            {"entries": list(COSTS)},
        ),
        (
            wide("instance,load,anneal,tabu,greedy", "p{odd},L{n},{0},{1},{2}"),
            "load",
            {"instance_columns": ["instance", "load"]},
        ),
    ],
)
def test_rows_that_more_than_a_seed_tells_apart_are_not_pooled(text, column, options):
    Path("results.csv").write_text(text)
    with pytest.raises(rosterlab.InputError, match=f'"{column}".* --'):
        rosterlab.compare("results.csv")
    assert by_entry(rosterlab.compare("results.csv", **options).to_dict(), "mean") == MEANS


def test_a_frame_with_two_levels_of_names_and_files_of_the_same_name():
    frame = pd.concat({e: pd.DataFrame({"cost": c, "time": 1}) for e, c in COSTS.items()}, axis=1)
    found = rosterlab.compare(frame.rename(index="p{}".format))
    assert by_entry(found.to_dict(), "mean") == MEANS
    for entry in COSTS:
        Path(entry).mkdir()
        frame[entry].rename_axis("instance").to_csv(f"{entry}/results.csv")
    found = rosterlab.compare(*(f"{entry}/results.csv" for entry in COSTS))
    assert by_entry(found.to_dict(), "mean") == MEANS


@pytest.mark.parametrize(
    ("text", "instances", "note"),
    [
        ("dataset,instance,A,B\nx,1,1,2\ny,1,3,4\n", ["x/1", "y/1"], ""),
        ("instance,A,B\na,1,2\nb,3,4\nMean:,9,9\nAverage (1-10),9,9\n", ["a", "b"], "summaries"),
        ("a,12,13\nb,1,2\nc,3,4\n", ["b", "c"], "taken for the header"),
        ("A,B,C\n1,2,3\n2,5,6\n", ["1", "2"], "names of the instances"),
        ("solver,instance,cost,value\nA,a,1,2\nB,a,3,4\n", ["a"], 'not "value"'),
        ("solver,instance,cost,phase\nA,a,1,train\nA,b,3,test\nA,c,3,Tune\n", ["a", "b"], "Tuning"),
    ],
)
def test_what_is_left_out_or_assumed_is_noted(text, instances, note):
    Path("r.csv").write_text(text)
    found = read_results([Path("r.csv")], Layout())
    assert sorted(set(found.runs["instance"])) == instances
    assert note in " ".join(found.notes)


RUNS = pd.DataFrame(
    [
        (f"p{n}", e, seed, c + 2 * seed - 1, 9 - seed)
        for e in COSTS
        for n, c in enumerate(COSTS[e])
        for seed in (0, 1)
    ],
    columns=["instance", "algorithm", "seed", "cost", "time"],
)


@pytest.mark.parametrize(
    "table",
    [
        RUNS.pivot_table(["cost"], "instance", "algorithm"),
        RUNS.pivot_table(["cost", "time"], "instance", "algorithm"),
        RUNS.pivot_table("cost", "instance", ["algorithm", "seed"]),
        RUNS.pivot_table("cost", "algorithm", "instance", margins=True),
        RUNS.groupby(["instance", "algorithm"])[["cost", "time"]].agg(["mean", "std"]),
        RUNS.assign(
            family=RUNS["algorithm"].str[0], timed_out=True, restarts=RUNS["cost"] % 3
        ).set_index(["instance", "algorithm"]),
        RUNS.rename(columns={name: f"params.{name}" for name in ("instance", "algorithm", "seed")}),
    ],
)
@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_what_pandas_writes_is_read(table, ending):
    (table.to_csv if ending == "csv" else table.to_excel)(f"results.{ending}")
    found = rosterlab.compare(f"results.{ending}")
    assert (by_entry(found.to_dict(), "mean"), found.friedman.instances) == (MEANS, 8)


@pytest.mark.parametrize(
    ("column", "good", "bad", "known"),
    [
        ("exit_code", 0, 137, True),
        ("not_solved", 0, 1, True),
        ("termination_condition", "optimal", "maxTimeLimit", True),
        ("verdict", "AC", "TLE", False),
        ("status", 2, 9, False),
        ("status", "ok", "", False),
        ("error", "", "Segfault", False),
        ("violations", 0, 3, False),
    ],
)
def test_a_run_that_gives_up_never_counts_as_fast(column, good, bad, known):
    runs = [(n, "steady", 9, good) for n in range(8)] + [(n, "brittle", 1, bad) for n in range(8)]
    table, options = pd.DataFrame(runs, columns=["instance", "solver", "time", column]), {}
    if not known:
        with pytest.raises(rosterlab.InputError, match=f"--status-column {column} with --solved"):
            rosterlab.compare(table)
        options = {"status_column": column, "solved": [good]}
    assert list(rosterlab.compare(table, **options).entries["infeasible"]) == [0, 8]


def test_summaries_and_derived_figures_are_left_out_but_not_their_namesakes():
    names = ["Max Ones", "sum squares", "mean7", "# solved", "Geometric mean", "Avg. rank", "Wins"]
    table = pd.DataFrame(
        {"problem": names, "Best Fit": 1, "Min-Min": 2, "Gap to BKS": 0, "p-value": 0}
    )
    found = rosterlab.compare(table)
    assert (list(found.entries["entry"]), found.friedman.instances) == (["Best Fit", "Min-Min"], 3)
