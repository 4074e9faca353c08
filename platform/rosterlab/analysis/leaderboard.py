"""Leaderboards: overall, and instance by instance."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rosterlab.analysis.comparison import Comparison, compare_scores
from rosterlab.analysis.criteria import NEMENYI
from rosterlab.analysis.gains import gain, gain_verdict
from rosterlab.analysis.gaps import gap, reaches
from rosterlab.analysis.measures import Measure
from rosterlab.analysis.pairs import outlook
from rosterlab.analysis.scores import Scores, count_of, is_infeasible
from rosterlab.analysis.significance import estimate
from rosterlab.analysis.speed import time_columns
from rosterlab.contract.errors import InputError

#: The CHEE paper counts a run within this many cost units of the optimum as acceptable.
NEAR = 3


@dataclass(frozen=True)
class Leaderboard:
    table: pd.DataFrame
    verdicts: list[str]
    comparison: Comparison


def leaderboard(
    scores: Scores,
    tuned_from: Mapping[str, str],
    objectives: Scores | None = None,
    comparison: Comparison | None = None,
) -> Leaderboard:
    """Rank the entries by the measure of `scores`.

    `tuned_from` names, for each tuned entry, the entry that has the defaults. If the measure is not
    the objective, `objectives` are the same runs' scores by that. The `comparison` is by default
    that of all pairs at the usual level.
    """
    if not scores.complete.any():
        raise InputError("There is no instance yet on which every entry has a run.")
    comparison = comparison or compare_scores(scores)
    measure, criteria = scores.measure, comparison.criteria
    table = _summary(scores, objectives, comparison)
    order = ["penalised_seconds"] if measure.is_time else []
    table = table.sort_values([*order, "mean_rank", "mean_gap"], kind="stable", ignore_index=True)
    table["instances"] = int(scores.complete.sum())

    pairs = {frozenset((pair.a, pair.b)): pair for pair in comparison.pairs.itertuples()}
    leader = table["entry"][0]
    against = [pairs.get(frozenset((leader, entry))) for entry in table["entry"]]
    table["p_vs_leader"] = [pair.p if pair else np.nan for pair in against]
    table["tied_with_leader"] = [not pair or pair.better is None for pair in against]
    tuned = {
        e: pairs[key] for e, base in tuned_from.items() if (key := frozenset((e, base))) in pairs
    }
    table["t_p_vs_default"] = [tuned[e].t_p if e in tuned else np.nan for e in table["entry"]]

    table["beats_leader"] = [
        pair is not None and pair.better not in (None, leader) for pair in against
    ]
    gains = {e: gain(scores, e, tuned_from[e], criteria.alpha) for e in tuned}
    figures = [tuning_gain[:4] for tuning_gain in gains.values()]
    names = ["gain", "gain_low", "gain_high", "gain_p"]
    table = table.join(pd.DataFrame(figures, pd.Index(gains, dtype=object), names, float), "entry")

    verdict = _leader_verdict(table, by_time=measure.is_time)
    tied_pairs = [p for p in against if p and p.better is None and p.wins + p.losses]
    if tied_pairs and criteria.post_hoc != NEMENYI and not table["beats_leader"].any():
        rival = tied_pairs[0].a if tied_pairs[0].b == leader else tied_pairs[0].b
        advice = outlook(tied_pairs[0])
        verdict += (
            f" As for {rival}: {advice[0].lower()}{advice[1:]}" if tied_pairs[1:] else f" {advice}"
        )
    helped = []
    for entry, tuning_gain in gains.items():
        sentence = gain_verdict(tuning_gain, entry, tuned_from[entry], criteria)
        if tuning_gain.p < criteria.alpha and tuned[entry].better is None:
            sentence += " As one of all pairs, on raw differences, the two are not told apart."
        helped.append(sentence)
    return Leaderboard(table, [measure.qualify(text) for text in (verdict, *helped)], comparison)


def _summary(scores: Scores, objectives: Scores | None, comparison: Comparison) -> pd.DataFrame:
    """Give each entry's figures on the instances that all entries have."""
    measure, quality = scores.measure, _quality(scores, objectives)
    runs = _with_all_columns(quality.runs)
    if not scores.complete.all():
        runs = runs[runs["instance"].isin(np.array(scores.instances)[scores.complete])]
    totals = (
        pd.DataFrame(
            {
                "optimal_rate": _reached(runs, 0, quality.sign),
                "feasible_rate": ~is_infeasible(runs),
                "mean_seconds": runs["seconds"] + runs["prepare_seconds"],
                "failed": runs["status"] != "ok",
            }
        )
        .groupby(runs["entry"], observed=True)
        .agg(
            {
                "optimal_rate": "mean",
                "feasible_rate": "mean",
                "mean_seconds": "mean",
                "failed": ["sum", "size"],
            }
        )
        .set_axis(["optimal_rate", "feasible_rate", "mean_seconds", "failed", "runs"], axis=1)
    )
    gauged = scores.complete & ~np.isnan(quality.reference)
    gaps = gap(quality.mean[gauged], quality.reference[gauged, None])
    intervals = pd.DataFrame(
        [_gap_interval(column, comparison.criteria.alpha) for column in gaps.T],
        scores.entries,
        ["mean_gap", "gap_low", "gap_high"],
        float,
    )
    table = (
        comparison.entries[["entry", "mean_rank"]]
        .join(intervals, on="entry")
        .join(totals, on="entry")
    )
    table.insert(
        len(table.columns) - 2, "mean_objective", table["entry"].map(_means(objectives or scores))
    )
    if measure.is_time:
        return table.join(time_columns(scores.runs.loc[runs.index], ["entry"]), on="entry")
    if measure.metric is None:
        return table
    table.insert(2, "mean_metric", table["entry"].map(_means(scores)))
    table.loc[table["mean_metric"].isna(), ["mean_gap", "gap_low", "gap_high"]] = np.nan
    table = table.join(runs.groupby("entry", observed=True)["missing"].sum(), on="entry")
    # A table from elsewhere has only the one column of results.
    unknown = ["optimal_rate"] if objectives else ["optimal_rate", "mean_objective"]
    return _named(table.drop(columns=unknown), measure)


