"""What a reader should know of a study's tunings: how they ended, and what to beware of."""

from collections.abc import Mapping
from typing import Any

from rosterlab.analysis.scores import Scores, count_of
from rosterlab.records.revision import Revision
from rosterlab.records.study_folder import TUNING
from rosterlab.tuning.trials import DEFAULT, EXHAUSTED, INCUMBENT


def ending(label: str, summary: Mapping[str, Any]) -> str | None:
    """Say which limit ended a tuning. The first release did not record it."""
    if (cause := summary.get("ended_by")) is None:
        return None
    spent = f"{count_of(summary['runs'], 'run')} and {summary['cpu_seconds']:,.1f} s of CPU time"
    if cause == EXHAUSTED:
        return f"The search space of {label} is exhausted, so its tuning ended after {spent}."
    limit = f"tuning.{cause} = {summary['limits'][cause]:.10g}"
    return f"The tuning of {label} ended at {limit}, after {spent}."


def tuning_notes(revision: Revision) -> list[str]:
    notes = []
    for label, summary in revision.read_json(TUNING).items():
        # That a number of runs ends a tuning with no other limit goes without saying.
        if len(summary.get("limits", ())) > 1 or summary.get("ended_by") == EXHAUSTED:
            notes.append(str(ending(label, summary)))
        means = summary.get("final_means", {})
        role = next(t["role"] for t in summary["trials"] if t["number"] == summary["winner"])
        if role == INCUMBENT and means.get(INCUMBENT, 0) > means.get(DEFAULT, float("inf")):
            note = (
                f"{label} won the final comparison, but its mean there is worse than the "
                f"defaults': {means[INCUMBENT]:.4g} against {means[DEFAULT]:.4g}."
            )
            if summary["statistic"] == "rank":
                note += ' To make rare bad runs count, set tuning.statistic = "mean".'
            notes.append(note)
    return notes


def worse_means(scores: Scores, tuned_from: Mapping[str, str]) -> list[str]:
    """Name each tuned entry whose mean in the benchmark is worse than its defaults'."""
    if not scores.complete.any():
        return []
    means = dict(zip(scores.entries, scores.overall_mean, strict=True))
    return [
        scores.measure.qualify(
            f"The mean of {tuned} is worse than the defaults': {scores.sign * means[tuned]:.6g} "
            f"against {scores.sign * means[default]:.6g}."
        )
        for tuned, default in tuned_from.items()
        if {tuned, default} <= means.keys()
        and means[tuned] > means[default] + 1e-9 * abs(means[default])
    ]
