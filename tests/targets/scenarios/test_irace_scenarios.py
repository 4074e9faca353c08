"""irace's scenarios, unchanged. Most runners give 100 + (x - 3)^2 on their first instance."""

import re
import shutil
import subprocess
from collections import Counter
from pathlib import Path

import pytest

import rosterlab
from rosterlab.contract import InputError
from rosterlab.contract.measure import RunError, Status
from rosterlab.study.file.scenarios import read_scenario
from rosterlab.targets.executables.protocols import read_numbers
from rosterlab.targets.scenarios.irace_options import FLAGS, HARMLESS, HONOURED, REFUSED
from support.processes import ROSTERLAB
from support.scenarios import copied, loaded, one_run, winner

PLAIN = "scenario-arithmetic"
needs_irace = pytest.mark.skipif(
    not Path("/usr/lib/R/site-library/irace").is_dir(), reason="irace is not installed"
)


@pytest.mark.parametrize(
    "name",
    [
        *("aclib-key", "cost-and-time-on-two-lines", "irace4-instances-folder", "launcher-args"),
        *("no-shebang", "quoted-instance-line", "retries", "target-cmdline", "target-evaluator"),
    ],
)
def test_the_runner_is_called_and_understood_as_by_irace(name):
    study = loaded(copied(name))
    assert [one_run(study, {"x": x}, at).solution for at, x in enumerate([3.0, 5.5])] == [
        100,
        206.25,
    ]


@pytest.mark.parametrize(
    ("out", "err", "read"),
    [
        ("7\n0.5\n", "", (7, 0.5)),
        ("", "7 0.5", (7, 0.5)),
        ("7\n", "0.5\n", (7, 0.5)),
        ("9\n8\n7\n", "", (7, None)),
        ("took 3 steps\n7 0.5\n", "a warning", (7, 0.5)),
    ],
)
def test_the_cost_and_the_time_are_found_in_the_output(out, err, read):
    report = read_numbers(out, err)
    assert (report.cost, report.seconds) == read


def test_a_time_above_the_bound_is_a_timeout_and_cannot_win():
    study = loaded(copied("ignores-bound"))
    with pytest.raises(RunError, match="time of 11, above its bound of 5") as failure:
        one_run(study, {"x": 10.0})
    assert failure.value.status is Status.TIMEOUT
    assert 3 < winner(study)["x"] <= 4.01


def test_a_space_that_is_nearly_all_forbidden_is_searched_from_its_initial_configuration():
    best = winner(loaded(copied("mostly-forbidden")))
    assert (best["a"] - 60) ** 2 + (best["b"] - 30) ** 2 < 25
    with pytest.raises(InputError, match=r"forbidden.txt: .* configurationsFile"):
        loaded(copied("mostly-forbidden"), configurationsFile="")


def test_a_run_at_the_bound_costs_bound_par_times_as_much():
    study = loaded(copied("bound-par"))
    (plan,) = study.plans.values()
    assert (plan.goal.by_time, plan.goal.par * plan.goal.cutoff) == (True, 50)
    assert one_run(study, study.entries[0].params).solution == 5


def test_an_empty_value_in_an_initial_configuration_is_inactive():
    first = loaded(copied("inactive-empty-value")).entries[0]
    assert first.solver.switches(first.params) == ["--x", "5", "--method", "descent"]


def test_constants_are_worked_out():
    lines = ['.set <- "Inst"; seed = 7 %/% 2', "trainInstancesDir = paste0(", '  .set, "ances")']
    study = loaded(copied(PLAIN, *lines, 'logFile = paste0(Sys.time(), ".Rdata")'))
    assert (study.spec.tuning.runs, study.spec.budget.seconds, study.spec.seed) == (60, 600, 3)
    assert len(study.train) == 2
    assert loaded(copied("min-experiments")).spec.tuning.runs == 60


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (
            'testInstanceDir = "Test"',
            'line 4: .*"testInstanceDir". Did you mean "testInstancesDir"',
        ),
        ("max_time = 5", 'Did you mean "maxTime"'),
        ('batchmode = "slurm"', "batchmode is not supported"),
        ("repairConfiguration = function(x) {\nx }", "repairConfiguration is not supported"),
        ("targetRunner = function(e, s) { 1 }", "targetRunner is an R function"),
        ('targetCmdline = "{instanse}"', 'no field {instanse}. Did you mean "instance"'),
        ("deterministic = 2", "must be 0 or 1"),
        ("maxTime = budget", '"budget" has no value'),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(line, message):
    with pytest.raises(InputError, match=message):
        loaded(copied(PLAIN, line))


