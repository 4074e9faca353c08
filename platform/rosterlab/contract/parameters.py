"""Each kind of parameter checks and describes its own values."""

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from rosterlab.contract.errors import InputError, suggest


def _is_number(value: Any) -> bool:
    """Tell whether the value is a finite number that a float can hold."""
    try:
        return (
            isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
        )
    except OverflowError:
        return False


@dataclass(frozen=True, kw_only=True)
class Parameter(ABC):
    """One parameter of a search space. All arguments but `name` are keywords.

    Attributes
    ----------
    name : str
        Its key in a configuration.
    default : Any
        Its value when none is given.
    help : str
        What it does, for users.
    tuned : bool
        Whether `tune = true` includes it. It is false for switches that are meant for ablation.
    when : mapping of str to sequence
        Its conditions. With `{"other": [values]}` it is active only if `other` is active and has
        such a value. All conditions must hold.
    aliases : sequence of str
        Other names that users may write. The solver, `when` and a study's results use `name`.

    Raises
    ------
    InputError
        If the default is not a valid value.
    """

    name: str = field(kw_only=False)
    default: Any
    help: str = ""
    tuned: bool = True
    when: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    aliases: Sequence[str] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        if isinstance(self.aliases, str):
            raise InputError(f"the aliases of {self.name} must be a list of names.")
        object.__setattr__(self, "default", self.check(self.default))

    @abstractmethod
    def check(self, value: Any) -> Any:
        """Validate a value.

        Parameters
        ----------
        value
            The value, as the user gave it.

        Returns
        -------
        Any
            The value in its one canonical form.

        Raises
        ------
        InputError
            If it is not valid.
        """

    @abstractmethod
    def describe(self) -> str:
        """Describe the valid values.

        Returns
        -------
        str
            Words that complete the sentence "x must be ...".
        """

    def narrow(self, allowed: Sequence[Any]) -> Self:
        """Restrict the parameter to fewer values.

        Parameters
        ----------
        allowed
            `[low, high]` for a number, or some of the choices for a categorical parameter.

        Returns
        -------
        Parameter
            A copy, with the default moved inside those values.

        Raises
        ------
        InputError
            If `allowed` is not valid, or this kind of parameter cannot be narrowed.
        """
        raise InputError(f"the range of {self.name} cannot be narrowed.")

    @property
    def _title(self) -> str:
        return f"{self.name} (or {', '.join(self.aliases)})" if self.aliases else self.name

    def _refusal(self, value: Any) -> InputError:
        return InputError(f"{self._title} is {value!r}, but must be {self.describe()}.")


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
        """Restrict the parameter to a part of its range.

        Parameters
        ----------
        allowed
            `[low, high]`, both within the present range.

        Returns
        -------
        Parameter
            A copy. A default outside the new range moves to the nearer end.

        Raises
        ------
        InputError
            If `allowed` is not two valid values, the lower first.
        """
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
    """A real-valued parameter. It also has the attributes of `Parameter`.

    Attributes
    ----------
    low, high : float
        The ends of its range, both included.
    log : bool
        Whether the tuner searches it on a logarithmic scale.
    digits : int or None
        If given, the tuner rounds it to this many decimal places.

    Raises
    ------
    InputError
        If the default is not valid, or a logarithmic range does not lie above 0.
    """

    digits: int | None = None

    def check(self, value: Any) -> float:
        """Validate a value.

        Parameters
        ----------
        value
            A number from `low` to `high`.

        Returns
        -------
        float
            The value. It is not rounded to `digits`.

        Raises
        ------
        InputError
            For anything else, such as a boolean.
        """
        if not self._holds(value):
            raise self._refusal(value)
        return float(value)

    def describe(self) -> str:
        """Describe the valid values.

        Returns
        -------
        str
            Such as "a number from 0.01 to 1 (log scale)".
        """
        return f"a number {self._span()}"


