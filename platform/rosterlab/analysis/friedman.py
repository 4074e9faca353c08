"""Tests on the ranks of all entries (Demšar, "Statistical Comparisons of Classifiers over Multiple
Data Sets")."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import stats

from rosterlab.analysis.exact import friedman_p
from rosterlab.analysis.significance import doubled


@dataclass(frozen=True, kw_only=True)
class Friedman:
    """`statistic` and `p` are corrected for ties. Iman and Davenport's F is, as in Demšar, not."""

    instances: int
    statistic: float = 0.0
    p: float = 1.0
    #: `p` is the usual chi-squared approximation. This is None where it would take long.
    exact_p: float | None = 1.0
    statistic_uncorrected: float = 0.0
    #: None if every instance ranks the entries alike, which makes it infinite.
    iman_davenport: float | None = 0.0
    iman_davenport_p: float = 1.0
    #: Nemenyi's, at the chosen level. None with fewer than two entries, or no instance.
    critical_difference: float | None = None

    @property
    def best_p(self) -> float:
        return self.p if self.exact_p is None else self.exact_p

    def details(self) -> list[str]:
        if self.critical_difference is None:
            return []
        f = "infinite" if self.iman_davenport is None else f"{self.iman_davenport:.2f}"
        exact = "" if self.exact_p is None else f"Friedman's exact p: {self.exact_p:.2g}. "
        return [
            f"{exact}Friedman without the correction for ties: {self.statistic_uncorrected:.3f}. "
            f"Iman-Davenport: {f} (p = {self.iman_davenport_p:.2g}). "
            f"Nemenyi's critical difference: {self.critical_difference:.2f}."
        ]


def friedman(ranks: np.ndarray, alpha: float) -> Friedman:
    """Run Friedman's test on ranks, with a row for each instance and a column for each entry."""
    count, entries = ranks.shape
    if entries < 2 or not count:
        return Friedman(instances=count)
    critical = float(_range_quantile(alpha, entries) * _rank_error(count, entries))
    centred = ranks - (entries + 1) / 2
    between, within = float((centred.sum(axis=0) ** 2).sum()), float((centred**2).sum())
    if not within:
        return Friedman(instances=count, critical_difference=critical)

    corrected = (entries - 1) * between / within
    plain = 12 * between / (count * entries * (entries + 1))
    slack = count * (entries - 1) - plain
    f: float | None = None
    if slack < 1e-9 or count == 1:
        f_p = math.exp(-(count - 1) * math.lgamma(entries + 1))
    else:
        f = (count - 1) * plain / slack
        f_p = float(stats.f.sf(f, entries - 1, (entries - 1) * (count - 1)))
    return Friedman(
        instances=count,
        statistic=corrected,
        p=float(stats.chi2.sf(corrected, entries - 1)) if count > 1 else 1.0,
        exact_p=friedman_p(doubled(ranks)),
        statistic_uncorrected=plain,
        iman_davenport=f,
        iman_davenport_p=f_p,
        critical_difference=critical,
    )


def nemenyi(ranks: np.ndarray, a: int, b: int) -> float:
    """Give Nemenyi's p-value of a pair, which allows for all pairs being compared."""
    count, entries = ranks.shape
    if not count:
        return 1.0
    distance = abs(ranks[:, a].mean() - ranks[:, b].mean()) / _rank_error(count, entries)
    return float(np.clip(stats.studentized_range.sf(distance, entries, np.inf), 0, 1))


@cache
def _range_quantile(alpha: float, entries: int) -> float:
    return float(stats.studentized_range.ppf(1 - alpha, entries, np.inf))


def _rank_error(count: int, entries: int) -> float:
    return math.sqrt(entries * (entries + 1) / (12 * count))
