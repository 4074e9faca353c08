"""Tuning for the time to reach a target, without waiting for hopeless runs."""

from collections.abc import Sequence
from dataclasses import replace

from rosterlab.contract import Budget
from rosterlab.tuning.scores import FEASIBLE, REACHED, Score

# The sampler learns from the better half of a generation, so the slower half need not finish.
_TIMES_THE_MEDIAN = 3.0
_SHORTEST_CAP = 0.01


def timed(score: Score, seconds: float, target: float | None) -> Score:
    """A run that reached the target is judged by its time, and comes before all others."""
    reached = target is not None and score.tier == FEASIBLE and score.objective <= target + 1e-9
    return Score(REACHED, seconds) if reached else score


class Caps:
    """A limit for each instance, from the last generation that ran on it."""

    def __init__(self) -> None:
        self._seconds: dict[int, float] = {}

    def apply(self, instance: int, budget: Budget) -> Budget:
        if instance not in self._seconds:
            return budget
        cap = self._seconds[instance]
        return replace(budget, seconds=min(cap, budget.seconds or cap))

    def learn(self, instance: int, scores: Sequence[Score]) -> None:
        median = sorted(scores)[len(scores) // 2]
        if median.tier == REACHED:
            self._seconds[instance] = max(_TIMES_THE_MEDIAN * median.objective, _SHORTEST_CAP)
        else:
            self._seconds.pop(instance, None)
