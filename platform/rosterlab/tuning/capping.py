"""Adaptive capping: tuning for time without waiting for hopeless runs."""

import math
from collections import defaultdict, deque
from collections.abc import Sequence

import numpy as np

# The search learns from the better runs, so the slowest need not finish.
_SLACK = 3.0
_SHORTEST_CAP = 0.01
_FEWEST, _RECENT_ON_INSTANCE = 4, 12
# Runs this close in time come from like configurations.
_ALIKE = 128


class Caps:
    """Time limits that follow the search. They have `digits` decimal places, if that is given."""

    def __init__(self, cutoff: float | None, digits: int | None = None) -> None:
        self._cutoff, self._digits = cutoff or math.inf, digits
        self._times: dict[int, deque[float]] = defaultdict(
            lambda: deque(maxlen=_RECENT_ON_INSTANCE)
        )
        self._anywhere: deque[float] = deque(maxlen=_ALIKE)

    def learn(self, instance: int, seconds: float) -> None:
        """A capped run gives its cap, so caps grow if most runs meet them. An unsolved one, inf."""
        self._times[instance].append(seconds)
        self._anywhere.append(seconds)

    def cap(self, instance: int) -> float | None:
        """None if the run is to have its whole budget."""
        if len(times := self._times[instance]) >= _FEWEST:
            usual = sorted(times)[len(times) // 2]
        elif len(self._anywhere) >= 4 * _FEWEST:
            # An instance that is new to the search may be among the hard ones.
            usual = sorted(self._anywhere)[len(self._anywhere) * 3 // 4]
        else:
            return None
        if (cap := max(_SLACK * usual, _SHORTEST_CAP)) >= self._cutoff:
            return None
        digits = 2 - math.floor(math.log10(cap)) if self._digits is None else self._digits
        cap = round(math.ceil(cap * 10**digits - 1e-9) / 10**digits, digits)
        return cap if cap < self._cutoff else None


def impute(
    times: np.ndarray, capped: np.ndarray, by_instance: Sequence[np.ndarray], most: float
) -> np.ndarray:
    """Replace the time of each capped run by what it can be expected to cost, up to `most`.

    That is the mean of the runs that are known to have taken longer, each measured in its
    instance's median: Efron's redistribution to the right, which gives the Kaplan-Meier mean.
    """
    usual = np.empty(len(times))
    for own in by_instance:
        usual[own] = max(float(np.median(times[own])), 1e-9)
    ratios, costs = times / usual, times.copy()
    for alike in np.array_split(np.arange(len(times)), len(times) // _ALIKE or 1):
        # One run of twice the time stands in for a tail that nobody has seen.
        total, count = 0.0, 0
        for at in alike[np.lexsort((capped[alike], ratios[alike]))[::-1]]:
            if capped[at]:
                expected = (total + 2 * ratios[at]) / (count + 1) * usual[at]
                costs[at] = max(min(expected, most), times[at])
            total, count = total + costs[at] / usual[at], count + 1
    return costs
