"""Exact two-sided p-values of permutation tests, ties included, by counting the outcomes.

The statistics are sums of whole numbers, such as doubled ranks. Each function gives None where the
count would take more than a moment. SciPy enumerates tied samples one by one, which ends at about
a dozen values.
"""

import math
from functools import lru_cache
from itertools import permutations

import numpy as np

# The counts then still fit in a float.
_MOST_TERMS = 1000
_MOST_ADDITIONS, _MOST_STATES = 1e8, 3e6


def sign_flip_p(terms: np.ndarray) -> float | None:
    """Give the p-value of the terms' sum, if each is as likely to be negative as positive."""
    terms = terms[terms != 0]
    if len(terms) > _MOST_TERMS:
        return None
    terms = terms // max(np.gcd.reduce(terms), 1)
    smaller = min(terms[terms > 0].sum(), -terms[terms < 0].sum())
    ways, reach = np.zeros(smaller + 1), 1
    ways[0] = 1
    for size in np.sort(np.abs(terms)):
        if size <= smaller:
            reach = min(reach + size, smaller + 1)
            ways[size:reach] += ways[: reach - size]
    return min(1.0, math.ldexp(ways.sum(), 1 - len(terms)))


def rank_sum_p(first: np.ndarray, second: np.ndarray) -> float | None:
    """Give the p-value of one sample's sum, if all ways to split the two are equally likely."""
    sample, both = min(first, second, key=len), np.sort(np.concatenate([first, second]))
    least, step = both[0], max(np.gcd.reduce(both - both[0]), 1)
    chances = _sum_chances(tuple(((both - least) // step).tolist()), len(sample))
    if chances is None:
        return None
    total = (sample - least).sum() // step
    return min(1.0, 2 * float(min(chances[: total + 1].sum(), chances[total:].sum())))


@lru_cache(maxsize=64)
def _sum_chances(values: tuple[int, ...], drawn: int) -> np.ndarray | None:
    """Give the chance of each sum, when `drawn` of the rising values are drawn."""
    # The largest tie is dealt with in one go, so many runs at an optimum cost nothing.
    usual = int(np.bincount(values).argmax())
    others = [value for value in values if value != usual]
    most = min(drawn, len(others))
    width = sum(others[len(others) - most :]) + 1
    if len(others) * most * width > _MOST_ADDITIONS or len(others) > _MOST_TERMS:
        return None
    ways, reach = np.zeros((most + 1, width)), 1
    ways[0, 0] = 1
    for seen, value in enumerate(others, start=1):
        rows, reach = min(seen, most), min(reach + value, width)
        ways[1 : rows + 1, value:reach] += ways[:rows, : reach - value]
    chances, splits = np.zeros(width + drawn * usual), math.comb(len(values), drawn)
    for taken, row in enumerate(ways):
        rest = drawn - taken
        share = math.comb(len(values) - len(others), rest) / splits
        chances[rest * usual : rest * usual + width] += share * row
    return chances


def friedman_p(doubled_ranks: np.ndarray) -> float | None:
    """Give the p-value of the column sums' spread, if all orders in a row are equally likely."""
    rows = doubled_ranks[np.ptp(doubled_ranks, axis=1) > 0]
    count, entries = rows.shape
    if entries == 2:
        return sign_flip_p(rows[:, 0] - rows[:, 1])
    base = 2 * count * entries + 1
    if count * (2 * count * (entries - 1)) ** (entries - 1) > _MOST_STATES:
        return None
    sums, chances = np.zeros((1, entries), int), np.ones(1)
    for row in rows:
        orders = np.array(sorted(set(permutations(row.tolist()))))
        longer = np.sort((sums[:, None] + orders).reshape(-1, entries))
        keys = longer @ base ** np.arange(entries)
        _, first, same = np.unique(keys, return_index=True, return_inverse=True)
        sums, chances = longer[first], np.bincount(same, chances.repeat(len(orders))) / len(orders)
    return min(1.0, float(chances[(sums**2).sum(axis=1) >= (rows.sum(axis=0) ** 2).sum()].sum()))
