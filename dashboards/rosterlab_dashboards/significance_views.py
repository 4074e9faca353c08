"""Statistical tests as tables for people."""

from collections.abc import Sequence

import pandas as pd

from rosterlab_dashboards.views import Column, View, column, intervals, number, p_value, share


def pairs_view(
    pairs: pd.DataFrame,
    title: str = "",
    notes: Sequence[str] = (),
    confidence: str = "95%",
    by_nemenyi: bool = False,
) -> View:
    deciding = column("Nemenyi p" if by_nemenyi else "Wilcoxon Holm", pairs["p"], p_value)
    columns = [
        column("A", pairs["a"]),
        column("B", pairs["b"]),
        Column("A wins-ties-losses", [f"{p.wins}-{p.ties}-{p.losses}" for p in pairs.itertuples()]),
        column("Mean A - B", pairs["mean_difference"].astype(float)),
        intervals(confidence, pairs["difference_low"], pairs["difference_high"], number),
        column("Cohen's d", pairs["cohens_d"].astype(float), "{:z.2f}".format),
        column("t-test p", pairs["t_p"], p_value),
        column("t-test Holm", pairs["t_p_holm"], p_value),
        column("Wilcoxon p", pairs["wilcoxon_p"], p_value),
        deciding._replace(bold=pairs["better"].notna().tolist()),
    ]
    return View(columns, title, notes)


def chances_view(pairs: pd.DataFrame, margin: str) -> View:
    titles = {"better": "A better %", "equal": "Practically equal %", "worse": "A worse %"}
    chances = [column(t, pairs[f"chance_{k}"].astype(float), _chance) for k, t in titles.items()]
    return View(
        [column("A", pairs["a"]), column("B", pairs["b"]), *chances],
        f"Chances by the Bayesian signed-rank test, with a margin of {margin}",
    )


def _chance(value: float) -> str:
    """Write a chance, which is estimated by sampling and so never reads as certain."""
    return share(min(max(value, 0.001), 0.999))


def seed_tests_view(tests: pd.DataFrame, title: str = "", notes: Sequence[str] = ()) -> View:
    columns = [
        column("Instance", tests["instance"]),
        column("A", tests["a"]),
        column("B", tests["b"]),
        column("Mean A", tests["mean_a"]),
        column("Mean B", tests["mean_b"]),
        column("Welch p", tests["welch_p"], p_value),
        column("Welch Holm", tests["welch_p_holm"], p_value),
        column("Mann-Whitney p", tests["mann_whitney_p"], p_value),
        column("Mann-Whitney Holm", tests["mann_whitney_p_holm"], p_value),
        column("Vargha-Delaney A", tests["vargha_delaney_a"], "{:.2f}".format),
    ]
    return View(columns, title, notes)
