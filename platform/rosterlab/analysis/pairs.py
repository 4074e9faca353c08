"""Pairs of entries, tested across instances and within each."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from rosterlab.analysis import significance
from rosterlab.analysis.bayesian import signed_rank_chances
from rosterlab.analysis.criteria import NEMENYI, Criteria
from rosterlab.analysis.friedman import Friedman, nemenyi
from rosterlab.analysis.scores import Scores, count_of
from rosterlab.analysis.significance import fewest_instances, holm, least_p
from rosterlab.contract.errors import InputError, suggest

Pair = tuple[str, str]

PAIR_COLUMNS = (
    *("a", "b", "instances", "wins", "ties", "losses", "mean_difference", "difference_low"),
    *("difference_high", "cohens_d", "rank_biserial", "t_p", "t_p_holm", "wilcoxon_p"),
    *("wilcoxon_p_holm", "nemenyi_p", "better", "verdict", "p", "instances_needed"),
)
_MOST_NEEDED = 100_000


def choose_pairs(entries: Sequence[str], control: str | None) -> list[Pair]:
    if control is None:
        return list(combinations(entries, 2))
    if control not in entries:
        raise InputError(f'There is no entry "{control}". {suggest(control, entries)}')
    return [(control, other) for other in entries if other != control]


def across_instances(
    scores: Scores, pairs: Sequence[Pair], overall: Friedman, criteria: Criteria
) -> pd.DataFrame:
    """Test each pair. Wins are a's, and differences are a - b in the results' own units.

    `p` is the p-value that decides `better`, and so every verdict, group and mark.
    """
    tests = [_test_pair(scores, a, b, criteria, len(pairs)) for a, b in pairs]
    rows = pd.DataFrame(tests, columns=PAIR_COLUMNS)
    for test in ("t_p", "wilcoxon_p"):
        rows[f"{test}_holm"] = holm(rows[test].to_numpy(float))
    if criteria.post_hoc == NEMENYI:
        # As in Demšar, it follows only a Friedman test that found something.
        rows["p"], rows["instances_needed"] = rows["nemenyi_p"].clip(lower=overall.best_p), None
        totals = dict(zip(scores.entries, scores.ranks.sum(axis=0), strict=True))
        a_leads = np.array([totals[a] < totals[b] for a, b in pairs], bool)
    else:
        rows["p"], a_leads = rows["wilcoxon_p_holm"], scores.sign * rows["rank_biserial"] < 0
    shown = rows["p"] < criteria.alpha
    ahead = np.where(a_leads, rows["a"], rows["b"])
    rows["better"] = pd.Series(np.where(shown, ahead, None), dtype=object)
    rows["instances_needed"] = rows["instances_needed"].astype("Int64").mask(shown)
    rows["verdict"] = [
        scores.measure.qualify(_verdict(row, criteria, len(rows))) for row in rows.itertuples()
    ]
    return rows


def _test_pair(scores: Scores, a: str, b: str, criteria: Criteria, pairs: int) -> dict[str, Any]:
    places = scores.entries.index(a), scores.entries.index(b)
    means, ordinal = scores.paired(*places)
    row = {
        "a": a,
        "b": b,
        "instances": len(means),
        "wins": int((ordinal < 0).sum()),
        "ties": int((ordinal == 0).sum()),
        "losses": int((ordinal > 0).sum()),
        "cohens_d": significance.cohens_d(scores.sign * means),
        "rank_biserial": significance.rank_biserial(scores.sign * ordinal),
        "t_p": significance.paired_t(means),
        "wilcoxon_p": significance.wilcoxon(ordinal),
        "nemenyi_p": nemenyi(scores.ranks, *places),
        "instances_needed": significance.instances_needed(ordinal, criteria.alpha / pairs),
    }
    if len(means):
        interval = significance.estimate(scores.sign * means, criteria.alpha)
        row["mean_difference"], row["difference_low"], row["difference_high"] = interval
    return row


def chances(scores: Scores, pairs: Sequence[Pair], criteria: Criteria) -> pd.DataFrame:
    """Estimate for each pair the chances that a is better, practically equal and worse."""
    rows = []
    for pair in pairs:
        a, b = map(scores.entries.index, pair)
        gaps = scores.relative(a, b) if criteria.margin_is_relative else scores.paired(a, b)[0]
        rows.append(signed_rank_chances(gaps, criteria.margin_size) if len(gaps) else [None] * 3)
    return pd.DataFrame(rows, None, ["chance_better", "chance_equal", "chance_worse"], float)


def _verdict(row: Any, criteria: Criteria, pairs: int) -> str:
    if not row.instances:
        return f"No difference shown between {row.a} and {row.b}: they have no instance in common."
    first, second, wins, losses, mean = row.a, row.b, row.wins, row.losses, row.mean_difference
    if row.better == row.b:
        first, second, wins, losses, mean = second, first, losses, wins, -mean
    facts = f"wins on {wins} of {count_of(row.instances, 'instance')} and loses on {losses}"
    test = f"{criteria.test_name(pairs)} {criteria.p_text(row.p)}"
    if row.better is not None and criteria.post_hoc == NEMENYI:
        return f"{first} has a better mean rank than {second} ({test})."
    if row.better is not None and wins <= losses:
        return (
            f"{first} is better than {second}: it wins {'less' if wins < losses else 'only as'} "
            f"often, on {wins} of {row.instances} instances against {losses}, but by more "
            f"(mean difference {mean:+.3g}; {test})."
        )
    if row.better is not None:
        return f"{first} is better than {second}: it {facts} ({test})."
    opening = f"No difference shown between {first} and {second}:"
    if not wins + losses:
        return f"{opening} they tie on every instance."
    few = least_p(wins + losses) >= criteria.alpha
    sentences = [
        f"{opening} {first} {facts} ({test}).",
        "Too few instances differ for this test to show one." if few else "",
        "" if criteria.post_hoc == NEMENYI else outlook(row),
    ]
    return " ".join(filter(None, sentences))


def outlook(pair: Any) -> str:
    """Say how many instances would make this pair's difference significant."""
    if pair.instances == 1:
        return "One instance cannot tell how many it would take to show a difference."
    needed = pair.instances_needed
    if pd.isna(needed) or needed > _MOST_NEEDED:
        return "They are so level that no practical number of instances would show one."
    return f"If the difference is as it looks, showing it would take about {needed:,} instances."


