"""Local search on the surrogate: changes of one parameter, and the best of them put together.

In a space of fifty parameters a sampler's candidates change too much at random to keep what is
known to be good. These change a parameter only if that might help.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from rosterlab.contract import Categorical, Parameter, Simplex
from rosterlab.tuning.encoder import (
    Configuration,
    SpaceEncoder,
    features_of,
    is_choice,
    part_for,
    value_at,
)
from rosterlab.tuning.surrogate import Surrogate

# Along a unit axis.
_STEPS = (0.05, 0.15, 0.4)
_MOST_CHOICES, _MOST_MOVES = 8, 300
# Of the moves that look good in a draw. A run that tries many at once tells about each.
_LEAST_SHARE = 0.7


class _Move(NamedTuple):
    parameter: int
    part: np.ndarray
    features: np.ndarray


class Neighbourhood:
    def __init__(
        self, encoder: SpaceEncoder, centre: Configuration, rng: np.random.Generator
    ) -> None:
        self._encoder, self._centre, self._rng = encoder, centre, rng
        self._point = encoder.encode(centre.params)
        for parameter, axes in zip(encoder.parameters, encoder.axes, strict=True):
            # A parameter that a move makes active may take any value.
            if parameter.name not in centre.params and rng.random() < 0.5:
                self._point[axes] = rng.random(len(axes))
        self._moves = list(self._find_moves())

    def candidates(self, surrogate: Surrogate, count: int) -> Iterator[np.ndarray]:
        """Points with moves that are good in one draw from the surrogate, or in its estimate."""
        if not self._moves:
            return
        features = np.array([self._centre.features, *(move.features for move in self._moves)])
        expected = surrogate.estimate(features)
        for share in (0.1, 0.25, 0.5, 1.0):
            yield self._combine(expected, share)
        for values in surrogate.draw(features, count):
            yield self._combine(values, self._rng.uniform(_LEAST_SHARE, 1))

    def _combine(self, values: np.ndarray, share: float) -> np.ndarray:
        """The centre with each parameter's best move, for that share of them which gain most."""
        best: dict[int, np.ndarray] = {}
        for at in np.argsort(values[1:], kind="stable")[: (values[1:] < values[0]).sum()]:
            best.setdefault(self._moves[at].parameter, self._moves[at].part)
        point = self._point.copy()
        for parameter in list(best)[: int(np.ceil(share * len(best)))]:
            point[self._encoder.axes[parameter]] = best[parameter]
        return point

    def _find_moves(self) -> Iterator[_Move]:
        encoder, (params, features) = self._encoder, self._centre
        parents, found = encoder.space.parents(), 0
        for at in self._rng.permutation(len(encoder.parameters)):
            name, axes = encoder.parameters[at].name, encoder.axes[at]
            domain = encoder.space.domain(encoder.parameters[at], params)
            if domain is None or found >= _MOST_MOVES:
                continue
            for part in self._parts(domain, self._point[axes], params[name]):
                if (value := value_at(domain, part)) == params[name]:
                    continue
                if name in parents:
                    point = self._point.copy()
                    point[axes] = part
                    moved = encoder.features(encoder.decode(point))
                else:
                    moved = features.copy()
                    moved[axes] = features_of(domain, value)
                found += 1
                yield _Move(int(at), part, moved)

    def _parts(self, parameter: Parameter, part: np.ndarray, value: Any) -> list[np.ndarray]:
        if isinstance(parameter, Categorical) and (
            is_choice(parameter) or len(parameter.choices) <= _MOST_CHOICES
        ):
            chosen = self._rng.permutation(len(parameter.choices))[:_MOST_CHOICES]
            return [part_for(parameter, parameter.choices[at]) for at in chosen]
        steps = [size * self._rng.standard_normal(len(part)) for size in _STEPS]
        steps += [-step for step in steps]
        if isinstance(parameter, Simplex):
            # A step to the cube's edge would give one share all or nothing.
            squares = [(np.sqrt(value) + step) ** 2 for step in steps]
            return [part_for(parameter, own / own.sum()) for own in squares]
        return [(part + step).clip(0, 1) for step in steps]