class Integer(_Interval):
    """An integer parameter. It also has the attributes of `Parameter`.

    Attributes
    ----------
    low, high : int
        The ends of its range, both included.
    log : bool
        Whether the tuner searches it on a logarithmic scale.

    Raises
    ------
    InputError
        If the default is not valid, or a logarithmic range does not lie above 0.
    """

    def check(self, value: Any) -> int:
        """Validate a value.

        Parameters
        ----------
        value
            A whole number from `low` to `high`, such as 3 or 3.0.

        Returns
        -------
        int
            The value.

        Raises
        ------
        InputError
            For anything else, such as a boolean.
        """
        if not self._holds(value) or value != int(value):
            raise self._refusal(value)
        return int(value)

    def describe(self) -> str:
        """Describe the valid values.

        Returns
        -------
        str
            Such as "a whole number from 1 to 10".
        """
        return f"a whole number {self._span()}"


@dataclass(frozen=True, kw_only=True)
class Categorical(Parameter):
    """A categorical or ordinal parameter. It also has the attributes of `Parameter`.

    Attributes
    ----------
    choices : sequence
        Its values: strings, numbers or booleans.
    ordered : bool
        Whether it is ordinal: neighbouring choices are alike, as low, medium and high are.

    Raises
    ------
    InputError
        If the default is not among the choices.
    """

    choices: Sequence[Any]
    ordered: bool = False

    def check(self, value: Any) -> Any:
        """Validate a value.

        Parameters
        ----------
        value
            One of `choices`. A boolean never counts as the number 0 or 1.

        Returns
        -------
        Any
            The choice that equals it.

        Raises
        ------
        InputError
            If there is none.
        """
        for choice in self.choices:
            if choice == value and isinstance(choice, bool) == isinstance(value, bool):
                return choice
        hint = f" {suggest(value, self.choices)}" if isinstance(value, str) else ""
        raise InputError(str(self._refusal(value)) + (hint if hint.endswith("?") else ""))

    def describe(self) -> str:
        """Describe the valid values.

        Returns
        -------
        str
            Such as "one of low, medium, high".
        """
        return "one of " + ", ".join(str(choice) for choice in self.choices)

    def narrow(self, allowed: Sequence[Any]) -> Self:
        """Restrict the parameter to some of its choices.

        Parameters
        ----------
        allowed
            The choices to keep, in their new order.

        Returns
        -------
        Categorical
            A copy. If the default is not kept, the first of `allowed` takes its place.

        Raises
        ------
        InputError
            If `allowed` is empty, or has a value that is not a choice.
        """
        choices = tuple(dict.fromkeys(self.check(choice) for choice in allowed))
        if not choices:
            raise InputError(f"the range of {self.name} is empty.")
        default = self.default if self.default in choices else choices[0]
        return replace(self, choices=choices, default=default)


@dataclass(frozen=True, kw_only=True)
class Boolean(Categorical):
    """A switch: a `Categorical` whose choices are False and True."""

    choices: Sequence[Any] = (False, True)

    def describe(self) -> str:
        """Describe the valid values.

        Returns
        -------
        str
            "true or false".
        """
        return "true or false"


@dataclass(frozen=True, kw_only=True)
class Simplex(Parameter):
    """Weights or rates that sum to one. It also has the attributes of `Parameter`.

    Attributes
    ----------
    parts : sequence of str
        The names of the shares. A value is a list with a number for each.

    Raises
    ------
    InputError
        If the default is not a valid value.
    """

    parts: Sequence[str]

    def check(self, value: Any) -> list[float]:
        """Validate a value.

        Parameters
        ----------
        value
            A list or tuple with a share for each of `parts`. None may be negative.

        Returns
        -------
        list of float
            The shares. They are rescaled if their sum is only nearly 1, as that of rounded ones is.

        Raises
        ------
        InputError
            For anything else, or if the sum is further than 0.005 from 1.
        """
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
        """Describe the valid values.

        Returns
        -------
        str
            Such as "2 shares that sum to 1 (cost, cover)".
        """
        return f"{len(self.parts)} shares that sum to 1 ({', '.join(self.parts)})"
