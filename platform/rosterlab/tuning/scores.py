"""How runs on one instance are ordered."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

REACHED, FEASIBLE, INFEASIBLE, NO_SOLUTION = -1, 0, 1, 2


class Score(NamedTuple):
    """Orders runs on one instance: by tier, then by objective, or by seconds if REACHED."""

    tier: int
    objective: float


def ranks(scores: Sequence[Score]) -> np.ndarray:
    places = {score: place for place, score in enumerate(sorted(set(scores)))}
    return np.asarray(rankdata([places[score] for score in scores]))
