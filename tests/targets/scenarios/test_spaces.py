import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rosterlab.contract import InputError
from rosterlab.study.file.scenarios import read_scenario
from rosterlab.targets.scenarios.expressions import parse
from rosterlab.targets.scenarios.irace import read_configurations, read_forbidden, read_parameters
from rosterlab.targets.scenarios.pcs import is_pcs, read_pcs
from rosterlab.tuning.encoder import SpaceEncoder
from support.scenarios import copied, loaded

EXAMPLES = Path("/usr/lib/R/site-library/irace/examples")
PARAMETERS = """
# name  switch      type   values
q0      "--q0="     r      (0, 1) | kind == "acs" && level %in% c("mid", 'high')  # too early
kind    "--"        c      (as, "acs")
level   "--level "  o      (low, mid, high)
ants    "--ants "   i,log  (2, 100)
elite   "--elite "  i      (1, "min(ants - 1, 20)")
note    ""          c      ("", "--say 'a, b#'")
[forbidden]
kind == "as" & ants > 50
[global]
digits = 2
"""


def space_of(text, reader=lambda path: read_parameters(path, 4)):
    Path("p.txt").write_text(text)
    return reader(Path("p.txt"))


def test_parameters_called_t_and_f_hide_the_constants():
    space = space_of(
        'y "" i (1, 5) | T > 10\nT "" r (1, 99)\nz "" i (1, 5) | !F\n[forbidden]\nT > 90'
    )
    assert [list(space.resolve({"T": t})) for t in (5, 50)] == [["T", "z"], ["T", "z", "y"]]
    assert [space.forbids(space.resolve({"T": t})) for t in (50, 95)] == [False, True]


def test_vectors_stand_in_min_and_max_and_are_refused_elsewhere():
    text = 'a "" i (1, 9)\nb "" i (1, 9)\n[forbidden]\n'
    space = space_of(text + "max(c(a, b)) > 5 & a == c(1)")
    assert [space.forbids({"a": 1, "b": b}) for b in (5, 6)] == [False, True]
    with pytest.raises(InputError, match="line 4: several values"):
        space_of(text + "a == c(1, 2)")


def test_tuning_starts_at_the_defaults_under_dependent_bounds():
    space = space_of('ants "" i (5, 100)\nelite "" i (1, "ants")')
    encoder, defaults = SpaceEncoder(space, ["ants", "elite"]), {"ants": 20, "elite": 18}
    assert encoder.decode(encoder.start(defaults)) == defaults


def test_a_log_range_below_the_digits_is_refused():
    with pytest.raises(InputError, match="Raise digits"):
        space_of('a "" r,log (1e-8, 1)')


def samples(space, count=200):
    encoder = SpaceEncoder(space, [parameter.name for parameter in space])
    return [
        encoder.decode(point)
        for point in np.random.default_rng(0).random((count, encoder.dimensions))
    ]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * 3 ^ 2", 19),
        ("-2^2", -4),
        ("!x == 2 | y == 'b' & FALSE", True),
        ("x %in% 1:3 && !(y %in% c('a', 7))", True),
        ("n == 1.0 & n < 10", True),
        ("gone > 1", None),
        ("gone > 1 | TRUE", True),
        ("gone > 1 & FALSE", False),
        ("is.na(gone)", True),
        ("round(max(x, as.numeric(n) / 3) + 0.26, 1)", 1.3),
        ("x / 0", None),
    ],
)
def test_expressions_mean_what_they_do_in_r(text, value):
    assert parse(text).value({"x": 1, "y": "b", "n": "1"}) == value


@given(
    st.lists(
        st.sampled_from([*"x1(),+-*/^!&|<:'\"", "c(", "min(", "%in%", "==", "NA", "1e9"]),
        max_size=12,
    )
)
def test_mangled_expressions_are_refused_or_have_a_value(words):
    try:
        expression = parse(" ".join(words))
    except InputError:
        return
    assert isinstance(expression.value({"x": 2}), bool | int | float | str | list | None)