def power_note(instances: int, pairs: int, criteria: Criteria) -> str | None:
    """Warn if not even a clean sweep would be significant."""
    if criteria.post_hoc == NEMENYI or not pairs or least_p(instances) * pairs < criteria.alpha:
        return None
    return (
        f"Too few instances: with {instances}, the Wilcoxon test cannot reach significance at "
        f"{criteria.level} for {count_of(pairs, 'pair')}, whatever the results. That takes at "
        f"least {fewest_instances(criteria.alpha / pairs)}."
    )


def within_instances(scores: Scores, pairs: Sequence[Pair]) -> pd.DataFrame:
    """Test each pair on each instance, across seeds. Holm's correction covers all rows."""
    runs = scores.runs
    cells = runs.groupby(["instance", "entry"], observed=True, sort=False).indices
    value = runs["value"].to_numpy()
    ordinal = np.where(runs["last"], np.inf, value)
    rows = []
    for a, b in pairs:
        for instance in scores.instances:
            if (instance, a) in cells and (instance, b) in cells:
                rows_a, rows_b = cells[instance, a], cells[instance, b]
                means = scores.sign * value[rows_a].mean(), scores.sign * value[rows_b].mean()
                welch_p = significance.welch(value[rows_a], value[rows_b])
                rank_test = significance.mann_whitney(ordinal[rows_a], ordinal[rows_b])
                rows.append((instance, a, b, len(rows_a), len(rows_b), *means, welch_p, *rank_test))
    names = "instance a b runs_a runs_b mean_a mean_b welch_p mann_whitney_p vargha_delaney_a"
    table = pd.DataFrame(rows, columns=names.split())
    for test in ("welch_p", "mann_whitney_p"):
        table.insert(
            table.columns.get_loc(test) + 1, f"{test}_holm", holm(table[test].to_numpy(float))
        )
    return table
