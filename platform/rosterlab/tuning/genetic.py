"""Optuna's genetic sampler, for spaces of choices: it breeds from the best recent trials."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution
from optuna.trial import FrozenTrial, create_trial

from rosterlab.tuning.encoder import SpaceEncoder, is_choice, part_for

_GENERATIONS_REMEMBERED = 3
_MUTATIONS_OF_A_CHILD, _MOST_MUTATED = 4, 0.6


class _OfGivenParents(optuna.samplers.NSGAIISampler):
    """The parent class would look for its parents in the study, again for each trial."""

    def __init__(self, genes: dict[str, BaseDistribution], seed: int) -> None:
        super().__init__(
            mutation_prob=min(_MOST_MUTATED, _MUTATIONS_OF_A_CHILD / len(genes)), seed=seed
        )
        self._genes = genes
        self.parents: list[FrozenTrial] = []

    def infer_relative_search_space(self, study: Any, trial: Any) -> dict[str, BaseDistribution]:
        return self._genes

    def get_trial_generation(self, study: Any, trial: Any) -> int:
        return 1

    def get_parent_population(self, study: Any, generation: int) -> list[FrozenTrial]:
        return self.parents


class Genetic:
    """A gene is a choice's place among its values, or else an axis of the unit cube."""

    def __init__(
        self, encoder: SpaceEncoder, start: np.ndarray, population: int, seed: int
    ) -> None:
        self._encoder, self._population = encoder, population
        self._genes: dict[str, BaseDistribution] = {}
        first: dict[str, Any] = {}
        for parameter, axes in zip(encoder.parameters, encoder.axes, strict=True):
            if is_choice(parameter):
                places = [part_for(parameter, choice) for choice in parameter.choices]
                self._genes[f"x{axes[0]}"] = CategoricalDistribution(range(len(places)))
                first[f"x{axes[0]}"] = int(np.abs(places - start[axes]).sum(axis=1).argmin())
            else:
                self._genes |= {f"x{axis}": FloatDistribution(0, 1) for axis in axes}
                first |= {f"x{axis}": start[axis] for axis in axes}
        self._sampler = _OfGivenParents(self._genes, seed)
        self._sampler.parents = [self._parent(first, 0), self._parent(first, 1)]
        self._recent: deque[FrozenTrial] = deque(maxlen=_GENERATIONS_REMEMBERED * population)

    def begin(self) -> None:
        self._study = optuna.create_study(sampler=self._sampler)

    def ask(self) -> tuple[optuna.Trial, np.ndarray]:
        trial = self._study.ask(self._genes)
        genes, point = trial.params, np.empty(self._encoder.dimensions)
        for parameter, axes in zip(self._encoder.parameters, self._encoder.axes, strict=True):
            if is_choice(parameter):
                point[axes] = part_for(parameter, parameter.choices[genes[f"x{axes[0]}"]])
            else:
                point[axes] = [genes[f"x{axis}"] for axis in axes]
        return trial, point

    def tell(self, trials: Sequence[optuna.Trial], values: Sequence[float]) -> None:
        self._recent.extend(map(self._parent, (trial.params for trial in trials), values))
        self._sampler.parents = sorted(self._recent, key=lambda t: t.values)[
            : min(self._population, 64)
        ]

    def _parent(self, genes: dict[str, Any], value: float) -> FrozenTrial:
        return create_trial(params=genes, distributions=self._genes, value=value)
