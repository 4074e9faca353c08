"""A solver's parameters, declared once for validation, tuning and the docs."""

import copy
import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from rosterlab.contract.errors import InputError, suggest

Params = dict[str, Any]


def _is_number(value: Any) -> bool:
    """A finite one, which a float can hold."""
    try:
        return (
            isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
        )
    except OverflowError:
        return False


@dataclass(frozen=True, kw_only=True)
class Parameter(ABC):
    """One setting. With `when={"other": [values]}` it counts only if `other` has such a value."""

    name: str = field(kw_only=False)
    default: Any
    help: str = ""
    #: Whether `tune = true` includes it. Switches for ablation say no.
    tuned: bool = True
    when: Mapping[str, Sequence[Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "default", self.check(self.default))

    @abstractmethod
    def check(self, value: Any) -> Any:
        """The value in its one canonical form, or an `InputError`."""

    @abstractmethod
    def describe(self) -> str:
        """The valid values, in words."""

    def narrow(self, allowed: Sequence[Any]) -> Self:
        """This parameter with fewer valid values, and the default moved inside them."""
        raise InputError(f"the range of {self.name} cannot be narrowed.")

    def _refusal(self, value: Any) -> InputError:
        return InputError(f"{self.name} is {value!r}, but must be {self.describe()}.")


@dataclass(frozen=True, kw_only=True)
class _Interval(Parameter):
    low: float
    high: float
    log: bool = False

    def __post_init__(self) -> None:
        if self.log and self.low <= 0:
            raise InputError(f"{self.name} is logarithmic, so its range must lie above 0.")
        super().__post_init__()

    def narrow(self, allowed: Sequence[Any]) -> Self:
        ends = [self.check(end) for end in allowed]
        if len(ends) != 2 or ends[0] > ends[1]:
            raise InputError(f"the range of {self.name} is {allowed}, but must be [low, high].")
        low, high = ends
        return replace(self, low=low, high=high, default=min(max(self.default, low), high))

    def _holds(self, value: Any) -> bool:
        return _is_number(value) and bool(self.low <= value <= self.high)

    def _span(self) -> str:
        return f"from {self.low:.10g} to {self.high:.10g}" + (" (log scale)" if self.log else "")


@dataclass(frozen=True, kw_only=True)
class Real(_Interval):
    """A number from `low` to `high`. The tuner rounds it to `digits` places, if that is given."""

    digits: int | None = None

    def check(self, value: Any) -> float:
        if not self._holds(value):
            raise self._refusal(value)
        return float(value)

    def describe(self) -> str:
        return f"a number {self._span()}"


class Integer(_Interval):
    """A whole number from `low` to `high`."""

    def check(self, value: Any) -> int:
        if not self._holds(value) or value != int(value):
            raise self._refusal(value)
        return int(value)

    def describe(self) -> str:
        return f"a whole number {self._span()}"


@dataclass(frozen=True, kw_only=True)
class Categorical(Parameter):
    """One of several `choices`: strings, numbers or booleans."""

    choices: Sequence[Any]
    #: Whether neighbouring choices are alike, as low, medium and high are.
    ordered: bool = False

    def check(self, value: Any) -> Any:
        for choice in self.choices:
            if choice == value and isinstance(choice, bool) == isinstance(value, bool):
                return choice
        hint = f" {suggest(value, self.choices)}" if isinstance(value, str) else ""
        raise InputError(str(self._refusal(value)) + (hint if hint.endswith("?") else ""))

    def describe(self) -> str:
        return "one of " + ", ".join(str(choice) for choice in self.choices)

    def narrow(self, allowed: Sequence[Any]) -> Self:
        choices = tuple(dict.fromkeys(self.check(choice) for choice in allowed))
        if not choices:
            raise InputError(f"the range of {self.name} is empty.")
        default = self.default if self.default in choices else choices[0]
        return replace(self, choices=choices, default=default)


@dataclass(frozen=True, kw_only=True)
class Boolean(Categorical):
    """A switch."""

    choices: Sequence[Any] = (False, True)

    def describe(self) -> str:
        return "true or false"


@dataclass(frozen=True, kw_only=True)
class Simplex(Parameter):
    """Weights or rates that sum to one: a list, with a number for each of `parts`."""

    parts: Sequence[str]

    def check(self, value: Any) -> list[float]:
        if (
            not isinstance(value, list | tuple)
            or len(value) != len(self.parts)
            or not all(_is_number(share) and share >= 0 for share in value)
        ):
            raise self._refusal(value)
        total = math.fsum(value)
        # Shares copied from a table are rounded, so a sum that is nearly one is rescaled.
        if abs(total - 1) > 0.005:
            raise InputError(f"{self.name} sums to {total:g}, but must sum to 1.")
        scale = 1.0 if abs(total - 1) < 1e-9 else total
        return [share / scale for share in value]

    def describe(self) -> str:
        return f"{len(self.parts)} shares that sum to 1 ({', '.join(self.parts)})"


class Space:
    """The parameters of a solver, in order. A condition may refer to earlier ones only."""

    def __init__(self, *parameters: Parameter) -> None:
        self._parameters: dict[str, Parameter] = {}
        for parameter in parameters:
            if parameter.name in self._parameters:
                raise InputError(f'the parameter "{parameter.name}" is declared twice.')
            for other in parameter.when.keys() - self._parameters.keys():
                raise InputError(f'{parameter.name} depends on "{other}", which must come first.')
            self._parameters[parameter.name] = parameter

    def __iter__(self) -> Iterator[Parameter]:
        return iter(self._parameters.values())

    def __len__(self) -> int:
        return len(self._parameters)

    def __getitem__(self, name: str) -> Parameter:
        if name not in self._parameters:
            raise InputError(f'there is no parameter "{name}". {suggest(name, self._parameters)}')
        return self._parameters[name]

    def resolve(self, given: Mapping[str, Any] | None = None) -> Params:
        """Checked values of all active parameters: those given, and defaults for the rest."""
        checked = {name: self[name].check(value) for name, value in (given or {}).items()}
        params: Params = {}
        for name, parameter in self._parameters.items():
            if (domain := self.domain(parameter, params)) is not None:
                params[name] = domain.check(checked[name]) if name in checked else domain.default
        return params

    def domain(self, parameter: Parameter, earlier: Params) -> Parameter | None:
        """What the parameter can be, given the values of earlier ones; None if it is inactive."""
        active = all(
            name in earlier and earlier[name] in values for name, values in parameter.when.items()
        )
        return parameter if active else None

    def parents(self) -> set[str]:
        """Name the parameters on whose values the domains of others depend.

        Returns
        -------
        set of str
            The names. A subclass that overrides `domain` should override this too, since it helps
            the tuner to judge a change of one parameter.
        """
        return {name for parameter in self for name in parameter.when}

    def forbids(self, params: Params) -> bool:
        """Whether valid values are ruled out together. The tuner never tries such settings."""
        return False

    def replacing(self, parameters: Sequence[Parameter]) -> Self:
        """This space, with these in place of the parameters of the same names."""
        changed = copy.copy(self)
        changed._parameters = self._parameters | {p.name: p for p in parameters}
        return changed
