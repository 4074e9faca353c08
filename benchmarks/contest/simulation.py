"""Tuning on simulated workers, whose runs take uneven times that nobody has to wait for."""

import heapq
from collections.abc import Callable, Sequence

import numpy as np

from rosterlab.tuning.lag import Lag
from rosterlab.tuning.scores import Observation
from rosterlab.tuning.trials import Proposal
from rosterlab.tuning.tuner import Tuner


def uneven_time(rng: np.random.Generator) -> float:
    """Log-normal with a median of 1 and a sigma of 1, and cut off at 10."""
    return min(float(rng.lognormal()), 10.0)


def simulate(
    tuner: Tuner,
    run: Callable[[Proposal], Observation],
    *,
    workers: int,
    width: int | None,
    seed: int,
) -> float:
    """Tune to the end, and return the simulated wall time. With no width, nothing waits."""
    rng, asked = np.random.default_rng(seed), tuner if width is None else Lag(tuner, width)
    now, running = 0.0, []
    while True:
        while len(running) < workers and (proposal := asked.ask(now)) is not None:
            heapq.heappush(running, (now + uneven_time(rng), proposal.number, run(proposal)))
        if not running:
            return now
        now, number, observation = heapq.heappop(running)
        asked.tell(number, observation, now)


def time_of_steps(steps: Sequence[int], *, workers: int, seed: int) -> float:
    """The wall time of a tuner that waits for all runs of each step, as irace does."""
    rng, total = np.random.default_rng(seed), 0.0
    for runs in steps:
        free_at = [0.0] * workers
        for _ in range(runs):
            heapq.heapreplace(free_at, free_at[0] + uneven_time(rng))
        total += max(free_at)
    return total
