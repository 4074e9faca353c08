"""From runs to one figure for each entry on each instance, so that seeds never pose as instances.

Results are a DataFrame with a row for each run and the columns `entry`, `instance`, `objective`
and `feasible`. `best_known`, `status`, `seconds` and `prepare_seconds` are used if they are there.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from rosterlab.analysis.gaps import differences, gap, reaches, snap
from rosterlab.analysis.measures import OBJECTIVE, Measure
from rosterlab.contract.errors import InputError

# An infeasible run counts as at least this much worse than the worst feasible one.
_CENSOR_MARGIN = 0.1
_SCALES_DIFFER = 100


@dataclass(frozen=True)
class Scores:
    """Lower is better throughout. The matrices are instances by entries, NaN where there is no run.

    `runs` gains `value` (the measure, censored if infeasible), `last` (whether the run ranks
    below all feasible ones), `reference` and `gap`. A run that lacks the metric is `missing`, and
    is scored as not `feasible`.
    """

    runs: pd.DataFrame
    entries: list[str]
    instances: list[str]
    mean: np.ndarray
    share_last: np.ndarray
    mean_of_rest: np.ndarray
    reference: np.ndarray
    measure: Measure
    notes: list[str]

    @property
    def sign(self) -> int:
        return self.measure.sign

    @cached_property
    def complete(self) -> np.ndarray:
        """The instances on which every entry has a run."""
        return np.asarray(~np.isnan(self.mean).any(axis=1))

    @cached_property
    def overall_mean(self) -> np.ndarray:
        """Each entry's mean over the complete instances, of which there must be one.

        No mean of a metric is made of stand-in values alone: an instance on which no run has a
        value is left out, and an entry that has none has NaN.
        """
        if self.measure.metric is None:
            return self.mean[self.complete].mean(axis=0)
        has_value = self.share_last < 1
        used = self.complete & has_value.any(axis=1)
        means = self.mean[used].sum(axis=0) / max(used.sum(), 1)
        return np.where(has_value[used].any(axis=0), means, np.nan)

    @cached_property
    def ranks(self) -> np.ndarray:
        """The ranks on the complete instances, by share of infeasible runs and then by mean."""
        share, rest = (snap(m[self.complete]) for m in (self.share_last, self.mean_of_rest))
        order = rankdata(share, "dense", axis=1) * (len(self.entries) + 1)
        return np.asarray(rankdata(order + rankdata(rest, "dense", axis=1), axis=1))

    def paired(self, a: int, b: int) -> tuple[np.ndarray, np.ndarray]:
        """Give the differences a - b on the instances that both have, for means and for ranks.

        In the second, a difference in feasibility outweighs every difference in cost.
        """
        both = ~np.isnan(self.mean[:, [a, b]]).any(axis=1)
        means, shares, rest = (
            differences(m[both, a], m[both, b])
            for m in (self.mean, self.share_last, self.mean_of_rest)
        )
        beyond = np.abs(rest).max(initial=0) or 1.0
        return means, np.where(shares != 0, beyond * (2 * np.sign(shares) + shares), rest)

    def relative(self, a: int, b: int) -> np.ndarray:
        """Give the differences of means in per cent of the larger, which favours neither side."""
        means_a, means_b = self.mean[~np.isnan(self.mean[:, [a, b]]).any(axis=1)][:, [a, b]].T
        size = np.maximum(np.abs(means_a), np.abs(means_b))
        shares = differences(means_a, means_b) / np.where(size == 0, 1, size)
        return np.asarray(100 * np.sign(shares) * snap(np.abs(shares)))


def best_runs(results: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    """Keep each entry's best run on each instance, which is feasible if any of its runs is."""
    results = results.reset_index(drop=True)
    ranked = measure.as_objective(results).sort_values(
        ["feasible", "objective"], ascending=[False, not measure.maximize], kind="stable"
    )
    return results.loc[ranked.drop_duplicates(["entry", "instance"]).index].sort_index()


def score(
    results: pd.DataFrame, *, censor: float | None = None, measure: Measure = OBJECTIVE
) -> Scores:
    if results.empty:
        raise InputError("There are no results to compare.")
    if censor is not None and not np.isfinite(censor):
        raise InputError(f"The censoring value is {censor}, but must be a finite number.")
    results, sign = measure.as_objective(results), measure.sign
    column, entries = pd.factorize(results["entry"])
    row, instances = pd.factorize(results["instance"])
    objective = sign * results["objective"].to_numpy(float, na_value=np.nan)
    feasible = results["feasible"].to_numpy(bool) & np.isfinite(objective)

    by_instance = pd.Series(np.where(feasible, objective, np.nan)).groupby(row)
    best, worst = by_instance.min().to_numpy(), by_instance.max().to_numpy()
    known = np.full(len(instances), np.nan)
    if "best_known" in results:
        known[row] = sign * results["best_known"].to_numpy(float, na_value=np.nan)
    reference = np.where(np.isnan(known), best, known)

    if censor is None:
        base = np.nan_to_num(np.fmax(worst, known))
        floor = base + np.where(base == 0, 1, _CENSOR_MARGIN * np.abs(base))
        penalised = pd.Series(
            np.maximum(floor[row], np.where(np.isfinite(objective), objective, np.nan))
        )
        # A run with no solution at all must not look better than a near miss.
        stand_in = np.fmax(
            penalised.fillna(penalised.groupby(row).transform("max")).to_numpy(), floor[row]
        )
    else:
        stand_in = np.full(len(results), float(sign * censor))
    value = np.where(feasible, objective, stand_in)
    last = ~feasible & (censor is None)

    def total(weights: np.ndarray | None) -> np.ndarray:
        sums = np.bincount(row * len(entries) + column, weights, len(instances) * len(entries))
        return sums.reshape(len(instances), len(entries)).astype(float)

    counts, lasts = total(None), total(last)
    counts[counts == 0] = np.nan
    runs = results.assign(
        feasible=feasible,
        value=value,
        last=last,
        reference=reference[row],
        gap=gap(value, reference[row]),
    )
    scores = Scores(
        runs=runs,
        entries=[str(entry) for entry in entries],
        instances=[str(instance) for instance in instances],
        mean=total(value) / counts,
        share_last=lasts / counts,
        mean_of_rest=total(np.where(last, 0, value)) / np.maximum(counts - lasts, 1),
        reference=reference,
        measure=measure,
        notes=[],
    )
    scores.notes.extend(_notes(scores, counts, known, best, worst, censor))
    return scores


