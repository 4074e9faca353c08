"""Optuna's CMA-ES, asked and told a generation at a time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import optuna
from cmaes import CMA
from optuna.distributions import BaseDistribution, FloatDistribution

from rosterlab.tuning.encoder import SpaceEncoder

# Of each axis, from the defaults.
_FIRST_STEP = 0.3
_MOST_CHANGED = 0.3


class _InMemory(optuna.samplers.CmaEsSampler):
    """Keeps its optimiser in memory, and keeps choices open.

    The parent class unpickles and updates it again for each trial of a generation, which takes
    time in the square of the population.
    """

    def __init__(
        self, encoder: SpaceEncoder, start: np.ndarray, population: int, seed: int
    ) -> None:
        super().__init__(n_startup_trials=0, popsize=population, seed=seed)
        self.axes: dict[str, BaseDistribution] = {
            f"x{axis}": FloatDistribution(0, 1) for axis in range(len(start))
        }
        self._choices, self._chance = encoder.choice_axes, np.random.default_rng(seed)
        bounds = np.tile([0.0, 1.0], (len(start), 1))
        with np.errstate(divide="ignore"):  # harmless, with a population below four
            self._optimiser = CMA(
                start, _FIRST_STEP, bounds, n_max_resampling=1, population_size=population
            )

    def infer_relative_search_space(self, study: Any, trial: Any) -> dict[str, BaseDistribution]:
        return self.axes

    def sample_relative(self, study: Any, trial: Any, search_space: Any) -> dict[str, Any]:
        """Short steps never cross from one choice to another, so about one is made anew."""
        point = np.array(list(super().sample_relative(study, trial, search_space).values()))
        for axes in self._choices:
            if self._chance.random() < min(_MOST_CHANGED, 1 / len(self._choices)):
                own = point[axes]
                point[axes] = self._chance.permutation(own) if len(own) > 1 else 1 - own
        return dict(zip(self.axes, point.tolist(), strict=True))

    def _restore_optimizer(self, completed_trials: Any) -> CMA:
        return self._optimiser


class CmaEs:
    def __init__(
        self, encoder: SpaceEncoder, start: np.ndarray, population: int, seed: int
    ) -> None:
        self._sampler = _InMemory(encoder, start, population, seed)
        self._study = optuna.create_study(sampler=self._sampler)

    def begin(self) -> None:
        # The sampler reads all of a study's trials for each new one, though it needs only the last
        # generation, and only once. So a spare trial lets it learn, and a fresh study follows.
        self.ask()
        self._study = optuna.create_study(sampler=self._sampler)

    def ask(self) -> tuple[optuna.Trial, np.ndarray]:
        trial = self._study.ask()
        return trial, np.array(list(trial.relative_params.values()))

    def tell(self, trials: Sequence[optuna.Trial], values: Sequence[float]) -> None:
        for trial, value in zip(trials, values, strict=True):
            # Entering the axes costs more than drawing them, so only these trials get them.
            for axis in self._sampler.axes:
                trial.suggest_float(axis, 0, 1)
            self._study.tell(trial, value)
