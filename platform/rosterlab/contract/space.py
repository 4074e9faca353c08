"""A solver's search space, declared once for validation, tuning and the docs."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

from rosterlab.contract.errors import InputError, suggest
from rosterlab.contract.parameters import Parameter

Params = dict[str, Any]
"""A configuration: the parameters' values by name."""
Value = TypeVar("Value")


class Space:
    """A search space: the parameters of a solver, in order.

    Iterating gives the parameters, and `space[name]` gives one, by its name or an alias.

    Parameters
    ----------
    *parameters
        The parameters. A condition may refer to earlier ones only.

    Attributes
    ----------
    forbidden_in : str or Path
        Where the forbidden configurations are stated, for messages about them.

    Raises
    ------
    InputError
        If a name or alias is declared twice, or a condition refers to no earlier parameter.
    """

    forbidden_in: str | Path = "the space"

    def __init__(self, *parameters: Parameter) -> None:
        self._parameters: dict[str, Parameter] = {}
        taken: set[str] = set()
        for parameter in parameters:
            for name in taken.intersection(names := (parameter.name, *parameter.aliases)):
                raise InputError(f'the parameter "{name}" is declared twice.')
            taken.update(names)
            for other in parameter.when.keys() - self._parameters.keys():
                raise InputError(f'{parameter.name} depends on "{other}", which must come first.')
            self._parameters[parameter.name] = parameter

    def __iter__(self) -> Iterator[Parameter]:
        return iter(self._parameters.values())

    def __len__(self) -> int:
        return len(self._parameters)

    def __getitem__(self, name: str) -> Parameter:
        if name in self._parameters:
            return self._parameters[name]
        known = {spelling: p for p in self for spelling in (*p.aliases, p.name)}
        if name not in known:
            raise InputError(f'there is no parameter "{name}". {suggest(name, known)}')
        return known[name]

    def without_aliases(self, given: Mapping[str, Value]) -> dict[str, Value]:
        """Replace each alias among some keys by its parameter's name.

        Parameters
        ----------
        given
            Anything, by the names or aliases of parameters.

        Returns
        -------
        dict
            The same values, by the parameters' names.

        Raises
        ------
        InputError
            If a key is not known, or two keys mean one parameter.
        """
        keys: dict[str, str] = {}
        for key in given:
            if (first := keys.setdefault(self[key].name, key)) != key:
                raise InputError(f"{first} and {key} are one parameter. Give only one of them.")
        return {name: given[key] for name, key in keys.items()}

    def resolve(self, given: Mapping[str, Any] | None = None) -> Params:
        """Check some values, and complete them to a configuration.

        Parameters
        ----------
        given
            Values by name or alias. Those of inactive parameters are checked, and then left out.

        Returns
        -------
        Params
            The values of all active parameters: those given, and defaults for the rest.
            `forbids` is not consulted.

        Raises
        ------
        InputError
            If a name is not known, or a value is not valid.
        """
        named = self.without_aliases(given or {})
        checked = {name: self[name].check(value) for name, value in named.items()}
        params: Params = {}
        for name, parameter in self._parameters.items():
            if (domain := self.domain(parameter, params)) is not None:
                params[name] = domain.check(checked[name]) if name in checked else domain.default
        return params

    def domain(self, parameter: Parameter, earlier: Params) -> Parameter | None:
        """Find what a parameter can be, given the values of earlier ones.

        Parameters
        ----------
        parameter
            One of this space's parameters.
        earlier
            The values of the active parameters before it.

        Returns
        -------
        Parameter or None
            The parameter, or None if it is inactive. A subclass may give it another range.
        """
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
        """Tell whether a configuration is forbidden. The tuner never tries one that is.

        Parameters
        ----------
        params
            A configuration, each of whose values is valid.

        Returns
        -------
        bool
            Whether the values are ruled out together. False, unless a subclass overrides this.
        """
        return False

    def rules(self) -> str:
        """Describe the conditions and forbidden configurations that the parameters do not state.

        Returns
        -------
        str
            Any text that changes whenever those rules do, so that a tuning then starts afresh.
            Empty, unless a subclass overrides this.
        """
        return ""

    def replacing(self, parameters: Sequence[Parameter]) -> Self:
        """Copy the space with some parameters replaced.

        Parameters
        ----------
        parameters
            Each takes the place of the parameter of its name. One with a new name goes last.

        Returns
        -------
        Space
            The copy, of the same class.
        """
        changed = copy.copy(self)
        changed._parameters = self._parameters | {p.name: p for p in parameters}
        return changed