def test_conditions_bounds_digits_and_forbidden_settings_hold():
    space = space_of(PARAMETERS)
    drawn = samples(space)
    for params in drawn:
        assert ("q0" in params) == (params["kind"] == "acs" and params["level"] != "low")
        assert 1 <= params["elite"] <= min(params["ants"] - 1, 20)
        assert round(params.get("q0", 0), 2) == params.get("q0", 0)
        assert space.forbids(params) == (params["kind"] == "as" and params["ants"] > 50)
        assert space.resolve(params) == params
    assert 8 < np.median([params["ants"] for params in drawn]) < 20


def test_switches_are_joined_as_written_and_split_as_by_a_shell():
    runner = loaded(copied("no-shebang", parameters_txt=PARAMETERS)).entries[0].solver
    params = {
        "kind": "acs",
        "level": "mid",
        "q0": 1e-05,
        "ants": 5,
        "elite": 2,
        "note": "--say 'a, b#'",
    }
    assert runner.switches(params) == [
        "--q0=0.00001",
        "--acs",
        "--level",
        "mid",
        "--ants",
        "5",
        "--elite",
        "2",
        "--say",
        "a, b#",
    ]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('a "-a" x (1, 2)', "line 1: expected a name"),
        ('a "-a" i (1, 2', "closing bracket"),
        ('a "-a" r,log (0, 2)', "above 0 for a log scale"),
        ('a "-a" i (1, 2) | system("ls")', 'the function "system" is not known'),
        ('ants "-a" i (1, 2) | ant > 1', 'no parameter "ant". Did you mean "ants"'),
        ('a "" i (1, 2) | b > 1\nb "" i (1, 2) | a > 1', "depend on each other"),
        ('a "" i (1, 2) | ' + "(" * 60 + "1" + ")" * 60, "nested more than 50"),
    ],
)
def test_faulty_parameter_files_are_refused(line, message):
    with pytest.raises(InputError, match=message):
        space_of(line)


@pytest.mark.parametrize(
    "text",
    [
        "kind {a, b} [a]\nsize [1, 100] [10]il\nrate [0.0, 1.0] [0.5]\nrate | kind in "
        "{b}\n{kind=b, size=1}",
        "kind categorical {a, b} [a]\nsize integer [1, 100] [10] log\nrate real [0, 1] "
        "[0.5]\nrate | kind == b || size > 100\n{kind == b && size < 2}",
    ],
)
def test_both_syntaxes_of_pcs(text):
    space = space_of(text, read_pcs)
    assert is_pcs(Path("p.txt"))
    assert (space.resolve(), space["size"].log) == ({"kind": "a", "size": 10}, True)
    assert space.resolve({"kind": "b"})["rate"] == 0.5
    assert [space.forbids({"kind": kind, "size": 1}) for kind in "ab"] == [False, True]


@pytest.mark.parametrize("line", ['maxExperiments = system("touch x")', 'source("x.R")'])
def test_a_scenario_is_never_run(line):
    Path("scenario.txt").write_text(f"# comment\n{line}")
    with pytest.raises(InputError, match=r"line 2: .* never run as R"):
        read_scenario(Path("scenario.txt"), {})


@pytest.mark.skipif(not EXAMPLES.is_dir(), reason="irace is not installed")
def test_iraces_own_examples_are_read():
    for path in EXAMPLES.rglob("parameters*.txt"):
        space = read_parameters(path, 2)
        assert not is_pcs(path)
        assert all(space.resolve(params) == params for params in samples(space, 20)), path
    space = read_parameters(EXAMPLES / "acotsp/parameters-acotsp.txt", 2)
    read_forbidden(EXAMPLES / "acotsp/forbidden.txt", space)
    (default,) = read_configurations(EXAMPLES / "acotsp/default.txt", space)
    assert default == {
        "algorithm": "as",
        "localsearch": "0",
        "alpha": 1,
        "beta": 1,
        "rho": 0.95,
        "ants": 10,
    }
    assert space.forbids(default | {"alpha": 0, "beta": 0})
    shutil.copytree(EXAMPLES / "target-runner-python/trivial", "trivial")
    assert read_scenario(Path("trivial/scenario.txt"), {}).train
