"""The figures that the papers print, or that follow from their tables."""

import json

import pytest

import rosterlab
from rosterlab.result_tables.published import published_tables

AGAINST_CHEE = {
    "GA-1": 4.5116e-05,
    "GA-2": 6.3425e-04,
    "GA-3": 0.011673,
    "GA-4": 0.10360,
    "GA-5": 0.46402,
    "EDA": 0.0067095,
    "LCS": 2.9291e-09,
}


def test_the_t_tests_of_the_chee_paper(cli):
    arguments = "published/chee-table-1 --censor 255 --exclude IP --control CHEE --json"
    found = json.loads(cli("compare", *arguments.split()).out)
    p_values = {pair["b"]: pair["t_p"] for pair in found["pairs"] if pair["b"] != "Con-heu"}
    assert p_values == pytest.approx(AGAINST_CHEE, rel=1e-4)
    assert found["friedman"]["statistic"] == pytest.approx(298.400, abs=5e-4)
    means = {entry["entry"]: round(entry["mean"], 1) for entry in found["entries"]}
    assert (means["GA-2"], means["CHEE"], means["Con-heu"]) == (62.5, 21.7, 157.4)


@pytest.mark.parametrize("name", published_tables())
def test_bundled_tables_say_that_they_are_published_results(name):
    assert rosterlab.compare(name).notes[0].startswith("Published results, not run by rosterlab")


def test_demsars_example(public_data):
    ranks = rosterlab.compare(public_data / "results/demsar-2006-ranks.csv")
    assert ranks.entries["mean_rank"].round(3).tolist() == [1.964, 2.0, 2.893, 3.143]
    test = ranks.friedman
    assert (
        test.statistic_uncorrected,
        test.iman_davenport,
        test.critical_difference,
    ) == pytest.approx((9.28, 3.69, 1.25), abs=0.005)
    test = rosterlab.compare(public_data / "results/demsar-2006-auc.csv", maximize=True).friedman
    assert (test.statistic_uncorrected, test.statistic) == pytest.approx((9.857, 10.952), abs=5e-4)


def test_runs_whose_instance_is_named_by_two_columns(public_data):
    found = rosterlab.compare(
        public_data / "results/hyflex-runs.csv", instance_columns=["domain", "index"]
    )
    assert (found.friedman.instances, len(found.entries), found.entries["runs"].sum()) == (
        98,
        6,
        18_228,
    )
