from pathlib import Path

import pytest

import rosterlab
from rosterlab.plugins.registry import find_family
from rosterlab.study.file.definition import load_study
from rosterlab.study.file.entries import make_entries
from support.studies import toy_study


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seeds =", "seed =", 'no key "benchmark.seed". Did you mean "seeds"?'),
        ("family =", "famly =", 'no key "famly". Did you mean "family"?'),
        ("tune =", "tunes =", 'no key "solvers[1].tunes". Did you mean "tune"?'),
        ("tune =", "budget = { second = 1 }\ntune =", 'Did you mean "seconds"?'),
        ("seeds = 2", 'seeds = "2"', 'benchmark.seeds is "2", but must be a whole number.'),
        ("seeds = 2", "seeds = 0", "benchmark.seeds is 0, but must be greater than or equal to 1."),
        ("tune =", 'runer = "x"\ndigits = 2\ntune =', '"solvers[1].runer". Did you mean "runner"?'),
        ("tune =", "digits = 2\ntune =", "solvers[1] (bowl): digits is for an executable, but"),
        ("tune =", 'runner = "x"\nretries = "2"\ntune =', 'solvers[1].retries is "2", but must'),
        ("seeds = 2", "seeds 2", "line 11"),
        ('family = "toy"', 'family = "nurs"', 'Did you mean "nurse"?'),
        ('"bowl"', '"bowll"', 'Did you mean "bowl"?'),
        ('"shares"', '"share"', 'no parameter "share". Did you mean "shares"?'),
        ('["x", "shares"]', '"yes"', "must be true, false or a list of parameters"),
        ("tune =", "params = { x = 2 }\ntune =", "x is 2, but must be a number from 0 to 1"),
        ("tune =", "ranges = { sleep = [0, 1] }\ntune =", "sleep has a range, but is not tuned"),
        ("tune =", "ranges = { x = [0.6, 0.5] }\ntune =", "must be [low, high]"),
        ("toys/0[1-4]", "toys/0[1-5]", "overlap: toys/05"),
        ("toys/0[1-4]", "toy/*", 'Did you mean "toys"?'),
        ("toys/0[1-4]", "toys/99", 'has no instance "99"'),
        ("toys/0[1-4]", "wards/w01", "is of the family nurse"),
        ('["toys/0[1-4]"]', "[]", "nothing to tune on"),
        ('name = "toy"', 'name = "../toy"', "cannot name a study"),
        ("[[solvers]]", '[[solvers]]\nname = "bowl"\n[[solvers]]', '2 entries are called "bowl"'),
    ],
)
def test_a_faulty_study_is_refused_before_any_work(cli, toys, old, new, message):
    path = toy_study()
    path.write_text(path.read_text().replace(old, new))
    said = cli("run", path, status=2).err
    assert said.startswith("Error: toy.toml: ")
    assert message in said
    assert not toys.studies.exists()


def test_a_copy_of_a_training_instance_is_overlap_too(cli, toys):
    rosterlab.export_data("toys/01", "elsewhere")
    assert (
        "01 is also in train (as toys/01)"
        in cli("run", toy_study(test='"elsewhere/*"'), status=2).err
    )


def test_files_are_found_beside_the_study(toys):
    rosterlab.export_data("toys/1*", "my stüdy/data")
    path = toy_study(test='"data/*"').rename(Path("my stüdy/s.toml"))
    assert [(i.id, i.best_known) for i in load_study(path, toys).test] == [
        ("10", 110),
        ("11", 111),
        ("12", 112),
    ]


def test_an_entrys_budget_replaces_the_studys(toys):
    path = toy_study(
        'name = "bowl"', 'name = "added"\nbudget = { stall = 3 }', extra="budget = { seconds = 2 }"
    )
    assert [e.budget.limits() for e in load_study(path, toys).entries] == [
        {"seconds": 2},
        {"stall": 3},
    ]


def test_optional_instances_are_used_if_present_and_named_if_not(toys, caplog):
    path = Path("optional.toml")
    path.write_text(
        'family = "toy"\n[instances]\ntest = "toys/01"\ntest_if_present = ["toys/02", "absent"]\n'
        'how_to_get = "Ask the depot."\n[[solvers]]\nname = "bowl"\n'
    )
    assert [i.id for i in load_study(path, toys).instances] == ["toys/01", "toys/02"]
    assert "goes on without absent.\nAsk the depot." in caplog.text


def test_a_bundled_study_says_how_to_get_its_data(cli):
    assert "rosterlab data fetch csplib rail" in cli("run", "crews", status=2).err


def test_either_name_of_a_parameter_gives_the_same_entries(toys):
    def entries(first, last):
        path = Path("areas.toml")
        path.write_text(
            'family = "field"\ninstances = { train = "areas/a01" }\n[[solvers]]\nname = "anneal"\n'
            f"tune = true\nparams = {{ {first} = 1 }}\nranges = {{ {last} = [0.05, 0.1] }}\n"
        )
        return load_study(path, toys)

    study = entries("start_temperature", "end_temperature")
    plain, tuned = study.manifest().entries
    assert [plain, tuned] == entries("hottest", "coldest").manifest().entries
    assert (tuned.params["hottest"], tuned.params["coldest"]) == (1, 0.05)

    loaded = study.solvers[0]._replace(initial=[{"end_temperature": 0.07}])
    begun = make_entries(study.spec, find_family("field"), loaded)
    assert [entry.params["coldest"] for entry in begun] == [0.07, 0.07]


def test_a_description_is_shown_as_text_and_starts_no_revision(cli, toys):
    path = toy_study()
    before = load_study(path, toys).manifest().fingerprint
    path.write_text('description = "[red]Two\\n  \\u001bbowls."\n' + path.read_text())
    assert load_study(path, toys).manifest().fingerprint == before
    said = cli("run", path, "--dry-run")
    assert "[red]Two bowls." in said.out + said.err
