"""A model of a configuration's mean cost, in which a rare disaster has its full weight.

The mean of logarithms, like the mean of ranks, would forgive one time-out in twenty. This is a
Gaussian process for the logarithm of the mean, fitted as a gamma regression is: by Fisher scoring.
"""

from collections.abc import Sequence

import numpy as np

from rosterlab.tuning.gaussian import Process

# A share of an instance's mean that is added to its costs, so that none is near zero.
_LIFT = 0.05
_SCORING_STEPS, _LONGEST_STEP = 12, 0.5
_MOST_IMPORTANCE = 5.0
# Standard deviations by which a mean must be worse to count, and the penalty for each one more.
_DOUBT, _PENALTY = 1.0, 1.5


def shifts(costs: np.ndarray, by_instance: Sequence[np.ndarray]) -> np.ndarray:
    """What to add to each cost so that it has a logarithm: the same for all on an instance."""
    shift = np.empty(len(costs))
    for own in by_instance:
        least = min(costs[own].min(), 0)
        shift[own] = _LIFT * (costs[own].mean() - least or abs(least) or 1.0) - least
    return shift


class MeanCost:
    def __init__(self, lengths: np.ndarray) -> None:
        # Or it would take each disaster for a flaw of that one spot, and trust the spots between.
        self._process = Process(lengths, smooth=True)

    def observe(
        self,
        points: np.ndarray,
        costs: np.ndarray,
        blocks: np.ndarray,
        by_instance: Sequence[np.ndarray],
        fitted: np.ndarray | None,
    ) -> None:
        """The process's own parameters are fitted again to the runs `fitted`, if there are any."""
        shift = shifts(costs, by_instance)
        logs, (size, level) = np.log(costs + shift), np.empty((2, len(costs)))
        for own in by_instance:
            size[own], level[own] = (costs[own] + shift[own]).mean(), logs[own].mean()
        logs -= level
        self._spread = max(float(logs.std()), 1e-12)
        self._level, self._shift = np.exp(level).mean(), shift.mean()
        if fitted is not None:
            self._process.fit(points[fitted], logs[fitted] / self._spread, blocks[fitted])
        # Dear instances weigh more in a mean. At their full weight, a few would hold all evidence.
        importance = np.sqrt(size) / np.sqrt(size).mean()
        importance = importance.clip(1 / _MOST_IMPORTANCE, _MOST_IMPORTANCE)
        self._process.observe(points, logs / self._spread, blocks, importance)
        fit = self._smooth(logs)
        for _ in range(_SCORING_STEPS):
            step = self._smooth(fit + np.expm1(logs - fit)) - fit
            fit += step * min(0.8, _LONGEST_STEP / max(np.abs(step).max(), 1e-12))
        self.of_seen = self._process.estimate_seen()
        self._best = points[self.of_seen.round(6).argmin()]

    def cost(self, points: np.ndarray) -> np.ndarray:
        return self._level * np.exp(self._spread * self._process.estimate(points)) - self._shift

    def penalty(self, points: np.ndarray) -> np.ndarray:
        """Zero, unless a point's mean is surely above the best."""
        above, doubt = self._process.contrast(points, self._best)
        return _PENALTY * (above / doubt - _DOUBT).clip(min=0)

    def _smooth(self, logs: np.ndarray) -> np.ndarray:
        return self._spread * self._process.refit(logs / self._spread)
