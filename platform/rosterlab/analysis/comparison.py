"""The whole statistical comparison of some entries."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rosterlab.analysis.criteria import USUAL, Criteria
from rosterlab.analysis.friedman import Friedman, friedman
from rosterlab.analysis.groups import undivided_groups
from rosterlab.analysis.pairs import (
    across_instances,
    chances,
    choose_pairs,
    power_note,
    within_instances,
)
from rosterlab.analysis.scores import Scores, count_of, is_infeasible


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """The tests of some entries against each other.

    Attributes
    ----------
    reading : list of str
        How the results were read, and which direction is better.
    verdict : str
        Whether any pair differs.
    entries : DataFrame
        Each entry's `mean_rank`, `mean`, `runs` and `infeasible` runs, the best first. For a
        metric, `missing` counts the feasible runs that lack it.
    pairs : DataFrame
        A row for each pair `a` and `b`. `p` decides which is `better`, if either is.
    groups : list of list of str
        Entries that those tests do not tell apart, as the critical-difference diagram joins them.
    by_instance : DataFrame
        Each pair within each instance, across seeds.
    friedman : Friedman
        The test of all entries' ranks: `statistic`, `p`, `exact_p`, `critical_difference`, ...
    notes : list of str
        What a reader should beware of.
    criteria : Criteria
        How the pairs were judged: `alpha`, `post_hoc`, ...
    control : str or None
        The entry against which each other one was tested. With None, all pairs were.
    """

    entries: pd.DataFrame
    pairs: pd.DataFrame
    groups: list[list[str]]
    friedman: Friedman
    verdict: str
    notes: list[str]
    reading: list[str] = field(default_factory=list)
    criteria: Criteria
    control: str | None = None
    _scores: Scores = field(repr=False)

    @cached_property
    def by_instance(self) -> pd.DataFrame:
        """Each pair within each instance, across seeds."""
        return within_instances(
            self._scores, list(zip(self.pairs["a"], self.pairs["b"], strict=True))
        )

    def to_dict(self, *, by_instance: bool = False) -> dict[str, Any]:
        """Give the comparison as plain data for JSON.

        Parameters
        ----------
        by_instance
            Whether to add the tests within each instance.

        Returns
        -------
        dict
            The attributes, with tables as lists of rows. A figure that is not defined is None.
        """
        content = {
            "reading": self.reading,
            "metric": self._scores.measure.metric,
            "better": "lower" if self._scores.sign > 0 else "higher",
            "alpha": self.criteria.alpha,
            "post_hoc": self.criteria.post_hoc,
            "margin": self.criteria.margin_text,
            "verdict": self.verdict,
            "entries": _records(self.entries),
            "friedman": asdict(self.friedman),
            "pairs": _records(self.pairs),
            "groups": self.groups,
            "notes": self.notes,
        }
        return content | ({"by_instance": _records(self.by_instance)} if by_instance else {})


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))


def compare_scores(
    scores: Scores, control: str | None = None, criteria: Criteria = USUAL
) -> Comparison:
    overall = friedman(scores.ranks, criteria.alpha)
    chosen = choose_pairs(scores.entries, control)
    pairs = across_instances(scores, chosen, overall, criteria).join(
        chances(scores, chosen, criteria)
    )
    count = overall.instances
    infeasible = is_infeasible(scores.runs).groupby(scores.runs["entry"], observed=True)
    entries = pd.DataFrame(
        {
            "entry": scores.entries,
            "mean_rank": scores.ranks.mean(axis=0) if count else np.nan,
            "mean": scores.sign * scores.overall_mean if count else np.nan,
            "runs": infeasible.size()[scores.entries].to_numpy(),
            "infeasible": infeasible.sum()[scores.entries].to_numpy(),
        }
    )
    if scores.measure.metric is not None:
        missing = scores.runs.groupby("entry", observed=True)["missing"].sum()
        entries["missing"] = missing[scores.entries].to_numpy()
    entries = entries.sort_values("mean_rank", kind="stable", ignore_index=True)

    notes = [*unmeasured(scores), *scores.notes, *_disagreements(entries, pairs, overall, criteria)]
    most = int(np.max(pairs["instances"].to_numpy(), initial=0))
    if too_few := power_note(most, len(pairs), criteria):
        notes.insert(0, too_few)
    if len(scores.instances) == 1 and len(pairs):
        notes.append(
            "With one instance there is no interval, and p-values across instances are 1. "
            "`compare --by-instance` tests across seeds."
        )
    elif pairs["cohens_d"].isna().any():
        notes.append(
            "Where a pair differs by the same amount on every instance, Cohen's d is not defined "
            "and the t-test is replaced by the sign test."
        )
    if overall.iman_davenport is None and count > 1:
        notes.append("All instances rank the entries alike, so Iman and Davenport's F is infinite.")
    return Comparison(
        entries=entries,
        pairs=pairs,
        groups=undivided_groups(list(entries["entry"]), pairs),
        friedman=overall,
        verdict=scores.measure.qualify(_verdict(pairs, overall, scores, criteria)),
        notes=notes,
        criteria=criteria,
        control=control,
        _scores=scores,
    )


def unmeasured(scores: Scores) -> list[str]:
    """Warn of the entries that rank last only because none of their runs has the metric."""
    by_entry = scores.runs.groupby("entry", observed=True)[["feasible", "missing"]].any()
    entries = list(by_entry.index[by_entry["missing"] & ~by_entry["feasible"]])
    if not entries:
        return []
    return [
        f"No feasible run of {' or '.join(entries)} has {scores.measure.metric}, so the ranks and "
        f"tests say nothing of how good {'they are' if entries[1:] else 'it is'}."
    ]


def _verdict(pairs: pd.DataFrame, overall: Friedman, scores: Scores, criteria: Criteria) -> str:
    if (entries := len(scores.entries)) < 2:
        return "There is one entry, and nothing to compare it with."
    shown, instances = pairs["better"].notna().sum(), count_of(len(scores.instances), "instance")
    where = "" if scores.complete.all() else f" on the {overall.instances} that all have"
    misleads = (overall.p < criteria.alpha) != (overall.best_p < criteria.alpha)
    ranks = f"Friedman {overall.statistic:.3f}, {criteria.p_text(overall.p)}"
    if misleads:
        ranks += f", but exactly {criteria.p_text(overall.best_p)}"
    opening = f"No difference shown among the {entries} entries over {instances}"
    if shown:
        opening = f"The {entries} entries differ over {instances}"
    verdict = (
        f"{opening}: at the {criteria.level} level, {shown} of {count_of(len(pairs), 'pair')} can "
        f"be told apart ({criteria.test_name(len(pairs)).rstrip(',')})."
    )
    return f"{verdict} On their ranks{where}, {ranks}." if overall.instances else verdict


def _disagreements(
    entries: pd.DataFrame, pairs: pd.DataFrame, overall: Friedman, criteria: Criteria
) -> list[str]:
    """Explain where the ranks seem to contradict the tests of pairs."""
    rank, shown = dict(zip(entries["entry"], entries["mean_rank"], strict=True)), pairs["better"]
    if shown.isna().all() and overall.best_p < criteria.alpha:
        return [
            "Friedman's test finds that the ranks differ, but the verdict rests on the tests of "
            "pairs, and none of those shows where."
        ]
    upsets = [
        f"{better} is better than {other}"
        for better, a, b in zip(shown, pairs["a"], pairs["b"], strict=True)
        if better is not None and rank[better] > rank[other := a if better == b else b]
    ]
    if not upsets:
        return []
    return [
        f"Ranks and test disagree: {', and '.join(upsets[:3])}, despite the worse mean rank. Ranks "
        "count wins against all entries. The test looks at the two alone, and weighs each win by "
        "its size."
    ]