def _quality(scores: Scores, objectives: Scores | None) -> Scores:
    """Choose the scores that gaps are of. A ranking by time shows those of the objective."""
    return objectives if objectives and scores.measure.is_time else scores


def _means(scores: Scores) -> dict[str, float]:
    return dict(zip(scores.entries, scores.sign * scores.overall_mean, strict=True))


def _named(table: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    """Add columns that say which metric the figures are of, since a CSV file has no title."""
    return table.assign(metric=measure.metric, maximize=measure.maximize)


def _with_all_columns(runs: pd.DataFrame) -> pd.DataFrame:
    """Add the columns that results from elsewhere lack."""
    unknown = dict.fromkeys(("best_known", "seconds", "prepare_seconds"), np.nan) | {"status": "ok"}
    return runs.assign(**{name: value for name, value in unknown.items() if name not in runs})


def _gap_interval(gaps: np.ndarray, alpha: float) -> tuple[float | None, ...]:
    if not len(gaps):
        return None, None, None
    mean, low, high = estimate(gaps, alpha)
    # A mean of gaps that cannot be negative cannot be either.
    return mean, max(low, 0.0) if low is not None and gaps.min() >= 0 else low, high


def _reached(runs: pd.DataFrame, margin: float, sign: int) -> pd.Series:
    """Mark the runs within the margin of the best-known value, or give NaN if there is none."""
    hit = runs["feasible"] & reaches(runs["value"], sign * runs["best_known"] + margin)
    return hit.astype(float).where(runs["best_known"].notna())


def _leader_verdict(table: pd.DataFrame, *, by_time: bool) -> str:
    leader, *others = table["entry"]
    if not others:
        return f"{leader} is the only entry."
    tied = list(table["entry"][table["tied_with_leader"]])[1:]
    first, second = table["penalised_seconds" if by_time else "mean_rank"][:2]
    opening = (
        f"{leader} {'shares' if first == second else 'has'} the best mean "
        f"{'time' if by_time else 'rank'} over {count_of(table['instances'][0], 'instance')}"
    )
    if better := list(table["entry"][table["beats_leader"]]):
        return f"{opening}, but head to head it is significantly worse than {' and '.join(better)}."
    if not tied:
        return (
            f"{opening}, and is significantly better than "
            f"{'every other entry' if others[1:] else others[0]}."
        )
    listed = " or ".join(filter(None, [", ".join(tied[:-1]), tied[-1]]))
    return f"{opening}, but no difference is shown between it and {listed}."


def by_instance(scores: Scores, objectives: Scores | None = None) -> pd.DataFrame:
    """Give a row for each entry on each instance, with the counts of the CHEE paper's Table 1."""
    measure, quality = scores.measure, _quality(scores, objectives)
    runs = _with_all_columns(quality.runs)
    parts = runs[["instance", "entry", "best_known", "value", "gap", "last", "missing"]].assign(
        best=runs["value"].where(runs["feasible"]),
        infeasible=is_infeasible(runs),
        optimal=_reached(runs, 0, quality.sign),
        near=_reached(runs, NEAR, quality.sign),
        seconds=runs["seconds"] + runs["prepare_seconds"],
    )
    cells = parts.groupby(["instance", "entry"], observed=True, sort=False)
    table = cells.agg(
        best_known=("best_known", "first"),
        runs=("value", "size"),
        best=("best", "min"),
        mean=("value", "mean"),
        mean_gap=("gap", "mean"),
        infeasible=("infeasible", "sum"),
        optimal=("optimal", "sum"),
        within_3=("near", "sum"),
        mean_seconds=("seconds", "mean"),
    )
    table[["best", "mean"]] *= quality.sign
    for count in ("optimal", "within_3"):
        table[count] = table[count].where(table["best_known"].notna()).astype("Int64")
    if measure.metric is not None:
        table.loc[cells["last"].all(), ["mean", "mean_gap"]] = np.nan
        table = table.drop(columns=["best_known", "optimal", "within_3"])
        table = _named(table.assign(missing=cells["missing"].sum()), measure)
    table = table.reset_index().astype({"instance": str, "entry": str})
    if measure.is_time:
        table = table.join(time_columns(scores.runs, ["instance", "entry"]), ["instance", "entry"])
    order = {name: at for at, name in enumerate(scores.instances)}
    return table.sort_values(
        "instance", key=lambda names: names.map(order), kind="stable", ignore_index=True
    )