def test_a_misspelt_key_is_refused(cli):
    assert "testInstancesDir" in cli("run", copied("misspelt-key"), "--dry-run", status=2).err


@pytest.mark.parametrize(
    ("line", "capped"), [("", False), ("blockSize = 1", True), ("capping = NA", True)]
)
def test_only_irace_4_caps_unasked(line, capped):
    study = loaded(copied(PLAIN, "maxTime = 100", line))
    assert (study.spec.tuning.goal == "time", "irace 4" in study.notes[0]) == (capped, True)


def test_instances_through_links_repeats_and_overlap():
    path = copied("symlinked-instances")
    Path(path.parent, "Instances/large").symlink_to("../store")
    Path(path.parent, "store/loop").symlink_to("../Instances")
    assert (len(loaded(path).train), loaded(path).benchmark_runs) == (5, 50)
    repeated = loaded(copied("repeated-test-lines"))
    assert (len(repeated.test), repeated.spec.benchmark.seeds) == (2, 25)
    overlapping = loaded(copied("test-overlaps-train"))
    assert [instance.id for instance in overlapping.test] == ["Instances/c.txt", "Instances/d.txt"]
    assert "2 of the 4 test instances are seen in tuning" in overlapping.notes[0]
    weighted = loaded(copied("test-overlaps-train", train_txt="a.txt\na.txt\nb.txt\na.txt"))
    assert sorted(Counter(weighted.train).values()) == [1, 3]


def test_iraces_own_options_override_the_scenario(cli):
    path = copied("misspelt-key", scenario_txt="maxExperiments = 60")
    options = ["--max-experiments", "24", "--test-instances-dir=misspelt-key/Test", "-q"]
    assert re.search(
        r"tune +24 .*benchmark +30 ", cli("run", *options, "-s", path, "--check").out, re.S
    )
    assert "--max-experiments" in cli("run", path, "--max-experiment", "9", status=2).err
    assert "--seed" in cli("run", "quickstart", "--seed", "9", status=2).err
    tested = loaded(copied("bound-par"), onlyTest="bound-par/initial.txt")
    assert [(entry.params, entry.encoder) for entry in tested.entries] == [({"x": 9}, None)]


def test_an_evaluator_that_scales_by_other_configurations_stops_the_study():
    study = loaded(copied("target-evaluator", target_evaluator="#!/bin/sh\necho $((100 / $5))"))
    one_run(study, {"x": 1.0})
    with pytest.raises(rosterlab.StudyError, match="100 alone, and 50 beside another"):
        one_run(study, {"x": 2.0})


@pytest.mark.long
def test_a_run_ends_with_costs_and_switches_and_each_scenario_is_a_study(cli, toys, shared_ray):
    path = copied("result-lacks-cost-and-switches")
    out = cli("run", path, "--max-experiments", 60).out
    first = re.search(r"^1 +(\S+) +(\S+) +--x (\S+) --start=greedy$", out, re.MULTILINE)
    assert list(map(float, first.groups())) == pytest.approx([150, 150, 3], rel=0.1)
    assert re.search(r"^3 +- +\S+ +--x ", out, re.MULTILINE)

    # Its runs share one scratch file, and so it says parallel = 1.
    shutil.copytree(copied("parallel-one").parent, path.parent / "other")
    second = path.with_name("second.txt")
    settings = (
        'execDir = "other"; targetRunner = "other/target-runner"; parallel = 1; maxExperiments = 8'
    )
    second.write_text(f"{settings}; deterministic = 1")
    cli("run", second)
    runs = rosterlab.runs(second)
    bases = runs["instance"].map({"Instances/a.txt": 100, "Instances/b.txt": 200})
    x = runs["params"].str.extract(r'"x": ([\d.]+)')[0].astype(float)
    assert list(runs["objective"]) == pytest.approx(list(bases + (x - 3) ** 2), abs=0.01)
    assert len(rosterlab.runs(path)) == 80
    assert loaded(copied("parallel-one")).workers == 1


def test_two_scenarios_in_one_folder_are_two_studies(toys):
    from rosterlab.records.study_folder import StudyFolder

    folder = copied("two-scenarios-one-folder").parent
    for size in ("small", "large", "small"):
        study = loaded(folder / f"scenario-{size}.txt")
        StudyFolder(toys, study.name).add_revision(study.manifest())
    assert list(rosterlab.status()["revision"]) == [2, 1]
    assert rosterlab.status(folder / "scenario-large.txt")["study"][0].endswith("-scenario-large")


