"""What all of a tuning's runs together say about any setting.

One run says little about its setting, but neighbouring settings share their evidence. Results enter
as normal scores of their ranks on their instance, so no scale or best-known value is needed.
"""

from collections import deque
from collections.abc import Sequence
from contextlib import ContextDecorator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from threadpoolctl import ThreadpoolController

from rosterlab.contract import Params
from rosterlab.tuning.cube import Cube
from rosterlab.tuning.gaussian import Process
from rosterlab.tuning.scores import NO_SOLUTION, Score, ranks

# The work grows with the cube of these counts of runs.
_REMEMBERED, _FITTED = 1024, 400
_FEWEST = 24
_GROWTH_TO_REFIT = 1.5
# The workers need the other cores, and sums must not depend on how many there are.
_one_thread: ContextDecorator = ThreadpoolController().wrap(limits=1)


class _Run(NamedTuple):
    params: Params
    features: np.ndarray
    generation: int
    instance: int
    score: Score


class Model:
    def __init__(self, cube: Cube, seed: int) -> None:
        self._cube, self._rng = cube, np.random.default_rng(seed)
        self._process = Process(cube.dimensions)
        self._runs: deque[_Run] = deque(maxlen=_REMEMBERED)
        self._generations = self._count = 0
        self._refit_at: float = _FEWEST
        self._up_to_date = False

    @property
    def ready(self) -> bool:
        return self._count >= _FEWEST

    def add(self, settings: Sequence[Params], instance: int, scores: Sequence[Score]) -> None:
        """A generation. Its equal settings shared one run, and so count once."""
        runs = {
            features.tobytes(): _Run(params, features, self._generations, instance, score)
            for params, score in zip(settings[:_REMEMBERED], scores, strict=False)
            for features in [self._cube.features(params)]
        }
        self._runs.extend(runs.values())
        self._generations += 1
        self._count += len(runs)
        self._up_to_date = False

    @_one_thread
    def estimate(self, settings: Sequence[Params]) -> np.ndarray:
        """Lower is better."""
        self._update()
        return self._process.estimate(self._features(settings)).round(6)

    @_one_thread
    def choose(self, settings: Sequence[Params], count: int) -> np.ndarray:
        """Places in the list, each as likely as its setting is to be the best (Thompson sampling).

        A setting repeats only if too few differ.
        """
        self._update()
        features = self._features(settings)
        distinct = np.sort(np.unique(features, axis=0, return_index=True)[1])
        if len(distinct) <= count:
            return np.concatenate([distinct, np.setdiff1d(range(len(settings)), distinct)])[:count]
        chosen: list[int] = []
        for values in self._process.draw(features[distinct], count, self._rng):
            values[chosen] = np.inf
            chosen.append(int(values.argmin()))
        return distinct[chosen]

    @_one_thread
    def favourite(self, others: Sequence[Params]) -> Params:
        """The best of these settings and those that have run, but none that has failed."""
        self._update()
        settings = [*others, *(run.params for run in self._runs)]
        # Where every setting fails, the instance is to blame.
        solved = {run.generation for run in self._runs if run.score.tier != NO_SOLUTION}
        failed = {
            run.features.tobytes()
            for run in self._runs
            if run.score.tier == NO_SOLUTION and run.generation in solved
        }
        features = np.vstack([self._features(others), *(run.features for run in self._runs)])
        unsound = np.array([row.tobytes() in failed for row in features])
        return settings[np.lexsort((self._process.estimate(features).round(6), unsound))[0]]

    def _features(self, settings: Sequence[Params]) -> np.ndarray:
        return np.array([self._cube.features(params) for params in settings])

    def _update(self) -> None:
        if self._up_to_date:
            return
        _, features, generations, instances, scores = zip(*self._runs, strict=True)
        points, blocks, values = np.array(features), np.array(generations), np.zeros(len(scores))
        for instance in set(instances):
            own = np.flatnonzero(np.array(instances) == instance)
            values[own] = ndtri((ranks([scores[at] for at in own]) - 0.5) / len(own))
        if self._count >= self._refit_at:
            self._refit_at = min(self._count * _GROWTH_TO_REFIT, self._count + _REMEMBERED)
            shuffled = self._rng.permutation(self._generations)[blocks]
            some = np.argsort(shuffled, kind="stable")[:_FITTED]
            self._process.fit(points[some], values[some], blocks[some])
        self._process.observe(points, values, blocks)
        self._up_to_date = True
