"""What the tuner needs of a sampler, and which one suits a space."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np
import optuna

from rosterlab.contract import Params
from rosterlab.tuning.cma import CmaEs
from rosterlab.tuning.encoder import SpaceEncoder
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
        """As many of the trials as the population has. Lower values are better."""


def suited_sampler(encoder: SpaceEncoder) -> str:
    """CMA-ES moves along axes, so it needs some parameter with an order."""
    return "genetic" if len(encoder.choice_axes) == len(encoder.parameters) else "cma"


def make_sampler(
    name: str, encoder: SpaceEncoder, start: np.ndarray, population: int, seed: int
) -> Sampler:
    name = suited_sampler(encoder) if name == "auto" else name
    if name == "cma":
        return CmaEs(encoder, start, population, seed)
    if name == "genetic":
        return Genetic(encoder, start, population, seed)
    return Tpe(encoder, start, population, seed, learning=name == "tpe")


def propose(
    sampler: Sampler, encoder: SpaceEncoder, count: int
) -> Iterator[tuple[optuna.Trial, Params]]:
    """The next generation's candidates: as many allowed ones as can be found, up to `count`."""
    sampler.begin()
    for _ in range(count):
        for _ in range(_TRIES):
            trial, point = sampler.ask()
            if not encoder.space.forbids(params := encoder.decode(point)):
                yield trial, params
                break