def is_infeasible(runs: pd.DataFrame) -> pd.Series:
    """Mark the scored runs that are infeasible or failed, and do not merely lack the metric."""
    return ~runs["feasible"] & ~runs["missing"]


def count_of(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _treatment_notes(scores: Scores, censor: float | None) -> list[str]:
    """Count the runs that have no usable value, and say what stands in for them."""
    runs, measure, notes = scores.runs, scores.measure, []

    def by_entry(chosen: pd.Series) -> str:
        counts = runs.loc[chosen, "entry"].value_counts(sort=False)
        return ", ".join(f"{entry} {count:,}" for entry, count in counts.items() if count)

    if measure.par is not None:
        notes.append(
            f"Entries are ranked by PAR{measure.par:g}: their mean time, in which a run that is "
            f"not solved counts as {measure.par:g} times the cutoff of "
            f"{runs['cutoff'].max():.4g} s."
        )
    if censor is not None:
        treatment = f"Each counts as {censor:g} in every figure."
    elif measure.metric is None:
        treatment = (
            "They rank last. In means each counts as 10% worse than the instance's worst feasible "
            "run, or as its own penalised objective if that is worse still; one with no solution "
            "counts as the worst of all."
        )
    else:
        treatment = (
            f"They rank last. In means of {measure.metric} each counts as at least 10% worse than "
            "the instance's worst feasible run."
        )
    if infeasible := by_entry(is_infeasible(runs)):
        notes.append(f"Infeasible or failed runs: {infeasible}. {treatment}")
    if missing := by_entry(runs["missing"]):
        notes.append(
            f"Feasible runs that lack {measure.metric}: {missing}. Their solver did not report it, "
            f"or an earlier release stored them. {treatment}"
        )
    return notes


def _notes(
    scores: Scores,
    counts: np.ndarray,
    known: np.ndarray,
    best: np.ndarray,
    worst: np.ndarray,
    censor: float | None,
) -> list[str]:
    measure, notes = scores.measure, _treatment_notes(scores, censor)

    def some(which: np.ndarray) -> str:
        names = [name for name, chosen in zip(scores.instances, which, strict=True) if chosen]
        listed = ", ".join([*names[:3], "..."] if len(names) > 3 else names)
        return f"{count_of(len(names), 'instance')} ({listed})"

    has_stand_ins = not scores.runs["feasible"].all()
    if has_stand_ins and censor is not None and (better := scores.sign * censor < worst).any():
        notes.append(f"On {some(better)}, {censor:g} is better than a feasible result.")
    if not scores.complete.all():
        notes.append(
            f"Some entry has no result on {some(~scores.complete)}. Ranks and means leave those "
            "out; each pair is tested on the instances that both have."
        )
    if (np.nanmax(counts, axis=1) != np.nanmin(counts, axis=1)).any():
        notes.append("The entries do not all have the same number of runs on each instance.")
    if (beaten := ~reaches(known, best) & (best < known)).any():
        notes.append(f"A run beats the best-known value on {some(beaten)}, so its gap is negative.")
    sizes = np.abs(np.nanmean(scores.mean, axis=1))
    if measure.metric is not None:
        sizes = sizes[~np.isnan(best)]
    if (sizes > 0).any() and sizes.max() > _SCALES_DIFFER * sizes[sizes > 0].min():
        values = "Objectives" if measure.metric is None else f"The values of {measure.metric}"
        notes.append(
            f"{values} differ over a hundredfold between instances, so the largest dominate "
            "the t-tests."
        )
    if measure.metric is not None:
        if (zero := scores.reference == 0).any():
            notes.append(
                f"The best {measure.metric} is 0 on {some(zero)}; each unit worse counts as a gap "
                "of 100%."
            )
        if censor is None and (none := np.isnan(scores.reference)).any():
            notes.append(
                f"On {some(none)}, no run is feasible and has a value of {measure.metric}. All "
                "entries tie there, and means leave that out."
            )
    if "best_known" not in scores.runs:
        return notes
    if np.isnan(known).any():
        notes.append(
            f"With no best-known value, gaps on {some(np.isnan(known))} are to the best run here."
        )
    if (zero := scores.reference == 0).any():
        notes.append(
            f"The best value is 0 on {some(zero)}; each unit above it counts as a gap of 100%."
        )
    if (none := np.isnan(scores.reference)).any():
        notes.append(f"No run is feasible on {some(none)}, so mean gaps leave that out.")
    return notes
