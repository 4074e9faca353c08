"""The whole statistical comparison of some entries."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rosterlab.analysis.friedman import Friedman, friedman
from rosterlab.analysis.pairs import (
    across_instances,
    choose_pairs,
    p_text,
    power_note,
    within_instances,
)
from rosterlab.analysis.scores import Scores, count_of
from rosterlab.analysis.significance import ALPHA


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """`entries` has each entry's mean rank and mean, best first; `pairs` has the tests."""

    entries: pd.DataFrame
    pairs: pd.DataFrame
    friedman: Friedman
    verdict: str
    notes: list[str]
    _scores: Scores = field(repr=False)

    @cached_property
    def by_instance(self) -> pd.DataFrame:
        """Each pair within each instance, across seeds."""
        return within_instances(
            self._scores, list(zip(self.pairs["a"], self.pairs["b"], strict=True))
        )

    def to_dict(self, *, by_instance: bool = False) -> dict[str, Any]:
        """Plain data for JSON. A figure that is not defined is None, and a note says why."""
        content = {
            "verdict": self.verdict,
            "entries": _records(self.entries),
            "friedman": asdict(self.friedman),
            "pairs": _records(self.pairs),
            "notes": self.notes,
        }
        return content | ({"by_instance": _records(self.by_instance)} if by_instance else {})


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))


def compare_scores(scores: Scores, control: str | None = None) -> Comparison:
    pairs = across_instances(scores, choose_pairs(scores.entries, control))
    overall = friedman(scores.ranks)
    count = overall.instances
    infeasible = (~scores.runs["feasible"]).groupby(scores.runs["entry"], observed=True)
    entries = pd.DataFrame(
        {
            "entry": scores.entries,
            "mean_rank": scores.ranks.mean(axis=0) if count else np.nan,
            "mean": scores.sign * scores.overall_mean if count else np.nan,
            "runs": infeasible.size()[scores.entries].to_numpy(),
            "infeasible": infeasible.sum()[scores.entries].to_numpy(),
        }
    )

    notes = list(scores.notes)
    if too_few := power_note(int(np.max(pairs["instances"].to_numpy(), initial=0)), len(pairs)):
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
        entries=entries.sort_values("mean_rank", kind="stable", ignore_index=True),
        pairs=pairs,
        friedman=overall,
        verdict=_verdict(overall, len(scores.entries)),
        notes=notes,
        _scores=scores,
    )


def _verdict(overall: Friedman, entries: int) -> str:
    if entries < 2:
        return "There is one entry, and nothing to compare it with."
    finding = "differ" if overall.p < ALPHA else ""
    opening = (
        f"The {entries} entries {finding}"
        if finding
        else f"No difference shown among the {entries} entries"
    )
    test = f"Friedman {overall.statistic:.3f}, p {p_text(overall.p)}"
    return f"{opening} over {count_of(overall.instances, 'instance')} ({test})."
