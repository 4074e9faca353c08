"""Search spaces as Python libraries state them: a list of ours, Optuna's, or ConfigSpace's."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from rosterlab.contract import Categorical, InputError, Integer, Parameter, Params, Real, Space

_MOST_STEPS = 10_000


def as_space(declared: Any) -> tuple[Space, bool]:
    """Convert a library's search space, and tell whether it has defaults."""
    if isinstance(declared, Space):
        space, has_defaults = declared, True
    elif hasattr(declared, "forbidden_clauses"):
        space, has_defaults = _FromConfigSpace(declared), True
    elif isinstance(declared, Mapping):
        space, has_defaults = Space(*(_from_optuna(*item) for item in declared.items())), False
    else:
        parameters = list(declared) if isinstance(declared, Iterable) else [declared]
        if not all(isinstance(parameter, Parameter) for parameter in parameters):
            raise InputError(
                "space must be a list of rosterlab.contract's parameters, a ConfigSpace "
                "ConfigurationSpace, or a dict of Optuna distributions."
            )
        space, has_defaults = Space(*parameters), True
    if not len(space):
        raise InputError("space has no parameter to tune.")
    for parameter in (parameter for parameter in space if isinstance(parameter, Categorical)):
        for choice in parameter.choices:
            if not isinstance(choice, str | int | float | None):
                raise InputError(
                    f"{parameter.name} has the choice {choice!r:.60}, but choices are recorded, "
                    "and so must be text, numbers, booleans or None. Look others up by name."
                )
    return space, has_defaults


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _from_optuna(name: str, distribution: Any) -> Parameter:
    if hasattr(distribution, "choices"):
        choices = tuple(map(_plain, distribution.choices))
        return Categorical(name, choices=choices, default=choices[0])
    if not all(hasattr(distribution, key) for key in ("low", "high", "log", "step")):
        raise InputError(f"{name} is {distribution!r:.60}, but must be an Optuna distribution.")
    low, high, log, step = distribution.low, distribution.high, distribution.log, distribution.step
    centre = math.sqrt(low * high) if log else (low + high) / 2
    if step is None:
        return Real(name, low=low, high=high, log=log, default=min(max(centre, low), high))
    if step == 1 and isinstance(low, int):
        return Integer(name, low=low, high=high, log=log, default=round(centre))
    if (count := round((high - low) / step) + 1) > _MOST_STEPS:
        raise InputError(f"{name} has {count:,} steps, but the limit is {_MOST_STEPS:,}.")
    values = tuple(round(low + at * step, 12 - math.floor(math.log10(step))) for at in range(count))
    return Categorical(name, choices=values, default=values[count // 2], ordered=True)


def _from_config_space(hyperparameter: Any) -> Parameter:
    """Convert a hyperparameter of ConfigSpace. Its weights and priors are not used."""
    default = _plain(hyperparameter.default_value)
    if hasattr(hyperparameter, "lower"):
        kind = Integer if "Integer" in type(hyperparameter).__name__ else Real
        low, high = _plain(hyperparameter.lower), _plain(hyperparameter.upper)
        return kind(
            hyperparameter.name,
            low=low,
            high=high,
            log=hyperparameter.log,
            default=min(max(default, low), high),
        )
    ordered = hasattr(hyperparameter, "sequence")
    values = hyperparameter.sequence if ordered else getattr(hyperparameter, "choices", [default])
    return Categorical(
        hyperparameter.name, choices=tuple(map(_plain, values)), default=default, ordered=ordered
    )


class _FromConfigSpace(Space):
    def __init__(self, given: Any) -> None:
        from ConfigSpace.types import NotSet

        self._given, self._inactive = given, dict.fromkeys(given, NotSet)
        super().__init__(*map(_from_config_space, given.values()))

    def domain(self, parameter: Parameter, earlier: Params) -> Parameter | None:
        conditions, values = (
            self._given.parent_conditions_of[parameter.name],
            self._inactive | earlier,
        )
        return parameter if all(c.satisfied_by_value(values) for c in conditions) else None

    def parents(self) -> set[str]:
        return {name for name in self._given if self._given.children_of[name]}

    def forbids(self, params: Params) -> bool:
        return any(clause.is_forbidden_value(params) for clause in self._given.forbidden_clauses)

    def rules(self) -> str:
        return repr([self._given.conditions, self._given.forbidden_clauses])
