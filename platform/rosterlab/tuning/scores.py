"""What the tuner learns of a run, and how it weighs runs against each other."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.stats import rankdata

from rosterlab.tuning.capping import impute

SOLVED, FEASIBLE, INFEASIBLE, NO_SOLUTION = -1, 0, 1, 2

# A run without a feasible solution is a disaster: it counts as this many times the range of the
# feasible costs above the worst of them, and up to twice that.
_DISASTER = 10
# Unsolved runs still differ in how far they got, which shows the way while nothing is solved.
_UNSOLVED_RANGE = 0.1
# Some runners print the largest float for a bad run, and sums of those overflow.
_LARGEST = 1e100


class Score(NamedTuple):
    """Orders runs on one instance: by tier, then by objective, or by seconds if SOLVED."""

    tier: int
    objective: float


class Observation(NamedTuple):
    """A finished run. If it was `capped`, its score holds a time that it would at least need."""

    instance: int
    score: Score
    seconds: float = 0.0
    capped: bool = False


@dataclass(frozen=True, kw_only=True)
class Goal:
    """What tuning minimises. By time, an unsolved run costs `par` times the `cutoff`."""

    statistic: Literal["rank", "mean"] = "rank"
    by_time: bool = False
    cutoff: float | None = None
    par: float = 10.0

    def costs(self, runs: Sequence[Observation]) -> np.ndarray:
        """A number for each run, failed and capped ones too. The runs come in the order of time."""
        tiers, costs = np.array([run.score for run in runs], float).T
        costs = costs.clip(-_LARGEST, _LARGEST)
        instances = np.array([run.instance for run in runs])
        good = tiers == (SOLVED if self.by_time else FEASIBLE)
        penalty = self.par * (self.cutoff or max(run.seconds for run in runs))
        for own in groups(instances):
            if not len(bad := own[~good[own]]):
                continue
            places = _places([runs[at].score for at in bad])
            share, fine = places / (places.max() + 1), costs[own[good[own]]]
            worst = fine.max() if len(fine) else 0.0
            if self.by_time:
                costs[bad] = max(penalty, worst * (1 + 1e-9)) * (1 + _UNSOLVED_RANGE * share)
            else:
                spread = (np.ptp(fine) if len(fine) else 0) or abs(worst) / _DISASTER or 1.0
                costs[bad] = worst + _DISASTER * spread * (1 + share)
        if (capped := np.array([run.capped for run in runs])).any():
            return impute(costs, capped, list(groups(instances)), penalty)
        return costs

    def standing(self, table: Sequence[Sequence[Observation]]) -> np.ndarray:
        """The statistic of each row, whose runs were on the same blocks. Lower is better."""
        costs = self.cost_table(table)
        return (costs if self.statistic == "mean" else rankdata(costs, axis=0)).mean(axis=1)

    def cost_table(self, table: Sequence[Sequence[Observation]]) -> np.ndarray:
        by_block = [run for block in zip(*table, strict=True) for run in block]
        return self.costs(by_block).reshape(-1, len(table)).T

    def failed(self, run: Observation) -> bool:
        """Whether it crashed or was rejected. To run out of time is no failure if time is tuned."""
        timed_out = self.by_time and run.seconds >= 0.9 * (self.cutoff or np.inf)
        return run.score.tier == NO_SOLUTION and not timed_out

    def best_row(self, table: Sequence[Sequence[Observation]]) -> int:
        """The first of the best. One that fails where another does not must not win on the rest."""
        failed = np.array([[self.failed(run) for run in row] for row in table])
        unsound = (failed & ~failed.all(axis=0)).any(axis=1)
        return int(np.lexsort((self.standing(table), unsound))[0])


def groups(labels: np.ndarray) -> Iterator[np.ndarray]:
    """The places of each label, in their order."""
    order = np.argsort(labels, kind="stable")
    return iter(np.split(order, np.flatnonzero(np.diff(labels[order])) + 1))


def _places(scores: Sequence[Score]) -> np.ndarray:
    places = {score: place for place, score in enumerate(sorted(set(scores)))}
    return np.array([places[score] for score in scores])
