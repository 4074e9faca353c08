"""Driving a tuner by hand, on workers that finish in a random order."""

import heapq

import numpy as np

from rosterlab.contract import Boolean, Categorical, Integer, Real, Simplex, Space
from rosterlab.tuning.encoder import SpaceEncoder
from rosterlab.tuning.lag import Lag
from rosterlab.tuning.scores import FEASIBLE, Observation, Score
from rosterlab.tuning.spending import TuningBudget
from rosterlab.tuning.tuner import Tuner

SPACE = Space(
    Real("x", low=1e-4, high=10, log=True, default=0.001),
    Integer("k", low=1, high=9, default=2),
    Categorical("kind", choices="abc", default="a"),
    Boolean("extra", default=False, when={"kind": ["c"]}),
    Simplex("shares", parts="abc", default=(0.6, 0.3, 0.1)),
)


def make_tuner(budget, *, space=SPACE, names=None, seed=1, instances=5, **options):
    return Tuner(
        SpaceEncoder(space, names or [parameter.name for parameter in space]),
        options.pop("defaults", space.resolve()),
        instances=instances,
        budget=TuningBudget(runs=budget) if isinstance(budget, int) else budget,
        seed=seed,
        **options,
    )


def carry_out(tuner, cost, *, workers=2, width=None, order=0):
    """Returns the proposals. `cost` gives a number, a Score or an Observation.

    A run takes its observation's seconds, or else a log-normal time.
    """
    rng, asked = np.random.default_rng(order), Lag(tuner, width) if width else tuner
    proposals, running, now = [], [], 0.0
    while True:
        while len(running) < workers and (run := asked.ask(now)) is not None:
            result = cost(run)
            if not isinstance(result, Observation):
                score = result if isinstance(result, Score) else Score(FEASIBLE, float(result))
                result = Observation(run.instance, score)
            proposals.append(run)
            heapq.heappush(running, (now + (result.seconds or rng.lognormal()), run.number, result))
        if not running:
            return proposals
        now, number, result = heapq.heappop(running)
        asked.tell(number, result, now)


def winner(cost, budget, **options):
    driving = {key: options.pop(key) for key in ("workers", "width") if key in options}
    carry_out(tuner := make_tuner(budget, **options), cost, **driving)
    return tuner.winner.params
