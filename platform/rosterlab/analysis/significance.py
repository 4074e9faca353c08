"""Two-sided tests, each with a defined answer for ties and for constant samples."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from rosterlab.analysis.exact import rank_sum_p, sign_flip_p
from rosterlab.analysis.gaps import snap

POWER = 0.8


class Estimate(NamedTuple):
    """A mean with its confidence interval, which is None for a single value."""

    mean: float
    low: float | None
    high: float | None


def estimate(values: np.ndarray, alpha: float) -> Estimate:
    mean = float(values.mean())
    if len(values) < 2:
        return Estimate(mean, None, None)
    error = values.std(ddof=1) / math.sqrt(len(values)) if np.ptp(values) else 0
    reach = float(-special.stdtrit(len(values) - 1, alpha / 2) * error)
    return Estimate(mean, mean - reach, mean + reach)


def least_p(instances: int) -> float:
    """Give the p-value of a clean sweep, below which no test of signs or ranks can go."""
    return min(1.0, 2.0 ** (1 - instances))


def paired_t(differences: np.ndarray) -> float:
    """Run the paired t-test, or the sign test if the differences have no variance."""
    if not differences.any():
        return 1.0
    if not np.ptp(differences):
        return least_p(len(differences))
    t = differences.mean() / differences.std(ddof=1) * math.sqrt(len(differences))
    return float(2 * special.stdtr(len(differences) - 1, -abs(t)))


def cohens_d(differences: np.ndarray) -> float | None:
    if not differences.any():
        return 0.0
    return float(differences.mean() / differences.std(ddof=1)) if np.ptp(differences) else None


def fewest_instances(alpha: float) -> int:
    """Count the instances that it takes for a clean sweep to be significant."""
    return math.floor(math.log2(1 / alpha)) + 2


def doubled(ranks: np.ndarray) -> np.ndarray:
    """Double the ranks, which makes them whole numbers even where ties share a rank."""
    return np.rint(2 * ranks).astype(np.int64)


def _signed_ranks(differences: np.ndarray) -> np.ndarray:
    nonzero = differences[differences != 0]
    return doubled(np.sign(nonzero) * stats.rankdata(np.abs(nonzero)))


def wilcoxon(differences: np.ndarray) -> float:
    """Run the signed-rank test, with zero differences dropped."""
    ranks = _signed_ranks(differences)
    if (exact := sign_flip_p(ranks)) is not None:
        return exact
    # The correction for continuity is half a step of the sum, which ties make larger.
    distance = max(abs(ranks.sum()) - np.gcd.reduce(ranks), 0)
    return float(2 * stats.norm.sf(distance / np.linalg.norm(ranks)))


def instances_needed(differences: np.ndarray, alpha: float) -> float | None:
    """Estimate how many such instances give Wilcoxon's test its power, or None if none do.

    The test's standardised statistic grows with the root of their number (Noether, "Sample Size
    Determination for Some Common Nonparametric Tests"). One instance shows no spread, and gives
    None too.
    """
    ranks = _signed_ranks(differences)
    if len(differences) < 2 or not ranks.sum():
        return None
    wanted = special.ndtri(POWER) - special.ndtri(alpha / 2)
    growth = (wanted * np.linalg.norm(ranks) / ranks.sum()) ** 2
    needed = math.ceil(len(differences) * max(growth, fewest_instances(alpha) / len(ranks)))
    unit = 10 ** max(len(str(needed)) - 2, 0)
    return max(math.ceil(needed / unit) * unit, len(differences) + 1)


def rank_biserial(differences: np.ndarray) -> float:
    """Give the rank-biserial correlation, from -1 if all differences are negative to 1."""
    ranks = _signed_ranks(differences)
    return float(ranks.sum() / np.abs(ranks).sum()) if len(ranks) else 0.0


def holm(p_values: np.ndarray) -> np.ndarray:
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return adjusted.clip(max=1)


def welch(a: np.ndarray, b: np.ndarray) -> float:
    """Run Welch's test. Constant samples get the permutation p-value, and a single run gets 1."""
    a, b = np.split(snap(np.concatenate([a, b])), [len(a)])
    if min(len(a), len(b)) < 2:
        return 1.0
    if not np.ptp(a) and not np.ptp(b):
        return 1.0 if a[0] == b[0] else 2 / math.comb(len(a) + len(b), len(a))
    summaries = [figure for x in (a, b) for figure in (x.mean(), x.std(ddof=1), len(x))]
    return float(stats.ttest_ind_from_stats(*summaries, equal_var=False).pvalue)


def mann_whitney(a: np.ndarray, b: np.ndarray) -> tuple[float, float]:
    """Give the p-value, and Vargha and Delaney's A: the chance that a run of a is below b's."""
    ranks_a, ranks_b = np.split(doubled(stats.rankdata(snap(np.concatenate([a, b])))), [len(a)])
    p = rank_sum_p(ranks_a, ranks_b)
    if p is None:
        p = float(stats.mannwhitneyu(ranks_a, ranks_b, method="asymptotic").pvalue)
    return p, float((ranks_b.sum() - len(b) * (len(b) + 1)) / (2 * len(a) * len(b)))
