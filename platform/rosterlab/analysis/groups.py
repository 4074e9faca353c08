"""Groups of entries that the tests of pairs do not tell apart."""

from collections.abc import Sequence

import numpy as np
import pandas as pd


def undivided_groups(ranked: Sequence[str], pairs: pd.DataFrame) -> list[list[str]]:
    """Group the entries so that a tested pair shares a group unless it differs significantly."""
    place = {entry: at for at, entry in enumerate(ranked)}
    apart, wanted = np.zeros((2, len(ranked), len(ranked)), bool)
    for a, b, better in zip(pairs["a"], pairs["b"], pairs["better"], strict=True):
        table = wanted if better is None else apart
        table[place[a], place[b]] = table[place[b], place[a]] = True
    groups = []
    for first in range(len(ranked)):
        while wanted[first].any():
            members = [first, int(np.flatnonzero(wanted[first])[-1])]
            # Those in between come first, since an unbroken stretch of ranks is easier to read.
            for other in np.roll(np.arange(len(ranked)), -min(members)).tolist():
                if other not in members and not apart[other, members].any():
                    members.append(other)
            wanted[np.ix_(members, members)] = False
            groups.append(sorted(members))
    return [[ranked[at] for at in group] for group in sorted(groups)]
