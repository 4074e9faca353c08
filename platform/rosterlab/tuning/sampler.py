"""What the tuner needs of a sampler, and which one suits a space."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
import optuna

from rosterlab.tuning.cma import CmaEs
from rosterlab.tuning.cube import Cube
from rosterlab.tuning.genetic import Genetic
from rosterlab.tuning.tpe import Tpe

optuna.logging.set_verbosity(optuna.logging.WARNING)

_TRIES = 30


class Sampler(Protocol):
    def begin(self) -> None:
        """Start a generation."""

    def ask(self) -> tuple[optuna.Trial, np.ndarray]:
        """A trial, and its point in the unit cube."""

    def tell(self, trials: Sequence[optuna.Trial], values: Sequence[float]) -> None:
        """The trials that ran, as many as a generation is wide. Lower values are better."""


def suited_sampler(cube: Cube) -> str:
    """CMA-ES moves along axes, so it needs some parameter with an order."""
    return "genetic" if len(cube.choice_axes) == len(cube.parameters) else "cma"


def make_sampler(name: str, cube: Cube, start: np.ndarray, width: int, seed: int) -> Sampler:
    name = suited_sampler(cube) if name == "auto" else name
    if name == "cma":
        return CmaEs(cube, start, width, seed)
    if name == "genetic":
        return Genetic(cube, start, width, seed)
    return Tpe(cube, start, width, seed, learning=name == "tpe")


def propose(sampler: Sampler, cube: Cube, count: int) -> tuple[list[optuna.Trial], np.ndarray]:
    """The next generation's candidates; allowed ones, if they can be found."""
    sampler.begin()
    trials, points = [], []
    for _ in range(count):
        for _ in range(_TRIES):
            trial, point = sampler.ask()
            if cube.allows(point):
                break
        trials.append(trial)
        points.append(point)
    return trials, np.array(points)
