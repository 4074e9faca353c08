"""A parameter space as a unit cube, in which an evolution strategy can move and average."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any, TypeGuard

import numpy as np

from rosterlab.contract import (
    Categorical,
    InputError,
    Integer,
    Parameter,
    Params,
    Real,
    Simplex,
    Space,
)

# Rounding makes settings short enough to type, and the same on every kind of processor.
_DIGITS = 4
_MOST_AXES = 5000
_TRIES_TO_START, _TRIES_TO_REACH = 5000, 200


class Cube:
    """The `tuned` parameters vary; the others keep their default."""

    def __init__(self, space: Space, tuned: Sequence[str], fixed: Collection[str] = ()) -> None:
        self.space, self._fixed = space, fixed
        self.parameters = [parameter for parameter in space if parameter.name in tuned]
        ends = np.cumsum([_axes(parameter) for parameter in self.parameters])
        self.dimensions = int(ends[-1])
        if self.dimensions > _MOST_AXES:
            raise InputError(
                f"the tuned parameters have {self.dimensions:,} numbers and choices in "
                f"all, but the limit is {_MOST_AXES:,}."
            )
        #: Of each parameter.
        self.axes = np.split(np.arange(self.dimensions), ends[:-1])
        #: Of each parameter whose values have no order.
        self.choice_axes = [
            axes for p, axes in zip(self.parameters, self.axes, strict=True) if is_choice(p)
        ]

    def decode(self, point: np.ndarray) -> Params:
        parts = {p.name: point[axes] for p, axes in zip(self.parameters, self.axes, strict=True)}
        params: Params = {}
        for parameter in self.space:
            if (domain := self.space.domain(parameter, params)) is not None:
                part = parts.get(parameter.name)
                if part is not None:
                    params[parameter.name] = domain.check(_value(domain, part))
                else:
                    # A fixed value outside its present bounds stays, and is then forbidden.
                    own = parameter if parameter.name in self._fixed else domain
                    params[parameter.name] = own.default
        return params

    def is_active(self, parameter: Parameter, point: np.ndarray) -> bool:
        # A subclass may have conditions of its own.
        always = not parameter.when and type(self.space) is Space
        return always or parameter.name in self.decode(point)

    def allows(self, point: np.ndarray) -> bool:
        # Most spaces forbid nothing, and need no point decoded.
        lenient = type(self.space).forbids is Space.forbids
        return lenient or not self.space.forbids(self.decode(point))

    def start(self, defaults: Params) -> np.ndarray:
        """An allowed point: near the defaults if it can be, and otherwise any."""
        points = np.random.default_rng(0).random((_TRIES_TO_START, self.dimensions))
        for point in (self.encode(defaults).clip(0.05, 0.95), *points):
            if self.allows(point):
                return point
        raise InputError(f"all of {_TRIES_TO_START:,} random settings are forbidden.")

    def encode(self, params: Params) -> np.ndarray:
        """A point that decodes to about these values."""
        domains = (self.space.domain(p, params) or p for p in self.parameters)
        return np.concatenate([part_for(p, params.get(p.name, p.default)) for p in domains])

    def features(self, params: Params) -> np.ndarray:
        """Where a setting lies for the model: equal settings together, and like ones near."""
        features = np.full(self.dimensions, 0.5)
        for declared, axes in zip(self.parameters, self.axes, strict=True):
            if declared.name not in params:
                continue
            parameter, value = (
                self.space.domain(declared, params) or declared,
                params[declared.name],
            )
            if isinstance(parameter, Simplex):
                features[axes] = np.sqrt(value)
            elif is_choice(parameter):
                # Any two choices lie 0.7 apart.
                features[axes] = (part_for(parameter, value) > 0.5) * (
                    0.5 if len(axes) > 1 else 0.7
                )
            else:
                features[axes] = part_for(parameter, value)
        return features

    @cached_property
    def reachable(self) -> set[str]:
        """The parameters that are active somewhere, as far as a sample shows."""
        points = np.random.default_rng(0).random((_TRIES_TO_REACH, self.dimensions))
        return {name for point in points for name in self.decode(point)}


def is_choice(parameter: Parameter) -> TypeGuard[Categorical]:
    return isinstance(parameter, Categorical) and not parameter.ordered


def _axes(parameter: Parameter) -> int:
    if isinstance(parameter, Simplex):
        return len(parameter.parts)
    if isinstance(parameter, Categorical) and len(parameter.choices) > 2 and not parameter.ordered:
        return len(parameter.choices)
    return 1


def part_for(parameter: Parameter, value: Any) -> np.ndarray:
    if isinstance(parameter, Simplex):
        # Scaled so that equal shares lie at the cube's centre.
        return 0.5 ** (np.array(value) * len(value))
    if isinstance(parameter, Categorical):
        chosen = np.array([choice == value for choice in parameter.choices])
        if parameter.ordered:
            return np.array([(chosen.argmax() + 0.5) / len(chosen)])
        return np.where(chosen if len(chosen) > 2 else chosen[-1:], 0.65, 0.35)
    low, high = _ends(parameter)
    if low == high:
        return np.array([0.5])
    assert isinstance(parameter, Real | Integer)
    return np.array(
        [math.log(value / low, high / low) if parameter.log else (value - low) / (high - low)]
    )


def _ends(parameter: Parameter) -> tuple[float, float]:
    """Each whole number gets the stretch that rounds to it."""
    assert isinstance(parameter, Real | Integer)
    margin = 0.5 if isinstance(parameter, Integer) else 0
    return parameter.low - margin, parameter.high + margin


def _value(parameter: Parameter, part: np.ndarray) -> Any:
    if isinstance(parameter, Simplex):
        # Normalised exponentials are uniform on the simplex.
        weights = -np.log(part.clip(1e-9, 1 - 1e-9))
        counts = np.floor(weights / weights.sum() * 10**_DIGITS)
        counts[counts.argmax()] += 10**_DIGITS - counts.sum()
        return (counts / 10**_DIGITS).tolist()
    if isinstance(parameter, Categorical):
        count = len(parameter.choices)
        return parameter.choices[
            int(part.argmax()) if len(part) > 1 else min(int(part[0] * count), count - 1)
        ]
    assert isinstance(parameter, Real | Integer)
    (low, high), share = _ends(parameter), float(part[0])
    value = low * (high / low) ** share if parameter.log else low + (high - low) * share
    scale = value if parameter.log else high - low
    digits = None if isinstance(parameter, Integer) else _DIGITS - math.ceil(math.log10(scale or 1))
    if isinstance(parameter, Real) and parameter.digits is not None:
        digits = parameter.digits
    value = round(value, digits)
    return min(max(value, parameter.low), parameter.high)
