"""Optuna's TPE, a generation at a time. It sees choices as such, and no inactive parameter."""

from collections import deque
from collections.abc import Sequence

import numpy as np
import optuna

from rosterlab.tuning.encoder import SpaceEncoder, is_choice, part_for

# A trial's value says how it did among those of its time, so an old one says little.
_REMEMBERED = 160
_MOST_REMEMBERED = 400


class Tpe:
    """If not `learning`, every generation is drawn uniformly, like the first."""

    def __init__(
        self,
        encoder: SpaceEncoder,
        start: np.ndarray,
        population: int,
        seed: int,
        *,
        learning: bool = True,
    ) -> None:
        self._encoder, self._start, self._population = encoder, start, population
        self._sampler = optuna.samplers.TPESampler(
            n_startup_trials=1,
            multivariate=False,
            constant_liar=False,
            n_ei_candidates=8,
            seed=seed,
        )
        remembered = min(max(_REMEMBERED, population), _MOST_REMEMBERED) * learning
        self._history: deque[optuna.trial.FrozenTrial] = deque(maxlen=remembered)

    def begin(self) -> None:
        self._study = optuna.create_study(sampler=self._sampler)
        self._study.add_trials(self._history)

    def ask(self) -> tuple[optuna.Trial, np.ndarray]:
        trial = self._study.ask()
        point = self._start.copy()
        for parameter, axes in zip(self._encoder.parameters, self._encoder.axes, strict=True):
            if not self._encoder.is_active(parameter, point):
                continue
            if is_choice(parameter):
                at = trial.suggest_categorical(f"x{axes[0]}", range(len(parameter.choices)))
                point[axes] = part_for(parameter, parameter.choices[at])
            else:
                point[axes] = [trial.suggest_float(f"x{axis}", 0, 1) for axis in axes]
        return trial, point

    def tell(self, trials: Sequence[optuna.Trial], values: Sequence[float]) -> None:
        self._history.extend(
            optuna.trial.create_trial(
                params=trial.params, distributions=trial.distributions, value=value
            )
            for trial, value in zip(trials, values, strict=True)
        )