def test_a_runners_failure_shows_its_call_its_folder_and_its_words(cli, toys, shared_ray):
    path = copied("runner-error-traceback")
    message = cli("run", path, status=1).err
    assert re.search(r"status 1.\nCalled: .*target-runner \d+ ", message)
    assert f"In the folder: {path.parent.resolve()}\n" in message
    assert "./solver is not built yet" in message
    assert ".py" not in message


def test_workers_that_do_not_start_give_a_short_message(toys, monkeypatch):
    monkeypatch.setenv("RAY_gcs_server_port_wait_time_s", "0")
    ended = subprocess.run(
        [*ROSTERLAB, "run", copied("ray-start-timeout")], capture_output=True, text=True
    )
    assert (ended.returncode, "Traceback" in ended.stderr) == (1, False)
    assert "the same command resumes" in ended.stderr


def test_the_manual_names_every_option():
    manual = (Path(__file__).parents[3] / "docs" / "irace.md").read_text()
    assert [name for name in (*HONOURED, *HARMLESS, *REFUSED) if f"`{name}`" not in manual] == [
        "onlyTest"
    ]


@needs_irace
def test_every_option_of_irace_is_known_with_its_flag():
    script = (
        'write.csv(irace:::.irace.params.def[c("name", "long")], row.names = FALSE, quote = FALSE)'
    )
    table = subprocess.check_output(["Rscript", "-e", script], text=True).split()[1:]
    options = dict(row.split(",") for row in table if row[0] != ".")
    assert options.keys() <= {*HONOURED, *HARMLESS, *REFUSED}
    assert [name for name, flag in options.items() if flag and FLAGS.get(flag) != name] == [
        "scenarioFile"
    ]


LOGGER = """#!/bin/sh
(IFS='|'; echo "$(basename "$PWD")|$*") >> ../calls
echo 1 1
"""


@needs_irace
@pytest.mark.parametrize(
    "lines",
    [
        ["boundMax = 5"],
        [
            'trainInstancesFile = "train.txt"; targetRunnerLauncher = "/bin/sh"',
            'targetRunnerLauncherArgs = "{targetRunner} solve {targetRunnerArgs}"',
        ],
    ],
)
def test_irace_and_we_make_calls_of_the_same_form_on_the_same_instances(lines):
    parameters = 'k "-k" i (1, 9)\nm "--mode=" c (a, "b c")\nr "--rate " r (0, 1) | m == "a"\n'
    settings = [
        'execDir = "work"; maxExperiments = 96; logFile = ""; mu = 2; firstTest = 2',
        *lines,
    ]
    listing = '"a.txt" --size 5\n# a comment\nb.txt "two words"\n'
    path = copied(
        PLAIN,
        scenario_txt="\n".join(settings),
        parameters_txt=parameters,
        train_txt=listing,
        target_runner=LOGGER,
    )
    Path(PLAIN, "work").mkdir()

    def forms():
        calls = Path(PLAIN, "calls").read_text().splitlines()
        Path(PLAIN, "calls").unlink()
        return {
            re.sub(r"(?<=\|)\d+\|\d+\|\d+(?=\|)|(?<=-k)\d|(?<=rate\|)[\d.]+", "N", call)
            for call in calls
        }

    script = "irace::irace.cmdline(c('--scenario', 'scenario.txt'))"
    subprocess.run(["Rscript", "-e", script], cwd=PLAIN, check=True, capture_output=True)
    theirs, study = forms(), loaded(path)
    for at in range(len(study.train)):
        for params in ({"k": 3, "m": "a", "r": 0.25}, {"k": 3, "m": "b c"}):
            one_run(study, params, at)
    assert forms() == theirs
    assert len(theirs) == 4


def test_instances_can_be_taken_in_their_order():
    scenario = read_scenario(copied(PLAIN, "sampleInstances = 0", 'instances = c("f2", 7:8)'), {})
    assert ([i.id for i in scenario.train], scenario.spec["tuning"]["shuffle"]) == (
        ["f2", "7", "8"],
        False,
    )


@pytest.mark.parametrize(
    ("lines", "seconds"), [([], float("inf")), (["targetRunnerTimeout = 9"], 9)]
)
def test_a_run_has_no_time_limit_unless_the_scenario_sets_one(lines, seconds):
    study = loaded(copied("ray-start-timeout", *lines))
    assert study.limits.timeout(study.entries[0].budget) == seconds
